//! The operator trait, and the matrices and closures that implement it.

mod adapters;
mod closure;
mod distributed;
mod ghosts;
mod pointers;
pub(crate) mod sparse;
mod symmetry;

use std::borrow::Cow;

pub use closure::{
    FnOperator, from_block_fn, from_block_fn_mut, from_vector_fn, from_vector_fn_mut,
};
pub use distributed::DistributedMatrix;
use faer::{ColRef, Mat, MatMut, MatRef};
pub use sparse::SparseMatrix;

use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::error::{Error, Result};
use crate::ranks::Distribution;
use crate::scalar::Scalar;

/// A linear map, known by its size and its product with a block of vectors.
///
/// Only [`nrows`](Self::nrows) and [`apply`](Self::apply) are required. The solver spreads the
/// columns of a block over its threads, so `apply` may be called concurrently and need not be
/// parallel itself.
///
/// ```
/// use eigensieve::faer::{MatMut, MatRef};
/// use eigensieve::{LinearOperator, Result, eigh};
///
/// /// diag(0, 1, …, n − 1)
/// struct Ramp(usize);
///
/// impl LinearOperator<f64> for Ramp {
///     fn nrows(&self) -> usize {
///         self.0
///     }
///     fn apply(&self, x: MatRef<'_, f64>, mut y: MatMut<'_, f64>) -> Result<()> {
///         for j in 0..x.ncols() {
///             for i in 0..self.0 {
///                 y[(i, j)] = i as f64 * x[(i, j)];
///             }
///         }
///         Ok(())
///     }
/// }
///
/// assert_eq!(eigh(&Ramp(500), 10.0..=19.0)?.len(), 10);
/// # Ok::<(), eigensieve::Error>(())
/// ```
pub trait LinearOperator<T: Scalar>: Send + Sync {
    /// The number of rows; for a distributed operator, the number on this rank.
    fn nrows(&self) -> usize;

    /// Overwrites `y` with A·`x`. The blocks may have any strides.
    ///
    /// # Errors
    /// Wrap your own with [`Error::operator`]; it reaches the caller of the solve.
    fn apply(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()>;

    /// The number of columns. The default is a square operator.
    fn ncols(&self) -> usize {
        self.nrows()
    }

    /// Overwrites `y` with Aᴴ·`x`. Only left eigenvectors and singular values need it.
    ///
    /// # Errors
    /// The default is [`Error::Unsupported`].
    fn apply_adjoint(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        let _ = (x, y);
        Err(Error::Unsupported {
            what: "the operator has no adjoint product",
            remedy: "implement `apply_adjoint`, or add one with `with_adjoint`",
        })
    }

    /// The entries, if they are stored. They open the tuned kernel, direct solvers and inertia.
    ///
    /// # Errors
    /// If the entries cannot be converted, such as for an order beyond 32-bit indices.
    fn entries(&self) -> Result<Option<Entries<'_, T>>> {
        Ok(None)
    }

    /// An interval that is proven to hold the real parts of all eigenvalues, if one is known.
    fn bounds(&self) -> Option<Bounds> {
        None
    }

    /// How the rows are spread over ranks, if they are.
    fn distribution(&self) -> Option<Distribution> {
        None
    }

    /// The entries, if they are stored by distributed rows. They open a distributed factorization.
    fn distributed_entries(&self) -> Option<&DistributedMatrix<T>> {
        None
    }

    /// A fused way to evaluate `series` on `x`, on up to `threads` threads. Polynomial k goes to
    /// the k-th group of `x.ncols()` columns of `out`.
    ///
    /// The default, `None`, makes the solver run the recurrence through [`apply`](Self::apply).
    fn fused_series(
        &self,
        series: &ChebyshevSeries,
        x: MatRef<'_, T>,
        out: MatMut<'_, T>,
        threads: usize,
    ) -> Option<Result<()>> {
        let _ = (series, x, out, threads);
        None
    }

