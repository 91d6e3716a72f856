//! The one error type.

use std::sync::Arc;

use crate::scalar::c64;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The message names the cause and, where there is one, the remedy.
///
/// The variants that only the crate itself reports may gain fields, so match them with `..`.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The interval or region does not describe a set that can be searched.
    #[error("invalid region: {reason}")]
    InvalidRegion {
        /// What is wrong with it.
        reason: String,
    },
    /// An option or argument is out of range.
    #[error("invalid {name}: {reason}")]
    InvalidOption {
        /// The option.
        name: &'static str,
        /// What is wrong with its value.
        reason: String,
    },
    /// An eigenproblem was posed for a rectangular operator.
    #[error("the matrix is {rows} x {columns}, but an eigenproblem needs a square one")]
    NotSquare {
        /// The number of rows.
        rows: usize,
        /// The number of columns.
        columns: usize,
    },
    /// Two sizes that must agree do not.
    #[error("{what} has size {found}, but {expected} is needed")]
    DimensionMismatch {
        /// The object of the wrong size.
        what: &'static str,
        /// The size that fits.
        expected: usize,
        /// The size it has.
        found: usize,
    },
    /// A size is beyond what the crate can index.
    #[error("{what} is {size}, beyond the limit of {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// The quantity.
        what: &'static str,
        /// Its value.
        size: usize,
        /// The largest value that is accepted.
        limit: usize,
    },
    /// NaN or infinity was met.
    #[error("{what} holds a value that is not finite")]
    NonFinite {
        /// Where it was met.
        what: &'static str,
    },
    /// A matrix of a Hermitian problem differs from its adjoint by more than rounding.
    #[error(
        "{what} is not Hermitian (relative asymmetry {asymmetry:.1e}); symmetrize it, \
         or solve a general problem in a region such as a disc"
    )]
    #[non_exhaustive]
    NotHermitian {
        /// The matrix.
        what: &'static str,
        /// The size of its skew part, relative to the whole.
        asymmetry: f64,
    },
    /// A matrix-free operator's product with a sum is not the sum of its products.
    #[error(
        "{what} is not linear (relative defect {defect:.1e}); pass its Jacobian, or if its products \
         are only that accurate, loosen the tolerance to match"
    )]
    #[non_exhaustive]
    NotLinear {
        /// The operator.
        what: &'static str,
        /// The difference between the two, relative to the norm.
        defect: f64,
    },
    /// A Hermitian pencil's mass matrix is not positive definite, and that is needed: no matrix of
    /// the pencil is definite, it is matrix-free, or a polynomial must solve with it.
    #[error(
        "the mass matrix is not positive definite; that is allowed only for stored matrices, with \
         the default builder or one that solves, and if it is semi-definite or the other matrix is \
         definite; otherwise solve a general problem in a region such as a disc"
    )]
    NotPositiveDefinite,
    /// A user's operator or part failed. Downcast the payload to recover its error.
    #[error("the operator failed: {0}")]
    Operator(#[source] Arc<dyn std::error::Error + Send + Sync>),
    /// The request needs something that the problem or a part does not offer.
    #[error("{what}; {remedy}")]
    Unsupported {
        /// What cannot be done.
        what: &'static str,
        /// What to do instead.
        remedy: &'static str,
    },
    /// zB − A is singular to working precision.
    #[error(
        "zB - A is singular at z = {shift}; move the region's boundary, \
         and check that A and B share no null vector"
    )]
    SingularShift {
        /// The point z.
        shift: c64,
    },
    /// An iterative linear solve did not reach its tolerance.
    #[error(
        "an iterative linear solve stalled at a relative residual of {residual:.1e} after \
         {iterations} iterations; supply a preconditioner or a solver of your own"
    )]
    InnerSolveStalled {
        /// The relative residual that it reached.
        residual: f64,
        /// The iterations that it used.
        iterations: usize,
    },
    /// The Chebyshev recurrence grew without bound. The driver widens the bounds and goes on.
    #[error(
        "the Chebyshev recurrence diverged: the spectrum reaches beyond [{lower}, {upper}]; \
         widen the bounds, and check that the operator is linear"
    )]
    BoundsTooTight {
        /// The lower bound in use.
        lower: f64,
        /// The upper bound in use.
        upper: f64,
    },
    /// A polynomial builder met eigenvalues off the real axis, from which it cannot separate the region.
    #[error(
        "the spectrum is not real, and this polynomial filter cannot separate the region from it: \
         no polynomial is larger on a region than all around it, so Chebyshev moments need a flat spectrum \
         along the real axis or a region at its edge, and sampling needs a real one; use a contour builder"
    )]
    SpectrumNotReal,
    /// The interval is too narrow, relative to the spectrum, for a polynomial.
    #[error(
        "the filter needs a polynomial of degree {needed}, beyond the limit of {limit}; \
         widen the interval or use a contour builder"
    )]
    #[non_exhaustive]
    DegreeTooHigh {
        /// The degree that would be needed.
        needed: usize,
        /// The largest degree that is accepted.
        limit: usize,
    },
    /// The next step needs more memory than the budget.
    #[error(
        "the solve needs about {} MiB, beyond the memory budget of {} MiB; \
         raise the budget, search a smaller region, or ask for no vectors",
        needed.div_ceil(1 << 20), budget >> 20
    )]
    #[non_exhaustive]
    MemoryBudget {
        /// The bytes that would be needed.
        needed: usize,
        /// The budget in bytes.
        budget: usize,
    },
    /// The run ended before all pairs were found.
    #[error("{converged} pairs converged in {passes} passes, but others may be missing; {advice}")]
    #[non_exhaustive]
    NotConverged {
        /// The passes that were run.
        passes: usize,
        /// The pairs that meet the tolerance.
        converged: usize,
        /// What to change.
        advice: &'static str,
    },
    /// An eigenvalue is so sensitive that rounding may carry it across the region's boundary.
    #[error(
        "the count is in doubt: the spectrum near {value:.6e} is defective or ill conditioned \
         (condition about {kappa:.0e}) and uncertain by {error:.1e}, which reaches across the \
         boundary; choose a region whose boundary is further than that from it"
    )]
    #[non_exhaustive]
    IllConditioned {
        /// The estimate of its condition number, or of κ(X).
        kappa: f64,
        /// The eigenvalue, or the centre of the region if none could be found.
        value: c64,
        /// How far it may move.
        error: f64,
    },
    /// An eigenvalue's error bound is not small beside the region.
    #[error(
        "the eigenvalue near {:.6e} is uncertain by {error:.1e}, which is too coarse for this \
         region; {remedy}", Plain(*value)
    )]
    #[non_exhaustive]
    Unresolved {
        /// The eigenvalue.
        value: c64,
        /// Its error bound.
        error: f64,
        /// What to do instead.
        remedy: &'static str,
    },
    /// A shifted solver, or the inverse of the mass matrix, does not solve the system that it should.
    #[error(
        "{what} leaves a relative residual of {residual:.1e}; check that it solves with {system}"
    )]
    #[non_exhaustive]
    WrongSolver {
        /// The part.
        what: &'static str,
        /// The matrix that it should invert.
        system: &'static str,
        /// The residual on a probe, relative to the right-hand side.
        residual: f64,
    },
    /// A nonlinear problem's T(λ) is not analytic on the region.
    #[error(
        "T has a pole, a branch point or a branch cut in the region, near {:.4e}; choose a region \
         that is clear of it", Plain(*point)
    )]
    #[non_exhaustive]
    Singularity {
        /// A pole, or a point of the cut.
        point: c64,
    },
    /// A certificate was demanded, and none could be had.
    #[error("the count could not be certified: {reason}")]
    #[non_exhaustive]
    NotCertified {
        /// Why not.
        reason: &'static str,
    },
    /// The next step would exceed [`Solver::max_products`](crate::Solver::max_products).
    #[error("the solve needs more than its limit of {limit} products; raise the limit")]
    #[non_exhaustive]
    ProductLimit {
        /// The limit.
        limit: usize,
    },
    /// The region holds too many eigenvalues for one shift. The solver answers it by dividing the
    /// region; see [`check_one_shift`](crate::subspace::BuildContext::check_one_shift).
    #[error("{count} or more eigenvalues are too many for one shift; divide the region")]
    #[non_exhaustive]
    TooManyValues {
        /// The eigenvalues that were seen.
        count: usize,
    },
    /// The observer, or another hook, ended the run.
    #[error("the observer stopped the run")]
    Stopped,
    /// A dense factorization of a projected matrix failed.
    #[error("the dense {what} of a projected matrix failed; try another seed")]
    #[non_exhaustive]
    DenseFailure {
        /// The factorization.
        what: &'static str,
    },
    /// A Matrix Market file is malformed.
    #[error("line {line}: {reason}")]
    #[non_exhaustive]
    Parse {
        /// The line, counted from 1.
        line: usize,
        /// What is wrong there.
        reason: String,
    },
    /// Reading or writing failed.
    #[error(transparent)]
    Io(Arc<std::io::Error>),
    /// MUMPS failed, and neither for a singular matrix nor for lack of memory.
    #[error(
        "MUMPS failed with INFOG(1) = {code} and INFOG(2) = {detail}, which its user's guide explains"
    )]
    #[non_exhaustive]
    Mumps {
        /// INFOG(1), the kind of failure.
        code: i32,
        /// INFOG(2), which says more about it.
        detail: i32,
    },
    /// Another rank of a distributed run failed.
    #[error("rank {rank}: {message}")]
    #[non_exhaustive]
    Remote {
        /// The first rank that failed.
        rank: usize,
        /// Its error message.
        message: String,
    },
}

