//! When a balanced problem's answer is worth a second try on the matrix as it was given.
//!
//! Balancing a nearly reducible matrix spreads the scales widely for little gain (Watkins). The way
//! back then magnifies the residuals, and makes the vectors of a multiple value nearly parallel.

use super::job::Job;
use super::report::Outcome;
use crate::accuracy::Pairs;
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::projection::cluster;
use crate::scalar::Scalar;

/// The unit vectors of one value are nearly parallel if their least singular value is below this.
const PARALLEL: f64 = 1e-2;

/// Values within this many error bounds of each other have vectors that rounding mixes.
const COPY_DISTANCE: f64 = 1e3;
/// Values that differ by more than ε to this power of the largest, 1% in double precision, are no
/// copies however wide their bounds. Their vectors may be parallel in any coordinates, as a structure's are.
const DISTINCT_EXPONENT: f64 = 0.125;

/// Whether the search gave up before it ran out of passes.
pub(super) fn has_stalled<T>(job: &Job<'_, T>, outcome: &Outcome<T>) -> bool {
    matches!(outcome.error, Some(Error::NotConverged { passes, .. }) if passes < job.options.max_passes)
}

/// Whether the search stalled, or a multiple value's vectors are nearly parallel in the user's coordinates.
pub(super) fn may_have_harmed<T: Scalar>(
    job: &Job<'_, T>,
    problem: &Problem<'_, T>,
    outcome: &Outcome<T>,
) -> Result<bool> {
    if outcome.error.is_some() {
        return Ok(has_stalled(job, outcome));
    }
    Ok(independence_of_copies(problem, &outcome.pairs)? < PARALLEL)
}

/// The least singular value of the unit vectors of any one value.
fn independence_of_copies<T: Scalar>(problem: &Problem<'_, T>, pairs: &Pairs<T>) -> Result<f64> {
    let largest = dense::largest(pairs.values.iter().map(|value| value.norm()));
    let distinct = T::EPSILON.powf(DISTINCT_EXPONENT) * largest;
    let radius = |error: &f64| f64::min(COPY_DISTANCE * error, error + distinct);
    let radii: Vec<f64> = pairs.errors.iter().map(radius).collect();
    let mut least = 1.0;
    for members in cluster(&pairs.values, &radii) {
        if members.len() > 1 && !members.iter().any(|&k| pairs.is_ill_conditioned(k)) {
            let triangle =
                problem.rows().triangle(dense::select(pairs.vectors.as_ref(), &members).as_ref());
            least = dense::svd(triangle.as_ref())?.values.into_iter().fold(least, f64::min);
        }
    }
    Ok(least)
}

/// Whether the `plain` answer should replace the `balanced` one.
pub(super) fn is_better<T: Scalar>(
    problem: &Problem<'_, T>,
    plain: &Outcome<T>,
    balanced: &Outcome<T>,
) -> bool {
    let independence = |outcome: &Outcome<T>| independence_of_copies(problem, &outcome.pairs);
    let widest = |outcome: &Outcome<T>| dense::largest(outcome.pairs.errors.iter().copied());
    // Bad units make vectors parallel too, and there it is balancing that keeps the values' digits.
    // So the vectors must gain more digits than the values lose.
    let is_worth_it = || match (independence(plain), independence(balanced)) {
        (Ok(new), Ok(old)) => new > old && old * widest(plain) <= new * widest(balanced),
        _ => false,
    };
    plain.error.is_none()
        && (balanced.error.is_some() || plain.pairs.len() == balanced.pairs.len() && is_worth_it())
}
