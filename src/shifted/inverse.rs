//! The inverted pencil T = (A − σB)⁻¹B, whose eigenvalues are θ = 1/(λ − σ).

use std::sync::atomic::{AtomicUsize, Ordering};

use faer::{Mat, MatRef};

use super::Factorization;
use crate::dense;
use crate::error::{Error, Result};
use crate::kernel::Panels;
use crate::problem::operand::on_vectors_of;
use crate::problem::{Problem, SparseFactors};
use crate::scalar::{Scalar, c64};

/// The factors of σB − A. The crate's own also solve on panels.
pub(super) enum Factors<'p> {
    Sparse(Box<SparseFactors>),
    Other(Box<dyn Factorization + 'p>),
}

impl Factors<'_> {
    fn get(&self) -> &dyn Factorization {
        match self {
            Self::Sparse(factors) => &**factors,
            Self::Other(factors) => &**factors,
        }
    }
}

/// One factorization of A − σB. It serves vectors of any scalar type that can hold its results.
pub(crate) struct Inverse<'p, T: Scalar> {
    pub(crate) problem: &'p Problem<'p, T>,
    pub(crate) shift: c64,
    pub(super) factors: Factors<'p>,
    pub(super) solves: AtomicUsize,
}

impl<T: Scalar> Inverse<'_, T> {
    /// Whether T maps real vectors to real ones.
    pub(crate) fn is_real(&self) -> bool {
        self.problem.is_real() && self.shift.im == 0.0
    }

    /// About the memory of the factors.
    pub(crate) fn bytes(&self) -> usize {
        self.factors.get().bytes()
    }

    /// (A − σB)⁻¹·`rhs`.
    pub(crate) fn solve<W: Scalar>(&self, rhs: Mat<W>) -> Result<Mat<W>> {
        self.problem.advance(rhs.ncols())?;
        self.solves.fetch_add(rhs.ncols(), Ordering::Relaxed);
        let solved = if W::IS_COMPLEX {
            let mut x: Mat<c64> = dense::into_cast(rhs);
            self.factors.get().solve(x.as_mut()).map(|()| dense::into_cast::<_, W>(x))
        } else {
            let mut x: Mat<f64> = dense::into_cast(rhs);
            self.factors.get().solve_real(x.as_mut()).map(|()| dense::into_cast::<_, W>(x))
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

    /// Overwrites `x` with T·`x`, and `spare` with anything.
    #[inline(never)]
    pub(crate) fn apply_to_panels<W: Scalar>(
        &self,
        x: &mut Panels<W>,
        spare: &mut Panels<W>,
    ) -> Result<()> {
        let (problem, threads) = (self.problem, self.problem.threads());
        if problem.is_pencil() {
            problem.apply_to_panels(true, x, spare)?;
            std::mem::swap(x, spare);
        }
        let own = match &self.factors {
            Factors::Sparse(factors) => factors.in_field::<W>(),
            Factors::Other(_) => None,
        };
        let Some(factored) = own else {
            x.pack(self.solve(x.to_mat(threads))?.as_ref(), threads);
            return Ok(());
        };
        problem.advance(x.ncols())?;
        self.solves.fetch_add(x.ncols(), Ordering::Relaxed);
        factored.solve_panels(x, -1.0);
        let is_finite = dense::largest(x.norms(threads)).is_finite();
        is_finite.then_some(()).ok_or(Error::SingularShift { shift: self.shift })
    }
}
