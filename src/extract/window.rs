//! Refined extraction with the whole interval as one cluster.

use super::{Candidates, Extractor, Projection, RefinedRitz, wanted};
use crate::error::Result;
use crate::scalar::Scalar;

/// The cut may move out by this share of the radius, to find a gap between singular values.
const CUT_RANGE: f64 = 0.04;

/// Takes the right singular vectors of H − cJ with singular values up to h, for the interval
/// [c − h, c + h], and does Rayleigh–Ritz among them.
///
/// That leaves out the spurious directions, gives orthonormal vectors, and costs two small
/// eigendecompositions in place of a factorization per value. It works on squares, so it loses
/// about a factor ‖A‖/h in accuracy. A general problem has no such cut, and gets [`RefinedRitz`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct WindowRitz;

impl WindowRitz {
    /// The extractor.
    pub fn new() -> Self {
        Self
    }
}

impl<T: Scalar> Extractor<T> for WindowRitz {
    #[inline(never)]
    fn extract(&self, projection: &Projection<T>) -> Result<Candidates<T>> {
        let (centre, radius) = (projection.region().centre().re, projection.region().radius());
        let Some((values, vectors)) = projection.folded(centre)? else {
            return RefinedRitz::lazy().extract(projection);
        };
        // Vectors on the two sides of the cut mix in inverse proportion to their distance.
        let below = |limit: f64| values.partition_point(|&value| value <= limit);
        let gap = |&cut: &usize| {
            values.get(cut).unwrap_or(&f64::INFINITY) - values[..cut].last().unwrap_or(&0.0)
        };
        let cuts = below(radius)..=below(radius * (1.0 + CUT_RANGE));
        let cut = cuts.max_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        Ok(wanted(projection, &projection.ritz_within(vectors.get(.., ..cut))?))
    }

    fn name(&self) -> String {
        "window".into()
    }
}
