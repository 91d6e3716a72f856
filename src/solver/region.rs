//! The solve of one region: its setting, slices or one search, and the finishing touches.

use super::finish::finish;
use super::parts::search_all;
use super::report::Outcome;
use super::setting::{Request, Scale, Setting};
use super::{balancing, cover};
use crate::accuracy::Scales;
use crate::error::{Error, Result};
use crate::estimate::prepared;
use crate::matrix::Entries;
use crate::parallel;
use crate::problem::Problem;
use crate::random::Random;
use crate::region::Region;
use crate::scalar::Scalar;

/// An interval that was open below ends this share of its width before the spectrum.
const CLEARANCE: f64 = 1e-3;

/// `region`, with an infinite lower end moved up to the spectrum, if that is proven to start nearby.
/// The interval may then be seen to be narrow, which spares the survey.
fn closed_below<T: Scalar>(region: &Region, problem: &Problem<'_, T>) -> Region {
    let bounds = problem.proven_bounds().filter(|_| problem.is_hermitian());
    match (region.as_interval(), bounds.map(|bounds| bounds.lower())) {
        (Some((f64::NEG_INFINITY, upper)), Some(least))
            if upper.is_finite() && (-upper..0.5 * upper).contains(&least) =>
        {
            Region::interval(least - CLEARANCE * (upper - least), upper)
        }
        _ => region.clone(),
    }
}

/// The request's problem, scaled for eigenvalues up to about `reach`.
pub(super) fn prepare<'r, T: Scalar>(
    Request { job, original, solver, .. }: Request<'r, T>,
    reach: f64,
) -> Result<Problem<'r, T>> {
    // An ordering takes one thread. Where it is all but sure to be needed, it is made meanwhile.
    let will_factorize = solver.is_none()
        && (job.builder().is_automatic() || job.builder().inverts_the_pencil())
        && matches!(original.entries(), Some(Entries::Sparse(_)))
        && (original.has_coupled_mass() || !original.is_hermitian());
    let prepare = || {
        let random = Random::new(job.options.seed);
        // A user's solver knows the matrices as they were given.
        let problem = prepared(original, reach, solver.is_none(), random)?;
        if will_factorize {
            Scales::anticipate(&problem, job.options.tolerance, random)?;
            Scales::anticipate(original, job.options.tolerance, random)?;
        }
        Ok(problem)
    };
    let order = || drop(will_factorize.then(|| original.analysis()));
    job.agree(parallel::beside(original.rows().concurrency(), &order, &prepare))
}

#[inline(never)]
pub(super) fn solve_region<T: Scalar>(
    request: Request<'_, T>,
    region: &Region,
) -> Result<Outcome<T>> {
    let Request { job, original, .. } = request;
    if original.order() == 0 {
        return Ok(Outcome::certainly_empty(original.nrows()));
    }
    let problem = prepare(request, region.far_reach())?;
    let outcome = solve_prepared(request, &problem, region, true)?;
    if problem.is_equilibrated()
        && !problem.is_hermitian()
        && balancing::may_have_harmed(job, &problem, &outcome)?
    {
        let plain = solve_prepared(request, original, region, outcome.error.is_some());
        if let Some(mut plain) =
            plain.ok().filter(|plain| balancing::is_better(original, plain, &outcome))
        {
            plain.report.add_work(&outcome.report);
            return Ok(plain);
        }
    }
    Ok(outcome)
}

/// Solves `problem`, which is the user's own or a scaled copy. It `tries_hard` unless an answer is at hand.
fn solve_prepared<T: Scalar>(
    request: Request<'_, T>,
    problem: &Problem<'_, T>,
    region: &Region,
    tries_hard: bool,
) -> Result<Outcome<T>> {
    let job = request.job;
    let searched = match job.builder().is_automatic() && !problem.is_hermitian() {
        true => cover::clipped(region, &[request.original, problem]),
        false => Some(closed_below(region, problem)),
    };
    let Some(searched) = searched else { return Ok(Outcome::certainly_empty(problem.nrows())) };
    let solve_on = |scale: Scale| {
        let (setting, cuts) = job.agree(
            Setting::new(request, problem, &searched, scale)
                .and_then(|setting| setting.planned(problem, &searched)),
        )?;
        let outcome = search_all(&setting, problem, &searched, cuts)?;
        Ok::<_, Error>((finish(&setting, problem, region, outcome)?, setting.is_local()))
    };
    let (outcome, was_local) = solve_on(Scale::Best)?;
    // A norm may be large because the matrix is far from normal, and not because it is stiff. Its
    // inverse is then further from normal still, and the matrix itself gives the better answer.
    if was_local
        && tries_hard
        && !problem.is_hermitian()
        && (balancing::has_stalled(job, &outcome)
            || matches!(outcome.error, Some(Error::IllConditioned { .. })))
        && let Ok((mut by_norm, _)) = solve_on(Scale::Norm)
        && by_norm.error.is_none()
    {
        by_norm.report.add_work(&outcome.report);
        return Ok(by_norm);
    }
    Ok(outcome)
}
