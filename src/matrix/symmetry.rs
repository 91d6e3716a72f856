//! Hermitian matrices from one triangle, or from entries that are only nearly Hermitian.

use super::{LinearOperator, SparseMatrix};
use crate::error::{Error, Result};
use crate::scalar::Scalar;

impl<T: Scalar> SparseMatrix<T> {
    /// The Hermitian matrix of which `triangle` stores the upper or the lower triangle.
    ///
    /// ```
    /// use eigensieve::{SparseMatrix, eigh};
    ///
    /// let upper = SparseMatrix::from_triplets(2, 2, [(0, 0, 2.0), (0, 1, 1.0), (1, 1, 2.0)])?;
    /// assert_eq!(eigh(&SparseMatrix::from_triangle(&upper)?, 2.5..)?.len(), 1);
    /// # Ok::<(), eigensieve::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it is matrix-free, is not square, or has entries on both sides of its diagonal.
    pub fn from_triangle(triangle: &(impl LinearOperator<T> + ?Sized)) -> Result<Self> {
        let triangle = Self::from_operator(triangle)?;
        let reason = "it has entries both above and below its diagonal";
        Error::require(triangle.is_triangular(), "triangle", reason)?;
        triangle.plus_adjoint(1.0)
    }

    /// Whether no entry lies above the diagonal, or none below it.
    pub fn is_triangular(&self) -> bool {
        self.triplets().all(|(i, j, _)| i <= j) || self.triplets().all(|(i, j, _)| i >= j)
    }

    /// (A + Aᴴ)/2: the nearest Hermitian matrix, as for one that was printed with few digits.
    ///
    /// # Errors
    /// If it is not square.
    pub fn hermitian_part(&self) -> Result<Self> {
        let diagonal_real = |(i, j, value): (usize, usize, T)| {
            (i, j, if i == j { T::from_real(value.to_c64().re) } else { value })
        };
        let (rows, columns) = self.shape();
        Self::from_triplets(rows, columns, self.triplets().map(diagonal_real))?.plus_adjoint(0.5)
    }

    /// The diagonal as it is, and `weight`·(A + Aᴴ) off it.
    fn plus_adjoint(&self, weight: f64) -> Result<Self> {
        let (rows, columns) = self.shape();
        if rows != columns {
            return Err(Error::NotSquare { rows, columns });
        }
        let with_mirror = |(i, j, value): (usize, usize, T)| match i == j {
            true => [(i, i, value), (i, i, T::zero())],
            false => [(i, j, value.times(weight)), (j, i, value.conjugated().times(weight))],
        };
        Self::from_triplets(rows, columns, self.triplets().flat_map(with_mirror))
    }
}
