//! How accurate a pair must be, how accurate it is, and whether it belongs to the region.
//!
//! Every part of the crate that needs one of these answers asks [`Accuracy`], so that no two of
//! them can disagree.

mod copies;
mod doubt;
mod measure;
mod pairs;
mod ranked;
mod scales;

pub(crate) use copies::{COPY_DISTANCE, INDEPENDENT, ISOLATION, chains, cluster, copies};
pub(crate) use doubt::{Doubt, is_finely_resolved};
pub(crate) use measure::{Measured, chunk_width};
pub(crate) use pairs::Pairs;
pub(crate) use ranked::Aim;
pub(crate) use scales::{Scales, allowed_asymmetry};

use crate::chebyshev::Bounds;
use crate::dense;
use crate::random::RISK;
use crate::region::Region;
use crate::rounding::{NOISE, ROUNDING, stiffness_limit};
use crate::scalar::{Scalar, c64};

/// A residual can be brought down to this many times the rounding level, but not reliably further.
pub(crate) const ATTAINABLE: f64 = NOISE / ROUNDING;
/// However loose the tolerance, residuals must fall to this share of the region's radius, or the
/// values could not be counted.
pub(crate) const RESOLUTION: f64 = 1e-4;
/// The same for a pencil, where a small residual says less about the value.
const PENCIL_RESOLUTION: f64 = 1e-6;
/// The margin in units of the target. The witnesses could not tell a nearer neighbour from a missing
/// value, and a wider margin would make a dense cluster just outside converge too.
const HERMITIAN_MARGIN: f64 = 100.0;
/// The same with room for κ(X).
const GENERAL_MARGIN: f64 = 1e5;
/// The margin is at most this share of the radius, unless the error bounds need more.
const WIDEST_MARGIN: f64 = 0.08;
/// A shift is never nearer to an eigenvalue than the region's radius by more than this factor.
pub(crate) const LEAST_CLEARANCE: f64 = 1e5;
/// Inertia counts this many error bounds beyond the ends, so that a value on an end is surely counted.
const PAD: f64 = 2.0;
/// Where no factorization that near can be verified, it may count this share of the radius beyond them.
pub(crate) const WIDEST_PAD: f64 = 0.01;
/// On the region's own scale, residuals are brought to this many times the tolerance, relative to the
/// radius. A Hermitian value's error is far below its residual, and a general one's is not.
const LOCAL_HERMITIAN_TOLERANCE: f64 = 100.0;
const LOCAL_GENERAL_TOLERANCE: f64 = 10.0;
/// There, a pair's own rounding level is not known before it is found, so the margin is at least
/// this share of the radius, and inertia counts a small part of that beyond the ends.
const LOCAL_MARGIN: f64 = 1e-5;
/// The projection of the inverted pencil holds values up to about this many spans from the centre.
const LOCAL_SPANS: f64 = 4.0;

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
    /// A residual above this does not. For a plain matrix it equals `target`.
    pub(crate) admissible: f64,
    /// The size of rounding errors in the projection.
    pub(crate) rounding: f64,
    /// About how far rounding the entries moves an eigenvalue of the region.
    pub(crate) floor: f64,
    /// What rounding errors and residuals are relative to.
    pub(crate) scale: f64,
    /// Whether the tolerance must hold for the scaled problem too, and not only for the user's. That
    /// makes the values far more accurate, so it is only given up once a search has stalled.
    pub(crate) is_strict: bool,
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
        let resolution = if scales.pencil { PENCIL_RESOLUTION } else { RESOLUTION };
        let mut this = Self {
            tolerance,
            scales,
            asked: region.clone(),
            margin: 0.0,
            target: tolerance * residual_unit,
            admissible: 0.0,
            rounding: scales.rounding(scale),
            floor: scales.rounding(
                scales.local.map_or(scale, |softest| softest.max(working.largest_modulus())),
            ),
            scale,
            is_strict: true,
            working,
        };
        let (mut aim, mut least_margin) = (resolution * radius, 0.0);
        if scales.local.is_some() {
            this.scale = this.working.centre().norm() + LOCAL_SPANS * this.span();
            this.rounding = scales.rounding(this.scale);
            let factor =
                if scales.hermitian { LOCAL_HERMITIAN_TOLERANCE } else { LOCAL_GENERAL_TOLERANCE };
            // For a plain Hermitian matrix of such a norm, the tolerance alone gives sharp values.
            if scales.pencil || !scales.hermitian || !this.is_mild() {
                aim = f64::min(RESOLUTION, factor * tolerance) * radius;
            }
            least_margin = LOCAL_MARGIN * radius;
        }
        let attainable = ATTAINABLE * this.rounding;
        this.target = f64::min(this.target, aim.max(attainable));
        // Only for a plain matrix is the residual in the units of λ the very one that the tolerance bounds.
        let is_plain = !scales.pencil && scales.local.is_none();
        let resolved = f64::max(PENCIL_RESOLUTION * radius, attainable);
        this.admissible = if is_plain { this.target } else { resolved.max(this.target) };

        let usual = this.target * if scales.hermitian { HERMITIAN_MARGIN } else { GENERAL_MARGIN };
        let modest = f64::min(usual, WIDEST_MARGIN * radius);
        // A value on the boundary must stay well within the margin, as must all that inertia counts.
        let margin = dense::largest([modest, least_margin, 2.0 * PAD * this.usual_error()]);
        Some(this.with_margin(margin))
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
            floor: scales.rounding(norm),
            scale: norm,
            is_strict: true,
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
        self.target + self.floor
    }

    /// Whether the region is searched on its own scale, through the inverted pencil.
    pub(crate) fn is_local(&self) -> bool {
        self.scales.local.is_some()
    }

    /// Whether a search on the region's own scale has a norm that is nearly fine enough a scale too.
    /// Its rounding errors stay below
    /// the target, so its pairs need no solves for their check, as a rule.
    pub(crate) fn is_mild(&self) -> bool {
        self.is_within(ATTAINABLE * stiffness_limit(self.scales.epsilon))
    }

    /// Whether the rounding errors of solves might hide an eigenvalue from the witnesses.
    ///
    /// They change the inverted pencil by ε‖A‖ over the distance from the shift to the nearest eigenvalue. That must
    /// stay below √[`RISK`], which is what two witnesses each have to show.
    pub(crate) fn may_mislead_witnesses(&self) -> bool {
        !(self.is_mild() || self.is_within(RISK.sqrt() / (LEAST_CLEARANCE * self.scales.epsilon)))
    }

    /// Whether the problem is definite, and its spectrum at most `ratio` times as wide as the region's own scale.
    fn is_within(&self, ratio: f64) -> bool {
        let is_within = |softest: f64| {
            let finest =
                stiffness_limit(self.scales.epsilon) * softest.max(self.working.distance(0.0));
            self.scales.spectral_radius <= ratio * self.working.radius().min(finest)
        };
        self.scales.is_definite && self.scales.local.is_some_and(is_within)
    }

    /// The length by which a shift is placed: the radius, unless that is so small that a shift
    /// within it would be on an eigenvalue to rounding.
    pub(crate) fn span(&self) -> f64 {
        let clear = self.floor / ROUNDING * stiffness_limit(self.scales.epsilon);
        self.working.radius().max(clear).max(f64::MIN_POSITIVE)
    }

    /// How far beyond the ends inertia counts: at first, and at most.
    pub(crate) fn inertia_pads(&self) -> (f64, f64) {
        let least =
            if self.is_local() { WIDEST_PAD * LOCAL_MARGIN * self.working.radius() } else { 0.0 };
        let pad = f64::max(PAD * self.usual_error(), least);
        (pad, pad.max(WIDEST_PAD * self.span()))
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
}
