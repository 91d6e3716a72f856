//! The block SS–Hankel extraction.

use super::{Candidates, Extractor, Projection, wanted};
use crate::dense;
use crate::error::{Error, Result};
use crate::scalar::Scalar;

/// The eigenvectors y of the block Hankel pencil [μᵢ₊ⱼ₊₁] − ζ[μᵢ₊ⱼ] of the reduced moments
/// μₖ = VᴴSₖ give x = [S₀, S₁, …]y. The value returned is the Rayleigh quotient of x.
///
/// It needs a builder of monomial moments, and half of them span its vectors. **It is unstable**:
/// the Hankel matrix has the squared condition of that basis, so with more than a few moments the
/// residuals stall far above rounding until the driver has grown the block.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Hankel;

impl Hankel {
    /// The extractor.
    pub fn new() -> Self {
        Self
    }
}

impl<T: Scalar> Extractor<T> for Hankel {
    fn extract(&self, projection: &Projection<T>) -> Result<Candidates<T>> {
        let enough =
            |moments: &&super::Moments<T>| moments.reduced.ncols() >= 2 * moments.reduced.nrows();
        let moments = projection.moments().filter(enough).ok_or(Error::Unsupported {
            what: "Hankel extraction needs two or more monomial moments",
            remedy: "use contour moments in the monomial basis",
        })?;
        let (block, threads) = (moments.reduced.nrows().max(1), projection.threads());
        let size = moments.reduced.ncols() / block / 2 * block;
        let hankel = |shift| {
            dense::tabulate(size, size, &|i, j| {
                moments.reduced[(i % block, (i / block + shift) * block + j)]
            })
        };

        let mut svd = dense::svd(hankel(0).as_ref())?;
        let rank = svd
            .values
            .iter()
            .take_while(|&&value| value > 16.0 * T::EPSILON * svd.values[0])
            .count();
        for side in [&mut svd.left, &mut svd.right] {
            side.truncate(size, rank);
            dense::scale_columns(side.as_mut(), |k| 1.0 / svd.values[k].sqrt());
        }
        let half = dense::product(hankel(1).as_ref(), svd.right.as_ref(), threads);
        let reduced = dense::inner(svd.left.as_ref(), half.as_ref(), threads);
        let small = dense::eigenvectors(reduced.as_ref(), projection.is_hermitian(), threads)?;
        let weights = dense::product(svd.right.as_ref(), small.as_ref(), threads);
        let found = dense::product(moments.coordinates.get(.., ..size), weights.as_ref(), threads);
        let vectors =
            dense::beside(projection.dimension(), &[moments.locked.as_ref(), found.as_ref()]);
        Ok(wanted(projection, &projection.evaluate(vectors)))
    }

    fn name(&self) -> String {
        "hankel".into()
    }

    fn needs_moments(&self) -> bool {
        true
    }
}
