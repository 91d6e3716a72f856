//! The default extractor.

use super::{Candidates, Extractor, Projection, RefinedRitz, Ritz, WindowRitz};
use crate::dense;
use crate::error::Result;
use crate::scalar::Scalar;

/// The window costs about as much as refining this many values one by one.
const WINDOW_COST: usize = 24;
/// Beyond this dimension, that many QR factorizations of a general projection cost more than a pass.
const LARGE: usize = 200;

/// Refined extraction at the least cost: [`RefinedRitz::lazy`] where few Ritz pairs need it, and
/// [`WindowRitz`] where many do and its accuracy is enough. A large general projection stays
/// unrefined until few pairs need it.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct AutomaticExtractor;

impl AutomaticExtractor {
    /// The extractor.
    pub fn new() -> Self {
        Self
    }
}

impl<T: Scalar> Extractor<T> for AutomaticExtractor {
    #[inline(never)]
    fn extract(&self, projection: &Projection<T>) -> Result<Candidates<T>> {
        let (ritz, region) = (projection.ritz(), projection.region());
        let pairs = || ritz.values().iter().zip(ritz.residuals());
        let poor = pairs()
            .filter(|&(&value, &r)| projection.wants(value) && r > 0.5 * projection.target())
            .count();
        let distance =
            dense::largest(pairs().map(|(value, r)| r.hypot((value - region.centre()).norm())));
        let window_error = T::EPSILON * distance * (distance / region.radius());
        if poor > WINDOW_COST && projection.is_hermitian() && window_error < projection.target() {
            WindowRitz.extract(projection)
        } else if poor > WINDOW_COST && !projection.is_hermitian() && projection.dimension() > LARGE
        {
            Ritz.extract(projection)
        } else {
            RefinedRitz::lazy().extract(projection)
        }
    }

    fn name(&self) -> String {
        "refined (automatic)".into()
    }

    fn is_automatic(&self) -> bool {
        true
    }
}
