//! Harmonic Ritz extraction.

use super::{Candidates, Extractor, Projection, wanted};
use crate::dense;
use crate::error::Result;
use crate::scalar::{Scalar, c64};

/// x = Uz with Ax − θBx orthogonal to (A − τB)U, for a target τ. The value returned is the
/// Rayleigh quotient of x.
///
/// No harmonic value θ of a Hermitian problem lies nearer to τ than an eigenvalue does, which keeps
/// spurious values away from the target. The method suffers where τ is very near an eigenvalue.
#[derive(Clone, Copy, Debug, Default)]
pub struct HarmonicRitz {
    target: Option<c64>,
}

impl HarmonicRitz {
    /// The target is near the centre of the region, and away from the Ritz values.
    pub fn new() -> Self {
        Self::default()
    }

    /// The target is `target`; for a Hermitian problem, its real part.
    pub fn at(target: impl Into<c64>) -> Self {
        Self { target: Some(target.into()) }
    }
}

fn clear_target<T: Scalar>(projection: &Projection<T>) -> c64 {
    let (centre, radius) = (projection.region().centre(), projection.region().radius());
    let clearance = |point: &c64| {
        projection
            .ritz()
            .values()
            .iter()
            .fold(radius, |least, value| least.min((value - point).norm()))
    };
    let points = (-8..=8).map(|k| centre + radius * 0.0137 * f64::from(k));
    points.max_by(|a, b| clearance(a).total_cmp(&clearance(b))).unwrap_or(centre)
}

impl<T: Scalar> Extractor<T> for HarmonicRitz {
    fn extract(&self, projection: &Projection<T>) -> Result<Candidates<T>> {
        let (target, threads) =
            (self.target.unwrap_or_else(|| clear_target(projection)), projection.threads());
        // With K = H − τJ = QT, the matrix QᴴJT⁻¹ has the eigenvalues 1/(θ − τ) and the vectors Tz.
        let inverse = dense::invert_triangle(projection.shifted_triangle(target)?.as_ref());
        let mut shifted = projection.h().to_owned();
        let shift =
            if projection.is_hermitian() { T::from_real(target.re) } else { T::from_c64(target) };
        dense::blend(shifted.as_mut(), projection.j(), |_| (T::one(), -shift));
        let [q, j] = [shifted.as_ref(), projection.j()]
            .map(|part| dense::product(part, inverse.as_ref(), threads));
        let reduced = dense::inner(q.as_ref(), j.as_ref(), threads);
        let vectors = dense::eigenvectors(reduced.as_ref(), projection.is_hermitian(), threads)?;
        let vectors = dense::product(inverse.as_ref(), vectors.as_ref(), threads);
        Ok(wanted(projection, &projection.pairs(vectors)?))
    }

    fn name(&self) -> String {
        "harmonic".into()
    }
}
