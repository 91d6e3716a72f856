//! A shift-invert run that finds out how far the k wanted eigenvalues reach.
//!
//! The search of that region then goes on with the same factors and the same Krylov space, so a
//! selection by count costs about what its interval does. The pilot run promises nothing itself.

use super::convergence::most_columns;
use super::shift_invert::{HeadStart, room, starting_block};
use super::shifts::{CLEARANCE_RANGE, MOST_SHIFTS, offset};
use super::{BuildContext, InverseKrylov};

use crate::error::{Error, Result};
use crate::kernel::LANES;
use crate::plan::{OFF_TARGET, Start};
use crate::scalar::{Scalar, c64};
use crate::select::{ACCELERATION, Anchor, OFF_CENTRE, Ranking, Window};

/// The first look at the Ritz values only judges the shift. It comes after this many columns, and goes
/// by this many values, which is more than the copies of one eigenvalue that a block sees.
const FIRST_LOOK: usize = 5 * LANES;
const TELLING: usize = LANES + LANES / 2;
/// The next comes after this many columns per wanted value more, and each later one after this share more.
const COLUMNS_PER_VALUE: f64 = 1.7;
const GROWTH: f64 = 1.15;
/// Ritz values are placed well enough once their residuals are this share of their range.
const PLACED: f64 = 1e-3;
/// A shift is moved if it is further from the end of the spectrum than this many times the wanted values' spread.
const OFF_THE_END: f64 = 1.5;
/// A shift amid the lowest values takes a quarter fewer columns than one before them. The first is at this
/// share of their guessed range. It serves if the share of the wanted values below it is in this range.
const FIRST_WITHIN: f64 = 0.6;
const BELOW_RANGE: (f64, f64) = (0.3, 0.7);

/// What is known before the first shift.
pub(crate) struct Pilot {
    pub(crate) wanted: Ranking,
    /// The target, or a guess at the end of the spectrum.
    pub(crate) origin: c64,
    /// A guess at how far from there the wanted values reach.
    pub(crate) radius: f64,
    /// For an end of the spectrum: the count that shows that nothing is beyond a shift.
    pub(crate) beyond_all: Option<isize>,
    pub(crate) start: Start,
}

/// The window of the wanted values, and whether the run has placed them and is worth going on with.
type Placed = (Window, bool);

enum Placement {
    Found(Placed),
    MoveTo(c64),
}

/// The Ritz values at one look, in the order of their keys.
struct Look {
    /// Each one's key, less that of the place from which they are counted, and its residual.
    values: Vec<(f64, f64)>,
    /// That key: zero for a target, and at an end of the spectrum the shift's or a lower Ritz value's.
    base: f64,
    /// How far before that key the window starts.
    lead: f64,
    /// Whether there is a Ritz value for each eigenvalue before the shift. By interlacing, none of
    /// those is then before the first Ritz value.
    is_whole: bool,
}

impl Look {
    /// The key of the last of the first `count` values, or of as many as there are.
    fn key(&self, count: usize) -> f64 {
        self.values[..count.min(self.values.len())].last().map_or(0.0, |value| value.0)
    }
}

impl Pilot {
    /// `None` if no shift could be placed.
    #[inline(never)]
    pub(crate) fn run<T: Scalar>(
        &self,
        context: &mut BuildContext<'_, T>,
    ) -> Result<Option<Placed>> {
        if let Start::Within { may_move } = self.start
            && let Some(placed) = self.run_within(context, may_move)?
        {
            return Ok(Some(placed));
        }
        let outward = if self.wanted.anchor == Anchor::Highest { 1.0 } else { -1.0 };
        let mut shift = self.origin + outward * OFF_CENTRE * self.radius;
        let mut last_clear: Option<c64> = None;
        for attempt in 1..=2 * MOST_SHIFTS {
            let placement = match self.factorize(context, shift)? {
                Some(0) => self.follow(context, shift, 0, attempt),
                _ => Err(Error::SingularShift { shift }),
            };
            let stretch = (0.5 * ACCELERATION).powi(attempt as i32);
            shift = match placement {
                Ok(Placement::Found(placed)) => return Ok(Some(placed)),
                Ok(Placement::MoveTo(next)) => {
                    last_clear = Some(shift);
                    next
                }
                Err(Error::SingularShift { .. }) => match last_clear {
                    Some(clear) => 0.5 * (clear + shift),
                    None => self.origin + stretch * (shift - self.origin),
                },
                Err(error) => return Err(error),
            };
        }
        Ok(None)
    }

    /// Tries for a shift amid the lowest values of a spectrum that starts at zero.
    fn run_within<T: Scalar>(
        &self,
        context: &mut BuildContext<'_, T>,
        may_move: bool,
    ) -> Result<Option<Placed>> {
        let mut shift = c64::from(FIRST_WITHIN * self.radius);
        for attempt in 1..MOST_SHIFTS {
            let Some(before) = self.factorize(context, shift)? else { return Ok(None) };
            let share = before as f64 / self.wanted.end() as f64;
            if share > BELOW_RANGE.1 || (share < BELOW_RANGE.0 && may_move && attempt == 1) {
                shift *= (0.5 / share).clamp(ACCELERATION.powi(-2), ACCELERATION);
                continue;
            }
            match self.follow(context, shift, before, attempt)? {
                Placement::Found(placed) => return Ok(Some(placed)),
                Placement::MoveTo(next) if before > 0 => shift = next,
                Placement::MoveTo(_) => break,
            }
        }
        Ok(None)
    }

