//! Singular triplets, and generalized ones, with σ in an interval or by count.
//!
//! ```
//! use eigensieve::faer::Mat;
//! use eigensieve::singular::svd;
//!
//! let a = Mat::from_fn(300, 200, |i, j| if i == j + 7 { j as f64 } else { 0.0 });
//! let found = svd(&a, 10.0..=14.5)?;
//! assert_eq!(found.len(), 5);
//! assert!((found.values()[0] - 10.0).abs() < 1e-10);
//! # Ok::<(), eigensieve::Error>(())
//! ```

mod counted;
mod factor;
mod largest;
mod routes;
mod triplets;
mod vectors;

use std::fmt;

pub use triplets::Triplets;

use crate::error::{Error, Result};
use crate::matrix::LinearOperator;
use crate::memory::{Grant, power_method};
use crate::scalar::{Scalar, precompiled};
use crate::select::{Select, Wanted};
use crate::solver::{Failure, Solver};

/// Every triplet Av = σu, Aᴴu = σv with σ in a closed interval, or [by count](Select). An m × n matrix has min(m, n).
///
/// # Errors
/// As for [`SingularSolver::solve`].
pub fn svd<T: Scalar>(
    a: &dyn LinearOperator<T>,
    wanted: impl Into<Select>,
) -> Result<Triplets<T>, Failure<Triplets<T>>> {
    SingularSolver::new(a, wanted).solve()
}

/// Every component Ax = cu, Bx = sv, sAᴴu = cBᴴv, c² + s² = 1, with σ = c/s in a closed interval, or [by count](Select).
///
/// A and B have the same number of columns, and no null vector in common.
///
/// # Errors
/// As for [`SingularSolver::solve`].
pub fn gsvd<T: Scalar>(
    a: &dyn LinearOperator<T>,
    b: &dyn LinearOperator<T>,
    wanted: impl Into<Select>,
) -> Result<Triplets<T>, Failure<Triplets<T>>> {
    SingularSolver::new(a, wanted).paired_with(b).solve()
}

/// The Hermitian problem through which triplets were found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Route {
    /// AᴴA. Its errors grow like ‖A‖/σ, so it serves only the larger values.
    CrossProduct,
    /// [0, A; Aᴴ, 0], whose eigenvalues are ±σ. It serves small values.
    Augmented,
    /// AᴴA from zero up, and then corrections by conjugate gradients. It serves an interval so near
    /// zero that it meets the null space of the augmented matrix.
    Corrected,
}

type Configure<'a, T> = Box<dyn for<'s> Fn(Solver<'s, T>) -> Solver<'s, T> + 'a>;

/// A search for singular triplets, with a choice of tolerance and of the eigensolver's parts.
///
/// A matrix-free operator needs [`apply_adjoint`](LinearOperator::apply_adjoint).
///
/// ```
/// use eigensieve::singular::SingularSolver;
/// use eigensieve::{Preset, gallery::Laplacian};
///
/// let a = Laplacian::new(&[400])?.to_sparse::<f64>();
/// // CJ-FEAST SVD.
/// let found = SingularSolver::new(&a, 2.0..=2.1).configure(|solver| solver.preset(Preset::CjFeast)).solve()?;
/// assert_eq!(found.len(), 6);
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[must_use = "nothing happens until `solve` is called"]
pub struct SingularSolver<'a, T: Scalar> {
    a: &'a dyn LinearOperator<T>,
    b: Option<&'a dyn LinearOperator<T>>,
    wanted: Wanted,
    tolerance: f64,
    configure: Configure<'a, T>,
}

impl<'a, T: Scalar> SingularSolver<'a, T> {
    /// The triplets of `a` with σ in an interval, whose upper end may be infinite, or [by count](Select).
    pub fn new(a: &'a dyn LinearOperator<T>, wanted: impl Into<Select>) -> Self {
        Self {
            a,
            b: None,
            wanted: wanted.into().0,
            tolerance: T::DEFAULT_TOLERANCE,
            configure: Box::new(|solver| solver),
        }
    }

    /// Makes it the generalized SVD of the pair (A, B).
    pub fn paired_with(mut self, b: &'a dyn LinearOperator<T>) -> Self {
        self.b = Some(b);
        self
    }

    /// The bound on all relative residuals of a triplet.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Sets the parts and options of the Hermitian solver inside. Its operator is scaled, and its
    /// tolerance is derived, so leave those and its bounds alone.
    pub fn configure(
        mut self,
        configure: impl for<'s> Fn(Solver<'s, T>) -> Solver<'s, T> + 'a,
    ) -> Self {
        self.configure = Box::new(configure);
        self
    }

    fn require_equal_widths(&self) -> Result<()> {
        let what = "a row of the second matrix";
        self.b.map_or(Ok(()), |b| Error::require_size(what, self.a.ncols(), b.ncols()))
    }

    /// Runs the search, by the cheapest [`Route`] that is accurate enough.
    ///
    /// # Errors
    /// As for [`Solver::solve`]. The [`Failure`] carries the triplets that meet the tolerance.
    pub fn solve(self) -> Result<Triplets<T>, Failure<Triplets<T>>> {
        match search(&self) {
            Ok((found, None)) => Ok(found),
            Ok((partial, Some(error))) => Err(Failure::new(error, partial)),
            Err(error) => Err(Failure::new(error, Triplets::none(self.a.nrows(), self.a.ncols()))),
        }
    }
}

precompiled! {
    fn search<T>(solver: &SingularSolver<'_, T>) -> Result<routes::Partial<T>> = by_interval_or_count
}

fn by_interval_or_count<T: Scalar>(solver: &SingularSolver<'_, T>) -> Result<routes::Partial<T>> {
    let (threads, bytes) = Solver::resources_set_by(&solver.configure);
    let grant = &Grant::with_the_caller(threads, bytes);
    let longest = solver.a.nrows().max(solver.a.ncols()).max(solver.b.map_or(0, |b| b.nrows()));
    grant.budget.require(power_method::<T>(longest))?;
    match &solver.wanted {
        Wanted::Region(interval) => {
            routes::solve(solver, grant, interval.as_interval().unwrap_or_default())
        }
        Wanted::Count(count) => counted::solve(solver, grant, *count),
    }
}

impl<T: Scalar> fmt::Debug for SingularSolver<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("SingularSolver");
        fields
            .field("wanted", &self.wanted)
            .field("tolerance", &self.tolerance)
            .finish_non_exhaustive()
    }
}