    /// A fused way to compute Re xⱼᴴTₖ(Â)xⱼ over this rank's rows, for a Hermitian operator mapped
    /// from `bounds` to [−1, 1]. The result has row k for k = 0, …, 2·`steps`, and column j.
    ///
    /// The default, `None`, makes the solver run the recurrence through [`apply`](Self::apply).
    fn fused_moments(
        &self,
        bounds: Bounds,
        steps: usize,
        x: MatRef<'_, T>,
        threads: usize,
    ) -> Option<Result<Mat<f64>>> {
        let _ = (bounds, steps, x, threads);
        None
    }
}

/// The stored entries of an operator.
#[derive(Debug)]
#[non_exhaustive]
pub enum Entries<'a, T: Scalar> {
    /// A dense matrix.
    Dense(MatRef<'a, T>),
    /// A sparse matrix, borrowed or converted.
    Sparse(Cow<'a, SparseMatrix<T>>),
}

impl<'a, T: Scalar> Entries<'a, T> {
    /// Calls `visit(row, column, value)` for every stored entry.
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, T)) {
        match self {
            Self::Sparse(a) => a.triplets().for_each(|(i, j, value)| visit(i, j, value)),
            Self::Dense(a) => {
                (0..a.ncols()).for_each(|j| (0..a.nrows()).for_each(|i| visit(i, j, a[(i, j)])));
            }
        }
    }

    /// Calls `visit(column, value)` for the entries of one row that are not zero, from left to right.
    #[inline]
    pub(crate) fn for_each_in_row(&self, row: usize, mut visit: impl FnMut(usize, T)) {
        match self {
            Self::Sparse(a) => a.row(row).for_each(|(j, value)| visit(j, value)),
            Self::Dense(a) => (0..a.ncols())
                .filter(|&j| !a[(row, j)].is_zero())
                .for_each(|j| visit(j, a[(row, j)])),
        }
    }

    /// Calls `visit(i, j, aᵢⱼ, aⱼᵢ)` for every stored entry of a square matrix.
    #[inline]
    pub(crate) fn for_each_mirrored(&self, mut visit: impl FnMut(usize, usize, T, T)) {
        match self {
            Self::Sparse(a) => a.for_each_mirrored(visit),
            Self::Dense(a) => self.for_each(|i, j, value| visit(i, j, value, a[(j, i)])),
        }
    }

    pub(crate) fn are_finite(&self) -> bool {
        match self {
            Self::Sparse(a) => ColRef::from_slice(a.values()).is_all_finite(),
            Self::Dense(a) => a.is_all_finite(),
        }
    }

    /// Whether a square matrix equals its adjoint, without any rounding error.
    pub(crate) fn is_exactly_hermitian(&self) -> bool {
        match self {
            Self::Sparse(a) => a.is_exactly_hermitian(),
            Self::Dense(a) => {
                (0..a.ncols()).all(|j| (0..=j).all(|i| a[(i, j)] == a[(j, i)].conjugated()))
            }
        }
    }

    /// Whether every entry off the diagonal is zero.
    pub(crate) fn is_diagonal(&self) -> bool {
        match self {
            Self::Sparse(a) => a.triplets().all(|(i, j, _)| i == j),
            Self::Dense(a) => {
                (0..a.ncols()).all(|j| (0..a.nrows()).all(|i| i == j || a[(i, j)].is_zero()))
            }
        }
    }

    /// The entry at (`row`, `column`); zero if it is not stored, or lies outside the matrix.
    pub fn get(&self, row: usize, column: usize) -> T {
        match self {
            Self::Sparse(a) if row < a.shape().0 && column < a.shape().1 => a.get(row, column),
            Self::Dense(a) if row < a.nrows() && column < a.ncols() => a[(row, column)],
            _ => T::zero(),
        }
    }

    /// The number of stored entries.
    pub fn count(&self) -> usize {
        match self {
            Self::Sparse(a) => a.nonzeros(),
            Self::Dense(a) => a.nrows() * a.ncols(),
        }
    }
}

/// Checks that `x` and `y` fit an operator of this shape.
pub(crate) fn check_shapes<T>(
    shape: (usize, usize),
    x: MatRef<'_, T>,
    y: &MatMut<'_, T>,
) -> Result<()> {
    Error::require_size("the operator's input", shape.1, x.nrows())?;
    Error::require_size("the operator's output", shape.0, y.nrows())?;
    Error::require_size("the output block", x.ncols(), y.ncols())
}
