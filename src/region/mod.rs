//! The closed sets that are searched for eigenvalues.

mod curve;
mod polygon;

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

pub use curve::Contour;
use curve::Ellipse;

use crate::error::{Error, Result};
use crate::scalar::c64;

/// Height over width of the ellipse around an interval. A flat one gives a steeper filter, and a
/// round one better conditioned shifted systems.
const INTERVAL_ASPECT: f64 = 0.4;
const ALL: RangeInclusive<f64> = f64::NEG_INFINITY..=f64::INFINITY;

/// A closed subset of the complex plane.
///
/// The constructors never fail; a solve refuses an invalid region with
/// [`Error::InvalidRegion`].
///
/// ```
/// use eigensieve::{Region, c64};
///
/// let disc = Region::disc(c64::new(0.0, 1.0), 0.5);
/// assert!(disc.contains(c64::new(0.0, 1.5)));
/// assert_eq!(disc.distance(0.0), 0.5);
/// ```
#[derive(Clone)]
pub struct Region(Shape);

#[derive(Clone)]
enum Shape {
    Interval(f64, f64),
    Ellipse(Ellipse),
    Polygon(Vec<c64>),
    Curve(Arc<dyn Contour>),
    /// A rectangle with an infinite side, by its lower left and upper right corner.
    Unbounded(c64, c64),
    /// All that is at least this far from a centre.
    Outside(c64, f64),
}

impl Region {
    /// The real interval [`lower`, `upper`]. For a Hermitian problem an end may be infinite.
    pub fn interval(lower: f64, upper: f64) -> Self {
        Self(Shape::Interval(lower, upper))
    }

    /// The disc |z − `centre`| ≤ `radius`.
    pub fn disc(centre: impl Into<c64>, radius: f64) -> Self {
        Self::ellipse(centre, radius, radius)
    }

    /// The ellipse with these half-axes along the real and the imaginary direction.
    pub fn ellipse(centre: impl Into<c64>, half_width: f64, half_height: f64) -> Self {
        Self(Shape::Ellipse(Ellipse { centre: centre.into(), half_width, half_height }))
    }

    /// The rectangle with these ranges of real and imaginary parts. An infinite end makes it a
    /// half-plane, a quadrant or a strip, which only [`Solver::general`](crate::Solver::general) takes.
    pub fn rectangle(real: RangeInclusive<f64>, imaginary: RangeInclusive<f64>) -> Self {
        let ((left, right), (bottom, top)) = (real.into_inner(), imaginary.into_inner());
        if [left, right, bottom, top].iter().any(|end| end.is_infinite()) {
            return Self(Shape::Unbounded(c64::new(left, bottom), c64::new(right, top)));
        }
        let corners = [(left, bottom), (right, bottom), (right, top), (left, top)];
        Self::polygon(corners.map(|(re, im)| c64::new(re, im)))
    }

    /// The half-plane Re z ≥ `edge`. From zero on, it holds the values that make ẋ = Ax unstable.
    pub fn right_of(edge: f64) -> Self {
        Self::rectangle(edge..=f64::INFINITY, ALL)
    }

    /// The half-plane Re z ≤ `edge`.
    pub fn left_of(edge: f64) -> Self {
        Self::rectangle(f64::NEG_INFINITY..=edge, ALL)
    }

    /// The half-plane Im z ≥ `edge`.
    pub fn above(edge: f64) -> Self {
        Self::rectangle(ALL, edge..=f64::INFINITY)
    }

    /// The half-plane Im z ≤ `edge`.
    pub fn below(edge: f64) -> Self {
        Self::rectangle(ALL, f64::NEG_INFINITY..=edge)
    }

    /// The points |z − `centre`| ≥ `radius`. Outside the unit disc are the values that make xₖ₊₁ = Axₖ unstable.
    pub fn outside(centre: impl Into<c64>, radius: f64) -> Self {
        Self(Shape::Outside(centre.into(), radius))
    }

    /// The simple polygon through `vertices`, in either direction. It need not be convex.
    pub fn polygon(vertices: impl IntoIterator<Item = c64>) -> Self {
        let mut vertices: Vec<c64> = vertices.into_iter().collect();
        vertices.dedup();
        if vertices.len() > 1 && vertices.first() == vertices.last() {
            vertices.pop();
        }
        if polygon::orientation(&vertices) < 0.0 {
            vertices.reverse();
        }
        Self(Shape::Polygon(vertices))
    }

