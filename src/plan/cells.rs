//! A general region that is generous, long or full of eigenvalues: clipped to where they can be, and
//! divided into cells that each get a shift of their own.

use crate::estimate::END_DOUBT;
use crate::region::Region;
use crate::rounding::stiffness_limit;
use crate::select::OFF_CENTRE;

/// A smaller region is only worth a search if its radius is at most this share of the larger one's.
const SHRINKAGE: f64 = 0.75;
/// Neighbouring slices or cells overlap by this share of their width, so that a gap can be found for the cut.
pub(crate) const OVERLAP: f64 = 0.01;

/// Ranges of real and of imaginary parts.
type Ranges = [(f64, f64); 2];

/// Where a cell was cut in two.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cut {
    /// 0 for the real parts, and 1 for the imaginary ones.
    pub(crate) axis: usize,
    /// The stretch that both halves search.
    pub(crate) zone: (f64, f64),
    pub(crate) is_upper_half: bool,
}

/// A rectangle, with the cuts that led to it.
#[derive(Clone, Debug)]
pub(crate) struct Cell {
    ranges: Ranges,
    pub(crate) cuts: Vec<Cut>,
}

impl Cell {
    pub(super) fn around(region: &Region) -> Self {
        let (low, high) = region.bounding_box();
        Self { ranges: [(low.re, high.re), (low.im, high.im)], cuts: Vec::new() }
    }

    fn side(&self, axis: usize) -> f64 {
        self.ranges[axis].1 - self.ranges[axis].0
    }

    pub(crate) fn radius(&self) -> f64 {
        0.5 * self.side(0).hypot(self.side(1))
    }

    pub(crate) fn region(&self) -> Region {
        let [(left, right), (bottom, top)] = self.ranges;
        Region::rectangle(left..=right, bottom..=top)
    }

    /// Its part within `ranges`, if those are widened by `pad`.
    fn within(&self, ranges: Ranges, pad: f64) -> Self {
        let range = |k: usize| {
            (self.ranges[k].0.max(ranges[k].0 - pad), self.ranges[k].1.min(ranges[k].1 + pad))
        };
        Self { ranges: [range(0), range(1)], cuts: Vec::new() }
    }

    /// Cells that cover it, each clearly smaller than a region of the radius `too_large`.
    pub(super) fn divided(&self, too_large: f64) -> Vec<Self> {
        let axis = usize::from(self.side(1) > self.side(0));
        let at =
            |share: f64| self.ranges[axis].0 + (0.5 - 2.0 * OFF_CENTRE + share) * self.side(axis);
        let zone = (at(-0.5 * OVERLAP), at(0.5 * OVERLAP));
        let mut cells = Vec::new();
        for is_upper_half in [false, true] {
            let (mut half, (lower, upper)) = (self.clone(), self.ranges[axis]);
            half.ranges[axis] = if is_upper_half { (zone.0, upper) } else { (lower, zone.1) };
            half.cuts.push(Cut { axis, zone, is_upper_half });
            // A cell at rounding level cannot shrink.
            let is_large = SHRINKAGE * too_large < half.radius() && half.radius() < self.radius();
            cells.extend(if is_large { half.divided(too_large) } else { vec![half] });
        }
        cells
    }
}

/// A much smaller region with all the eigenvalues of `region`, or else that itself; `None` if it is
/// proven to have none. Each of the `boxes` holds the whole spectrum, to the precision `epsilon`.
pub(crate) fn clipped(region: &Region, boxes: &[Ranges], epsilon: f64) -> Option<Region> {
    if region.as_interval().is_some() || boxes.is_empty() {
        return Some(region.clone());
    }
    let mut cell = Cell::around(region);
    for &ranges in boxes {
        let largest = ranges.iter().fold(0f64, |largest, range| largest.max(range.1).max(-range.0));
        // The ends of a box are long sums, which keep at least half of their digits.
        let tight = cell.within(ranges, epsilon.sqrt() * largest);
        if tight.side(0) < 0.0 || tight.side(1) < 0.0 {
            return None;
        }
        // No eigenvalue should be on the edge, and a region that shrank to rounding level could not be resolved.
        let pad = f64::max(END_DOUBT * 2.0 * tight.radius(), largest / stiffness_limit(epsilon));
        cell = cell.within(ranges, pad);
    }
    let is_smaller =
        cell.radius() <= SHRINKAGE * region.radius() && cell.region().validate().is_ok();
    Some(if is_smaller { cell.region() } else { region.clone() })
}
