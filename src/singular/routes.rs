//! The choice of a route, and the way there and back.

use std::f64::consts::FRAC_PI_2;

use super::factor::{Factor, cross_product, shifted_sum};
use super::vectors::{Components, Correction, Pair};
use super::{Route, SingularSolver, Triplets};
use crate::accuracy::Accuracy;
use crate::dense;
use crate::error::{Error, Result};
use crate::matrix::LinearOperator;
use crate::memory::Grant;
use crate::problem::Problem;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::select::Select;
use crate::solver::{Completeness, Failure, Solution, Solver};

/// The least tolerance that the cross product is asked for, in units of ε.
const LEAST_TOLERANCE: f64 = 40.0;

/// However loose the tolerance, values are found to this share of the interval's upper end, or they
/// could not be counted.
const RESOLUTION: f64 = 1e-6;

/// A value below this share of the tightest usual residual is a zero with a rounding error.
const NEGLIGIBLE: f64 = 0.1;

pub(super) type Partial<T> = (Triplets<T>, Option<Error>);

/// The problem in the form that is solved: factors of norm 1, a tall A, and for a pair the factor
/// with the smaller values first.
struct Oriented<'t, T: Scalar> {
    solver: &'t SingularSolver<'t, T>,
    interval: (f64, f64),
    pair: Pair<'t, T>,
    cross: &'t dyn LinearOperator<T>,
    metric: Option<&'t dyn LinearOperator<T>>,
    /// Whether A and B have changed places.
    swapped: bool,
    /// The interval of c, which without B is σ/‖A‖.
    range: (f64, f64),
    /// The residual that is aimed at: the tolerance, or less.
    aim: f64,
    /// The size of the inner solver's own pool.
    threads: Option<usize>,
}

pub(super) fn require_tolerance<T: Scalar>(solver: &SingularSolver<'_, T>) -> Result<()> {
    let valid = (2.0 * LEAST_TOLERANCE * T::EPSILON..1.0).contains(&solver.tolerance);
    Error::require(
        valid,
        "tolerance",
        "it must be below 1, and at least 80 times the precision's rounding level",
    )
}

pub(super) fn solve<T: Scalar>(
    solver: &SingularSolver<'_, T>,
    grant: &Grant,
    interval: (f64, f64),
) -> Result<Partial<T>> {
    let (lower, upper) = interval;
    Region::interval(lower, upper).validate()?;
    require_tolerance(solver)?;
    solver.require_equal_widths()?;
    let a = Factor::new(solver.a, solver.b.is_none() && solver.a.nrows() < solver.a.ncols())?;
    let b = solver.b.map(|b| Factor::new(b, false)).transpose()?;

    let ratio = b.as_ref().map_or(1.0, |b| b.norm) / a.norm;
    let (lower, upper) = (lower.max(0.0) * ratio, upper.max(0.0) * ratio);
    let swapped = b.is_some() && lower * upper > 1.0;
    let range = match &b {
        None => (lower, upper),
        Some(_) if swapped => (1.0 / upper.hypot(1.0), 1.0 / lower.hypot(1.0)),
        Some(_) => (1.0 / lower.recip().hypot(1.0), 1.0 / upper.recip().hypot(1.0)),
    };
    let (first, second) =
        b.as_ref().filter(|_| swapped).map_or((&a, b.as_ref()), |b| (b, Some(&a)));
    let mut budget = grant.budget.clone();
    let cross = cross_product(vec![first], &mut budget)?;
    let metric =
        second.map(|second| cross_product(vec![first, second], &mut budget)).transpose()?;
    let (cross, metric) = (&*cross, metric.as_deref());
    let problem = metric.into_iter().try_fold(Problem::hermitian(cross)?, Problem::with_mass)?;
    // If the solve has a pool of its own, the budget has no buffers for the threads of the current one.
    let threads = if grant.threads.is_some() { 1 } else { problem.threads() };
    let problem = problem.on_threads(threads).charged_to(&budget);
    let aim = solver.tolerance.min(f64::max(RESOLUTION * range.1.min(1.0), T::DEFAULT_TOLERANCE));
    let pair = Pair {
        a: first,
        b: second,
        problem,
        negligible: NEGLIGIBLE * aim.min(T::DEFAULT_TOLERANCE),
    };
    let task = Oriented {
        solver,
        interval,
        pair,
        cross,
        metric,
        swapped,
        range,
        aim,
        threads: grant.threads,
    };

    let mut attempt = None;
    if range.0 >= (2.0 * LEAST_TOLERANCE * T::EPSILON / aim).min(0.2) {
        attempt = Some(task.attempt(Route::CrossProduct)?).filter(|(_, missed)| !missed);
    }
    let (rows, columns) = first.shape();
    let clear_of_zero = range.0 >= 0.1 * range.1.min(1.0)
        && range.0 >= if rows == columns { 1e3 * aim } else { blur::<T>() };
    let route = if second.is_none() && clear_of_zero { Route::Augmented } else { Route::Corrected };
    Ok(attempt.map_or_else(|| task.attempt(route), Ok)?.0)
}