    /// The region that a curve of your own encloses.
    pub fn inside(contour: impl Contour + 'static) -> Self {
        Self(Shape::Curve(Arc::new(contour)))
    }

    /// The ends, if the region is an interval.
    pub fn as_interval(&self) -> Option<(f64, f64)> {
        match self.0 {
            Shape::Interval(lower, upper) => Some((lower, upper)),
            _ => None,
        }
    }

    /// The least and the greatest real part of a point of the region.
    pub fn real_extent(&self) -> (f64, f64) {
        let (low, high) = self.bounding_box();
        (low.re, high.re)
    }

    /// The centre of the bounding box. An unbounded part of the plane has none, and gives its point
    /// nearest to zero.
    pub fn centre(&self) -> c64 {
        if self.is_unbounded() {
            return self.nearest(c64::ZERO);
        }
        let (low, high) = self.bounding_box();
        0.5 * low + 0.5 * high
    }

    /// The radius of the smallest disc about [`centre`](Self::centre) that holds the region.
    pub fn radius(&self) -> f64 {
        match &self.0 {
            Shape::Interval(lower, upper) => 0.5 * upper - 0.5 * lower,
            Shape::Ellipse(ellipse) => ellipse.half_width.max(ellipse.half_height),
            Shape::Unbounded(..) | Shape::Outside(..) => f64::INFINITY,
            _ => {
                let centre = self.centre();
                self.outline().iter().fold(0.0, |radius, z| radius.max((z - centre).norm()))
            }
        }
    }

    /// Whether `z` lies in the region or on its boundary.
    pub fn contains(&self, z: impl Into<c64>) -> bool {
        self.distance(z) == 0.0
    }

    /// The distance from `z` to the region: zero inside, and infinite if it is a reversed interval.
    pub fn distance(&self, z: impl Into<c64>) -> f64 {
        let z = z.into();
        let has_points = self.as_interval().is_none_or(|(lower, upper)| lower <= upper);
        if has_points && z.is_finite() { (self.nearest(z) - z).norm() } else { f64::INFINITY }
    }

    /// The distance from `z` to the boundary. An interval's boundary is its two ends.
    pub fn boundary_distance(&self, z: impl Into<c64>) -> f64 {
        let z = z.into();
        (self.locate(z).0 - z).norm()
    }

    /// The number of smooth pieces of the contour: a polygon's edges, and otherwise one.
    pub fn contour_pieces(&self) -> usize {
        match &self.0 {
            Shape::Polygon(vertices) => vertices.len(),
            _ => 1,
        }
    }

    /// The point z(t) and the derivative z′(t) on one piece of the contour, for t in [0, 1].
    ///
    /// The contour is the boundary, counterclockwise. For an interval it is a flat ellipse through
    /// the two ends. An unbounded part of the plane has none, and gives NaN.
    pub fn contour(&self, piece: usize, t: f64) -> (c64, c64) {
        let on = |curve: &dyn Contour| (curve.point(t), curve.tangent(t));
        match &self.0 {
            Shape::Interval(..) => {
                let half_width = self.radius();
                let half_height = INTERVAL_ASPECT * half_width;
                on(&Ellipse { centre: self.centre(), half_width, half_height })
            }
            Shape::Ellipse(ellipse) => on(ellipse),
            Shape::Curve(curve) => on(&**curve),
            Shape::Unbounded(..) | Shape::Outside(..) => (f64::NAN.into(), f64::NAN.into()),
            Shape::Polygon(vertices) => {
                let corner =
                    |k: usize| k.checked_rem(vertices.len()).map_or(c64::ZERO, |k| vertices[k]);
                let edge = corner(piece + 1) - corner(piece);
                (corner(piece) + t * edge, edge)
            }
        }
    }

    /// The point of the region that is nearest to `z`.
    pub(crate) fn nearest(&self, z: c64) -> c64 {
        match (&self.0, self.locate(z)) {
            (&Shape::Interval(lower, upper), _) => z.re.max(lower).min(upper).into(),
            (_, (_, true)) => z,
            (_, (foot, false)) => foot,
        }
    }

