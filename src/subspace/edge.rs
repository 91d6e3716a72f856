//! A Faber polynomial for a region at the edge of a complex spectrum.
//!
//! It is the truncated Faber series of (z₀ − z)⁻ᵐ, for a pole z₀ just outside the spectrum's ellipse. That function has no
//! zeros, and falls in all directions away from the pole, so the subspace holds a lens about the region. No polynomial
//! can be flat on a region that has eigenvalues all along its boundary. Higher moments need that, so there is only one.

use std::f64::consts::TAU;

use faer::{Mat, MatRef};

use super::{BuildContext, Subspace};
use crate::chebyshev::check_degree;
use crate::dense;
use crate::error::{Error, Result};
use crate::estimate::Enclosure;
use crate::faber::ConformalMap;
use crate::kernel::LANES;
use crate::plan::GENTLE_GROWTH;
use crate::region::Region;
use crate::rounding::ROUNDING;
use crate::scalar::{Scalar, c64};

/// The points of a boundary at which a modulus or a distance is tested.
const POINTS: usize = 256;
/// The ellipse is only an estimate, so the gain holds up to this level beyond it, and is this share of the least sample.
const SLIVER: f64 = 1.02;
const GAIN_SHARE: f64 = 0.5;
/// The pole is this many times as far outside the ellipse as the region reaches into it. A nearer one needs a higher
/// degree, and a further one makes the lens wider.
const POLE_DISTANCE: f64 = 2.0;
/// No region counts as shallower than this share of the capacity, which the ellipse is not accurate to.
const LEAST_DEPTH: f64 = 0.02;
/// The logarithm of the filter's largest value over its gain is kept in this range.
const LOG_RANGE: (f64, f64) = (2.0, 10.0);
/// The order m is at most this. It would be higher for a region on which the filter hardly varies.
const MOST_ORDER: f64 = 100.0;
/// The coefficients have fallen to rounding level at the degree (2m + this)/ln|w₀|.
const TAIL: f64 = 40.0;
/// The subspace holds all eigenvalues at which the filter exceeds this share of its gain, and the series is cut
/// where it has this share of that left.
const LEAKAGE: f64 = 0.1;
/// An ellipse is a segment if its width is below this share of its height.
const THIN: f64 = 0.1;

/// The filter, and the columns that it has proved to need.
pub(super) struct Edge {
    map: ConformalMap,
    coefficients: Vec<c64>,
    gain: f64,
    columns: Option<usize>,
}

/// Whether the spectrum lies all around `region`: in no direction does the region come within its own diameter of the edge.
fn is_surrounded(region: &Region, Enclosure { map, outline }: &Enclosure) -> bool {
    let (own, ellipse) = (region.boundary_samples(POINTS), map.boundary(POINTS));
    (0..POINTS).all(|k| {
        let direction = c64::cis(-TAU * k as f64 / POINTS as f64);
        let reach =
            |points: &[c64]| points.iter().map(|z| (z * direction).re).fold(f64::MIN, f64::max);
        reach(&own) + 2.0 * region.radius() < reach(outline).min(reach(&ellipse))
    })
}

/// Whether the spectrum is a vertical segment that goes on beyond both ends of `region`.
fn is_amid_a_vertical_segment(region: &Region, Enclosure { map, outline }: &Enclosure) -> bool {
    let ((low, high), (half_width, half_height)) = (region.bounding_box(), map.half_axes());
    half_width < THIN * half_height
        && outline.iter().any(|z| z.im < low.im)
        && outline.iter().any(|z| z.im > high.im)
}

/// The ellipse, enlarged if it misses `region`, and points of the boundary of what the two share.
fn overlap(region: &Region, map: ConformalMap) -> (ConformalMap, Vec<c64>) {
    let nearest = map.boundary(POINTS).into_iter().chain([map.centre]).map(|z| region.nearest(z));
    let mut points: Vec<c64> = nearest.chain(region.boundary_samples(POINTS)).collect();
    let least = points.iter().map(|&z| map.level(z)).fold(f64::INFINITY, f64::min);
    let map = map.to_level(least.max(1.0));
    points.retain(|&z| map.level(z) <= SLIVER);
    (map, points)
}

/// The pole that faces these `points` of the ellipse.
fn pole_for(map: ConformalMap, points: &[c64]) -> c64 {
    let on_the_circle = |k: usize| c64::cis(TAU * k as f64 / POINTS as f64);
    let depth =
        |k: usize| dense::largest(points.iter().map(|z| (z - map.at(on_the_circle(k))).norm()));
    let best = dense::order_by(POINTS, depth)[0];
    let (w, depth) = (on_the_circle(best), depth(best).max(LEAST_DEPTH * map.capacity));
    let normal = w - map.flattening * w.conj();
    map.at(w) + POLE_DISTANCE * depth * normal / normal.norm()
}

/// The Faber coefficients of `function` up to `degree`. They are the Fourier coefficients of its values on the ellipse.
fn faber_coefficients(map: ConformalMap, function: &dyn Fn(c64) -> c64, degree: usize) -> Vec<c64> {
    let count = 2 * degree + 2;
    let values: Vec<c64> = map.boundary(count).into_iter().map(function).collect();
    let roots: Vec<c64> = (0..count).map(|k| c64::cis(-TAU * k as f64 / count as f64)).collect();
    let sum = |j: usize| (0..count).map(|k| values[k] * roots[j * k % count]).sum::<c64>();
    (0..=degree).map(|j| sum(j) / count as f64).collect()
}

