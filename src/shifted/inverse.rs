//! The inverted pencil T = (A − σB)⁻¹B, whose eigenvalues are θ = 1/(λ − σ).

use std::any::Any;
use std::sync::atomic::{AtomicUsize, Ordering};

use faer::{Mat, MatRef};

use super::Factorization;
use crate::dense;
use crate::error::{Error, Result};
use crate::kernel::Panels;
use crate::problem::operand::on_vectors_of;
use crate::problem::{Doubles, Problem};
use crate::scalar::{Scalar, c64};

/// One factorization of A − σB. It serves vectors of any scalar type that can hold its results.
pub(crate) struct Inverse<'p, T: Scalar> {
    pub(crate) problem: &'p Problem<'p, T>,
    pub(crate) shift: c64,
    pub(super) factors: Box<dyn Factorization + 'p>,
    pub(super) solves: AtomicUsize,
}

impl<T: Scalar> Inverse<'_, T> {
    /// Whether T maps real vectors to real ones.
    pub(crate) fn is_real(&self) -> bool {
        self.problem.is_real() && self.shift.im == 0.0
    }

    /// About the memory of the factors.
    pub(crate) fn bytes(&self) -> usize {
        self.factors.bytes()
    }

    /// (A − σB)⁻¹·`rhs`.
    pub(crate) fn solve<W: Scalar>(&self, rhs: Mat<W>) -> Result<Mat<W>> {
        self.problem.advance(rhs.ncols())?;
        self.solves.fetch_add(rhs.ncols(), Ordering::Relaxed);
        let solved = if W::IS_COMPLEX {
            let mut x: Mat<c64> = dense::into_cast(rhs);
            self.factors.solve(x.as_mut()).map(|()| dense::into_cast::<_, W>(x))
        } else {
            let mut x: Mat<f64> = dense::into_cast(rhs);
            self.factors.solve_real(x.as_mut()).map(|()| dense::into_cast::<_, W>(x))
        };
        let finite = |x: Mat<W>| {
            self.problem
                .rows()
                .are_finite(x.as_ref())
                .then_some(x)
                .ok_or(Error::SingularShift { shift: self.shift })
        };
        let mut x = self.problem.rows().agree(solved.and_then(finite))?;
        // The factors are those of σB − A.
        self.problem.rows().scale_columns(x.as_mut(), &|_| -1.0);
        Ok(x)
    }

    /// T·`x`.
    #[inline(never)]
    pub(crate) fn apply<W: Scalar>(&self, x: MatRef<'_, W>) -> Result<Mat<W>> {
        self.solve(match self.problem.is_pencil() {
            true => on_vectors_of(x, &|x| self.problem.apply_mass(x.as_ref()))?,
            false => x.to_owned(),
        })
    }

    /// Overwrites `x` with T·`x`, and `spare` with anything. It returns the lengths of the columns.
    #[inline(never)]
    pub(crate) fn apply_to_panels<W: Scalar>(
        &self,
        x: &mut Panels<W>,
        spare: &mut Panels<W>,
    ) -> Result<Vec<f64>> {
        let (problem, threads) = (self.problem, self.problem.threads());
        if problem.is_pencil() {
            problem.apply_to_panels(true, x, spare)?;
            std::mem::swap(x, spare);
        }
        problem.advance(x.ncols())?;
        self.solves.fetch_add(x.ncols(), Ordering::Relaxed);
        let any: &mut dyn Any = x;
        let columns = match W::IS_COMPLEX {
            true => any.downcast_mut().map(Doubles::Complex),
            false => any.downcast_mut().map(Doubles::Real),
        };
        let columns = columns.expect("panels hold double precision");
        let solved = self.factors.solve_panels(super::Panels { columns, threads }, -1.0);
        let lengths = x.norms(threads);
        let is_finite = dense::largest(lengths.iter().copied()).is_finite();
        let finite = is_finite.then_some(()).ok_or(Error::SingularShift { shift: self.shift });
        problem.rows().agree(solved.and(finite)).map(|()| problem.rows().join_norms(lengths))
    }
}