    pub(crate) fn nearest_boundary_point(&self, z: c64) -> c64 {
        self.locate(z).0
    }

    /// The largest modulus in the region. An interval's infinite end is left out.
    pub(crate) fn largest_modulus(&self) -> f64 {
        match self.0 {
            Shape::Interval(lower, upper) => [lower, upper]
                .into_iter()
                .filter(|end| end.is_finite())
                .fold(0.0, |largest, end| end.abs().max(largest)),
            _ => self.centre().norm() + self.radius(),
        }
    }

    /// The same, but infinite if the region is open above, where the values of tiny masses are.
    pub(crate) fn scaling_modulus(&self) -> f64 {
        if self.real_extent().1 == f64::INFINITY { f64::INFINITY } else { self.largest_modulus() }
    }

    /// Points spread over the boundary: about `count`, or an interval's two ends.
    pub(crate) fn boundary_samples(&self, count: usize) -> Vec<c64> {
        if let Shape::Interval(lower, upper) = self.0 {
            return vec![lower.into(), upper.into()];
        }
        let each = count.div_ceil(self.contour_pieces());
        let at = |k: usize| self.contour(k / each, (k % each) as f64 / each as f64).0;
        (0..each * self.contour_pieces()).map(at).collect()
    }

    /// Whether it is an unbounded part of the plane, which no contour encloses.
    pub(crate) fn is_unbounded(&self) -> bool {
        matches!(self.0, Shape::Unbounded(..) | Shape::Outside(..))
    }

    /// Whether it is the outside of a disc.
    pub(crate) fn is_outside(&self) -> bool {
        matches!(self.0, Shape::Outside(..))
    }

    /// The distance from `z` to the region, or inside it, minus that to its boundary.
    pub(crate) fn signed_distance(&self, z: c64) -> f64 {
        let distance = self.distance(z);
        if distance > 0.0 { distance } else { -self.boundary_distance(z).min(f64::MAX) }
    }

    /// As [`validate`](Self::validate), but an unbounded part of the plane is valid too.
    pub(crate) fn validate_even_if_unbounded(&self) -> Result<()> {
        let is_range = |from: f64, to: f64| from < to;
        let reason = match self.0 {
            Shape::Unbounded(low, high)
                if !(is_range(low.re, high.re) && is_range(low.im, high.im)) =>
            {
                "each range must have its lower end first, and no end that is not a number"
            }
            Shape::Outside(centre, radius)
                if !(centre.is_finite() && (0.0..f64::INFINITY).contains(&radius)) =>
            {
                "the centre and the radius must be finite, and the radius not negative"
            }
            Shape::Unbounded(..) | Shape::Outside(..) => return Ok(()),
            _ => return self.validate(),
        };
        Err(Error::InvalidRegion { reason: reason.into() })
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let reason = match &self.0 {
            Shape::Unbounded(..) | Shape::Outside(..) => "it is not finite".into(),
            &Shape::Interval(lower, upper) if lower.is_nan() || upper.is_nan() => {
                "an end of the interval is not a number".into()
            }
            &Shape::Interval(lower, upper) if lower > upper => {
                format!("the interval [{lower}, {upper}] is reversed; give the lower end first")
            }
            Shape::Interval(..) => return Ok(()),
            Shape::Ellipse(ellipse) if !(ellipse.half_width > 0.0 && ellipse.half_height > 0.0) => {
                "a radius must be positive".into()
            }
            _ => match self.outline() {
                points if !points.iter().all(|z| z.is_finite()) => "it is not finite".into(),
                _ if matches!(self.0, Shape::Ellipse(_)) => return Ok(()),
                points if polygon::crosses_itself(&points) => "its boundary crosses itself".into(),
                points if polygon::orientation(&points) <= 0.0 => {
                    "its boundary must enclose an area, counterclockwise".into()
                }
                _ => return Ok(()),
            },
        };
        Err(Error::InvalidRegion { reason })
    }

