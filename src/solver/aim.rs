//! From a region and a tolerance to the goal of a search.

use super::pairs::Judge;
use crate::error::Result;
use crate::estimate::{Certificate, Survey};
use crate::problem::Problem;
use crate::projection::Goal;
use crate::region::Region;
use crate::scalar::Scalar;

/// The margin in units of the target. A neighbour any nearer could not be told from a missing value
/// by the witnesses, and a wider margin would make a crowd next door converge too.
const HERMITIAN_MARGIN: f64 = 100.0;
/// The same with room for κ(X).
const GENERAL_MARGIN: f64 = 1e5;
/// The margin is at most this share of the radius, unless rounding needs more.
const WIDEST_MARGIN: f64 = 0.08;
/// Inertia may count this share of the radius beyond the ends.
const WIDEST_PAD: f64 = 0.01;

/// The goal for `region`, or `None` if the spectrum does not reach it.
pub(super) fn aim<T: Scalar>(
    problem: &Problem<'_, T>,
    survey: &Survey,
    judge: &Judge,
    region: &Region,
) -> Option<Goal> {
    let (hermitian, norms) = (problem.is_hermitian(), judge.norms);
    let mut working = region.clone();
    if let Some((lower, upper)) = region.as_interval().filter(|_| hermitian) {
        let (lower, upper) = (lower.max(survey.safe.lower()), upper.min(survey.safe.upper()));
        working = (lower <= upper).then(|| Region::interval(lower, upper))?;
    }
    let (radius, reach) = (working.radius(), working.centre().norm() + working.radius());
    let nearest = working.distance(0.0);
    let (scale, allowed) = match problem.is_pencil() {
        false => (survey.scale, norms.a),
        true => {
            (survey.scale.max(norms.a / survey.least_mass) + nearest, norms.at(nearest) / norms.b)
        }
    };
    let (scale, allowed) = if scale > 0.0 && scale.is_finite() {
        (scale, allowed)
    } else {
        (reach.max(1.0), reach.max(1.0))
    };
    let rounding = Goal::rounding_at::<T>(scale);
    // However loose the tolerance, values must be resolved well within the region to be counted.
    // For a pencil, a small residual says less about the value.
    let resolved = (radius * if problem.is_pencil() { 1e-6 } else { 1e-4 }).max(8.0 * rounding);
    let target = resolved.min(judge.tolerance * allowed);
    let admissible = if problem.is_pencil() { resolved } else { target };
    let wide = target * if hermitian { HERMITIAN_MARGIN } else { GENERAL_MARGIN };
    let margin = wide.min(WIDEST_MARGIN * radius).max(4.0 * (target + rounding));
    let mut goal = Goal { working, admissible, ..Goal::exact::<T>(region.clone(), scale, target) };
    widen_margin(&mut goal, margin);
    Some(goal)
}

fn widen_margin(goal: &mut Goal, margin: f64) {
    let extra = (margin - goal.margin).max(0.0);
    goal.margin += extra;
    if let Some((lower, upper)) = goal.working.as_interval() {
        goal.working = Region::interval(lower - extra, upper + extra);
    }
}

/// Counts the goal's eigenvalues by inertia, and widens its margin to hold all that were counted.
pub(super) fn certify<T: Scalar>(
    problem: &Problem<'_, T>,
    survey: &Survey,
    goal: &mut Goal,
) -> Result<Certificate> {
    let pad = 2.0 * (goal.target + goal.rounding);
    let most = pad.max(WIDEST_PAD * goal.working.radius());
    let certificate = Certificate::new(problem, survey, goal.asked.real_extent(), pad, most)?;
    widen_margin(goal, 2.0 * certificate.pad);
    Ok(certificate)
}
