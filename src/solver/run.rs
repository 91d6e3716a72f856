//! One solve from end to end: its setting, slices or one search, and the finishing touches.

use super::job::{Certify, Job};
use super::report::{Completeness, Outcome};
use super::setting::Setting;
use super::{balancing, buckling, conjugates, left, slicing};
use crate::accuracy::Accuracy;
use crate::dense;
use crate::error::{Error, Result};
use crate::estimate::prepared;
use crate::parallel;
use crate::problem::{Form, Problem};
use crate::random::Random;
use crate::region::Region;
use crate::scalar::{Family, Scalar, c32, c64};
use crate::shifted::{AutomaticSolver, DenseDirect, Probed, ShiftedSolver, probe_mass_inverse};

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
    (report.extractor, report.filter) = (job.extractor().name(), job.removal_policy().name());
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
    let problem =
        prepared(original, region.far_reach(), solver.is_none(), Random::new(job.options.seed));
    let problem = job.agree(problem)?;
    let outcome = solve_prepared(job, original, &problem, solver, region, seeded)?;
    if problem.is_equilibrated()
        && !problem.is_hermitian()
        && balancing::may_have_harmed(job, &problem, &outcome)?
    {
        let plain = solve_prepared(job, original, original, solver, region, seeded);
        if let Some(mut plain) =
            plain.ok().filter(|plain| balancing::is_better(original, plain, &outcome))
        {
            plain.report.add_work(&outcome.report);
            return Ok(plain);
        }
    }
    Ok(outcome)
}

/// Solves `problem`, which is the `original` one or a scaled copy.
fn solve_prepared<T: Scalar>(
    job: &Job<'_, T>,
    original: &Problem<'_, T>,
    problem: &Problem<'_, T>,
    solver: Option<&dyn ShiftedSolver<T>>,
    region: &Region,
    seeded: bool,
) -> Result<Outcome<T>> {
    let mut outcome = Outcome::certainly_empty(original.nrows());
    let densifies = job.builder().is_automatic() && DenseDirect::beats_krylov(problem);
    let solver = solver.unwrap_or(if densifies { &DenseDirect } else { &AutomaticSolver });
    let prepared = Setting::new(job, original, problem, solver, region, seeded)
        .and_then(|setting| setting.planned(problem, region));
    let (setting, cuts) = job.agree(prepared)?;
    match cuts {
        Some(cuts) if cuts.len() > 2 || job.options.ranks.is_some() => {
            outcome = slicing::solve(&setting, problem, &cuts)?
        }
        Some(_) => outcome = setting.search(problem, region, 0),
        None if !setting.is_proven_empty(problem, region) => {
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
            false => {
                "inertia needs a stored Hermitian problem, and only the dense builder proves another's count"
            }
        };
        outcome.error = Some(Error::NotCertified { reason });
    }
    outcome.report.norm = setting.scales.given.a;
    match setting.accuracy(region) {
        Some(accuracy) => finish(problem, &Accuracy { is_strict: false, ..accuracy }, outcome),
        None => Ok(outcome),
    }
}

/// Keeps the pairs of the closed region, in order and in the user's coordinates.
fn finish<T: Scalar>(
    problem: &Problem<'_, T>,
    accuracy: &Accuracy,
    mut outcome: Outcome<T>,
) -> Result<Outcome<T>> {
    if problem.is_real() && !problem.is_hermitian() && outcome.error.is_none() {
        conjugates::symmetrize(problem, accuracy, &mut outcome.pairs)?;
    }
    let pairs = outcome.pairs.retain(|pairs, k| accuracy.admits(pairs.values[k], pairs.errors[k]));
    let by_imaginary_part = dense::order_by(pairs.len(), |k| pairs.values[k].im);
    let order = dense::sorted_by(&by_imaginary_part, |k| pairs.values[k].re);
    let mut pairs = pairs.select(&order);
    if problem.form() == Form::Buckling {
        let normalized = buckling::normalize(problem, accuracy, &mut pairs);
        outcome.error = outcome.error.or(normalized.err());
    }
    problem.export(pairs.vectors.as_mut());
    if problem.is_equilibrated() && !problem.is_hermitian() {
        dense::normalize(&mut pairs.vectors);
    }
    let on_boundary = pairs
        .values
        .iter()
        .zip(&pairs.errors)
        .map(|(&value, &error)| accuracy.is_on_boundary(value, error))
        .collect();
    let is_wide = |k: usize| !problem.is_hermitian() && pairs.errors[k] > accuracy.widest_error();
    let ill_conditioned =
        (0..pairs.len()).map(|k| pairs.is_ill_conditioned(k) || is_wide(k)).collect();
    Ok(Outcome { pairs, on_boundary, ill_conditioned, ..outcome })
}
