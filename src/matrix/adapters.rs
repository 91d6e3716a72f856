//! [`LinearOperator`] for other crates' matrices.

use std::borrow::Cow;
use std::ops::Deref;

use faer::linalg::matmul::matmul;
use faer::sparse::{SparseColMat, SparseColMatRef, SparseRowMat, SparseRowMatRef, Triplet};
use faer::{Accum, Index, Mat, MatMut, MatRef, Par};
use sprs::{CsMatBase, SpIndex};

use super::sparse::scatter_product;
use super::{Entries, LinearOperator, SparseMatrix, check_shapes};
use crate::error::Result;
use crate::scalar::Scalar;

/// The methods of a dense operator, given its view as a faer matrix.
macro_rules! dense_methods {
    (|$this:ident| $view:expr) => {
        fn nrows(&self) -> usize {
            let $this = self;
            $view.nrows()
        }

        fn ncols(&self) -> usize {
            let $this = self;
            $view.ncols()
        }

        fn apply(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
            let $this = self;
            check_shapes($view.shape(), x, &y)?;
            matmul(y, Accum::Replace, $view, x, T::one(), Par::Seq);
            Ok(())
        }

        fn apply_adjoint(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
            let $this = self;
            check_shapes($view.adjoint().shape(), x, &y)?;
            matmul(y, Accum::Replace, $view.adjoint(), x, T::one(), Par::Seq);
            Ok(())
        }

        fn entries(&self) -> Result<Option<Entries<'_, T>>> {
            let $this = self;
            Ok(Some(Entries::Dense($view)))
        }
    };
}

/// The methods of a sparse operator, given its shape and its (row, column, value) entries.
macro_rules! sparse_methods {
    (|$this:ident| $shape:expr, $triplets:expr) => {
        fn nrows(&self) -> usize {
            let $this = self;
            $shape.0
        }

        fn ncols(&self) -> usize {
            let $this = self;
            $shape.1
        }

        fn apply(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
            let $this = self;
            scatter_product($shape, || $triplets, x, y)
        }

        fn apply_adjoint(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
            let $this = self;
            let adjoint = || $triplets.map(|(i, j, value): (_, _, T)| (j, i, value.conjugated()));
            scatter_product(($shape.1, $shape.0), adjoint, x, y)
        }

        fn entries(&self) -> Result<Option<Entries<'_, T>>> {
            let $this = self;
            let matrix = SparseMatrix::from_triplets($shape.0, $shape.1, $triplets)?;
            Ok(Some(Entries::Sparse(Cow::Owned(matrix))))
        }
    };
}

impl<T: Scalar> LinearOperator<T> for Mat<T> {
    dense_methods!(|a| a.as_ref());
}

impl<T: Scalar> LinearOperator<T> for MatRef<'_, T> {
    dense_methods!(|a| *a);
}

#[cfg(feature = "ndarray")]
impl<T: Scalar, S> LinearOperator<T> for ndarray::ArrayBase<S, ndarray::Ix2>
where
    S: ndarray::Data<Elem = T> + Send + Sync,
{
    dense_methods!(|a| faer_ext::IntoFaer::into_faer(a.view()));
}

#[cfg(feature = "nalgebra")]
impl<T: Scalar, R: nalgebra::Dim, C: nalgebra::Dim, S> LinearOperator<T>
    for nalgebra::Matrix<T, R, C, S>
where
    S: nalgebra::RawStorage<T, R, C> + Send + Sync,
{
    dense_methods!(|a| faer_ext::IntoFaer::into_faer(a.view((0, 0), a.shape())));
}

#[cfg(feature = "nalgebra-sparse")]
macro_rules! impl_for_nalgebra_sparse {
    ($($matrix:ident),*) => {$(
        impl<T: Scalar> LinearOperator<T> for nalgebra_sparse::$matrix<T> {
            sparse_methods!(
                |a| (Self::nrows(a), Self::ncols(a)),
                a.triplet_iter().map(|(i, j, &value)| (i, j, value))
            );
        }
    )*};
}
#[cfg(feature = "nalgebra-sparse")]
impl_for_nalgebra_sparse!(CooMatrix, CscMatrix, CsrMatrix);

fn separate<T: Copy>(entry: Triplet<usize, usize, &T>) -> (usize, usize, T) {
    (entry.row, entry.col, *entry.val)
}

impl<I: Index, T: Scalar> LinearOperator<T> for SparseColMat<I, T> {
    sparse_methods!(|a| a.shape(), a.triplet_iter().map(separate));
}

impl<I: Index, T: Scalar> LinearOperator<T> for SparseRowMat<I, T> {
    sparse_methods!(|a| a.shape(), a.triplet_iter().map(separate));
}

impl<I: Index, T: Scalar> LinearOperator<T> for SparseColMatRef<'_, I, T> {
    sparse_methods!(|a| a.shape(), a.triplet_iter().map(separate));
}

impl<I: Index, T: Scalar> LinearOperator<T> for SparseRowMatRef<'_, I, T> {
    sparse_methods!(|a| a.shape(), a.triplet_iter().map(separate));
}

impl<T, I, P, Pointers, Indices, Values> LinearOperator<T>
    for CsMatBase<T, I, Pointers, Indices, Values, P>
where
    T: Scalar,
    I: SpIndex,
    P: SpIndex,
    Pointers: Deref<Target = [P]> + Send + Sync,
    Indices: Deref<Target = [I]> + Send + Sync,
    Values: Deref<Target = [T]> + Send + Sync,
{
    sparse_methods!(|a| a.shape(), a.iter().map(|(&value, (i, j))| (i.index(), j.index(), value)));
}
