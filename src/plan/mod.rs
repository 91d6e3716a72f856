//! The planner: which method, how many slices, and which filter, by predicted cost.

mod choice;
mod cost;
mod forecast;
mod sampling;
mod schedule;
mod slices;
mod stiffness;

pub(crate) use choice::Choice;
pub(crate) use cost::CostModel;
pub(crate) use forecast::{Forecast, Method};
pub(crate) use sampling::{SamplingPlan, SamplingTask};
pub(crate) use schedule::{Schedule, thinned};
pub(crate) use slices::Slicing;
pub(crate) use stiffness::{cuts_by_scale, stiff_rows};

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

impl Sizing {
    /// Checks that a subspace of this many columns, and its projection, fit in the memory budget.
    pub(crate) fn reserve<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        columns: usize,
    ) -> Result<()> {
        let (rows, m) = (rows_per_rank(problem), columns as f64);
        let rank = m.min(problem.order() as f64);
        let plain = problem.is_hermitian() && !problem.is_pencil();
        let copies = if plain { HERMITIAN_COPIES } else { GENERAL_COPIES };
        let entries = rows * (m + copies * rank) + SMALL_MATRICES * m * m;
        self.require(size_of::<T>() as f64 * entries)
    }

    /// The same for a Krylov basis, whose projection needs no second block of its size.
    pub(crate) fn reserve_krylov<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        columns: usize,
        entry_bytes: usize,
    ) -> Result<()> {
        let (rows, m) = (rows_per_rank(problem), columns as f64);
        self.require(
            entry_bytes as f64 * rows * m
                + size_of::<T>() as f64 * (KRYLOV_COPIES * rows + SMALL_MATRICES * m) * m,
        )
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
