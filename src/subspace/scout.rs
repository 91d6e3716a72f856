//! A shift-invert run that finds out how far the k wanted eigenvalues reach.
//!
//! The search of that region then goes on with the same factors and the same Krylov space, so a
//! selection by count costs about what its interval does. The scout promises nothing itself.

use super::context::{CLEARANCE_RANGE, SHIFT_OFFSETS};
use super::convergence::most_columns;
use super::shift_invert::{BLOCK, room};
use super::{BuildContext, InverseKrylov};
use crate::dense;
use crate::error::{Error, Result};
use crate::estimate::Counter;
use crate::plan::Start;
use crate::scalar::{Scalar, c64};
use crate::select::{Anchor, Ranking, Window};

/// The first look at the Ritz values only judges the shift. It comes after this many columns, and goes
/// by this many values, which is more than the copies of one eigenvalue that a block sees.
const FIRST_LOOK: usize = 5 * BLOCK;
const TELLING: usize = BLOCK + BLOCK / 2;
/// The next comes after this many columns per wanted value more, and each later one after this share more.
const COLUMNS_PER_VALUE: f64 = 1.7;
const GROWTH: f64 = 1.15;
/// Ritz values are placed well enough once their residuals are this share of their reach.
const PLACED: f64 = 1e-3;
/// A shift is moved if it is further from the target than this share of the reach,
const OFF_TARGET: f64 = 0.25;
/// or further from the end of the spectrum than this many times the wanted values' spread.
const OFF_THE_END: f64 = 1.5;
/// It then goes to this share of the first values' spread before them.
const APPROACH: f64 = 0.5;
/// Values that spread by less than this share of their distance from the shift are one cluster.
const CLUSTER: f64 = 1e-5;
/// A shift that has values beyond it retreats by this many times its last step.
const RETREAT: f64 = 4.0;
const MOST_SHIFTS: usize = 6;

/// A shift amid the lowest values takes a quarter fewer columns than one before them. The first is at this
/// share of the guessed reach. It serves if the share of the wanted values below it is in this range.
const FIRST_WITHIN: f64 = 0.6;
const BELOW_RANGE: (f64, f64) = (0.3, 0.7);
/// If not, it is scaled by a factor in this range, and by this one if it is on an eigenvalue.
const RESCALING: (f64, f64) = (0.02, 8.0);
const NUDGE: f64 = 1.029;
const MOST_SHIFTS_WITHIN: usize = 3;
/// The window then starts before the lowest Ritz value, by this share of its distance from the shift.
const LEAD: f64 = 0.01;

/// The run that a scout leaves in its context.
pub(super) struct HeadStart<T>(pub(super) InverseKrylov<T>);

/// What is known before the first shift.
pub(crate) struct Scout<'s, T: Scalar> {
    pub(crate) wanted: Ranking,
    /// The target, or a guess at the end of the spectrum.
    pub(crate) origin: c64,
    /// A guess at how far from there the wanted values reach.
    pub(crate) reach: f64,
    /// For an end of the spectrum: the counter, and the count that shows that nothing is beyond a shift.
    pub(crate) inertia: Option<(Counter<'s, T>, isize)>,
    pub(crate) start: Start,
}

/// What a scout has found.
pub(crate) struct Sighting {
    pub(crate) window: Window,
    /// Whether the run placed the values, and is worth going on with.
    pub(crate) is_placed: bool,
}

enum Verdict {
    Found(Sighting),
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
    fn reach(&self, count: usize) -> f64 {
        self.values[..count.min(self.values.len())].last().map_or(0.0, |value| value.0)
    }
}

