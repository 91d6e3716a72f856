//! Plane geometry of polygons, given by their vertices.

use crate::scalar::c64;

pub(super) fn edges(vertices: &[c64]) -> impl Iterator<Item = (c64, c64)> + Clone {
    vertices.iter().copied().zip(vertices.iter().copied().cycle().skip(1))
}

/// The sine of the angle from `a` to `b`, which no scale can overflow.
fn turn(a: c64, b: c64) -> f64 {
    let unit = |z: c64| z.unscale(z.norm().max(f64::MIN_POSITIVE));
    (unit(a).conj() * unit(b)).im
}

/// Positive if the vertices run counterclockwise, and zero if they enclose nothing.
pub(super) fn orientation(vertices: &[c64]) -> f64 {
    let Some(&origin) = vertices.first() else { return 0.0 };
    let size = vertices.iter().fold(f64::MIN_POSITIVE, |size, z| size.max((z - origin).norm()));
    let local = |z: c64| (z - origin).unscale(size);
    edges(vertices).map(|(a, b)| (local(a).conj() * local(b)).im).sum()
}

pub(super) fn crosses_itself(vertices: &[c64]) -> bool {
    let splits = |(a, b): (c64, c64), (c, d): (c64, c64)| {
        turn(b - a, c - a) * turn(b - a, d - a) < -f64::EPSILON
    };
    edges(vertices).any(|e| edges(vertices).any(|f| splits(e, f) && splits(f, e)))
}

/// The point of the boundary that is nearest to `z`, and whether `z` is inside.
pub(super) fn locate(vertices: &[c64], z: c64) -> (c64, bool) {
    let (mut nearest, mut inside) = (c64::from(f64::INFINITY), false);
    for (a, b) in edges(vertices) {
        let length = (b - a).norm();
        let direction = (b - a).unscale(length.max(f64::MIN_POSITIVE));
        let foot = a + direction * ((z - a) * direction.conj()).re.clamp(0.0, length);
        if (foot - z).norm() < (nearest - z).norm() {
            nearest = foot;
        }
        if (a.im > z.im) != (b.im > z.im) {
            inside ^= z.re < a.re + (z.im - a.im) / (b.im - a.im) * (b.re - a.re);
        }
    }
    (nearest, inside)
}

/// The same for the rectangle with these corners, whose sides may be infinite.
pub(super) fn locate_in_box(low: c64, high: c64, z: c64) -> (c64, bool) {
    let clamped = c64::new(z.re.max(low.re).min(high.re), z.im.max(low.im).min(high.im));
    if clamped != z {
        return (clamped, false);
    }
    let feet = [(low.re, z.im), (high.re, z.im), (z.re, low.im), (z.re, high.im)]
        .map(|(re, im)| c64::new(re, im));
    let nearer =
        |best: c64, foot: c64| if (foot - z).norm() < (best - z).norm() { foot } else { best };
    (feet.into_iter().fold(feet[0], nearer), true)
}
