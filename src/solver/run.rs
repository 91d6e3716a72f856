//! One solve from end to end: survey, certificate, slices or one search, and the finishing touches.

use super::aim::{aim, certify};
use super::driver::Search;
use super::job::{Certify, Job};
use super::pairs::Judge;
use super::report::{Completeness, Outcome};
use super::{conjugates, left, slicing};
use crate::dense;
use crate::error::{Error, Result};
use crate::estimate::{Certificate, Norms, Survey, definite_bounds};
use crate::parallel;
use crate::problem::Problem;
use crate::random::Random;
use crate::region::Region;
use crate::scalar::{Family, Scalar, c32, c64};
use crate::shifted::{AutomaticSolver, DenseDirect, ShiftedSolver};
use crate::subspace::{BuildContext, Forecast, Sizing};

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
    let work = || {
        let problem = problem.on_threads(rayon::current_num_threads());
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
        Ok(outcome)
    };
    let result =
        validate(job, problem, region).and_then(|()| parallel::in_pool(job.options.threads, work));
    let mut outcome = result.unwrap_or_else(|error| {
        let mut outcome = Outcome::empty(problem.nrows());
        outcome.fail(error);
        outcome
    });
    let report = &mut outcome.report;
    report.products += problem.products();
    report.builder =
        report.history.last().map_or_else(|| job.builder().name(), |pass| pass.builder.clone());
    (report.extractor, report.filter) = (job.extractor().name(), job.filter().name());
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
    slicing::agree(job, problem.rows().agree(check()))
}

/// What all searches of one solve share.
pub(super) struct Setting<'s, T: Scalar> {
    pub(super) job: &'s Job<'s, T>,
    pub(super) solver: &'s dyn ShiftedSolver<T>,
    pub(super) survey: Survey,
    pub(super) judge: Judge,
    pub(super) sizing: Sizing,
    /// Whether to count by inertia.
    pub(super) inertia: bool,
    pub(super) seeded: bool,
}

impl<T: Scalar> Setting<'_, T> {
    /// Searches one region or slice.
    pub(super) fn search(
        &self,
        problem: &Problem<'_, T>,
        region: &Region,
        slice: usize,
    ) -> Outcome<T> {
        let mut outcome = Outcome::empty(problem.nrows());
        let (mut survey, mut sizing) = (self.survey.clone(), self.sizing);
        let Some(mut goal) = aim(problem, &survey, &self.judge, region) else { return outcome };
        let certificate = self.inertia.then(|| certify(problem, &survey, &mut goal).ok()).flatten();
        if let Some(certificate) = certificate {
            // A part that was named runs even so.
            if certificate.count == 0 && self.job.builder.is_none() {
                outcome.report.completeness = Completeness::Certified;
                return outcome;
            }
            sizing.count = sizing.count.or(Some(certificate.count as f64));
        }
        if let Err(error) =
            survey.reach(goal.working.real_extent()).and_then(|()| self.job.check_running())
        {
            outcome.fail(error);
            return outcome;
        }
        let context = BuildContext::new(problem, self.solver, goal, survey, sizing);
        Search::new(self.job, context, self.judge, certificate, slice).run(self.seeded)
    }
}

fn solve<T: Scalar>(
    job: &Job<'_, T>,
    original: &Problem<'_, T>,
    solver: Option<&dyn ShiftedSolver<T>>,
    region: &Region,
    seeded: bool,
) -> Result<Outcome<T>> {
    let mut outcome = Outcome::empty(original.nrows());
    outcome.report.completeness = Completeness::Certified;
    if original.order() == 0 {
        return Ok(outcome);
    }
    // A user's solver knows the matrices as they were given.
    let problem = &if solver.is_some() { original.clone() } else { original.equilibrated() };
    let densifies = job.builder.is_none() && DenseDirect::beats_krylov(problem);
    let solver = solver.unwrap_or(if densifies { &DenseDirect } else { &AutomaticSolver });
    let prepared = prepare(job, original, problem, solver, region, seeded);
    let (setting, cuts) = slicing::agree(job, prepared)?;
    match cuts {
        Some(cuts) if cuts.len() > 2 || job.options.ranks.is_some() => {
            outcome = slicing::solve(&setting, problem, &cuts)?
        }
        Some(_) => outcome = setting.search(problem, region, 0),
        None if !is_proven_empty(problem, &setting, region) => {
            outcome.report.completeness = Completeness::Probable
        }
        None => {}
    }
    if job.options.certify == Certify::Always
        && outcome.error.is_none()
        && outcome.report.completeness != Completeness::Certified
    {
        let reason = match problem.is_hermitian() && problem.is_stored() {
            true => {
                "no factorization near an end of the interval could be verified; move that end a little"
            }
            false => "inertia needs a stored Hermitian problem",
        };
        outcome.error = Some(Error::NotCertified { reason });
    }
    outcome.report.norm = setting.judge.original.a;
    finish(problem, &setting.judge, region, outcome)
}

