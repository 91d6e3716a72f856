//! One solve from end to end: its setting, slices or one search, and the finishing touches.

use std::sync::Arc;

use super::finish::finish;
use super::job::Job;
use super::parts::search_all;
use super::report::Outcome;
use super::setting::{Request, Scale, Setting};
use super::{balancing, cover, left};
use crate::error::{Error, Result};
use crate::estimate::prepared;
use crate::matrix::Entries;
use crate::parallel;
use crate::problem::Problem;
use crate::random::Random;
use crate::ranks::require_equal_threads;
use crate::region::Region;
use crate::scalar::{Family, Scalar, c32, c64};
use crate::shifted::{Probed, ShiftedSolver, probe_mass_inverse};
use crate::watch::Watch;

/// Runs the copy of the solver that was compiled with this crate. A dependent then builds quickly,
/// and runs fast in a debug build that optimizes its dependencies.
pub(super) fn run<T: Scalar>(
    job: &Job<'_, T>,
    problem: &Problem<'_, T>,
    region: &Region,
) -> Outcome<T> {
    struct Entry;
    impl Family for Entry {
        type Of<T: Scalar> = fn(&Job<'_, T>, &Problem<'_, T>, &Region) -> Outcome<T>;
    }
    macro_rules! precompiled {
        ($($name:ident: $type:ty),*) => {{
            $(
                #[inline(never)]
                fn $name(job: &Job<'_, $type>, problem: &Problem<'_, $type>, region: &Region) -> Outcome<$type> {
                    run_in_pool(job, problem, region)
                }
            )*
            T::select::<Entry>($($name),*)
        }};
    }
    precompiled!(run_f32: f32, run_f64: f64, run_c32: c32, run_c64: c64)(job, problem, region)
}

fn run_in_pool<T: Scalar>(
    job: &Job<'_, T>,
    problem: &Problem<'_, T>,
    region: &Region,
) -> Outcome<T> {
    let watch = Arc::new(Watch::default());
    let work = || {
        let problem =
            problem.on_threads(rayon::current_num_threads()).watched_by(Arc::clone(&watch));
        let problem = problem.offered(job.legacy.orderings.clone());
        problem.rows().require_equal_threads()?;
        if let Some(ranks) = &job.options.ranks {
            require_equal_threads(&**ranks, problem.threads())?;
        }
        let solver = job.shifted_solver.as_deref();
        let mut outcome = solve(job, &problem, solver, region, true)?;
        if job.options.left_vectors && outcome.error.is_none() {
            let adjoint_solver = solver
                .filter(|solver| solver.solves_adjoint(&problem))
                .map(|solver| left::AdjointSolver(solver, &problem));
            let solver = adjoint_solver.as_ref().map(|solver| solver as &dyn ShiftedSolver<T>);
            let adjoint = solve(job, &problem.adjoint(), solver, &region.conjugate(), false);
            if let Err(error) =
                adjoint.and_then(|adjoint| left::attach(&problem, &mut outcome, adjoint))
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
    let result = validate(job, problem, region).and_then(|()| match &job.progress {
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

fn validate<T: Scalar>(job: &Job<'_, T>, problem: &Problem<'_, T>, region: &Region) -> Result<()> {
    let check = || {
        job.options.validate::<T>()?;
        region.validate()?;
        if !problem.is_hermitian() && !region.radius().is_finite() {
            return Err(Error::InvalidRegion {
                reason: "a general problem needs a finite interval".into(),
            });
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

fn solve<T: Scalar>(
    job: &Job<'_, T>,
    original: &Problem<'_, T>,
    solver: Option<&dyn ShiftedSolver<T>>,
    region: &Region,
    seeded: bool,
) -> Result<Outcome<T>> {
    if original.order() == 0 {
        return Ok(Outcome::certainly_empty(original.nrows()));
    }
    job.agree(probe_mass_inverse(original))?;
    let probed = solver.map(Probed);
    let solver = probed.as_ref().map(|solver| solver as &dyn ShiftedSolver<T>);
    // A user's solver knows the matrices as they were given.
    let prepare =
        || prepared(original, region.far_reach(), solver.is_none(), Random::new(job.options.seed));
    // An ordering takes one thread. Where it is all but sure to be needed, it is made meanwhile.
    let will_factorize = solver.is_none()
        && (job.builder().is_automatic() || job.builder().inverts_the_pencil())
        && matches!(original.entries(), Some(Entries::Sparse(_)))
        && (original.has_coupled_mass() || !original.is_hermitian());
    let order = || drop(will_factorize.then(|| original.analysis()));
    let problem = job.agree(parallel::beside(original.rows().concurrency(), &order, &prepare))?;
    let request = Request { job, original, solver, seeded };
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
        false => Some(region.clone()),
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
