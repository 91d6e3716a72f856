//! How long a shift-invert run goes on, and when it looks at its Ritz values.

use super::{BuildContext, InverseKrylov};
use crate::accuracy::Accuracy;
use crate::dense;
use crate::error::Result;
use crate::plan::usual_columns;
use crate::scalar::{Scalar, c64};

/// No run converges with fewer columns per eigenvalue, so it is not checked before it has them.
pub(super) const LEAST_COLUMNS_PER_VALUE: f64 = 2.4;
/// A pass ends, converged or not, at this many times the usual length of a run.
const LONGEST_RUN: f64 = 3.0;
/// Between two checks a run grows by a share in this range.
pub(super) const GROWTH_RANGE: (f64, f64) = (0.03, 0.4);
/// The last pairs gain a digit for about this share more columns, and gain faster as they go.
const SHARE_PER_DIGIT: f64 = 0.05;
const SPEED_UP: f64 = 0.8;
/// Once all residuals are below this share of the region's size, the Ritz values have their places.
const PLACED: f64 = 1e-2;
/// Of a general problem's values, this many of the worst are followed then, since they overtake each other.
const FOLLOWED: usize = 3;
/// Residuals are brought to this share of the target, since the driver's own check rounds differently.
pub(super) const AIM: f64 = 0.25;

/// The Ritz values in the region at one check.
pub(super) struct Tally {
    pub(super) converged: usize,
    pub(super) unconverged: Vec<c64>,
    /// The values with their residuals, which ascend.
    wanted: Vec<(c64, f64)>,
    pub(super) nearest_outside: Option<c64>,
    /// Those that are no further from the shift than the region reaches. All of them must converge.
    within_radius: usize,
}

impl Tally {
    fn new<T: Scalar>(context: &BuildContext<'_, T>, krylov: &InverseKrylov<T>) -> Result<Self> {
        let (accuracy, ritz) = (&context.accuracy, krylov.ritz_values()?);
        let radius =
            (accuracy.working.centre() - krylov.shift()).norm() + accuracy.working.radius();
        let within_radius =
            ritz.iter().filter(|pair| (pair.0 - krylov.shift()).norm() <= radius).count();
        let (wanted, others): (Vec<_>, Vec<_>) =
            ritz.into_iter().partition(|pair| accuracy.wants(pair.0));
        let unconverged: Vec<c64> = wanted
            .iter()
            .filter(|pair| pair.1 > AIM * accuracy.target)
            .map(|pair| pair.0)
            .collect();
        let nearest = dense::order_by(others.len(), |k| accuracy.asked.distance(others[k].0));
        let nearest_outside =
            nearest.first().map(|&k| others[k].0).filter(|value| value.is_finite());
        Ok(Self {
            converged: wanted.len() - unconverged.len(),
            unconverged,
            wanted: dense::pick(&wanted, &dense::order_by(wanted.len(), |k| wanted[k].1)),
            nearest_outside,
            within_radius,
        })
    }
}

/// The columns at which a pass ends, once `seen` Ritz values are in the region.
pub(super) fn most_columns<T: Scalar>(
    context: &BuildContext<'_, T>,
    seen: usize,
    block: usize,
) -> usize {
    let count = context.sizing.count.unwrap_or(0.0).max(seen as f64);
    let columns = context.growth() * LONGEST_RUN * usual_columns(count, block);
    (columns as usize).min(context.problem().order())
}

/// How fast the worst pair converges.
struct Pace {
    /// The residual that it must reach.
    aim: f64,
    /// The columns, and the digits that it lacked, at the last check.
    last: Option<(f64, f64)>,
}

