//! Solvers for the shifted systems (zB − A)y = x of the contour and shift-invert builders.

mod direct;
mod inverse;
mod iterative;
mod krylov;
mod probe;
mod rational;

use faer::MatMut;

pub use direct::{DenseDirect, SparseDirect};
pub(crate) use inverse::Inverse;
pub use iterative::Iterative;
pub(crate) use probe::{Probed, probe_mass_inverse};
pub use rational::RationalSeries;
pub(crate) use rational::Resolvents;

use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::scalar::{Scalar, c64};

/// Prepares solves with zB − A. The driver keeps what it returns across passes, memory allowing.
///
/// The right-hand sides are [`c64`] whatever the problem's scalar, since z is complex and the
/// filter's terms cancel. Every factorization is tried on a probe, and one that leaves a large
/// residual ends the solve with [`Error::WrongSolver`].
///
/// ```
/// use eigensieve::faer::{Mat, MatMut};
/// use eigensieve::operator::{Factorization, Problem, ShiftedSolver};
/// use eigensieve::{Result, Solver, c64, subspace::Feast};
///
/// /// Solves with z − diag(0, 1, 2, …).
/// struct RampSolver;
/// struct AtShift(c64);
///
/// impl ShiftedSolver<f64> for RampSolver {
///     fn factorize<'p>(&'p self, _: &'p Problem<'p, f64>, z: c64) -> Result<Box<dyn Factorization + 'p>> {
///         Ok(Box::new(AtShift(z)))
///     }
/// }
///
/// impl Factorization for AtShift {
///     fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
///         for (i, row) in x.row_iter_mut().enumerate() {
///             row.iter_mut().for_each(|entry| *entry /= self.0 - i as f64);
///         }
///         Ok(())
///     }
/// }
///
/// let a = Mat::from_fn(200, 200, |i, j| if i == j { i as f64 } else { 0.0 });
/// let found = Solver::hermitian(&a, 9.5..=14.5).subspace(Feast::new()).shifted_solver(RampSolver).solve()?;
/// assert_eq!(found.len(), 5);
/// # Ok::<(), eigensieve::Error>(())
/// ```
pub trait ShiftedSolver<T: Scalar>: Send + Sync {
    /// Returns the object that solves with `shift`·B − A.
    ///
    /// # Errors
    /// [`Error::SingularShift`] makes the built-in builders move their contour and try again.
    fn factorize<'p>(
        &'p self,
        problem: &'p Problem<'p, T>,
        shift: c64,
    ) -> Result<Box<dyn Factorization + 'p>>;

    /// Whether its factorizations of `problem` offer [`Factorization::solve_adjoint`]. A complex
    /// Hermitian problem then needs half as many.
    fn solves_adjoint(&self, problem: &Problem<'_, T>) -> bool {
        let _ = problem;
        false
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, S: ShiftedSolver<T> + ?Sized> ShiftedSolver<T> for $pointer {
            fn factorize<'p>(&'p self, problem: &'p Problem<'p, T>, shift: c64) -> Result<Box<dyn Factorization + 'p>> {
                (**self).factorize(problem, shift)
            }

            fn solves_adjoint(&self, problem: &Problem<'_, T>) -> bool {
                (**self).solves_adjoint(problem)
            }
        }
    )*};
}
forward!(&S, Box<S>, std::sync::Arc<S>);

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
        let mut complex = crate::dense::cast(x.as_ref());
        self.solve(complex.as_mut())?;
        x.copy_from(crate::dense::cast::<c64, f64>(complex.as_ref()));
        Ok(())
    }

    /// About how many bytes it holds, for the memory budget.
    fn bytes(&self) -> usize {
        0
    }
}

/// Direct where the entries are stored, and otherwise iterative.
pub(crate) struct AutomaticSolver;

impl AutomaticSolver {
    /// Whether `problem` is stored, and at most a quarter full.
    fn is_sparse<T: Scalar>(problem: &Problem<'_, T>) -> bool {
        let n = problem.order();
        problem.is_stored() && problem.entries().is_some_and(|a| a.count() / n.max(1) <= n / 4)
    }
}

impl<T: Scalar> ShiftedSolver<T> for AutomaticSolver {
    fn factorize<'p>(
        &'p self,
        problem: &'p Problem<'p, T>,
        shift: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        match problem.is_stored() {
            true if Self::is_sparse(problem) => SparseDirect::factorize_at(problem, shift),
            true => DenseDirect::factorize_at(problem, shift),
            false => Ok(iterative::unpreconditioned(problem, shift)),
        }
    }

    fn solves_adjoint(&self, problem: &Problem<'_, T>) -> bool {
        problem.is_stored()
    }
}
