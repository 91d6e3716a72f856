//! Where the eigenvalues with given numbers lie: by inertia, or by the density of states.

use std::ops::RangeInclusive;

use super::spectrum::{DegreeLimit, PROBES};
use super::{Counter, Facts, Spectrum};
use crate::error::Result;
use crate::random::STANDARD_ERRORS;
use crate::select::{Anchor, OFF_CENTRE, Ranking, Window};

/// A window may hold this share more values than are wanted, and by inertia at least this many.
/// Coming nearer would cost more than it saves.
const SLACK_SHARE: f64 = 0.1;
const LEAST_SLACK: usize = 4;
/// A search is by orders of magnitude until the bracket spans less than e to this power.
const LINEAR_SPAN: f64 = 1.5;
/// A linear step stays this share of the bracket away from its ends.
const LEAST_STEP: f64 = 0.1;
/// After this many linear steps that change neither count, a cluster lies across the goal.
const CLUSTER_STEPS: usize = 5;

/// A key, and the number of eigenvalues up to it.
type Mark = (f64, usize);

/// The counts so far of one search.
struct Marks<'m> {
    /// `None` where the count cannot be verified.
    within: &'m dyn Fn(f64) -> Result<Option<isize>>,
    marks: Vec<Mark>,
    unit: f64,
}

impl Marks<'_> {
    /// The nearest marks that are not above `goal`, and not below it. They are the same if one is in it.
    fn bracket(&self, goal: &RangeInclusive<usize>) -> (Mark, Mark) {
        let by_key = |a: &Mark, b: &Mark| a.0.total_cmp(&b.0);
        let marks = || self.marks.iter().copied();
        let low =
            marks().filter(|mark| mark.1 < *goal.start()).max_by(by_key).unwrap_or(self.marks[0]);
        let high =
            marks().filter(|mark| mark.1 >= *goal.start()).min_by(by_key).unwrap_or(self.marks[1]);
        // The first two marks are only bounds.
        let is_hit = goal.contains(&high.1) && high != self.marks[1];
        (if is_hit { high } else { low }, high)
    }

    fn search(&mut self, goal: RangeInclusive<usize>) -> Result<(Mark, Mark)> {
        let (mut idle, mut nudge) = (0, 1.0);
        for _ in 0..f64::MANTISSA_DIGITS {
            let (low, high) = self.bracket(&goal);
            // A window that closed in on a null space would be narrower than the errors of its values.
            let is_cluster = idle == CLUSTER_STEPS || (idle > 0 && high.0 - low.0 <= self.unit);
            if low == high || is_cluster {
                break;
            }
            let [from, to] = [low.0, high.0].map(|key| (key / self.unit).asinh());
            let is_linear = to - from < LINEAR_SPAN;
            let key = if is_linear {
                let aim = f64::midpoint(*goal.start() as f64, *goal.end() as f64);
                let share = (aim - low.1 as f64) / (high.1 as f64 - low.1 as f64).max(1.0);
                low.0 + nudge * share.clamp(LEAST_STEP, 1.0 - LEAST_STEP) * (high.0 - low.0)
            } else {
                self.unit * (from + nudge * (0.5 + 2.0 * OFF_CENTRE) * (to - from)).sinh()
            };
            let count = (self.within)(key)?.map(|count| count.max(0) as usize);
            let is_idle = count.is_none_or(|count| is_linear && [low.1, high.1].contains(&count));
            idle = if is_idle { idle + 1 } else { 0 };
            nudge = if count.is_some() { 1.0 } else { (1.0 - LEAST_STEP) * nudge };
            self.marks.extend(count.map(|count| (key, count)));
        }
        Ok(self.bracket(&goal))
    }
}

