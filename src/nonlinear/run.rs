//! One nonlinear solve from end to end: expand T, search its linearization, and return to T.

use super::linearization::Linearization;
use super::model::Model;
use super::refine::Refiner;
use super::scales::{POOR_UNIT, largest_root, smallest_root, with_small_values};
use super::{NonlinearSolver, Source};
use crate::accuracy::{Accuracy, Pairs};
use crate::dense;
use crate::error::{Error, Result};
use crate::memory::{Budget, Grant};
use crate::parallel;
use crate::problem::Problem;
use crate::scalar::c64;
use crate::select::{Anchor, Wanted};
use crate::solver::{Outcome, Solver};

/// The linearization is solved to this share of the tolerance, so that few pairs need refining, but
/// never to fewer ε than these.
const INNER_SHARE: f64 = 0.3;
const LEAST_TOLERANCE: f64 = 40.0;
/// The error of the interpolant counts this many times in a bound, as a residual does.
const SAFETY: f64 = 4.0;

pub(super) fn run(solver: &NonlinearSolver<'_>) -> Result<Outcome<c64>> {
    let source = solver.source.as_ref().map_err(Error::clone)?;
    let is_valid = (LEAST_TOLERANCE * f64::EPSILON..1.0).contains(&solver.tolerance);
    Error::require(
        is_valid,
        "tolerance",
        "it must be below 1, and at least 40 times the rounding level",
    )?;
    Error::require(solver.threads != Some(0), "number of threads", "it must be positive")?;
    if let Wanted::Region(region) = &solver.wanted {
        region.validate()?;
        if !region.radius().is_finite() {
            return Err(Error::InvalidRegion {
                reason: "a nonlinear problem needs a finite one".into(),
            });
        } else if source.order()? == 0 {
            return Ok(Outcome::certainly_empty(0));
        }
    }
    let Grant { threads, budget } =
        Grant::new(solver.threads, Solver::resources_set_by(&solver.configure).1);
    let budget = source.prepared_within(&budget)?;
    parallel::in_pool(threads, || match (source, &solver.wanted) {
        (Source::Sum(..) | Source::Own(_), Wanted::Region(region)) => {
            let found =
                search(solver, &solver.wanted, &Model::on_region(source, region)?, &budget)?;
            Ok(within_tolerance(found, solver.tolerance))
        }
        (Source::Polynomial(_), _) => polynomial(solver, source, &budget),
        _ => Err(Error::Unsupported {
            what: "only a polynomial can be solved by count",
            remedy: "give a region",
        }),
    })
}

fn within_tolerance(mut outcome: Outcome<c64>, tolerance: f64) -> Outcome<c64> {
    let advice =
        "some could not be refined to the tolerance, so loosen it, or search a smaller region";
    outcome.keep_within(tolerance, advice);
    outcome
}

fn polynomial(
    solver: &NonlinearSolver<'_>,
    source: &Source<'_>,
    budget: &Budget,
) -> Result<Outcome<c64>> {
    let order = source.order()?;
    let ranking = match &solver.wanted {
        Wanted::Count(count) => Some(count.among(order * source.degree())?),
        Wanted::Region(_) => None,
    };
    let norms = source.norms()?;
    let largest = largest_root(&norms);
    let wanted_modulus =
        match (&solver.wanted, ranking.map(|ranking| (ranking.anchor, ranking.count))) {
            (Wanted::Region(region), _) => region.largest_modulus(),
            // A structure's frequencies in a plane grow like the square root of their number.
            (_, Some((Anchor::Target(c64::ZERO), count))) => {
                largest * (count as f64 / order as f64).sqrt()
            }
            (_, Some((Anchor::Target(target), _))) => target.norm(),
            _ => largest,
        };
    // A generous region says less about the size of the eigenvalues than the norms do.
    let unit = dense::power_of_two(if largest > 0.0 {
        wanted_modulus.min(largest)
    } else {
        wanted_modulus
    });
    let search_with = |wanted: &Wanted, unit: f64| {
        search(solver, wanted, &Model::of_polynomial(source, norms.clone(), unit)?, budget)
    };
    let on_all_scales = |unit: f64| {
        let (wanted, units) = (&solver.wanted, (smallest_root(&norms), unit));
        let found = search_with(wanted, unit)?;
        let mut found = with_small_values(found, wanted, units, solver.tolerance, &search_with)?;
        if let Some(ranking) = ranking.filter(|_| found.error.is_none()) {
            found.on_boundary.fill(false);
            found.trim(ranking);
        }
        Ok::<_, Error>(within_tolerance(found, solver.tolerance))
    };
    let first = on_all_scales(unit)?;
    let found = dense::largest(
        first
            .pairs
            .values
            .iter()
            .zip(&first.pairs.errors)
            .map(|(value, error)| value.norm() - error),
    );
    let is_poor = found > 0.0 && !(unit / POOR_UNIT..=unit * POOR_UNIT).contains(&found);
    let is_flawed = first.error.is_some() || first.ill_conditioned.contains(&true);
    if !(is_poor && is_flawed) || matches!(first.error, Some(Error::Stopped | Error::Operator(_))) {
        return Ok(first);
    }
    let mut second = on_all_scales(dense::power_of_two(found))?;
    second.report.add_work(&first.report);
    Ok(if second.error.is_none() || first.error.is_some() { second } else { first })
}