/// The cross product cannot tell values of c below this apart.
fn blur<T: Scalar>() -> f64 {
    100.0 * T::EPSILON.sqrt()
}

impl<T: Scalar> Oriented<'_, T> {
    /// Also tells whether a triplet missed the tolerance, so that another route may do better.
    fn attempt(&self, route: Route) -> Result<(Partial<T>, bool)> {
        let (tolerance, (lower, upper)) = (self.aim, self.range);
        let mut budget = self.pair.problem.budget();
        let augmented =
            (route == Route::Augmented).then(|| self.pair.a.augmented(&mut budget)).transpose()?;
        let (least, limit) = (LEAST_TOLERANCE * T::EPSILON, (1.1 * upper).max(blur::<T>()));
        // Near c = 1 a pair's values are as blurred as near 0, so they too are taken together.
        let top = |upper: f64| {
            if self.metric.is_some() && 1.0 - upper * upper <= blur::<T>().powi(2) {
                f64::INFINITY
            } else {
                upper * upper
            }
        };
        let (operator, interval, inner_tolerance) = match &augmented {
            Some(augmented) => (&**augmented, lower..=upper, 0.5 * tolerance),
            None if route == Route::CrossProduct => (
                self.cross,
                lower * lower..=top(upper),
                least.max(0.5 * tolerance * lower.min(1.0)),
            ),
            None => (
                self.cross,
                -limit.min(1.0).powi(2)..=top(limit),
                least.max(0.05 * T::DEFAULT_TOLERANCE),
            ),
        };
        let problem = Problem::hermitian(operator).map(|problem| problem.charged_to(&budget));
        let solver = Solver::of(problem, Select::from(interval).0);
        let solver =
            (self.solver.configure)(self.metric.into_iter().fold(solver, Solver::<T>::mass));
        let (pairs, error) = match self
            .threads
            .into_iter()
            .fold(solver, Solver::threads)
            .tolerance(inner_tolerance)
            .coarsely()
            .solve()
            .map_err(Failure::into_parts)
        {
            Ok(pairs) => (pairs, None),
            Err((Error::NotPositiveDefinite, _)) => {
                return Err(Error::Unsupported {
                    what: "A and B share a null vector, to rounding",
                    remedy: "remove it from both",
                });
            }
            Err((error, partial)) if partial.is_empty() => return Err(error),
            Err((error, partial)) => (partial, Some(error)),
        };
        let left_rows = self.pair.a.shape().0 + self.pair.b.map_or(0, |b| b.shape().0);
        let _triplets =
            budget.lease(self.pair.problem.memory().triplets(pairs.len(), left_rows))?;
        let components = match route {
            Route::Augmented => self.pair.split(pairs.vectors())?,
            Route::Corrected if error.is_none() => self.correct(&pairs, limit)?,
            _ => self.pair.complete(pairs.vectors(), None)?,
        };
        let (mut found, missed) = self.collect(components)?;
        (found.route, found.report) = (route, pairs.report().clone());
        found.report.norm =
            if self.swapped { self.pair.b.unwrap_or(self.pair.a).norm } else { self.pair.a.norm };
        let advice = "the problem is too ill conditioned for this tolerance, so loosen it";
        let error = error.or(missed.then_some(Error::NotConverged {
            passes: found.report.passes,
            converged: found.len(),
            advice,
        }));
        if error.is_some() {
            found.report.completeness = Completeness::Unknown;
        }
        Ok(((found, error), missed))
    }

    /// Refines `pairs`, which are all with c up to `limit`.
    fn correct(&self, pairs: &Solution<T>, limit: f64) -> Result<Components<T>> {
        // If the search could afford a factorization, one more makes the corrections converge at once.
        let affordable =
            pairs.report().factorizations > 0 || pairs.completeness() == Completeness::Certified;
        let (mut budget, threads) = (self.pair.problem.budget(), self.pair.problem.threads());
        let shifted = affordable
            .then(|| shifted_sum(self.cross, limit.min(1.0).powi(2), self.metric, &mut budget))
            .transpose()?
            .flatten();
        let factored = shifted
            .as_ref()
            .map(|matrix| Problem::hermitian(matrix)?.with_mass(matrix))
            .transpose()?
            .map(|problem| problem.on_threads(threads).charged_to(&budget))
            .filter(|problem| !matches!(problem.mass_factor(), Err(Error::MemoryBudget { .. })));
        let preconditioner = factored.as_ref().unwrap_or(&self.pair.problem);
        self.pair
            .complete(pairs.vectors(), Some(Correction { largest: self.range.1, preconditioner }))
    }

    /// The components in the interval that meet the tolerance, in the user's terms, and whether any
    /// in the interval did not.
    fn collect(&self, components: Components<T>) -> Result<(Triplets<T>, bool)> {
        let residuals = self.pair.residuals(&components)?;
        let Components { mut right, mut sides } = components;
        let lengths = dense::column_norms(right.as_ref());
        let mut factors: Vec<&Factor<'_, T>> =
            [self.pair.a].into_iter().chain(self.pair.b).collect();
        if self.swapped {
            factors.reverse();
            sides.reverse();
        }
        let (values, mut lefts): (Vec<Vec<f64>>, Vec<_>) = sides.into_iter().unzip();
        // Values are compared as angles for a pair, so that zero and infinity are like any other.
        let paired = factors.len() == 2;
        let scaled = |k: usize| {
            [0, 1].map(|side| values.get(side).map_or(1.0, |values| values[k] * factors[side].norm))
        };
        let place = |k: usize| if paired { values[0][k].atan2(values[1][k]) } else { values[0][k] };
        let end = |end: f64| {
            if paired {
                (end * factors[1].norm / factors[0].norm).atan()
            } else {
                end / factors[0].norm
            }
        };
        let (lower, upper) = (end(self.interval.0), end(self.interval.1));
        let accuracy =
            Accuracy::exact::<T>(Region::interval(lower, upper), 1.0, self.solver.tolerance);
        let error = |k: usize| (residuals[k] + accuracy.rounding) * lengths[k].max(1.0);
        let inside = |&k: &usize| accuracy.admits(place(k).into(), error(k));
        let ordered = dense::order_by(residuals.len(), place).into_iter().filter(inside);
        let (good, poor): (Vec<usize>, Vec<usize>) =
            ordered.partition(|&k| residuals[k] <= self.solver.tolerance);

        if paired {
            dense::scale_columns(right.as_mut(), |k| 1.0 / scaled(k)[0].hypot(scaled(k)[1]));
        }
        let (paired_left, left) = (lefts.split_off(1).pop(), lefts.remove(0));
        let (left, right) = if self.pair.a.flipped { (right, left) } else { (left, right) };
        let mut found = Triplets { left, right, paired_left, ..Triplets::none(0, 0) };
        found.select(&good, |k| scaled(k)[0] / scaled(k)[1]);
        found.residuals = good.iter().map(|&k| residuals[k]).collect();
        // For a pair, the bound is on the angle of (c, s).
        let tangent = |angle: f64| if angle < FRAC_PI_2 { angle.tan() } else { f64::INFINITY };
        let bound = |k: usize| match paired {
            true if place(k) >= FRAC_PI_2 => f64::INFINITY,
            true => {
                (tangent(place(k) + error(k)) - tangent(place(k))) * factors[0].norm
                    / factors[1].norm
            }
            false => error(k) * factors[0].norm,
        };
        found.errors = good.iter().map(|&k| bound(k)).collect();
        found.on_boundary =
            good.iter().map(|&k| accuracy.is_on_boundary(place(k).into(), error(k))).collect();
        Ok((found, !poor.is_empty()))
    }
}
