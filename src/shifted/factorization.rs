//! What a shifted solver returns for one shift.

use std::ops::Deref;

use faer::{Mat, MatMut};

use crate::dense;
use crate::error::{Error, Result};
use crate::kernel;
use crate::problem::Doubles;
use crate::scalar::{Scalar, c64};

/// Solves with zB − A for one z. Threads call it concurrently, each with its own columns.
pub trait Factorization: Send + Sync {
    /// Overwrites `x` with (zB − A)⁻¹x.
    ///
    /// # Errors
    /// If the solve fails or stalls.
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()>;

    /// Overwrites `x` with (zB − A)⁻ᴴx.
    ///
    /// # Errors
    /// The default is [`Error::Unsupported`].
    fn solve_adjoint(&self, x: MatMut<'_, c64>) -> Result<()> {
        let _ = x;
        Err(Error::Unsupported {
            what: "the factorization has no adjoint solve",
            remedy: "implement `solve_adjoint`, or let `solves_adjoint` return false",
        })
    }

    /// Overwrites the real `x` with (zB − A)⁻¹x. It is only called where z, A and B are real.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve), which the default calls on a complex copy.
    fn solve_real(&self, mut x: MatMut<'_, f64>) -> Result<()> {
        let mut complex = dense::cast(x.as_ref());
        self.solve(complex.as_mut())?;
        x.copy_from(dense::cast::<c64, f64>(complex.as_ref()));
        Ok(())
    }

    /// Overwrites `x` with `factor`·(zB − A)⁻¹x. Shift-invert keeps its vectors in [`Panels`], so a
    /// solver that can work on that layout spares two copies per step.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve). The default calls that, or `solve_real`, on a copy.
    fn solve_panels(&self, x: Panels<'_>, factor: f64) -> Result<()> {
        x.solve_by_columns(factor, &|x| self.solve_real(x), &|x| self.solve(x))
    }

    /// About how many bytes it holds, for the memory budget.
    fn bytes(&self) -> usize {
        0
    }
}

/// A block of right-hand sides, stored as panels of eight columns, each row by row.
#[derive(Debug)]
pub struct Panels<'x> {
    pub(super) columns: Doubles<&'x mut kernel::Panels<f64>, &'x mut kernel::Panels<c64>>,
    pub(super) threads: usize,
}

type Solve<'s, W> = &'s dyn Fn(MatMut<'_, W>) -> Result<()>;

impl Panels<'_> {
    /// Each panel as a view of its real parts, and one of its imaginary parts unless z, A and B are real.
    /// The entries of a row of a view are adjacent in memory.
    pub fn views(&mut self) -> Vec<(MatMut<'_, f64>, Option<MatMut<'_, f64>>)> {
        match &mut self.columns {
            Doubles::Real(columns) => columns.views(),
            Doubles::Complex(columns) => columns.views(),
        }
    }

    pub(super) fn solve_by_columns(
        self,
        factor: f64,
        real: Solve<'_, f64>,
        complex: Solve<'_, c64>,
    ) -> Result<()> {
        fn by<W: Scalar>(
            solve: Solve<'_, W>,
            x: &mut kernel::Panels<W>,
            factor: f64,
            threads: usize,
        ) -> Result<()> {
            let mut copy: Mat<W> = x.to_mat(threads);
            solve(copy.as_mut())?;
            dense::scale_columns(copy.as_mut(), |_| factor);
            x.pack(copy.as_ref(), threads);
            Ok(())
        }
        match self.columns {
            Doubles::Real(x) => by(real, x, factor, self.threads),
            Doubles::Complex(x) => by(complex, x, factor, self.threads),
        }
    }
}

/// The factors of zB − A as those of its adjoint.
pub(crate) struct AdjointFactors<F>(pub(crate) F);

impl<F: Deref<Target: Factorization> + Send + Sync> Factorization for AdjointFactors<F> {
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
        self.0.solve_adjoint(x)
    }

    fn solve_adjoint(&self, x: MatMut<'_, c64>) -> Result<()> {
        self.0.solve(x)
    }

    fn bytes(&self) -> usize {
        self.0.bytes()
    }
}
