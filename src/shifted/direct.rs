//! Shifted solves by factorization.

use faer::{Mat, MatMut};

use super::{Factorization, ShiftedSolver};
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::{Problem, SparseFactors};
use crate::scalar::{Scalar, c64};

/// Sparse direct solves, with one symbolic analysis for all shifts.
///
/// The factorization is a multifrontal LDLᴴ, LDLᵀ or LU, as the symmetry of zB − A allows, with
/// threshold pivoting. It is real if that matrix is, and always in double precision.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SparseDirect;

/// Dense LU with partial pivoting. A matrix-free operator is first applied to the identity.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DenseDirect;

impl SparseDirect {
    /// The solver.
    pub fn new() -> Self {
        Self
    }

    #[inline(never)]
    pub(super) fn factorize_at<'p, T: Scalar>(
        problem: &'p Problem<'p, T>,
        shift: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        Ok(Box::new(problem.factorize(shift)?))
    }
}

impl Factorization for SparseFactors {
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
        Self::solve(self, x, false)
    }

    fn solve_adjoint(&self, x: MatMut<'_, c64>) -> Result<()> {
        Self::solve(self, x, true)
    }

    fn solve_real(&self, x: MatMut<'_, f64>) -> Result<()> {
        Self::solve(self, x, false)
    }

    fn bytes(&self) -> usize {
        Self::bytes(self)
    }
}

impl DenseDirect {
    /// The solver.
    pub fn new() -> Self {
        Self
    }

    /// Whether `problem` is matrix-free, and so small that GMRES would need nearly n steps for every
    /// vector and node.
    pub(crate) fn beats_krylov<T: Scalar>(problem: &Problem<'_, T>) -> bool {
        problem.order() <= 1500 && problem.rows().distribution.is_none() && !problem.is_stored()
    }

    #[inline(never)]
    pub(crate) fn factorize_at<T: Scalar>(
        problem: &Problem<'_, T>,
        shift: c64,
    ) -> Result<Box<dyn Factorization>> {
        let n = problem.order();
        if problem.rows().distribution.is_some() {
            return Err(Error::Unsupported {
                what: "a dense solver needs all rows on one rank",
                remedy: "use the iterative solver or one of your own",
            });
        }
        let mut matrix = Mat::<c64>::zeros(n, n);
        if let Some(a) = problem.entries().filter(|_| problem.is_stored()) {
            a.for_each(|i, j, value| matrix[(i, j)] -= value.to_c64());
            match problem.mass_entries() {
                Some(b) => b.for_each(|i, j, value| matrix[(i, j)] += shift * value.to_c64()),
                None => (0..n).for_each(|i| matrix[(i, i)] += shift),
            }
        } else {
            let identity = Mat::identity(n, n);
            let (a, b) =
                (problem.apply(identity.as_ref())?, problem.apply_mass(identity.as_ref())?);
            matrix = dense::tabulate(n, n, &|i, j| shift * b[(i, j)].to_c64() - a[(i, j)].to_c64());
        }
        Ok(Box::new(Dense { lu: dense::Lu::new(matrix.as_ref()), order: n }))
    }
}

struct Dense {
    lu: dense::Lu,
    order: usize,
}

impl Factorization for Dense {
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
        self.lu.solve(x, false);
        Ok(())
    }

    fn solve_adjoint(&self, x: MatMut<'_, c64>) -> Result<()> {
        self.lu.solve(x, true);
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.order * self.order * size_of::<c64>()
    }
}

macro_rules! impl_direct_solver {
    ($($solver:ty),*) => {$(
        impl<T: Scalar> ShiftedSolver<T> for $solver {
            fn factorize<'p>(&'p self, problem: &'p Problem<'p, T>, shift: c64) -> Result<Box<dyn Factorization + 'p>> {
                Self::factorize_at(problem, shift)
            }

            fn solves_adjoint(&self, _: &Problem<'_, T>) -> bool {
                true
            }
        }
    )*};
}
impl_direct_solver!(SparseDirect, DenseDirect);
