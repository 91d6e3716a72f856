//! How accurate a pair must be, how accurate it is, and whether it belongs to the region.
//!
//! Every part of the crate that needs one of these answers asks [`Accuracy`], so that no two of
//! them can disagree.

mod measure;
mod pairs;
mod scales;

pub(crate) use measure::{Measured, chunk_width};
pub(crate) use pairs::Pairs;
pub(crate) use scales::Scales;

use crate::chebyshev::Bounds;
use crate::dense;
use crate::region::Region;
use crate::scalar::{Scalar, c64, hopeless_condition};

/// A product and a subtraction leave an error of a few ε. This many is rarely exceeded.
const ROUNDING_UNITS: f64 = 8.0;
/// A residual can be brought down to this many times the rounding level, but not reliably further.
const ATTAINABLE: f64 = 8.0;
/// However loose the tolerance, residuals must fall to this share of the region's radius, or the
/// values could not be counted.
const RESOLUTION: f64 = 1e-4;
/// The same for a pencil, where a small residual says less about the value.
const PENCIL_RESOLUTION: f64 = 1e-6;
/// The margin in units of the target. The witnesses could not tell a nearer neighbour from a missing
/// value, and a wider margin would make a crowd next door converge too.
const HERMITIAN_MARGIN: f64 = 100.0;
/// The same with room for κ(X).
const GENERAL_MARGIN: f64 = 1e5;
/// The margin is at most this share of the radius, unless the error bounds need more.
const WIDEST_MARGIN: f64 = 0.08;
/// The margin is at least this many error bounds, so that a value on the boundary stays well within it.
const NARROWEST_MARGIN: f64 = 4.0;
/// Inertia counts this many error bounds beyond the ends, so that a value on an end is surely counted.
const PAD: f64 = 2.0;
/// Where no factorization that near can be verified, it may count this share of the radius beyond them.
const WIDEST_PAD: f64 = 0.01;
/// The same for a count alone, as a share of the spectrum. Pivots of this size grow little enough.
const WIDEST_EXACT_PAD: f64 = 1e7 * f64::EPSILON;
/// A value whose error bound exceeds this share of the radius cannot be placed in or out of the region.
const BLURRED: f64 = 0.1;
/// A region may be as small as a point, so this many admissible residuals never count as blurred.
const NEVER_BLURRED: f64 = 100.0;

/// What a search of one region looks for, and how accurately. All lengths are in the units of λ.
#[derive(Clone, Debug)]
pub(crate) struct Accuracy {
    /// The bound on relative residuals.
    pub(crate) tolerance: f64,
    pub(crate) scales: Scales,
    /// The region that was asked for.
    pub(crate) asked: Region,
    /// The part of it where eigenvalues can be, with the margin. Builders and extractors aim at it.
    pub(crate) working: Region,
    /// Values this near the region are worked on too, so that those on its boundary are not lost.
    pub(crate) margin: f64,
    /// A residual this small meets the tolerance.
    pub(crate) target: f64,
    /// A residual above this does not. It exceeds `target` only for a pencil.
    pub(crate) admissible: f64,
    /// The size of rounding errors.
    pub(crate) rounding: f64,
    /// What rounding errors and residuals are relative to.
    pub(crate) scale: f64,
}

impl Accuracy {
    /// The accuracy for `region`, or `None` if that misses the interval `spectrum`, which holds the
    /// eigenvalues of a Hermitian problem.
    pub(crate) fn new(
        scales: Scales,
        tolerance: f64,
        region: &Region,
        spectrum: Bounds,
    ) -> Option<Self> {
        let mut working = region.clone();
        if let Some((lower, upper)) = region.as_interval().filter(|_| scales.hermitian) {
            let (lower, upper) = (lower.max(spectrum.lower()), upper.min(spectrum.upper()));
            working = (lower <= upper).then(|| Region::interval(lower, upper))?;
        }
        let radius = working.radius();
        let (scale, residual_unit) = scales.in_region(&working);
        let rounding = scales.rounding(scale);

        let resolution = if scales.pencil { PENCIL_RESOLUTION } else { RESOLUTION };
        let resolved = f64::max(resolution * radius, ATTAINABLE * rounding);
        let target = f64::min(resolved, tolerance * residual_unit);
        let admissible = if scales.pencil { resolved } else { target };

        let usual = target * if scales.hermitian { HERMITIAN_MARGIN } else { GENERAL_MARGIN };
        let modest = f64::min(usual, WIDEST_MARGIN * radius);
        let margin = f64::max(modest, NARROWEST_MARGIN * (target + rounding));

        let asked = region.clone();
        let exact = Self {
            tolerance,
            scales,
            asked,
            working,
            margin: 0.0,
            target,
            admissible,
            rounding,
            scale,
        };
        Some(exact.with_margin(margin))
    }

    /// Exactly `region`, with no margin, for a matrix of this `norm` in the precision of `T`.
    pub(crate) fn exact<T: Scalar>(region: Region, norm: f64, tolerance: f64) -> Self {
        let (scales, target) = (Scales::of_norm::<T>(norm), tolerance * norm);
        Self {
            tolerance,
            scales,
            working: region.clone(),
            asked: region,
            margin: 0.0,
            target,
            admissible: target,
            rounding: scales.rounding(norm),
            scale: norm,
        }
    }

    /// The same with a margin of at least `margin`.
    pub(crate) fn with_margin(mut self, margin: f64) -> Self {
        let extra = (margin - self.margin).max(0.0);
        self.margin += extra;
        if let Some((lower, upper)) = self.working.as_interval() {
            self.working = Region::interval(lower - extra, upper + extra);
        }
        self
    }

    /// The relative size to which unwanted components must fall for a pair to converge.
    pub(crate) fn relative_target(&self) -> f64 {
        (self.target / self.scale).max(self.scales.epsilon)
    }

    /// The error bound of a pair that just meets the target.
    pub(crate) fn usual_error(&self) -> f64 {
        self.target + self.rounding
    }

    /// How far beyond the ends inertia counts: at first, and at most.
    pub(crate) fn inertia_pads(&self) -> (f64, f64) {
        let pad = PAD * self.usual_error();
        (pad, pad.max(WIDEST_PAD * self.working.radius()))
    }

    /// The same for a count that goes with no search, and so must resolve all that rounding allows.
    pub(crate) fn exact_count_pads(scales: &Scales) -> (f64, f64) {
        (PAD * scales.rounding(scales.spectrum), WIDEST_EXACT_PAD * scales.spectrum)
    }

    /// Whether `value` is in the region or its margin, and so worth converging.
    pub(crate) fn wants(&self, value: c64) -> bool {
        self.asked.distance(value) <= self.margin
    }

    /// Whether a value with this error bound belongs to the answer.
    pub(crate) fn admits(&self, value: c64, error: f64) -> bool {
        self.asked.distance(value) <= error
    }

    /// Whether a value with this error bound may lie on either side of the boundary.
    pub(crate) fn is_on_boundary(&self, value: c64, error: f64) -> bool {
        self.asked.boundary_distance(value) <= error
    }

    /// Whether values with these error bounds, of a problem with this κ(X), are too uncertain to count.
    pub(crate) fn is_too_blurred<T: Scalar>(&self, errors: &[f64], kappa: f64) -> bool {
        let limit = f64::max(BLURRED * self.working.radius(), NEVER_BLURRED * self.admissible);
        let blurred = dense::largest(errors.iter().copied()) > limit;
        kappa > hopeless_condition::<T>() || (kappa > 1.0 && blurred)
    }
}