impl<T: Scalar> Scout<'_, T> {
    /// `None` if no shift could be placed.
    #[inline(never)]
    pub(crate) fn run(&self, context: &mut BuildContext<'_, T>) -> Result<Option<Sighting>> {
        if let Start::Within { may_move } = self.start
            && let Some(sighting) = self.run_within(context, may_move)?
        {
            return Ok(Some(sighting));
        }
        let outward = if self.wanted.anchor == Anchor::Highest { 1.0 } else { -1.0 };
        let mut shift = self.origin + outward * SHIFT_OFFSETS[0] * self.reach;
        let mut last_clear: Option<c64> = None;
        for attempt in 1..=MOST_SHIFTS {
            let verdict = match self.factorize(context, shift)? {
                Some(0) => self.follow(context, shift, 0, attempt),
                _ => Err(Error::SingularShift { shift }),
            };
            shift = match verdict {
                Ok(Verdict::Found(sighting)) => return Ok(Some(sighting)),
                Ok(Verdict::MoveTo(next)) => {
                    last_clear = Some(shift);
                    next
                }
                Err(Error::SingularShift { .. }) => match last_clear {
                    Some(clear) => 0.5 * (clear + shift),
                    None => self.origin + RETREAT.powi(attempt as i32) * (shift - self.origin),
                },
                Err(error) => return Err(error),
            };
        }
        Ok(None)
    }

    /// Tries for a shift amid the lowest values of a spectrum that starts at zero.
    fn run_within(
        &self,
        context: &mut BuildContext<'_, T>,
        may_move: bool,
    ) -> Result<Option<Sighting>> {
        let mut shift = c64::from(FIRST_WITHIN * self.reach);
        for attempt in 1..=MOST_SHIFTS_WITHIN {
            let Some(before) = self.factorize(context, shift)? else { return Ok(None) };
            let share = before as f64 / self.wanted.end() as f64;
            if share > BELOW_RANGE.1 || (share < BELOW_RANGE.0 && may_move && attempt == 1) {
                shift *= (0.5 / share).clamp(RESCALING.0, RESCALING.1);
                continue;
            }
            match self.follow(context, shift, before, attempt)? {
                Verdict::Found(sighting) => return Ok(Some(sighting)),
                Verdict::MoveTo(next) if before > 0 => shift = next,
                Verdict::MoveTo(_) => break,
            }
        }
        Ok(None)
    }

    /// At an end of the spectrum, factorizes at `shift`, and tells how many eigenvalues come before it.
    fn factorize(&self, context: &mut BuildContext<'_, T>, shift: c64) -> Result<Option<usize>> {
        let Some((counter, beyond_all)) = &self.inertia else { return Ok(Some(0)) };
        let Some((count, factors)) = counter.below(context.problem(), shift.re)? else {
            return Ok(None);
        };
        context.resolvents.adopt(shift, factors);
        Ok(Some(count.abs_diff(*beyond_all)))
    }

    /// Runs at `shift`, which is number `attempt` and has these eigenvalues `before` it, until the
    /// values are placed or the shift proves poor.
    fn follow(
        &self,
        context: &mut BuildContext<'_, T>,
        shift: c64,
        before: usize,
        attempt: usize,
    ) -> Result<Verdict> {
        let (start, count) = (context.start(BLOCK)?, self.wanted.end());
        let room = room(context, start.ncols());
        let mut krylov = InverseKrylov::with_room(context, shift, start.as_ref(), room)?;
        let (mut goal, most) = (FIRST_LOOK, most_columns(context, count, start.ncols()));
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
                _ => (CLEARANCE_RANGE.0 * nearest < shift.re).then_some(NUDGE * shift),
            };
            if let Some(better) = better.filter(|_| attempt < MOST_SHIFTS) {
                return Ok(Verdict::MoveTo(better));
            }
            let offset = self.wanted.key(shift) - look.base;
            let scale = look.reach(count).max(offset);
            let is_placed = look.is_whole
                && look.values.len() >= count
                && look.values[..count].iter().all(|value| value.1 <= PLACED * scale);
            if is_placed || is_invariant || krylov.dimension() >= most {
                context.remember(HeadStart(krylov));
                return Ok(Verdict::Found(Sighting {
                    window: self.window(&look, scale),
                    is_placed,
                }));
            }
            let likely = FIRST_LOOK as f64 + COLUMNS_PER_VALUE * count as f64;
            goal = likely.max(GROWTH * krylov.dimension() as f64) as usize;
        }
    }

    fn look(&self, krylov: &InverseKrylov<T>, before: usize) -> Result<Look> {
        let keyed = |(value, residual): (c64, f64)| (self.wanted.key(value), residual);
        let all: Vec<_> = krylov
            .ritz_values()?
            .into_iter()
            .map(keyed)
            .filter(|value| value.0.is_finite())
            .collect();
        let all = dense::pick(&all, &dense::order_by(all.len(), |k| all[k].0));
        let own = if self.inertia.is_some() { self.wanted.key(krylov.shift()) } else { 0.0 };
        // Any further Ritz value before the shift is a θ of zero with a rounding error.
        let seen = all.partition_point(|value| value.0 < own);
        let values = &all[seen.saturating_sub(before)..];
        let base = values.first().map_or(own, |first| first.0.min(own));
        let values = values.iter().map(|value| (value.0 - base, value.1)).collect();
        let lead = if before > 0 { LEAD * (own - base) } else { 0.0 };
        Ok(Look { values, base, lead, is_whole: seen >= before })
    }

    /// Where the shift should be, if it is too `near` an eigenvalue or too far from the wanted ones.
    fn better_shift(&self, look: &Look, shift: c64, near: f64, attempt: usize) -> Option<c64> {
        let (first, count) = (look.reach(1), self.wanted.end());
        // An early look has only placed the first values, so the others are taken to follow as densely.
        let by_first = (look.reach(TELLING) - first) * f64::max(1.0, count as f64 / TELLING as f64);
        let spread = by_first.min(look.reach(count.max(TELLING)) - first);
        // A gap after the wanted values, however wide, is no part of their region.
        let own_reach = (first + spread).min(look.reach(count).max((shift - self.origin).norm()));
        let is_too_near = CLEARANCE_RANGE.0 * near < own_reach;
        if self.inertia.is_none() {
            let (offset, reach) = ((shift - self.origin).norm(), first + spread);
            let is_too_far = offset > OFF_TARGET * reach && reach > CLUSTER * offset;
            let next =
                self.origin + SHIFT_OFFSETS[attempt % SHIFT_OFFSETS.len()] * reach.min(own_reach);
            return (is_too_near || is_too_far).then_some(next);
        }
        let inward = if self.wanted.anchor == Anchor::Highest { -1.0 } else { 1.0 };
        if is_too_near {
            return Some(shift - inward * SHIFT_OFFSETS[0] * own_reach);
        }
        let is_too_far = first > OFF_THE_END * spread && spread > CLUSTER * first;
        let margin =
            f64::max(APPROACH * (look.reach(TELLING) - first), 2.0 * look.values.first()?.1);
        (is_too_far && margin < APPROACH * first).then(|| shift + inward * (first - margin))
    }

    /// A window that ends in the gap after the last wanted value, whose key is about `scale`.
    fn window(&self, look: &Look, scale: f64) -> Window {
        let last = look.reach(self.wanted.end());
        let next =
            look.values.iter().map(|value| value.0).find(|&key| key > last + 4.0 * PLACED * scale);
        let beyond = next.map_or(scale, |next| scale.min(0.5 * (next - last)));
        let from = if self.inertia.is_some() { look.base - look.lead } else { f64::NEG_INFINITY };
        Window { from, ..Window::up_to(look.base + last + beyond, scale) }
    }
}
