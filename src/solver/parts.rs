//! Whether a region is searched whole, in slices, or in cells.

use super::job::{Certify, Job};
use super::report::{Completeness, Outcome};
use super::setting::Setting;
use super::{cover, slicing};
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::region::Region;
use crate::scalar::Scalar;

/// Searches `region` as planned: whole, between the `cuts`, or not at all if there are none.
pub(super) fn search_all<T: Scalar>(
    setting: &Setting<'_, T>,
    problem: &Problem<'_, T>,
    region: &Region,
    cuts: Option<Vec<f64>>,
) -> Result<Outcome<T>> {
    let (options, mut outcome) = (&setting.job.options, Outcome::certainly_empty(problem.nrows()));
    match cuts {
        Some(cuts) if cuts.len() > 2 || options.ranks.is_some() => {
            outcome = slicing::solve(setting, problem, &cuts)?
        }
        Some(_) => outcome = search_or_divide(setting, problem, region)?,
        None if !setting.is_proven_empty(problem, region) => {
            outcome.report.completeness = Completeness::Probable
        }
        None => {}
    }
    require_certificate(setting.job, problem, &mut outcome);
    Ok(outcome)
}

/// Fails an `outcome` that is not certified, if the user demands that.
pub(super) fn require_certificate<T: Scalar>(
    job: &Job<'_, T>,
    problem: &Problem<'_, T>,
    outcome: &mut Outcome<T>,
) {
    if job.options.certify == Certify::Always
        && outcome.error.is_none()
        && outcome.report.completeness != Completeness::Certified
    {
        let reason = match problem.is_hermitian() && problem.is_stored() {
            true => {
                "no factorization near an end of the interval could be verified; move that end a little"
            }
            false => {
                "inertia needs a stored Hermitian problem, and only the dense builder proves another's count"
            }
        };
        outcome.error = Some(Error::NotCertified { reason });
    }
}

/// Searches `region` whole, or in parts if that proves too crowded for one shift.
fn search_or_divide<T: Scalar>(
    setting: &Setting<'_, T>,
    problem: &Problem<'_, T>,
    region: &Region,
) -> Result<Outcome<T>> {
    let attempt = setting.divisible(problem).search(problem, region, 0);
    if !attempt.is_crowded {
        return Ok(attempt);
    }
    let mut wasted = attempt.report;
    let divided = if problem.is_hermitian() {
        let sliced = setting.by_count(problem, region)?;
        sliced.map(|(setting, cuts)| slicing::solve(&setting, problem, &cuts)).transpose()?
    } else {
        Some(cover::solve(setting, problem, region))
    };
    // A cut may pass through a cluster that the whole region holds with ease.
    let is_due_to_a_cut = |outcome: &Outcome<T>| {
        outcome.is_crowded
            || matches!(
                outcome.error,
                Some(
                    Error::NotConverged { .. }
                        | Error::IllConditioned { .. }
                        | Error::Unresolved { .. }
                )
            )
    };
    let mut outcome = match divided {
        Some(outcome) if !is_due_to_a_cut(&outcome) => outcome,
        // What has been handed over cannot be taken back.
        Some(outcome) if problem.is_hermitian() && setting.hands_out_slices => outcome,
        failed => {
            failed.into_iter().for_each(|failed| wasted.add_work(&failed.report));
            setting.search(problem, region, 0)
        }
    };
    outcome.report.add_work(&wasted);
    Ok(outcome)
}
