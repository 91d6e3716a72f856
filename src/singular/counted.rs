//! Singular values by count.

use super::factor::{Factor, cross_product};
use super::routes::{self, Partial};
use super::{SingularSolver, largest};
use crate::error::{Error, Result};
use crate::memory::Grant;
use crate::parallel;
use crate::problem::Problem;
use crate::scalar::{Scalar, c64};
use crate::select::{Anchor, ByCount, MOST_WINDOWS, Ranking, Window};
use crate::solver::{Report, window_of};

/// A window reaches at least this many √ε of the norm, since the cross product places nothing finer.
const FINEST: f64 = 4.0;

/// Searches ever wider intervals, until one holds the wanted values.
pub(super) fn solve<T: Scalar>(
    solver: &SingularSolver<'_, T>,
    grant: &Grant,
    count: ByCount,
) -> Result<Partial<T>> {
    let (rows, columns) = (solver.a.nrows(), solver.a.ncols());
    let mut wanted = count
        .among(if solver.b.is_some() { columns } else { rows.min(columns) })?
        .on_the_real_axis()?;
    if wanted.anchor == Anchor::Largest {
        wanted.anchor = Anchor::Highest;
    }
    let mut wasted = Report::empty();
    if wanted.anchor == Anchor::Highest
        && solver.b.is_none()
        && let Some(found) = largest::solve(solver, grant, wanted, &mut wasted)?
    {
        return Ok(found);
    }
    let (mut window, mut earlier) = (first_window(solver, grant, wanted)?, 0);
    for _ in 0..MOST_WINDOWS {
        let (lower, upper) = wanted.interval(window.from, window.to);
        let (mut found, error) = routes::solve(solver, grant, (lower.max(0.0), upper.max(0.0)))?;
        found.report.add_work(&wasted);
        let keyed = |k: usize| {
            let value: f64 = found.values[k].into();
            [wanted.key(value.into()), if value.is_finite() { found.errors[k] } else { 0.0 }]
        };
        let all: Vec<_> = (0..found.len()).map(keyed).collect();
        if error.is_some() {
            return Ok((found, error));
        } else if let Some(chosen) = wanted.chosen(window, &all) {
            found.keep(&chosen);
            found.report.extra = found.len() - wanted.count;
            return Ok((found, None));
        }
        (window, earlier, wasted) =
            (wanted.widened(window, &all, earlier), all.len(), found.report);
    }
    Err(wanted.beyond(earlier))
}

/// A window of σ, from one of c², which is an eigenvalue of the scaled cross product.
fn first_window<T: Scalar>(
    solver: &SingularSolver<'_, T>,
    grant: &Grant,
    wanted: Ranking,
) -> Result<Window> {
    solver.require_equal_widths()?;
    let a = Factor::new(solver.a, solver.b.is_none() && solver.a.nrows() < solver.a.ncols())?;
    let b = solver.b.map(|b| Factor::new(b, false)).transpose()?;
    let mut budget = grant.budget.clone();
    let cross = cross_product(vec![&a], &mut budget)?;
    let metric = b.as_ref().map(|b| cross_product(vec![&a, b], &mut budget)).transpose()?;
    let problem =
        metric.as_deref().into_iter().try_fold(Problem::hermitian(&*cross)?, Problem::with_mass)?;

    let unit = a.norm / b.as_ref().map_or(1.0, |b| b.norm);
    let square = |value: f64| {
        (value / unit / if b.is_some() { (value / unit).hypot(1.0) } else { 1.0 }).powi(2)
    };
    let value = |square: f64| {
        unit * (square.max(0.0) / if b.is_some() { (1.0 - square).max(0.0) } else { 1.0 }).sqrt()
    };
    let anchor = match wanted.anchor {
        Anchor::Target(target) => Anchor::Target(square(target.re.max(0.0)).into()),
        end => end,
    };
    // The numbers of a blurred cross product cannot be trusted to start a window.
    let in_squares = Ranking { anchor, skip: 0, count: wanted.end(), is_exact: false };
    let locate = || {
        window_of(&problem.on_threads(rayon::current_num_threads()).charged_to(&budget), in_squares)
    };
    let window = match parallel::in_pool(grant.threads, locate) {
        // The search itself names that cause.
        Err(Error::NotPositiveDefinite) => Window::up_to(f64::INFINITY, 1.0),
        window => window?,
    };
    let (lower, upper) = in_squares.interval(window.from, window.to);
    let finest = FINEST * T::EPSILON.sqrt() * unit;
    let keys = [value(lower), value(upper).max(finest)].map(|end| wanted.key(c64::from(end)));
    let to = match wanted.anchor {
        Anchor::Highest if lower <= 0.0 => f64::INFINITY,
        Anchor::Highest => keys[0].max(-unit / T::EPSILON.sqrt()),
        Anchor::Lowest => keys[1],
        _ => keys[0].max(keys[1]),
    };
    Ok(Window::up_to(to, (to.abs().min(unit) / FINEST).max(finest)))
}
