//! Solvers for the shifted systems (zB − A)y = x of the contour and shift-invert builders.

mod capabilities;
mod direct;
mod factorization;
mod inverse;
mod iterative;
mod krylov;
#[cfg(feature = "mumps")]
mod mumps;
mod probe;
mod rational;

pub use capabilities::{Capabilities, FactorSize, WithInertia};
pub(crate) use direct::AutomaticSolver;
pub use direct::{DenseDirect, SparseDirect};
pub(crate) use factorization::AdjointFactors;
pub use factorization::{Factorization, Panels};
pub(crate) use inverse::Inverse;
pub use iterative::Iterative;
#[cfg(feature = "mumps")]
pub use mumps::Mumps;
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
/// Only [`factorize`](Self::factorize) is needed. With the other methods a solver can do all that the
/// built-in [`SparseDirect`] does, which the planner reaches through this trait alone.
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

    /// Which of the methods below it implements for `problem`, and how it wants to be used.
    fn capabilities(&self, problem: &Problem<'_, T>) -> Capabilities {
        let _ = problem;
        Capabilities::new()
    }

    /// Factorizes the Hermitian `shift`·B − A, and counts its positive eigenvalues. A count is reported
    /// as certified on the strength of this, so return `None` where rounding may have changed a sign.
    ///
    /// # Errors
    /// The default is [`Error::Unsupported`].
    fn factorize_with_inertia<'p>(
        &'p self,
        problem: &'p Problem<'p, T>,
        shift: f64,
    ) -> Result<Option<WithInertia<'p>>> {
        let _ = (problem, shift);
        Err(not_implemented("the shifted solver has no `factorize_with_inertia`"))
    }

    /// The size of one factorization, for the cost model and the memory budget. It may take as long
    /// as an ordering does, but should not factorize.
    ///
    /// # Errors
    /// The default is [`Error::Unsupported`].
    fn factor_size(&self, problem: &Problem<'_, T>) -> Result<FactorSize> {
        let _ = problem;
        Err(not_implemented("the shifted solver has no `factor_size`"))
    }
}

fn not_implemented(what: &'static str) -> Error {
    Error::Unsupported { what, remedy: "implement it, or leave it out of `capabilities`" }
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

            fn capabilities(&self, problem: &Problem<'_, T>) -> Capabilities {
                (**self).capabilities(problem)
            }

            fn factorize_with_inertia<'p>(&'p self, problem: &'p Problem<'p, T>, shift: f64) -> Result<Option<WithInertia<'p>>> {
                (**self).factorize_with_inertia(problem, shift)
            }

            fn factor_size(&self, problem: &Problem<'_, T>) -> Result<FactorSize> {
                (**self).factor_size(problem)
            }
        }
    )*};
}
forward!(&S, Box<S>, std::sync::Arc<S>);

/// Who has supplied the shifted solver of a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Supplier {
    Default,
    User,
    /// The linearization of a nonlinear problem, which solves at that problem's own order.
    Linearization,
}

/// A shifted solver, and where it comes from.
pub(crate) type Supplied<'s, T> = (&'s dyn ShiftedSolver<T>, Supplier);
