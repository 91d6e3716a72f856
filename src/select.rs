//! Which eigenvalues are wanted: those of a region, or a number of them.

use std::ops::{Bound, RangeBounds, RangeFrom, RangeFull, RangeInclusive, RangeToInclusive};

use crate::dense;
use crate::error::{Error, Result};
use crate::region::Region;
use crate::scalar::c64;

/// Which real eigenvalues, or singular values, are wanted.
///
/// Any closed range converts to it: `a..=b`, `..=b`, `a..` and `..`. A selection by count has the same
/// promise as an interval: no value is missing that comes before the last one. Values that tie with
/// the last one, to within their error bounds, are returned too, and
/// [`Report::extra`](crate::Report::extra) counts them.
///
/// ```
/// use eigensieve::{Select, eigh, gallery::Laplacian};
///
/// let a = Laplacian::new(&[30, 30])?.to_sparse::<f64>();
/// // The second eigenvalue of a square is double.
/// let found = eigh(&a, Select::lowest(2))?;
/// assert_eq!((found.len(), found.report().extra), (3, 1));
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Select(pub(crate) Wanted);

impl Select {
    /// The `count` lowest values.
    pub fn lowest(count: usize) -> Self {
        Self::numbers(..count)
    }

    /// The `count` highest values.
    pub fn highest(count: usize) -> Self {
        Self(Wanted::Count(ByCount { anchor: Anchor::Highest, skip: 0, count: Some(count) }))
    }

    /// The `count` values nearest to `target`.
    pub fn nearest(count: usize, target: f64) -> Self {
        Self(Wanted::nearest(count, target.into()))
    }

    /// The values at these places of the ascending spectrum, counted from 0. Ties are returned at both ends.
    pub fn numbers(places: impl RangeBounds<usize>) -> Self {
        let skip = match places.start_bound() {
            Bound::Included(&first) => first,
            Bound::Excluded(&before) => before.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let count = match places.end_bound() {
            Bound::Included(&last) => Some(last.saturating_add(1).saturating_sub(skip)),
            Bound::Excluded(&end) => Some(end.saturating_sub(skip)),
            Bound::Unbounded => None,
        };
        Self(Wanted::Count(ByCount { anchor: Anchor::Lowest, skip, count }))
    }
}

impl From<RangeInclusive<f64>> for Select {
    fn from(interval: RangeInclusive<f64>) -> Self {
        Self(Wanted::Region(interval.into()))
    }
}

impl From<RangeToInclusive<f64>> for Select {
    fn from(range: RangeToInclusive<f64>) -> Self {
        (f64::NEG_INFINITY..=range.end).into()
    }
}

impl From<RangeFrom<f64>> for Select {
    fn from(range: RangeFrom<f64>) -> Self {
        (range.start..=f64::INFINITY).into()
    }
}

impl From<RangeFull> for Select {
    fn from(_: RangeFull) -> Self {
        (f64::NEG_INFINITY..).into()
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Wanted {
    Region(Region),
    Count(ByCount),
}

impl Wanted {
    pub(crate) fn nearest(count: usize, target: c64) -> Self {
        Self::Count(ByCount { anchor: Anchor::Target(target), skip: 0, count: Some(count) })
    }
}

/// A selection by count, as it was given. No count means all that follow.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ByCount {
    anchor: Anchor,
    skip: usize,
    count: Option<usize>,
}

impl ByCount {
    /// The selection among `available` values.
    pub(crate) fn among(self, available: usize) -> Result<Ranking> {
        let Self { anchor, skip, count } = self;
        let count = count.unwrap_or(available.saturating_sub(skip));
        Error::require(count > 0, "count", "it must ask for at least one value")?;
        let is_finite = !matches!(anchor, Anchor::Target(target) if !target.is_finite());
        Error::require(is_finite, "target", "it must be finite")?;
        let ranking = Ranking { anchor, skip, count };
        if ranking.end() > available { Err(ranking.beyond(available)) } else { Ok(ranking) }
    }
}

/// Where counting starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Anchor {
    Lowest,
    Highest,
    Target(c64),
}

/// The `count` values that follow the first `skip`, in the order of their *keys*.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ranking {
    pub(crate) anchor: Anchor,
    pub(crate) skip: usize,
    pub(crate) count: usize,
}

/// The keys that are searched.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    pub(crate) from: f64,
    pub(crate) to: f64,
    /// The number of values whose keys are below `from`.
    pub(crate) before: usize,
    /// How far `to` moves if the window proves to hold nothing new.
    pub(crate) step: f64,
}

