//! Shifted solves by factorization.

use faer::{Mat, MatMut};

use super::{Factorization, ShiftedSolver};
use crate::dense;
use crate::error::{Error, Result};
use crate::factor::{SparseLu, StoredPencil, SymmetricFactors};
use crate::problem::Problem;
use crate::random::Random;
use crate::scalar::{Scalar, c64};

/// The backward error above which a factorization without pivoting is refined or replaced.
const BACKWARD_ERROR: f64 = 64.0 * f64::EPSILON;

/// Sparse direct solves, with one symbolic analysis for all shifts.
///
/// A real symmetric problem gets a complex symmetric LDLᵀ, if that proves accurate on a probe.
/// All others get faer's LU with partial pivoting. The factors are always in double precision.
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
        let pencil = problem.stored_pencil().ok_or(Error::Unsupported {
            what: "a sparse direct solver needs stored matrices",
            remedy: "use the iterative solver or one of your own",
        })?;
        factorize_sparse(pencil, shift, problem.is_hermitian() && problem.is_real())
    }
}

fn factorize_sparse(
    pencil: &StoredPencil,
    shift: c64,
    symmetric: bool,
) -> Result<Box<dyn Factorization + '_>> {
    if symmetric && let Some(factors) = Symmetric::if_accurate(pencil, shift)? {
        return Ok(Box::new(factors));
    }
    // faer does not tell the size of its factors. With their ordering they are a few times L.
    let bytes = 4 * size_of::<c64>() * pencil.structure.fill()?.entries as usize;
    Ok(Box::new(General { lu: pencil.lu(shift)?, bytes }))
}

struct General<'p> {
    lu: SparseLu<'p>,
    bytes: usize,
}

impl Factorization for General<'_> {
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
        self.lu.solve(x, false)
    }

    fn solve_adjoint(&self, x: MatMut<'_, c64>) -> Result<()> {
        self.lu.solve(x, true)
    }

    fn bytes(&self) -> usize {
        self.bytes
    }
}

struct Symmetric<'p> {
    pencil: &'p StoredPencil,
    factors: SymmetricFactors<'p>,
    /// The entries of zB − A, if each solve needs a step of iterative refinement.
    refine_with: Option<Vec<c64>>,
}

impl<'p> Symmetric<'p> {
    fn if_accurate(pencil: &'p StoredPencil, shift: c64) -> Result<Option<Self>> {
        let entries: Vec<c64> = pencil.shifted(shift);
        let mut solver =
            Self { pencil, factors: SymmetricFactors::new(pencil, &entries)?, refine_with: None };
        let probe =
            dense::tabulate(pencil.order(), 1, &|i, _| Random::new(0).entry::<c64>(i, false));
        for _ in 0..2 {
            let mut x = probe.clone();
            solver.solve(x.as_mut())?;
            let residual = pencil.residual(&entries, x.as_ref(), probe.as_ref()).norm_l2();
            if residual / x.norm_l2() <= BACKWARD_ERROR * pencil.norm(&entries) {
                return Ok(Some(solver));
            }
            solver.refine_with = Some(entries.clone());
        }
        Ok(None)
    }
}

fn conjugate(x: MatMut<'_, c64>) {
    faer::zip!(x).for_each(|faer::unzip!(x)| x.im = -x.im);
}

impl Factorization for Symmetric<'_> {
    fn solve(&self, mut x: MatMut<'_, c64>) -> Result<()> {
        let rhs = self.refine_with.as_ref().map(|entries| (entries, x.to_owned()));
        self.factors.solve(x.as_mut());
        if let Some((entries, rhs)) = rhs {
            let mut correction = self.pencil.residual(entries, x.as_ref(), rhs.as_ref());
            self.factors.solve(correction.as_mut());
            x += correction;
        }
        Ok(())
    }

    fn solve_adjoint(&self, mut x: MatMut<'_, c64>) -> Result<()> {
        conjugate(x.as_mut());
        self.solve(x.as_mut())?;
        conjugate(x);
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.factors.bytes()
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
    pub(super) fn factorize_at<T: Scalar>(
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
