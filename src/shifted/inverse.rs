//! The inverted pencil T = (A − σB)⁻¹B, whose eigenvalues are θ = 1/(λ − σ).

use std::sync::atomic::{AtomicUsize, Ordering};

use faer::{Mat, MatRef};

use super::Factorization;
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::problem::operand::on_vectors_of;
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
}