impl Edge {
    /// The filter for the context's region, of at most this degree.
    ///
    /// # Errors
    /// [`Error::SpectrumNotReal`] if the region is not at the edge.
    #[inline(never)]
    pub(super) fn new<T: Scalar>(
        context: &mut BuildContext<'_, T>,
        most_degree: usize,
    ) -> Result<Self> {
        let (enclosure, region) = (context.enclosed()?.clone(), context.region());
        // Programs written for earlier versions rely on the second refusal, and give no enclosure.
        if is_surrounded(region, &enclosure)
            || (context.given_enclosure.is_none() && is_amid_a_vertical_segment(region, &enclosure))
        {
            return Err(Error::SpectrumNotReal);
        }
        let (map, points) = overlap(region, enclosure.map);
        // A region about the real axis gets the conjugate pole too, which makes the coefficients real.
        let is_real = context.problem().is_real()
            && region.centre().im.abs() <= LEAST_DEPTH * region.radius();
        let pole = pole_for(map, &points);
        let poles = [pole, if is_real { pole.conj() } else { pole }];
        let logarithm = |z: c64| {
            poles.iter().map(|pole| -0.5 * (pole - z).fdiv(pole - map.centre).ln()).sum::<c64>()
        };
        let peak =
            map.boundary(POINTS).into_iter().map(|z| logarithm(z).re).fold(f64::MIN, f64::max);
        let fall = dense::largest(points.iter().map(|&z| peak - logarithm(z).re));
        // Rounding errors follow the largest value, and the pairs with the least must still meet the tolerance.
        let range =
            (context.accuracy() / (ROUNDING * T::EPSILON)).ln().clamp(LOG_RANGE.0, LOG_RANGE.1);

        let mut order = (range / fall).min(MOST_ORDER);
        let mut coefficients = loop {
            let degree = ((2.0 * order + TAIL) / map.level(pole).ln()) as usize;
            check_degree(degree)?;
            let function = |z: c64| (order * (logarithm(z) - peak)).exp();
            let mut coefficients = faber_coefficients(map, &function, degree);
            // |Fⱼ| ≤ 2 on the ellipse.
            let mut allowed = 0.5 * LEAKAGE * LEAKAGE * (-order * fall).exp();
            while coefficients.len() > 2
                && coefficients.last().is_some_and(|last| last.norm() < allowed)
            {
                allowed -= coefficients.pop().map_or(0.0, |last| last.norm());
            }
            if coefficients.len() - 1 <= most_degree || order < 1.0 {
                break coefficients;
            }
            order /= GENTLE_GROWTH;
        };
        coefficients.truncate(most_degree.saturating_add(1));
        coefficients.iter_mut().filter(|_| is_real).for_each(|coefficient| coefficient.im = 0.0);

        let on_the_points =
            |x: MatRef<'_, c64>| Ok(dense::tabulate(x.nrows(), 1, &|i, _| points[i] * x[(i, 0)]));
        let values =
            map.series(&coefficients, Mat::ones(points.len(), 1).as_ref(), &on_the_points)?;
        let gain = GAIN_SHARE * values.col(0).iter().map(|value| value.norm()).fold(1.0, f64::min);
        Ok(Self { map, coefficients, gain, columns: None })
    }

    /// One pass. No density tells how many eigenvalues the lens holds, so the first pass widens its block until
    /// the filter leaves little of one direction in it.
    #[inline(never)]
    pub(super) fn build<T: Scalar>(
        &mut self,
        context: &mut BuildContext<'_, T>,
    ) -> Result<Subspace<T>> {
        let (problem, locked) = (context.problem(), context.locked().ncols());
        let grown = self.columns.map_or(0.0, |columns| columns as f64 * context.growth());
        let mut width = (grown as usize).saturating_sub(locked).max(2 * LANES);
        let mut filtered = Mat::zeros(problem.nrows(), 0);
        loop {
            let start = context.start(width)?;
            if start.ncols() <= filtered.ncols() {
                break;
            }
            context.reserve(start.ncols())?;
            let new =
                problem.faber(self.map, &self.coefficients, start.get(.., filtered.ncols()..))?;
            filtered = dense::beside(problem.nrows(), &[filtered.as_ref(), new.as_ref()]);
            let least = || {
                let triangle = problem.rows().triangle(filtered.as_ref());
                dense::svd(triangle.as_ref()).map(|svd| svd.values[svd.values.len() - 1])
            };
            if self.columns.is_some() || least()? <= LEAKAGE * self.gain {
                break;
            }
            width = (GENTLE_GROWTH * start.ncols() as f64) as usize;
        }
        self.columns.get_or_insert(filtered.ncols() + locked);
        let (degree, width) = (self.coefficients.len() - 1, filtered.ncols());
        let details = format!("Faber polynomial of degree {degree}, {width} vectors");
        Ok(Subspace::new(filtered).filtered(self.gain).details(details))
    }
}
