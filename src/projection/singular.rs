//! How strongly the builder's columns hold each direction of the subspace.

use faer::{Mat, MatRef};

use super::Candidates;
use crate::dense;
use crate::error::{Error, Result};
use crate::scalar::Scalar;

/// The singular values σⱼ of the builder's columns, and their left singular vectors.
///
/// A filter makes genuine eigenvectors strong in its columns, so a spurious vector shows by large
/// coordinates at small singular values. Locked vectors count as columns of the largest length.
/// `examples/custom_filter.rs` makes a removal policy of that.
#[derive(Clone, Debug)]
pub struct SingularBasis<T> {
    values: Vec<f64>,
    /// In the coordinates of the projection.
    vectors: Mat<T>,
}

impl<T: Scalar> SingularBasis<T> {
    /// From the coordinates of the builder's columns and of the locked vectors.
    pub(crate) fn new(columns: MatRef<'_, T>, mut locked: Mat<T>) -> Result<Self> {
        let longest = dense::largest(dense::column_norms(columns));
        dense::scale_columns(locked.as_mut(), |_| if longest > 0.0 { longest } else { 1.0 });
        let mut all = dense::beside(columns.nrows(), &[columns, locked.as_ref()]);
        // A real basis of complex columns has more dimensions than there are columns.
        all.resize_with(all.nrows(), all.ncols().max(all.nrows()), |_, _| T::zero());
        let svd = dense::svd(all.as_ref())?;
        Ok(Self { values: svd.values, vectors: svd.left })
    }

    /// For the whole space, whose columns are orthonormal.
    pub(crate) fn uniform(dimension: usize) -> Self {
        Self { values: vec![1.0; dimension], vectors: Mat::identity(dimension, dimension) }
    }

    /// The singular values, descending: one for each dimension of the subspace.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The coordinates of each candidate's vector in the left singular vectors: a unit column per
    /// candidate, whose row j goes with σⱼ.
    ///
    /// # Errors
    /// If the candidates belong to a projection of another dimension.
    pub fn coordinates(&self, candidates: &Candidates<T>) -> Result<Mat<T>> {
        let z = candidates.vectors();
        Error::require_size("a candidate's vector", self.vectors.nrows(), z.nrows())?;
        Ok(dense::inner(self.vectors.as_ref(), z, 1))
    }
}
