//! Oblique, or two-sided, Rayleigh–Ritz extraction.

use faer::Mat;

use super::{Candidates, Extractor, Projection, Ritz, TestSpace, wanted};
use crate::dense;
use crate::error::Result;
use crate::projection::SmallPencil;
use crate::scalar::{Scalar, c64};

/// Directions of the two spaces whose cosine is below ε to this power have no partner in the other.
const LEAST_COSINE: f64 = 2.0 / 3.0;

/// x = Uz with Ax − θBx orthogonal to the builder's [test space](crate::subspace::Subspace::test_space) W,
/// so that WᴴAUz = θ·WᴴBUz.
///
/// If W holds the left eigenvectors as well as U holds the right ones, the error of θ is the product of their
/// two errors, where that of a Ritz value is only the second. Without a test space, and for a Hermitian
/// problem, whose left vectors are its right ones, it is [`Ritz`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Oblique;

impl Oblique {
    /// The extractor.
    pub fn new() -> Self {
        Self
    }
}

impl<T: Scalar> Extractor<T> for Oblique {
    #[inline(never)]
    fn extract(&self, projection: &Projection<T>) -> Result<Candidates<T>> {
        let tested = projection.test_space().filter(|_| !projection.is_hermitian());
        let Some(TestSpace { a, b }) = tested else { return Ritz.extract(projection) };
        // The spaces may differ in dimension, so the pencil is made square on the singular vectors of WᴴBU.
        let svd = dense::svd(b.as_ref())?;
        let least = T::EPSILON.powf(LEAST_COSINE) * dense::largest(svd.values.iter().copied());
        let rank = svd.values.partition_point(|&value| value > least);
        let (left, right) = (svd.left.get(.., ..rank), svd.right.get(.., ..rank));
        let [h, j] = [a, b]
            .map(|part| dense::inner(left, dense::product(part.as_ref(), right, 1).as_ref(), 1));
        let (values, vectors) =
            SmallPencil { h, j }.reduced(projection.region(), true)?.eigenpairs()?;
        let finite = dense::indices_where(rank, &mut |k| values[k].is_finite());
        let vectors: Mat<T> = dense::cast(dense::select::<c64>(vectors.as_ref(), &finite).as_ref());
        let vectors = dense::product(right, vectors.as_ref(), 1);
        let pairs = projection.pairs_with_values(&dense::pick(&values, &finite), vectors)?;
        Ok(wanted(projection, &pairs))
    }

    fn name(&self) -> String {
        "oblique".into()
    }
}