fn search(
    solver: &NonlinearSolver<'_>,
    wanted: &Wanted,
    model: &Model<'_>,
    budget: &Budget,
) -> Result<Outcome<c64>> {
    let pencil = Linearization::new(model, budget)?;
    let held = pencil.bytes();
    budget.require(held)?;
    let budget = &budget.beside(held);
    let (a, b) = (pencil.side(0), pencil.side(1));
    let tolerance = f64::max(INNER_SHARE * solver.tolerance, LEAST_TOLERANCE * f64::EPSILON);
    let problem = Problem::linearization([&*a, &*b], &model.expansion.relations, model.is_real())
        .charged_to(budget);
    let inner = (solver.configure)(Solver::of(Ok(problem.clone()), wanted.clone()));
    let mut outcome = inner
        .shifted_solver(&pencil)
        .tolerance(tolerance)
        .solve_linearization(problem, model.is_exact());
    if let Some(Error::WrongSolver { system, .. }) = &mut outcome.error {
        *system = "T(z)";
    }
    let long = outcome.pairs.take_vectors();
    let pairs = &mut outcome.pairs;
    pairs.vectors = pencil.vectors(&pairs.values, long.as_ref());
    if pairs.len() > 0 {
        let mut images = faer::Mat::zeros(long.nrows(), long.ncols());
        b.apply(long.as_ref(), images.as_mut())?;
        widen_bounds(&pencil, pairs, &dense::column_norms(images.as_ref()))?;
    }
    drop(long);
    dense::normalize(&mut pairs.vectors);
    finish(solver, wanted, model, outcome, budget)
}

/// Turns the pencil's error bounds into those of T. `masses` are the lengths ‖By‖.
///
/// The driver divides a residual by ‖By‖, whose weights suit a rough vector. For a smooth one, T may
/// change far less. T's distance from its interpolant counts as a residual too.
fn widen_bounds(pencil: &Linearization<'_>, pairs: &mut Pairs<c64>, masses: &[f64]) -> Result<()> {
    let (model, x) = (pencil.model, pairs.vectors.as_ref());
    let expansion = &model.expansion;
    let times = |factors: &dyn Fn(c64) -> Vec<c64>| model.combine_each(factors, &pairs.values, x);
    let slopes = pencil.lengths(times(&|value| expansion.slopes(value))?);
    // T′x vanishes at a defective value, whose bound is wide already. There the change over the region serves.
    let far = expansion.typical_points(2);
    let changes = [
        pencil.lengths(times(&|_| expansion.factors(far[0]))?),
        pencil.lengths(times(&|_| expansion.factors(far[1]))?),
    ];
    let mut distances = vec![0.0; pairs.len()];
    if !model.is_exact() {
        let interpolated = times(&|value| expansion.factors(value))?;
        distances = pencil.lengths(model.residuals(&pairs.values, x)? - interpolated);
    }
    for (k, error) in pairs.errors.iter_mut().enumerate() {
        let slope = slopes[k].max(changes[0][k].min(changes[1][k]) / (2.0 * expansion.unit()));
        *error += SAFETY * pairs.conditions[k] * distances[k] / masses[k];
        *error *= f64::max(masses[k] / slope, 1.0);
    }
    Ok(())
}

/// Keeps the pairs of the region, and refines those that miss the tolerance.
fn finish(
    solver: &NonlinearSolver<'_>,
    wanted: &Wanted,
    model: &Model<'_>,
    mut outcome: Outcome<c64>,
    budget: &Budget,
) -> Result<Outcome<c64>> {
    if let Wanted::Region(region) = wanted {
        outcome.keep_admitted(&Accuracy::exact::<c64>(region.clone(), 1.0, solver.tolerance));
    }
    let refiner = Refiner { model, tolerance: solver.tolerance };
    outcome.pairs.residuals =
        refiner.backward_errors(&outcome.pairs.values, outcome.pairs.vectors.as_ref())?;
    if !matches!(outcome.error, Some(Error::Stopped)) {
        refiner.refine(&mut outcome.pairs, &mut outcome.report, budget)?;
    }
    outcome.report.norm = dense::largest(model.norms.iter().copied());
    Ok(outcome)
}
