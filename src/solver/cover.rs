//! A general region that is generous, long or crowded: clipped to where eigenvalues can be, and
//! covered by cells that each get a shift of their own.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::report::Outcome;
use super::setting::Setting;
use super::slicing::widest_gap;
use crate::accuracy::Pairs;
use crate::error::Error;
use crate::problem::Problem;
use crate::region::Region;
use crate::scalar::{Scalar, c64};

/// The box of the spectrum is widened by this share of the clipped region, so that no eigenvalue is on its edge.
const CLIP_PAD: f64 = 0.05;
/// Its ends are sums, which are right to this many ε of the largest.
const BOX_ROUNDING: f64 = 1e3;
/// A cell is only worth a search if its radius is at most this share of the last one that was too large.
const SHRINKAGE: f64 = 0.75;
/// A cell is cut at this share of its longer side. Its middle is often an axis, where eigenvalues gather.
const CUT: f64 = 0.47;
/// The two halves overlap by this share of that side each way, so that a gap can be found for the cut.
const OVERLAP: f64 = 0.005;
/// The cover is given up after this many crowded cells, and one more for every so many pairs found.
/// Far from normal, a cell of any size may look crowded.
const FREE_ATTEMPTS: usize = 24;
const PAIRS_PER_ATTEMPT: usize = 16;

/// A rectangle, as its ranges of real and of imaginary parts.
#[derive(Clone, Copy)]
struct Cell([(f64, f64); 2]);

impl Cell {
    fn around(region: &Region) -> Self {
        let (low, high) = region.bounding_box();
        Self([(low.re, high.re), (low.im, high.im)])
    }

    fn side(self, axis: usize) -> f64 {
        self.0[axis].1 - self.0[axis].0
    }

    fn radius(self) -> f64 {
        0.5 * self.side(0).hypot(self.side(1))
    }

    fn region(self) -> Region {
        let [(left, right), (bottom, top)] = self.0;
        Region::rectangle(left..=right, bottom..=top)
    }

    /// Its part within `ranges`, if those are widened by `pad`.
    fn within(self, ranges: [(f64, f64); 2], pad: f64) -> Self {
        Self([0, 1].map(|axis| {
            (self.0[axis].0.max(ranges[axis].0 - pad), self.0[axis].1.min(ranges[axis].1 + pad))
        }))
    }
}

/// A much smaller region with all the eigenvalues of `region`, or else that itself; `None` if it is
/// proven to have none. The `problems` all have the same spectrum.
pub(super) fn clipped<T: Scalar>(region: &Region, problems: &[&Problem<'_, T>]) -> Option<Region> {
    if region.as_interval().is_some() {
        return Some(region.clone());
    }
    let mut cell = Cell::around(region);
    for ranges in problems.iter().filter_map(|problem| problem.spectral_box()) {
        let largest = ranges.iter().fold(0f64, |largest, range| largest.max(range.1).max(-range.0));
        let rounding = BOX_ROUNDING * T::EPSILON * largest;
        let tight = cell.within(ranges, rounding);
        if tight.side(0) < 0.0 || tight.side(1) < 0.0 {
            return None;
        }
        // A region that shrank to the rounding level could not be resolved.
        let pad = f64::max(CLIP_PAD * tight.radius(), T::EPSILON.powf(0.25) * largest);
        cell = cell.within(ranges, pad);
    }
    let is_smaller =
        cell.radius() <= SHRINKAGE * region.radius() && cell.region().validate().is_ok();
    Some(if is_smaller { cell.region() } else { region.clone() })
}

/// Searches cells that cover `region`, which was too crowded for one shift. The result may hold pairs
/// outside it.
pub(super) fn solve<T: Scalar>(
    setting: &Setting<'_, T>,
    problem: &Problem<'_, T>,
    region: &Region,
) -> Outcome<T> {
    let [searches, crowded, found] = Default::default();
    let cover = Cover { setting: setting.divisible(problem), region, searches, crowded, found };
    let mut outcome = cover.divide(problem, Cell::around(region), region.radius());
    outcome.report.slices = cover.searches.into_inner() - cover.crowded.into_inner();
    outcome
}

struct Cover<'c, T: Scalar> {
    setting: Setting<'c, T>,
    region: &'c Region,
    searches: AtomicUsize,
    crowded: AtomicUsize,
    found: AtomicUsize,
}

impl<T: Scalar> Cover<'_, T> {
    /// The pairs of `cell`, which is part of a disc of the radius `too_large`.
    fn search(&self, problem: &Problem<'_, T>, cell: Cell, too_large: f64) -> Outcome<T> {
        let region = cell.region();
        if self.region.distance(region.centre()) > cell.radius() {
            return Outcome::certainly_empty(problem.nrows());
        } else if cell.radius() > SHRINKAGE * too_large {
            return self.divide(problem, cell, too_large);
        }
        let attempt =
            self.setting.search(problem, &region, self.searches.fetch_add(1, Ordering::Relaxed));
        let found = self.found.fetch_add(attempt.pairs.len(), Ordering::Relaxed);
        let allowed = FREE_ATTEMPTS + found / PAIRS_PER_ATTEMPT;
        if !attempt.is_crowded || self.crowded.fetch_add(1, Ordering::Relaxed) >= allowed {
            return attempt;
        }
        let mut outcome = self.divide(problem, cell, cell.radius());
        outcome.report.add_work(&attempt.report);
        outcome
    }

    /// Searches the two halves of `cell`, and joins them at a gap.
    fn divide(&self, problem: &Problem<'_, T>, cell: Cell, too_large: f64) -> Outcome<T> {
        let axis = usize::from(cell.side(1) > cell.side(0));
        let at = |share: f64| cell.0[axis].0 + share * cell.side(axis);
        let (zone, mut halves) = ((at(CUT - OVERLAP), at(CUT + OVERLAP)), [cell; 2]);
        (halves[0].0[axis].1, halves[1].0[axis].0) = (zone.1, zone.0);

        let mut total = self.search(problem, halves[0], too_large);
        if total.error.is_some() {
            return total;
        }
        let upper = self.search(problem, halves[1], too_large);
        total.report.absorb(upper.report);
        (total.error, total.is_crowded) = (upper.error, upper.is_crowded);

        let along = |value: c64| [value.re, value.im][axis];
        let spans = [&total.pairs, &upper.pairs].map(|pairs| {
            let span = |(&value, error): (&c64, &f64)| [along(value) - error, along(value) + error];
            pairs.values.iter().zip(&pairs.errors).map(span).collect::<Vec<_>>()
        });
        let gap = widest_gap(&spans.concat(), zone);
        let cut = gap.unwrap_or(zone.0);
        let parts = vec![
            total.pairs.retain(|pairs, k| along(pairs.values[k]) < cut),
            upper.pairs.retain(|pairs, k| along(pairs.values[k]) >= cut),
        ];
        total.pairs = Pairs::concat(problem.nrows(), parts);
        if gap.is_none() {
            let advice = "two parts of the region could not be joined";
            total.fail(Error::NotConverged { passes: 1, converged: total.pairs.len(), advice });
        }
        total
    }
}
