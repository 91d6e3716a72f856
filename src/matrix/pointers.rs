//! An operator behind a reference, a `Box` or an `Arc` is an operator.

use std::sync::Arc;

use faer::{Mat, MatMut, MatRef};

use super::{DistributedMatrix, Entries, LinearOperator};
use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::error::Result;
use crate::ranks::Distribution;
use crate::scalar::Scalar;

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, O: LinearOperator<T> + ?Sized> LinearOperator<T> for $pointer {
            fn nrows(&self) -> usize {
                (**self).nrows()
            }

            fn ncols(&self) -> usize {
                (**self).ncols()
            }

            fn apply(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
                (**self).apply(x, y)
            }

            fn apply_adjoint(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
                (**self).apply_adjoint(x, y)
            }

            fn entries(&self) -> Result<Option<Entries<'_, T>>> {
                (**self).entries()
            }

            fn bounds(&self) -> Option<Bounds> {
                (**self).bounds()
            }

            fn distribution(&self) -> Option<Distribution> {
                (**self).distribution()
            }

            fn distributed_entries(&self) -> Option<&DistributedMatrix<T>> {
                (**self).distributed_entries()
            }

            fn fused_series(
                &self,
                series: &ChebyshevSeries,
                x: MatRef<'_, T>,
                out: MatMut<'_, T>,
                threads: usize,
            ) -> Option<Result<()>> {
                (**self).fused_series(series, x, out, threads)
            }

            fn fused_moments(
                &self,
                bounds: Bounds,
                steps: usize,
                x: MatRef<'_, T>,
                threads: usize,
            ) -> Option<Result<Mat<f64>>> {
                (**self).fused_moments(bounds, steps, x, threads)
            }
        }
    )*};
}
forward!(&O, Box<O>, Arc<O>);
