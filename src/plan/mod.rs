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

    /// Whether the shifted solver is the user's, whose costs are unknown.
    pub(crate) has_own_solver: bool,
    /// Whether that solver is the one for the linearization of a nonlinear problem.
    pub(crate) is_linearization: bool,
    /// Whether one shift may give way to several, if it meets a crowd of eigenvalues.
    pub(crate) may_divide: bool,
}

impl Sizing {
    pub(crate) fn unknown() -> Self {
        Self {
            count: None,
            is_exact: false,
            block: None,
            has_own_solver: false,
            is_linearization: false,
            may_divide: false,
        }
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