/// A window that is too small grows by a share of its filled part in this range.
const WIDENING: (f64, f64) = (0.1, 3.0);
/// It aims at this many times the values that are missing, since they may thin out.
const OVERSHOOT: f64 = 1.5;
/// A search for a scale that has learned nothing from one step makes the next this many times as large.
pub(crate) const ACCELERATION: f64 = 8.0;
/// Eigenvalues are often round numbers, or at the middle of a region. So a shift or a cut is put off the
/// middle by this share of a length, or by a small multiple of it.
pub(crate) const OFF_CENTRE: f64 = 0.013_7;
/// By then the window has grown by thirty orders of magnitude.
pub(crate) const MOST_WINDOWS: usize = 34;

impl Window {
    /// All keys up to `to`.
    pub(crate) fn up_to(to: f64, step: f64) -> Self {
        Self { from: f64::NEG_INFINITY, to, before: 0, step }
    }
}

impl Ranking {
    /// The number of values up to the last one that is wanted.
    pub(crate) fn end(self) -> usize {
        self.skip.saturating_add(self.count)
    }

    /// About the largest |λ| that is wanted, as far as scaling needs to know it.
    pub(crate) fn scaling_modulus(self) -> f64 {
        match self.anchor {
            Anchor::Target(target) => target.norm(),
            Anchor::Lowest if self.skip == 0 => 0.0,
            _ => f64::INFINITY,
        }
    }

    /// The error for a problem that has only `available` values.
    pub(crate) fn beyond(self, available: usize) -> Error {
        let reason =
            format!("it reaches value number {}, but only {available} are finite", self.end());
        Error::InvalidOption { name: "count", reason }
    }

    /// λ, −λ, or the distance from the target.
    pub(crate) fn key(self, value: c64) -> f64 {
        match self.anchor {
            Anchor::Lowest => value.re,
            Anchor::Highest => -value.re,
            Anchor::Target(target) => (value - target).norm(),
        }
    }

    /// The real values whose keys lie between `from` and `to`.
    pub(crate) fn interval(self, from: f64, to: f64) -> (f64, f64) {
        match self.anchor {
            Anchor::Lowest => (from, to),
            Anchor::Highest => (-to, -from),
            Anchor::Target(target) => (target.re - to, target.re + to),
        }
    }

    /// The values of `window`, which are `real` or not.
    pub(crate) fn region(self, window: Window, real: bool) -> Region {
        let (lower, upper) = self.interval(window.from, window.to);
        match self.anchor {
            Anchor::Target(target) if !real => Region::disc(target, window.to),
            _ => Region::interval(lower, upper),
        }
    }

    /// The keys that a wanted value or a tie may have, if `window` surely holds all of them. `found`
    /// has the key and the error bound of each of its values.
    pub(crate) fn cut(self, window: Window, found: &[[f64; 2]]) -> Option<(f64, f64)> {
        let sorted = dense::pick(found, &dense::order_by(found.len(), |k| found[k][0]));
        let first = sorted.get(self.skip - window.before)?;
        let last = sorted.get(self.end() - 1 - window.before)?;
        let (low, high) = (first[0] - first[1], last[0] + last[1]);
        // A copy that was not found would have about the same bound.
        let holds_all = window.to == f64::INFINITY || high + last[1] < window.to;
        (holds_all && !is_blurred_at_its_start(window, found)).then_some((low, high))
    }

    /// Whether a value with this key and error bound belongs to the answer, given the [`cut`](Self::cut).
    pub(crate) fn admits((low, high): (f64, f64), [key, error]: [f64; 2]) -> bool {
        key == high || (low <= key + error && key - error <= high)
    }

    /// The next window, after one that gave no [`cut`](Self::cut), and held `earlier` values the last time.
    pub(crate) fn widened(self, window: Window, found: &[[f64; 2]], earlier: usize) -> Window {
        if is_blurred_at_its_start(window, found) {
            return Window::up_to(window.to, window.step);
        }
        let least = found.iter().fold(window.to, |least, value| least.min(value[0]));
        let filled = window.to - if window.before > 0 { window.from } else { least };
        let missing = (self.end() - window.before).saturating_sub(found.len());
        let share =
            (OVERSHOOT * missing as f64 / found.len().max(1) as f64).clamp(WIDENING.0, WIDENING.1);
        let blur = ACCELERATION * dense::largest(found.iter().map(|value| value[1]));
        let step = match found.len() > earlier {
            true => f64::max(share * filled, blur),
            false => dense::largest([window.step, share * filled, blur]),
        };
        Window { to: window.to + step, step: f64::max(ACCELERATION * step, window.step), ..window }
    }
}

/// Whether a value may or may not be among those that were counted before the window.
fn is_blurred_at_its_start(window: Window, found: &[[f64; 2]]) -> bool {
    window.before > 0 && found.iter().any(|[key, error]| key - 2.0 * error <= window.from)
}