    /// At an end of the spectrum, factorizes at `shift`, and tells how many eigenvalues come before it.
    fn factorize<T: Scalar>(
        &self,
        context: &mut BuildContext<'_, T>,
        shift: c64,
    ) -> Result<Option<usize>> {
        let Some(beyond_all) = self.beyond_all else { return Ok(Some(0)) };
        let below = context.resolvents.invert_with_inertia(shift.re)?;
        Ok(below.map(|below| beyond_all.abs_diff(below as isize)))
    }

    /// Runs at `shift`, which is number `attempt` and has these eigenvalues `before` it, until the
    /// values are placed or the shift proves poor.
    fn follow<T: Scalar>(
        &self,
        context: &mut BuildContext<'_, T>,
        shift: c64,
        before: usize,
        attempt: usize,
    ) -> Result<Placement> {
        let (start, count) = (starting_block(context)?, self.wanted.end());
        let room = room(context, start.ncols());
        let (mut goal, most) = (FIRST_LOOK, most_columns(context, count, start.ncols()));
        let mut krylov = InverseKrylov::with_room(context, shift, start, room)?;
        loop {
            context.problem().watch().plan_at_least(goal.saturating_sub(krylov.dimension()));
            let mut is_invariant = false;
            while !is_invariant && krylov.dimension() < goal {
                is_invariant = !krylov.step(context)?;
            }
            let look = self.look(&krylov, before)?;
            let nearest = krylov.relation.nearest_value(context.problem().is_hermitian())?;
            let better = match before {
                0 => self.better_shift(&look, shift, nearest, attempt),
                _ => (CLEARANCE_RANGE.0 * nearest < shift.re)
                    .then_some((1.0 + 2.0 * OFF_CENTRE) * shift),
            };
            if let Some(better) = better.filter(|_| attempt < 2 * MOST_SHIFTS) {
                return Ok(Placement::MoveTo(better));
            }
            let scale = look.key(count).max(self.wanted.key(shift) - look.base);
            let is_placed = look.is_whole
                && look.values.len() >= count
                && look.values[..count].iter().all(|value| value.1 <= PLACED * scale);
            if is_placed || is_invariant || krylov.dimension() >= most {
                context.remember(HeadStart(krylov));
                return Ok(Placement::Found((self.window(&look, scale), is_placed)));
            }
            let likely = FIRST_LOOK as f64 + COLUMNS_PER_VALUE * count as f64;
            goal = likely.max(GROWTH * krylov.dimension() as f64) as usize;
        }
    }

    fn look<T: Scalar>(&self, krylov: &InverseKrylov<T>, before: usize) -> Result<Look> {
        let keyed = |(value, residual): (c64, f64)| (self.wanted.key(value), residual);
        let mut all: Vec<_> = krylov.ritz_values()?.into_iter().map(keyed).collect();
        all.retain(|value| value.0.is_finite());
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let own = if self.beyond_all.is_some() { self.wanted.key(krylov.shift()) } else { 0.0 };
        // Any further Ritz value before the shift is a θ of zero with a rounding error.
        let seen = all.partition_point(|value| value.0 < own);
        let values = &all[seen.saturating_sub(before)..];
        let base = values.first().map_or(own, |first| first.0.min(own));
        let values = values.iter().map(|value| (value.0 - base, value.1)).collect();
        let lead = if before > 0 { OFF_CENTRE * (own - base) } else { 0.0 };
        Ok(Look { values, base, lead, is_whole: seen >= before })
    }

    /// Where the shift should be, if it is too `near` an eigenvalue or too far from the wanted ones.
    fn better_shift(&self, look: &Look, shift: c64, near: f64, attempt: usize) -> Option<c64> {
        let (first, count) = (look.key(1), self.wanted.end());
        // An early look has only placed the first values, so the others are taken to follow as densely.
        let by_first = (look.key(TELLING) - first) * f64::max(1.0, count as f64 / TELLING as f64);
        let spread = by_first.min(look.key(count.max(TELLING)) - first);
        // A gap after the wanted values, however wide, is no part of their region.
        let own_range = (first + spread).min(look.key(count).max((shift - self.origin).norm()));
        let is_too_near = CLEARANCE_RANGE.0 * near < own_range;
        if self.beyond_all.is_none() {
            let (distance, range) = ((shift - self.origin).norm(), first + spread);
            // Values that spread by too little beside their distance from the shift are one cluster.
            let is_too_far = distance > OFF_TARGET * range && CLEARANCE_RANGE.1 * range > distance;
            let next = self.origin + offset(attempt) * range.min(own_range);
            return (is_too_near || is_too_far).then_some(next);
        }
        let inward = if self.wanted.anchor == Anchor::Highest { -1.0 } else { 1.0 };
        if is_too_near {
            return Some(shift - inward * OFF_CENTRE * own_range);
        }
        let is_too_far = first > OFF_THE_END * spread && CLEARANCE_RANGE.1 * spread > first;
        // It goes half of the first values' spread before them, if that halves its distance.
        let margin = f64::max(0.5 * (look.key(TELLING) - first), 2.0 * look.values.first()?.1);
        (is_too_far && margin < 0.5 * first).then(|| shift + inward * (first - margin))
    }

    /// A window that ends in the gap after the last wanted value, whose key is about `scale`.
    fn window(&self, look: &Look, scale: f64) -> Window {
        let last = look.key(self.wanted.end());
        let next =
            look.values.iter().map(|value| value.0).find(|&key| key > last + 4.0 * PLACED * scale);
        let beyond = next.map_or(scale, |next| scale.min(0.5 * (next - last)));
        let from =
            if self.beyond_all.is_some() { look.base - look.lead } else { f64::NEG_INFINITY };
        Window { from, ..Window::up_to(look.base + last + beyond, scale) }
    }
}
