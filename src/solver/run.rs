//! One solve from end to end: its threads, its checks, its search, and its report.

use std::sync::Arc;

use super::job::Job;
use super::report::Outcome;
use super::request::Request;
use super::summary::{PlanSummary, summarize};
use super::{attempts, left};
use crate::error::{Error, Result};
use crate::parallel;
use crate::problem::Problem;
use crate::ranks::{AbortOnPanic, require_equal_threads};
use crate::region::Region;
use crate::scalar::{Scalar, precompiled};
use crate::select::Wanted;
use crate::shifted::{Probed, ShiftedSolver, probe_mass_inverse};
use crate::watch::Watch;

precompiled! {
    pub(super) fn run<T>(job: &Job<'_, T>, problem: &Problem<'_, T>, wanted: &Wanted) -> Outcome<T> = solve
}

precompiled! {
    pub(super) fn plan<T>(job: &Job<'_, T>, problem: &Problem<'_, T>, wanted: &Wanted) -> Result<PlanSummary> = first_plan
}

fn first_plan<T: Scalar>(
    job: &Job<'_, T>,
    problem: &Problem<'_, T>,
    wanted: &Wanted,
) -> Result<PlanSummary> {
    with_request(job, &problem.clone().counted_apart(), wanted, &|request| {
        job.agree(summarize(request, wanted))
    })
}

fn solve<T: Scalar>(job: &Job<'_, T>, problem: &Problem<'_, T>, wanted: &Wanted) -> Outcome<T> {
    let result = with_request(job, problem, wanted, &|request| {
        let (mut outcome, region) = attempts::solve(request, wanted)?;
        if job.options.left_vectors && outcome.error.is_none() {
            left::attach(request, &region, &mut outcome)
                .unwrap_or_else(|error| outcome.fail(error));
        }
        outcome.warm_start.orderings = request.original.known_orderings();
        let both = outcome.warm_start.orderings.as_ref().zip(job.warm_start.orderings.as_ref());
        outcome.report.reused_analysis =
            both.is_some_and(|(own, offered)| Arc::ptr_eq(own, offered));
        Ok(outcome)
    });
    let mut outcome = result.unwrap_or_else(|error| Outcome::failed(problem.nrows(), error));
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

/// Checks the input, and runs `work` on the job's threads, within its limits and under its hook.
fn with_request<T: Scalar, R: Send>(
    job: &Job<'_, T>,
    problem: &Problem<'_, T>,
    wanted: &Wanted,
    work: &(dyn Fn(Request<'_, T>) -> Result<R> + Sync),
) -> Result<R> {
    let options = &job.options;
    let _guard = AbortOnPanic(options.ranks.as_deref().or(problem.rows().communicator()));
    validate(job, problem, wanted)?;
    let watch =
        Arc::new(Watch::new(options.max_products.map(|limit| limit / options.rank_count())));
    let grant = problem.grant(options.threads, options.budget, options.ranks.as_deref());
    let work = || {
        let problem =
            problem.on_threads(rayon::current_num_threads()).watched_by(Arc::clone(&watch));
        let problem = problem.offered(job.warm_start.orderings.clone()).charged_to(&grant.budget);
        problem.rows().require_equal_threads()?;
        if let Some(ranks) = &options.ranks {
            require_equal_threads(&**ranks, problem.threads())?;
        }
        job.agree(if problem.order() > 0 { probe_mass_inverse(&problem) } else { Ok(()) })?;
        let probed = job.shifted_solver.as_deref().map(Probed);
        let solver = probed.as_ref().map(|solver| solver as &dyn ShiftedSolver<T>);
        work(Request::new(job, &problem, solver))
    };
    let in_pool = || parallel::in_pool(grant.threads, work);
    match &job.progress {
        Some(stops) => watch.during(&**stops, in_pool),
        None => in_pool(),
    }
}

fn validate<T: Scalar>(job: &Job<'_, T>, problem: &Problem<'_, T>, wanted: &Wanted) -> Result<()> {
    let check = || {
        job.options.validate(T::EPSILON)?;
        if let Wanted::Region(region) = wanted {
            region.validate_even_if_unbounded()?;
            if !problem.is_hermitian() && !region.radius().is_finite() && !region.is_unbounded() {
                let reason = "a general problem needs a finite interval".into();
                return Err(Error::InvalidRegion { reason });
            }
        }
        let is_usable = |region: &Region| region.validate().is_ok() && region.radius().is_finite();
        let encloses = job.options.enclosure.as_ref().is_none_or(is_usable);
        Error::require(encloses, "enclosure", "it must be a valid and bounded region")?;
        if let Some(start) = &job.start {
            Error::require_size("the starting block", problem.nrows(), start.nrows())?;
            if !start.is_all_finite() {
                return Err(Error::NonFinite { what: "the starting block" });
            }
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
