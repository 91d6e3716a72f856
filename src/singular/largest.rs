//! The largest singular triplets, by ranking the Ritz values of AᴴA or of the augmented matrix.

use faer::Mat;

use super::factor::Factor;
use super::routes::{Partial, require_tolerance};
use super::vectors::{Components, Pair};
use super::{Route, SingularSolver, Triplets};
use crate::dense;
use crate::error::{Error, Result};
use crate::memory::Grant;
use crate::problem::Problem;
use crate::rounding::ROUNDING;
use crate::scalar::Scalar;
use crate::select::{Ranking, Select};
use crate::solver::{Failure, Report, Solution, Solver};

/// The triplets of the `ranking`; `None` if an interval must be searched for them. The work of an attempt
/// that fails is added to that which is `wasted`.
pub(super) fn solve<T: Scalar>(
    solver: &SingularSolver<'_, T>,
    grant: &Grant,
    ranking: Ranking,
    wasted: &mut Report,
) -> Result<Option<Partial<T>>> {
    require_tolerance(solver)?;
    let a = Factor::roughly_scaled(solver.a, solver.a.nrows() < solver.a.ncols())?;
    // The augmented matrix has more zeros than A has, so only an exact count can be taken from it.
    for route in
        [Route::CrossProduct, Route::Augmented].into_iter().take(1 + usize::from(ranking.is_exact))
    {
        let operator = a.matrix_free(route == Route::Augmented);
        let problem = Problem::hermitian(&*operator)?.charged_to(&grant.budget);
        let wanted = if ranking.is_exact {
            Select::highest(ranking.count).exactly()
        } else {
            Select::highest(ranking.count)
        };
        let inner = (solver.configure)(Solver::of(Ok(problem.clone()), wanted.0));
        let inner = grant
            .threads
            .into_iter()
            .fold(inner, Solver::threads)
            .tolerance(0.5 * solver.tolerance)
            .coarsely();
        let pairs = match inner
            .only_by_ranking(route == Route::CrossProduct, a.is_stored())
            .solve()
            .map_err(Failure::into_parts)
        {
            Ok(pairs) => pairs,
            Err((
                Error::NotConverged { .. }
                | Error::TooManyValues { .. }
                | Error::Unsupported { .. },
                partial,
            )) => {
                wasted.add_work(partial.report());
                return Ok(None);
            }
            Err((error, _)) => return Err(error),
        };
        let threads = if grant.threads.is_some() { 1 } else { problem.threads() };
        let _triplets = grant.budget.lease(problem.memory().triplets(pairs.len(), a.shape().0))?;
        // The factor is only roughly scaled, and its norm is the largest value.
        let largest = dense::largest(pairs.complex_values().iter().map(|value| value.re));
        let norm = if route == Route::Augmented { largest } else { largest.sqrt() };
        let pair = Pair {
            a: &a,
            b: None,
            problem: problem.on_threads(threads),
            negligible: ROUNDING * T::EPSILON * norm,
        };
        let (components, residuals) = components(&pair, &pairs, route, solver.tolerance * norm)?;
        wasted.add_work(pairs.report());
        if residuals.iter().all(|&residual| residual <= solver.tolerance * norm) {
            let mut found = triplets(&a, components, &residuals, norm);
            (found.route, found.report) = (route, pairs.report().clone());
            found.report.take_work();
            found.report.attempts.clear();
            found.report.add_work(wasted);
            found.report.norm = norm * a.norm;
            return Ok(Some((found, None)));
        }
    }
    Ok(None)
}

/// The triplets of the eigenpairs `pairs`, with their residuals, which should be at most `target`.
fn components<T: Scalar>(
    pair: &Pair<'_, T>,
    pairs: &Solution<T>,
    route: Route,
    target: f64,
) -> Result<(Components<T>, Vec<f64>)> {
    if route == Route::CrossProduct
        && let Some(quick) = by_one_product(pair, pairs, target)?
    {
        return Ok(quick);
    }
    let components = if route == Route::Augmented {
        pair.split(pairs.vectors())?
    } else {
        pair.complete(pairs.vectors(), None)?
    };
    pair.residuals(&components).map(|residuals| (components, residuals))
}

/// With u = Av/σ, the residual ‖Aᴴu − σv‖ is that of the eigenpair, which has been measured, over σ. That
/// serves if no σ is so small that rounding spoils its residual or the orthogonality of its u.
fn by_one_product<T: Scalar>(
    pair: &Pair<'_, T>,
    pairs: &Solution<T>,
    target: f64,
) -> Result<Option<(Components<T>, Vec<f64>)>> {
    let values: Vec<f64> = pairs.complex_values().iter().map(|value| value.re.sqrt()).collect();
    let residuals: Vec<f64> = values
        .iter()
        .zip(pairs.residuals())
        .map(|(value, residual)| residual * pairs.report().norm / value)
        .collect();
    let loss = ROUNDING * T::EPSILON * pairs.report().norm / (values[0] * values[0]);
    if !(loss <= T::DEFAULT_TOLERANCE && residuals.iter().all(|&residual| residual <= target)) {
        return Ok(None);
    }
    let mut left = pair.a.apply(pairs.vectors(), false)?;
    dense::scale_columns(left.as_mut(), |k| 1.0 / values[k]);
    Ok(Some((
        Components { right: pairs.vectors().to_owned(), sides: vec![(values, left)] },
        residuals,
    )))
}

/// In the user's terms, for a factor `a` of this `norm`.
fn triplets<T: Scalar>(
    a: &Factor<'_, T>,
    Components { right, mut sides }: Components<T>,
    residuals: &[f64],
    norm: f64,
) -> Triplets<T> {
    let (values, left) = sides.swap_remove(0);
    let (left, right): (Mat<T>, Mat<T>) = if a.flipped { (right, left) } else { (left, right) };
    let (mut found, order) = (
        Triplets { left, right, ..Triplets::none(0, 0) },
        dense::order_by(values.len(), |k| values[k]),
    );
    found.select(&order, |k| values[k] * a.norm);
    found.residuals =
        order.iter().map(|&k| residuals[k] * dense::reciprocal::<f64>(norm)).collect();
    found.errors =
        order.iter().map(|&k| (residuals[k] + ROUNDING * T::EPSILON * norm) * a.norm).collect();
    found.on_boundary = vec![false; order.len()];
    found
}
