//! The planner: which method, how many slices, and which filter, by predicted cost.

mod choice;
mod cost;
mod forecast;
mod inversion;
mod locator;
mod sampling;
mod schedule;
mod slices;
mod stiffness;

pub(crate) use choice::Choice;
pub(crate) use cost::CostModel;
pub(crate) use forecast::{Forecast, Method};
pub(crate) use inversion::{Inversion, has_real_shift, is_narrow, usual_columns};
pub(crate) use locator::{Locator, Means, Start};
pub(crate) use sampling::{SamplingPlan, SamplingTask};
pub(crate) use schedule::{Schedule, thinned};
pub(crate) use slices::{Slicing, cuts_by_count};
pub(crate) use stiffness::{cuts_by_scale, is_stiff};

use crate::accuracy::Accuracy;
use crate::error::{Error, Result};
use crate::estimate::Survey;
use crate::problem::Problem;
use crate::scalar::Scalar;

/// What is known or given about the size of the task.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizing {
    /// The number of eigenvalues in the region.
    pub(crate) count: Option<f64>,
    /// Whether inertia has proven that number.
    pub(crate) is_exact: bool,
    pub(crate) block: Option<usize>,
    pub(crate) budget: usize,
    /// Whether the shifted solver is the user's, whose costs are unknown.
    pub(crate) has_own_solver: bool,
    /// Whether that solver is the one for the linearization of a nonlinear problem.
    pub(crate) is_linearization: bool,
    /// Whether one shift may give way to several, if it meets a crowd of eigenvalues.
    pub(crate) may_divide: bool,
}

/// The square matrices of the subspace's dimension that a projection holds at once.
const SMALL_MATRICES: f64 = 6.0;
/// Beside its columns, a projection holds this many blocks as wide as its basis: the residuals of a
/// standard Hermitian problem, or else AU, BU and a copy of both.
const HERMITIAN_COPIES: f64 = 1.0;
const GENERAL_COPIES: f64 = 4.0;

/// The pairs that come of a Krylov basis are about this share of it.
const KRYLOV_COPIES: f64 = 0.4;

fn rows_per_rank<T: Scalar>(problem: &Problem<'_, T>) -> f64 {
    let ranks = problem.rows().distribution.as_ref().map_or(1, |d| d.communicator().size());
    problem.order().div_ceil(ranks) as f64
}

/// The bytes of one vector on a rank.
pub(crate) fn vector_bytes<T: Scalar>(problem: &Problem<'_, T>) -> f64 {
    size_of::<T>() as f64 * rows_per_rank(problem)
}

fn subspace_bytes<T: Scalar>(problem: &Problem<'_, T>, columns: usize) -> f64 {
    let (rows, m) = (rows_per_rank(problem), columns as f64);
    let rank = m.min(problem.order() as f64);
    let plain = problem.is_hermitian() && !problem.is_pencil();
    let copies = if plain { HERMITIAN_COPIES } else { GENERAL_COPIES };
    size_of::<T>() as f64 * (rows * (m + copies * rank) + SMALL_MATRICES * m * m)
}

impl Sizing {
    /// Nothing is known, and all must fit in `budget` bytes.
    pub(crate) fn within(budget: usize) -> Self {
        Self {
            count: None,
            is_exact: false,
            block: None,
            budget,
            has_own_solver: false,
            is_linearization: false,
            may_divide: false,
        }
    }

    /// Checks that a subspace of this many columns, and its projection, fit in the memory budget.
    pub(crate) fn reserve<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        columns: usize,
    ) -> Result<()> {
        self.require(subspace_bytes(problem, columns))
    }

    /// The bytes that such a subspace leaves for factorizations.
    pub(crate) fn left_by<T: Scalar>(&self, problem: &Problem<'_, T>, columns: usize) -> usize {
        self.budget.saturating_sub(subspace_bytes(problem, columns) as usize)
    }

    /// Checks that a Krylov basis fits beside factors of `factor_bytes`. Its projection needs no
    /// second block of its size.
    pub(crate) fn reserve_krylov<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        columns: usize,
        entry_bytes: usize,
        factor_bytes: usize,
    ) -> Result<()> {
        let (rows, m) = (rows_per_rank(problem), columns as f64);
        let projection = size_of::<T>() as f64 * (KRYLOV_COPIES * rows + SMALL_MATRICES * m) * m;
        self.require(entry_bytes as f64 * rows * m + projection + factor_bytes as f64)
    }

    fn require(&self, bytes: f64) -> Result<()> {
        let needed = bytes as usize;
        if needed > self.budget {
            return Err(Error::MemoryBudget { needed, budget: self.budget });
        }
        Ok(())
    }
}

/// What a plan is made for. Planning may add a density of states to the survey.
pub(crate) struct Task<'t, T: Scalar> {
    pub(crate) problem: &'t Problem<'t, T>,
    pub(crate) accuracy: &'t Accuracy,
    pub(crate) survey: &'t mut Survey,
    pub(crate) sizing: Sizing,
}

impl<T: Scalar> Task<'_, T> {
    fn interval(&self) -> (f64, f64) {
        self.accuracy.working.real_extent()
    }
}
