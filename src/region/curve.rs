//! Smooth closed curves.

use std::f64::consts::TAU;

use crate::scalar::c64;

/// A smooth closed curve that runs counterclockwise and does not cross itself.
///
/// ```
/// use eigensieve::{Contour, Region, c64};
/// use std::f64::consts::TAU;
///
/// struct Bean;
/// impl Contour for Bean {
///     fn point(&self, t: f64) -> c64 {
///         c64::cis(TAU * t) + 0.3 * c64::cis(2.0 * TAU * t)
///     }
///     fn tangent(&self, t: f64) -> c64 {
///         c64::i() * TAU * (c64::cis(TAU * t) + 0.6 * c64::cis(2.0 * TAU * t))
///     }
/// }
/// let region = Region::inside(Bean);
/// assert!(region.contains(1.2) && !region.contains(-0.8));
/// ```
pub trait Contour: Send + Sync {
    /// The point z(t), for t in [0, 1], with z(0) = z(1).
    fn point(&self, t: f64) -> c64;
    /// The derivative z′(t).
    fn tangent(&self, t: f64) -> c64;
}

/// An ellipse with axes parallel to the real and imaginary ones.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ellipse {
    pub(super) centre: c64,
    pub(super) half_width: f64,
    pub(super) half_height: f64,
}

impl Contour for Ellipse {
    fn point(&self, t: f64) -> c64 {
        let (sin, cos) = (TAU * t).sin_cos();
        self.centre + c64::new(self.half_width * cos, self.half_height * sin)
    }

    fn tangent(&self, t: f64) -> c64 {
        let (sin, cos) = (TAU * t).sin_cos();
        TAU * c64::new(-self.half_width * sin, self.half_height * cos)
    }
}

const SAMPLES: usize = 512;

/// Points at equal steps of the parameter.
pub(super) fn outline(curve: &dyn Contour) -> Vec<c64> {
    (0..SAMPLES).map(|k| curve.point(k as f64 / SAMPLES as f64)).collect()
}

/// The point of the curve that is nearest to `z`, and whether `z` is inside.
pub(super) fn locate(curve: &dyn Contour, z: c64) -> (c64, bool) {
    let distances = outline(curve).into_iter().map(|point| (point - z).norm());
    let best = distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(k, _)| k);
    let step = 1.0 / SAMPLES as f64;
    let (mut before, mut after) = ((best as f64 - 1.0) * step, (best as f64 + 1.0) * step);
    // The offset from the curve, in a frame whose real axis is the tangent.
    let offset = |t: f64| {
        let tangent = curve.tangent(t.rem_euclid(1.0));
        (z - curve.point(t.rem_euclid(1.0))) * tangent.conj().unscale(tangent.norm())
    };
    for _ in 0..60 {
        let middle = f64::midpoint(before, after);
        *(if offset(middle).re > 0.0 { &mut before } else { &mut after }) = middle;
    }
    (curve.point(before.rem_euclid(1.0)), offset(before).im >= 0.0)
}