    /// The point of the boundary that is nearest to `z`, and whether `z` is inside.
    fn locate(&self, z: c64) -> (c64, bool) {
        match &self.0 {
            &Shape::Interval(lower, upper) => {
                let end = if z.re - lower <= upper - z.re { lower } else { upper };
                (end.into(), z.im == 0.0 && (lower..=upper).contains(&z.re))
            }
            Shape::Ellipse(circle) if circle.half_width == circle.half_height => {
                let (distance, angle) = (z - circle.centre).to_polar();
                let foot = circle.centre + c64::from_polar(circle.half_width, angle);
                (foot, distance <= circle.half_width)
            }
            Shape::Ellipse(ellipse) => {
                let offset = z - ellipse.centre;
                let level = (offset.re / ellipse.half_width).hypot(offset.im / ellipse.half_height);
                (curve::locate(ellipse, z).0, level <= 1.0)
            }
            Shape::Curve(curve) => curve::locate(&**curve, z),
            Shape::Polygon(vertices) => polygon::locate(vertices, z),
            &Shape::Unbounded(low, high) => polygon::locate_in_box(low, high, z),
            &Shape::Outside(centre, radius) => {
                let (distance, angle) = (z - centre).to_polar();
                (centre + c64::from_polar(radius, angle), distance >= radius)
            }
        }
    }

    fn outline(&self) -> Vec<c64> {
        match &self.0 {
            &Shape::Interval(lower, upper) => vec![lower.into(), upper.into()],
            Shape::Ellipse(ellipse) => curve::outline(ellipse),
            Shape::Curve(curve) => curve::outline(&**curve),
            Shape::Polygon(vertices) => vertices.clone(),
            &Shape::Unbounded(low, high) => vec![low, high],
            Shape::Outside(..) => [*ALL.start(), *ALL.end()].map(|end| c64::new(end, end)).into(),
        }
    }

    /// The lower left and the upper right corner.
    pub(crate) fn bounding_box(&self) -> (c64, c64) {
        if let Shape::Ellipse(ellipse) = &self.0 {
            let corner = c64::new(ellipse.half_width, ellipse.half_height);
            return (ellipse.centre - corner, ellipse.centre + corner);
        }
        let far = c64::new(f64::INFINITY, f64::INFINITY);
        self.outline().iter().fold((far, -far), |(low, high), z| {
            let low = c64::new(low.re.min(z.re), low.im.min(z.im));
            (low, c64::new(high.re.max(z.re), high.im.max(z.im)))
        })
    }

    /// The mirror image in the real axis.
    pub(crate) fn conjugate(&self) -> Self {
        struct Mirrored(Arc<dyn Contour>);
        impl Contour for Mirrored {
            fn point(&self, t: f64) -> c64 {
                self.0.point(1.0 - t).conj()
            }
            fn tangent(&self, t: f64) -> c64 {
                -self.0.tangent(1.0 - t).conj()
            }
        }
        match &self.0 {
            Shape::Interval(..) => self.clone(),
            Shape::Ellipse(e) => Self::ellipse(e.centre.conj(), e.half_width, e.half_height),
            Shape::Polygon(vertices) => Self::polygon(vertices.iter().map(c64::conj)),
            Shape::Curve(curve) => Self::inside(Mirrored(Arc::clone(curve))),
            Shape::Unbounded(low, high) => Self::rectangle(low.re..=high.re, -high.im..=-low.im),
            Shape::Outside(centre, radius) => Self::outside(centre.conj(), *radius),
        }
    }
}

impl<R: Into<f64>> From<RangeInclusive<R>> for Region {
    fn from(interval: RangeInclusive<R>) -> Self {
        let (lower, upper) = interval.into_inner();
        Self::interval(lower.into(), upper.into())
    }
}

impl fmt::Debug for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Shape::Interval(lower, upper) => write!(f, "Interval[{lower}, {upper}]"),
            Shape::Ellipse(ellipse) => ellipse.fmt(f),
            Shape::Polygon(vertices) => f.debug_tuple("Polygon").field(vertices).finish(),
            Shape::Curve(_) => f.write_str("Contour"),
            Shape::Unbounded(low, high) => write!(f, "Rectangle[{low}, {high}]"),
            Shape::Outside(centre, radius) => write!(f, "Outside[{centre}, {radius}]"),
        }
    }
}