impl Error {
    /// Wraps the error of a user's operator, solver or part.
    ///
    /// ```
    /// let error = eigensieve::Error::operator("the device is gone");
    /// assert_eq!(error.to_string(), "the operator failed: the device is gone");
    /// ```
    pub fn operator(source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Operator(source.into().into())
    }

    /// Fails with [`Error::InvalidOption`] unless `valid`.
    pub(crate) fn require(valid: bool, name: &'static str, reason: &str) -> Result<()> {
        if valid { Ok(()) } else { Err(Self::InvalidOption { name, reason: reason.into() }) }
    }

    /// Fails with [`Error::DimensionMismatch`] unless the sizes agree.
    pub(crate) fn require_size(what: &'static str, expected: usize, found: usize) -> Result<()> {
        if expected == found {
            Ok(())
        } else {
            Err(Self::DimensionMismatch { what, expected, found })
        }
    }
}

/// Prints a complex number without its imaginary part if that is zero.
struct Plain(c64);

impl std::fmt::LowerExp for Plain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.0.im == 0.0 {
            std::fmt::LowerExp::fmt(&self.0.re, f)
        } else {
            std::fmt::LowerExp::fmt(&self.0, f)
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Io(Arc::new(error))
    }
}

/// A type's name without its path and parameters, to name a user's part in reports.
pub(crate) fn short_type_name<P: ?Sized>() -> String {
    let path = std::any::type_name::<P>().split('<').next().unwrap_or_default();
    path.rsplit("::").next().unwrap_or_default().into()
}