/// Surveys the problem, and plans the ends of the slices: `None` if the spectrum misses the region.
fn prepare<'s, T: Scalar>(
    job: &'s Job<'s, T>,
    original: &Problem<'_, T>,
    problem: &Problem<'_, T>,
    solver: &'s dyn ShiftedSolver<T>,
    region: &Region,
    seeded: bool,
) -> Result<(Setting<'s, T>, Option<Vec<f64>>)> {
    let (options, random) = (&job.options, Random::new(job.options.seed));
    let mut survey = Survey::new(problem, Some(region.real_extent()), options.tolerance, random)?;
    options.bounds.inspect(|&bounds| survey.adopt(bounds));
    let mut given = if problem.is_equilibrated() {
        Norms::new(original, options.tolerance, random)?
    } else {
        survey.norms
    };
    given.a = options.norm.unwrap_or(given.a);
    let judge = Judge {
        tolerance: options.tolerance,
        norms: if problem.is_equilibrated() { survey.norms } else { given },
        original: given,
    };
    let sizing = Sizing {
        count: options.count.map(|count| count.min(problem.order()) as f64),
        block: options.block,
        budget: options.budget,
    };
    let stored = problem.is_hermitian() && problem.is_stored();
    let inertia = stored && options.certify == Certify::Always;
    let mut setting = Setting { job, solver, survey, judge, sizing, inertia, seeded };

    let Some(goal) = aim(problem, &setting.survey, &judge, region) else {
        return Ok((setting, None));
    };
    let (lower, upper) = region.real_extent();
    let slices_itself = job.builder.is_none() && job.start.is_none();
    let may_certify = stored && options.certify == Certify::IfCheap;
    if !problem.is_hermitian()
        || !(slices_itself || may_certify || options.slices.is_some() || options.ranks.is_some())
    {
        return Ok((setting, Some(vec![lower, upper])));
    }
    setting.survey.reach(goal.working.real_extent())?;
    let mut context = BuildContext::new(problem, solver, goal, setting.survey.clone(), sizing);
    let mut forecast = Forecast::new(&mut context)?;
    let interval = context.region().real_extent();
    // It takes one factorization, and a count takes two.
    if forecast.affords_inertia(1, 2.0 * forecast.best(interval, problem.threads()).1)
        && let Some(bounds) = definite_bounds(problem, &context.survey, interval)?
    {
        context.survey.narrow(bounds);
        context.goal = aim(problem, &context.survey, &judge, region).unwrap_or(context.goal);
        forecast = Forecast::new(&mut context)?;
    }
    let (seconds, cuts) = slicing::plan(job, &mut context, &forecast, slices_itself)?;
    setting.inertia |= may_certify && forecast.affords_inertia(cuts.len() - 1, seconds);
    setting.survey = context.survey;
    Ok((setting, Some(cuts)))
}

/// Whether a region beyond the estimated spectrum is also beyond the true one for certain.
fn is_proven_empty<T: Scalar>(
    problem: &Problem<'_, T>,
    setting: &Setting<'_, T>,
    region: &Region,
) -> bool {
    let (lower, upper) = region.real_extent();
    let by_inertia = || Certificate::new(problem, &setting.survey, (lower, upper), 0.0, 0.0);
    problem.proven_bounds().is_some_and(|bounds| upper < bounds.lower() || bounds.upper() < lower)
        || (setting.inertia && by_inertia().is_ok_and(|certificate| certificate.count == 0))
}

/// Keeps the pairs of the closed region, in order and in the user's coordinates.
fn finish<T: Scalar>(
    problem: &Problem<'_, T>,
    judge: &Judge,
    region: &Region,
    mut outcome: Outcome<T>,
) -> Result<Outcome<T>> {
    if problem.is_real() && !problem.is_hermitian() && outcome.error.is_none() {
        conjugates::symmetrize(problem, judge, &mut outcome.pairs)?;
    }
    let pairs =
        outcome.pairs.retain(|pairs, k| region.distance(pairs.values[k]) <= pairs.errors[k]);
    let mut order: Vec<usize> = (0..pairs.len()).collect();
    order.sort_by(|&i, &j| {
        pairs.values[i]
            .re
            .total_cmp(&pairs.values[j].re)
            .then(pairs.values[i].im.total_cmp(&pairs.values[j].im))
    });
    let mut pairs = pairs.select(&order);
    problem.export(pairs.vectors.as_mut());
    if problem.is_equilibrated() && !problem.is_hermitian() {
        dense::normalize(&mut pairs.vectors);
    }
    let on_boundary = pairs
        .values
        .iter()
        .zip(&pairs.errors)
        .map(|(&value, &error)| region.boundary_distance(value) <= error)
        .collect();
    Ok(Outcome { pairs, on_boundary, ..outcome })
}
