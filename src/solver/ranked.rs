//! Runs a plan that ranks Ritz values.

use faer::Mat;

use super::driver::search_by_ritz_values;
use super::finish::in_order;
use super::report::Outcome;
use super::request::Request;
use crate::accuracy::{Accuracy, Aim, Pairs, Scales, is_finely_resolved};
use crate::dense;
use crate::error::Result;
use crate::estimate::{Spectrum, prepared};
use crate::krylov::Check;
use crate::plan::{Method, Ranked};
use crate::problem::Problem;
use crate::region::Region;
use crate::scalar::{Scalar, c64};
use crate::select::{Anchor, Ranking};
use crate::subspace::{BuildContext, RankedSearch, is_clear_of};

/// The finished pairs of the `plan`. If that is for a half-line, they are those of the user's `region`.
#[inline(never)]
pub(super) fn run<T: Scalar>(
    request: Request<'_, T>,
    plan: &Ranked,
    region: &Region,
) -> Result<Outcome<T>> {
    let (job, options, original) = (request.job, &request.job.options, request.original);
    let (tolerance, random, goal) = (options.tolerance, job.random(), &plan.goal);
    // A Hermitian problem is never scaled, since a preconditioner is for the matrices as they were given.
    let mut problem = if plan.is_balanced {
        let target = goal.ranking().filter(|_| plan.shift.is_some());
        prepared(
            original,
            target.map_or(f64::INFINITY, Ranking::scaling_modulus),
            true,
            None,
            random,
        )?
    } else {
        original.clone()
    };
    let may_solve = options.means.solves && !problem.has_preconditioner();
    let scales =
        Scales::for_ranking(&problem, options.norm.is_some(), may_solve, tolerance, random)?;
    let scales = scales.with_given(
        problem.is_equilibrated().then_some(original),
        options.norm,
        tolerance,
        random,
    )?;
    if problem.is_hermitian() && problem.is_pencil() && !may_solve {
        problem = problem.with_least_mass(scales.least_mass);
    }
    let is_interior = plan.shift.is_none()
        && goal.ranking().is_some_and(|ranking| matches!(ranking.anchor, Anchor::Target(_)));
    let check = match problem.is_hermitian() {
        // Only the check tells how many values a region has.
        _ if is_interior || (goal.count().is_some() && !options.checks_completeness) => {
            Check::Never
        }
        true => Check::ByCaller,
        false => Check::ByRuns,
    };
    let aim = Aim {
        goal: goal.clone(),
        scales,
        tolerance,
        strictness: 1.0,
        is_squared: options.for_triplets.is_some_and(|triplets| triplets.is_squared),
    };
    // Only a run from a random vector shows that no value near a shift is missing, and a dense solve needs no start.
    let takes_a_start = plan.shift.is_none() && plan.method != Method::Dense;
    let start = takes_a_start.then(|| start(request, &problem)).flatten();
    // A start may come from a solve with this seed, whose random vectors see no further copy of a value.
    let random = start.as_ref().map_or(random, |start| random.fork(start.ncols()));
    let spectrum = Spectrum::of_hull((-1.0, 1.0))?;
    let mut context = BuildContext::new(
        &problem,
        request.solver,
        random,
        aim.accuracy(&[], 0.0),
        spectrum,
        request.sizing(),
    );
    problem.watch().begin(1);
    goal.count().into_iter().for_each(|count| problem.watch().expect(count as f64));
    problem.watch().start_search();
    let search = RankedSearch::new(plan.clone(), aim, check, problem.nrows());
    let mut outcome = search_by_ritz_values(job, &mut context, search, start);

    let accuracy = context.accuracy;
    outcome.report.norm = accuracy.scales.given.a;
    let accuracy = if goal.count().is_some() {
        accuracy
    } else {
        Accuracy { asked: region.clone(), ..accuracy }
    };
    let mut outcome = in_order(&problem, accuracy.clone(), goal.count().is_some(), outcome);
    if let Some(ranking) = goal.ranking() {
        outcome.on_boundary.fill(false);
        if outcome.error.is_none() {
            outcome.trim(ranking);
        }
    }
    let is_final = plan.shift.is_some_and(|shift| {
        !problem.is_hermitian() && is_as_sharp_as_a_region(&outcome.pairs, shift)
    });
    if outcome.error.is_none() && options.must_resolve && !is_final {
        accuracy
            .require_sharp(&problem, &outcome.pairs, plan.is_last_resort)
            .unwrap_or_else(|error| outcome.fail(error));
    }
    Ok(outcome)
}

/// Whether a general problem's `pairs` from the inverse at `shift` are as accurate as a search of their region would
/// demand. That measures errors in the same way, and could only do better by moving a shift that is too near a value.
fn is_as_sharp_as_a_region<T: Scalar>(pairs: &Pairs<T>, shift: c64) -> bool {
    let radius = dense::largest(pairs.values.iter().map(|value| (value - shift).norm()));
    is_clear_of(&pairs.values, shift)
        && pairs.errors.iter().all(|&error| is_finely_resolved(error, radius, 0.0, T::EPSILON))
}

/// The user's starting vectors and resumed pairs, in the coordinates of `problem`.
fn start<T: Scalar>(request: Request<'_, T>, problem: &Problem<'_, T>) -> Option<Mat<T>> {
    let resumed = request.job.resumed.as_ref().map(|pairs| &pairs.vectors);
    let given =
        request.job.start.iter().chain(resumed).filter(|block| block.nrows() == problem.nrows());
    let mut start = dense::beside(problem.nrows(), &Vec::from_iter(given.map(Mat::as_ref)));
    problem.import(start.as_mut());
    (request.seeded && dense::largest(problem.rows().norms(start.as_ref())) > 0.0).then_some(start)
}
