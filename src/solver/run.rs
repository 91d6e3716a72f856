//! One solve from end to end: its threads, its checks, its search, and its report.

use std::sync::Arc;

use super::job::Job;
use super::region::solve_region;
use super::report::Outcome;
use super::setting::Request;
use super::{counted, left};
use crate::error::{Error, Result};
use crate::parallel;
use crate::problem::Problem;
use crate::ranks::require_equal_threads;
use crate::region::Region;
use crate::scalar::{Scalar, precompiled};
use crate::select::Wanted;
use crate::shifted::{Probed, ShiftedSolver, probe_mass_inverse};
use crate::watch::Watch;

precompiled! {
    pub(super) fn run<T>(job: &Job<'_, T>, problem: &Problem<'_, T>, wanted: &Wanted) -> Outcome<T> = run_in_pool
}

fn run_in_pool<T: Scalar>(
    job: &Job<'_, T>,
    problem: &Problem<'_, T>,
    wanted: &Wanted,
) -> Outcome<T> {
    let ranks = job.options.ranks.as_ref().map_or(1, |ranks| ranks.size());
    let watch = Arc::new(Watch::new(job.options.max_products.map(|limit| limit / ranks)));
    let work = || {
        let problem =
            problem.on_threads(rayon::current_num_threads()).watched_by(Arc::clone(&watch));
        let problem = problem.offered(job.legacy.orderings.clone()).within(job.options.budget);
        problem.rows().require_equal_threads()?;
        if let Some(ranks) = &job.options.ranks {
            require_equal_threads(&**ranks, problem.threads())?;
        }
        let solver = job.shifted_solver.as_deref();
        let (mut outcome, region) = solve(Request::new(job, &problem, solver), wanted)?;
        if job.options.left_vectors && outcome.error.is_none() {
            let adjoint_solver = solver
                .filter(|solver| solver.solves_adjoint(&problem))
                .map(|solver| left::AdjointSolver(solver, &problem));
            let solver = adjoint_solver.as_ref().map(|solver| solver as &dyn ShiftedSolver<T>);
            let (adjoint, mirrored) = (problem.adjoint(), Wanted::Region(region.conjugate()));
            let adjoint =
                solve(Request { seeded: false, ..Request::new(job, &adjoint, solver) }, &mirrored);
            if let Err(error) =
                adjoint.and_then(|(adjoint, _)| left::attach(&problem, &mut outcome, adjoint))
            {
                outcome.fail(error);
            }
        }
        outcome.legacy.orderings = problem.known_orderings();
        let both = outcome.legacy.orderings.as_ref().zip(job.legacy.orderings.as_ref());
        outcome.report.reused_analysis =
            both.is_some_and(|(own, offered)| Arc::ptr_eq(own, offered));
        Ok(outcome)
    };
    let in_pool = || parallel::in_pool(job.options.threads, work);
    let result = validate(job, problem, wanted).and_then(|()| match &job.progress {
        Some(stops) => watch.during(&**stops, in_pool),
        None => in_pool(),
    });
    let mut outcome = result.unwrap_or_else(|error| {
        let mut outcome = Outcome::empty(problem.nrows());
        outcome.fail(error);
        outcome
    });
    let report = &mut outcome.report;
    report.products += problem.products();
    report.builder =
        report.history.last().map_or_else(|| job.builder().name(), |pass| pass.builder.clone());
    (report.extractor, report.filter) = (job.extractor().name(), job.removal_policy().name());
    // Slices have handed over their pairs as they went. A stop at the very end loses nothing.
    if !job.options.keeps_vectors && outcome.pairs.vectors.nrows() > 0 {
        drop(job.hand_over(&mut outcome));
    }
    outcome
}

fn validate<T: Scalar>(job: &Job<'_, T>, problem: &Problem<'_, T>, wanted: &Wanted) -> Result<()> {
    let check = || {
        job.options.validate::<T>()?;
        if let Wanted::Region(region) = wanted {
            region.validate()?;
            if !problem.is_hermitian() && !region.radius().is_finite() {
                let reason = "a general problem needs a finite interval".into();
                return Err(Error::InvalidRegion { reason });
            }
        }
        if let Some(start) = &job.start {
            Error::require_size("the starting block", problem.nrows(), start.nrows())?;
            start
                .is_all_finite()
                .then_some(())
                .ok_or(Error::NonFinite { what: "the starting block" })?;
        }
        let resumed = job.resumed.as_ref().filter(|pairs| pairs.len() > 0);
        resumed.map_or(Ok(()), |pairs| {
            Error::require_size("the resumed solution", problem.nrows(), pairs.vectors.nrows())
        })?;
        let both = job.options.ranks.is_some() && problem.rows().distribution.is_some();
        Error::require(!both, "slices across ranks", "they need the whole operator on every rank")
    };
    job.agree(problem.rows().agree(check()))
}

/// The wanted pairs of the request's problem, and the region that was searched for them.
fn solve<T: Scalar>(request: Request<'_, T>, wanted: &Wanted) -> Result<(Outcome<T>, Region)> {
    let original = request.original;
    request.job.agree(if original.order() > 0 { probe_mass_inverse(original) } else { Ok(()) })?;
    let probed = request.solver.map(Probed);
    let solver = probed.as_ref().map(|solver| solver as &dyn ShiftedSolver<T>);
    let request = Request { solver, ..request };
    match wanted {
        Wanted::Region(region) => Ok((solve_region(request, region)?, region.clone())),
        Wanted::Count(count) => counted::solve(request, count.among(original.order())?),
    }
}