impl Counter<'_> {
    /// The counts below all finite eigenvalues and above them, and a modulus beyond them. Where the lowest are
    /// `wanted`, it may leave out some of the highest.
    pub(crate) fn totals(&self, wanted: Ranking) -> Result<Option<(isize, isize, f64)>> {
        let (facts, far) = (self.facts, self.far()?);
        if facts.has_definite_mass {
            return Ok(Some((0, facts.order as isize, far)));
        }
        let within = |far: f64| {
            Ok(self
                .count_at(-far)?
                .zip(self.count_at(far)?)
                .map(|(first, last)| (first, last, far)))
        };
        let near = self.far_below()?;
        if wanted.anchor == Anchor::Lowest
            && near < far
            && let Some((first, last, _)) = within(near)?
            && last - first >= wanted.end() as isize
        {
            return Ok(Some((first, last, near)));
        }
        within(far)
    }

    /// A window that holds the wanted eigenvalues, and few others.
    pub(crate) fn window(&self, wanted: Ranking) -> Result<Window> {
        // Keys that have lost half their digits beside the softest row count as one order of magnitude.
        let softest = self.facts.row_sizes()?.softest;
        let unit = self.facts.epsilon.sqrt() * if softest > 0.0 { softest } else { 1.0 };
        let Some((first, last, far)) = self.totals(wanted)? else {
            return Ok(Window::up_to(f64::INFINITY, unit));
        };
        let total = (last - first).max(0) as usize;
        if wanted.end() > total {
            return Err(wanted.beyond(total));
        }
        let within = |key: f64| {
            let (lower, upper) = wanted.interval(f64::NEG_INFINITY, key);
            let at = |end: f64, beyond| {
                if end.is_finite() { self.count_at(end) } else { Ok(Some(beyond)) }
            };
            Ok(at(lower, first)?.zip(at(upper, last)?).map(|(lower, upper)| upper - lower))
        };
        let (least, most) = match wanted.anchor {
            Anchor::Target(target) => (0.0, far + target.norm()),
            _ => (-far, far),
        };
        let mut marks = Marks { within: &within, marks: vec![(least, 0), (most, total)], unit };
        let slack = LEAST_SLACK.max((SLACK_SHARE * wanted.count as f64) as usize);
        let (near, (to, _)) = marks.search(wanted.end()..=wanted.end() + slack)?;
        let step = f64::max(to - near.0, LEAST_STEP * to.abs()).max(unit);
        let mut window = Window::up_to(if to < most { to } else { f64::INFINITY }, step);
        if wanted.skip > slack {
            let (from, before) = marks.search(wanted.skip - slack..=wanted.skip)?.0;
            if before > 0 {
                (window.from, window.before) = (from, before);
            }
        }
        Ok(window)
    }
}

impl Spectrum {
    /// A window that probably holds the wanted eigenvalues, from a density within the `limit` that resolves it.
    pub(crate) fn window(
        &mut self,
        facts: &Facts<'_>,
        wanted: Ranking,
        limit: &DegreeLimit<'_>,
    ) -> Result<Window> {
        let count = wanted.end() as f64;
        // A window that is too small costs a second solve. One probe counts k values with a variance of 2k.
        let standard_error = (2.0 * count / PROBES as f64).sqrt();
        let goal = (1.0 + SLACK_SHARE) * count + STANDARD_ERRORS * standard_error + 1.0;
        let whole = (self.tight.lower(), self.tight.upper());
        if goal >= facts.order as f64 {
            return Ok(Window::up_to(f64::INFINITY, self.tight.radius()));
        }
        let mut density = self.rough_density(facts, whole)?;
        loop {
            let (bounds, count_in) = (density.bounds(), density.unbiased_counter());
            let ends = [bounds.lower(), bounds.upper()].map(|end| wanted.key(end.into()));
            let is_target = matches!(wanted.anchor, Anchor::Target(_));
            let least = if is_target { 0.0 } else { ends[0].min(ends[1]) };
            let (mut low, mut high) = (least, ends[0].max(ends[1]));
            for _ in 0..f64::MANTISSA_DIGITS {
                let middle = f64::midpoint(low, high);
                *(if count_in(wanted.interval(least, middle)) < goal {
                    &mut low
                } else {
                    &mut high
                }) = middle;
            }

            let (lower, upper) = wanted.interval(least, high);
            let finer = self.density_up_to(
                facts,
                (lower.max(bounds.lower()), upper.min(bounds.upper())),
                limit,
            )?;
            if finer.degree() <= density.degree() {
                return Ok(Window::up_to(high, high - least));
            }
            density = finer;
        }
    }
}