impl Pace {
    /// The columns at which to check next, if the worst pair has this `residual` with so many `columns`,
    /// and `unseen` pairs have yet to show.
    fn next_check(&mut self, columns: f64, residual: f64, unseen: usize) -> f64 {
        let (usual, missing) = (SHARE_PER_DIGIT * columns, (residual / self.aim).log10());
        let before = self.last.replace((columns, missing));
        let measured = before.map(|before| SPEED_UP * (columns - before.0) / (before.1 - missing));
        // While new values still enter the region, the worst pair seems to gain little or nothing.
        let per_digit =
            measured.filter(|&measured| 0.0 < measured && measured < usual).unwrap_or(usual);
        // An unseen pair will take at least a column.
        let more = f64::max(per_digit * missing, unseen as f64);
        columns + more.clamp(GROWTH_RANGE.0 * columns, GROWTH_RANGE.1 * columns)
    }
}

/// The residual of the last of the `followed` values that is still above the `aim`, if it improves.
/// Those after it are dropped.
fn follow<T: Scalar>(
    accuracy: &Accuracy,
    krylov: &InverseKrylov<T>,
    followed: &mut Vec<(c64, f64)>,
    aim: f64,
) -> Option<f64> {
    while let Some((guess, before)) = followed.pop() {
        let (value, residual) = krylov.relation.ritz_value_near(guess);
        if !(accuracy.wants(value) && residual < before) {
            break;
        } else if residual > aim {
            followed.push((value, residual));
            return Some(residual);
        }
    }
    None
}

/// Runs on to at least `goal` columns, and then until the Ritz values in the region have converged.
///
/// A look at all of them costs as much as several steps. So once they have their places, only the worst
/// are followed, for as long as they improve and have not converged.
pub(super) fn converge<T: Scalar>(
    context: &mut BuildContext<'_, T>,
    krylov: &mut InverseKrylov<T>,
    mut goal: f64,
    block: usize,
) -> Result<Tally> {
    let exact =
        context.sizing.count.filter(|_| context.sizing.is_exact).map(|count| count as usize);
    let mut pace = Pace { aim: AIM * context.accuracy.target, last: None };
    let (first, mut seen, mut earlier) = (krylov.dimension(), 0, None);
    let (hermitian, mut followed) = (context.problem().is_hermitian(), Vec::new());
    loop {
        let mut is_invariant = false;
        context.problem().watch().plan_at_least((goal as usize).saturating_sub(krylov.dimension()));
        while !is_invariant && (krylov.dimension() as f64) < goal {
            is_invariant = !krylov.step(context)?;
        }
        let columns = krylov.dimension() as f64;
        let must_end =
            |seen| is_invariant || krylov.dimension() >= first + most_columns(context, seen, block);
        if !must_end(seen)
            && let Some(residual) = follow(&context.accuracy, krylov, &mut followed, pace.aim)
        {
            goal = pace.next_check(columns, residual, 0);
            continue;
        }
        let tally = Tally::new(context, krylov)?;
        let is_done = match exact {
            // Fewer than the count, twice in a row, means copies that this block cannot see.
            Some(count) => {
                tally.converged >= count
                    || (tally.unconverged.is_empty()
                        && earlier == Some(tally.converged)
                        && tally.converged >= block)
            }
            None => tally.unconverged.is_empty(),
        };
        seen = tally.converged + tally.unconverged.len();
        context.problem().watch().expect(exact.unwrap_or(seen) as f64);
        if is_done || must_end(seen) {
            return Ok(tally);
        }
        context.check_one_shift(if hermitian { seen } else { tally.within_radius })?;
        let worst = tally.wanted.last().map_or(0.0, |pair| pair.1);
        goal = pace.next_check(columns, worst, exact.unwrap_or(0).saturating_sub(seen));
        goal = goal.max(LEAST_COLUMNS_PER_VALUE * seen as f64).min(2.0 * columns);
        earlier = tally.unconverged.is_empty().then_some(tally.converged);
        // Beside a count, a surplus pair need not converge.
        let is_placed =
            worst <= PLACED * context.accuracy.span() && exact.is_none_or(|count| count == seen);
        let most = if !is_placed {
            0
        } else if hermitian {
            1
        } else {
            FOLLOWED
        };
        followed = tally.wanted[seen - most.min(tally.unconverged.len())..].to_vec();
    }
}
