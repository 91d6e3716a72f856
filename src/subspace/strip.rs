//! Chebyshev polynomials on a flat ellipse about the real axis.
//!
//! At θ + iη, Tⱼ = cos j(θ + iη) is about e^(jη) times as large as on the axis. So a damped step keeps its shape
//! across an ellipse of the thickness η only up to a degree of a few times 1/η. If the region needs more, the step
//! is widened, and the subspace holds the whole strip of the spectrum above and below it.

use std::f64::consts::PI;

use super::BuildContext;
use super::moments::{GAIN_SAMPLES, NARROW, angles};
use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::error::Result;
use crate::faber::ConformalMap;
use crate::scalar::{Scalar, c64};

/// The most that degree times thickness may be. Jackson's step then stays below about twice its height.
const MOST_GROWTH: f64 = 4.0;
/// A step is widened by this factor at a time, and up to this width in θ, where it holds a third of the spectrum.
const WIDENING: f64 = 1.1;
const WIDEST: f64 = PI / 3.0;
/// Foci that lie further out, by these shares, may give a spectrum with blunt ends a thinner ellipse.
const PADS: [f64; 3] = [0.0, 0.06, 0.25];
/// The degree that measures the thickness of a spectrum that is known to have some.
const MEASURING_DEGREE: usize = 256;
/// A spectrum that shows no thickness at this degree counts as real.
const MOST_MEASURING_DEGREE: usize = 100_000;

/// The degree for a step between two angles.
pub(super) type DegreeOf<'d> = dyn Fn((f64, f64)) -> Result<usize> + 'd;

/// Where a general problem's spectrum lies about the real axis.
#[derive(Clone, Copy)]
pub(super) struct Strip {
    /// The foci of its ellipse.
    pub(super) bounds: Bounds,
    /// η, the largest imaginary part of an eigenvalue's angle.
    thickness: f64,
    /// The angles of the step, unless the spectrum is as good as real at the region's own degree.
    pub(super) step: Option<(f64, f64)>,
}

/// `step`, widened about its middle to at least `width`.
fn widened((first, last): (f64, f64), width: f64) -> (f64, f64) {
    let width = width.max(last - first).min(PI);
    let first = (first.midpoint(last) - 0.5 * width).clamp(0.0, PI - width);
    (first, first + width)
}

fn thickness<T: Scalar>(
    context: &BuildContext<'_, T>,
    bounds: Bounds,
    degree: usize,
) -> Result<f64> {
    let segment = ConformalMap::of_ellipse(bounds.centre().into(), bounds.radius(), 0.0);
    Ok(context.problem().growth(segment, degree, context.facts.random.named("thickness"))?.max(0.0))
}

impl Strip {
    /// `None` if the spectrum is too thick. Otherwise the context gets its bounds, and room for its eigenvalues.
    #[inline(never)]
    pub(super) fn new<T: Scalar>(
        context: &mut BuildContext<'_, T>,
        degree_of: &DegreeOf<'_>,
    ) -> Result<Option<Self>> {
        if context.given_enclosure.is_none()
            && let Some(strip) = Self::if_nearly_real(context, context.bounds(), degree_of)?
        {
            return Ok(Some(strip));
        }
        let (map, (lower, upper)) = (context.enclosed()?.map, context.region().real_extent());
        let mut thinnest: Option<(Bounds, f64)> = None;
        for pad in PADS {
            let radius = (1.0 + pad) * map.half_axes().0;
            let bounds = Bounds::new(map.centre.re - radius, map.centre.re + radius);
            // A region beyond an end of the spectrum is at its edge.
            let Some(bounds) = bounds.ok().filter(|b| lower < b.upper() && b.lower() < upper)
            else {
                continue;
            };
            let found = thickness(context, bounds, MEASURING_DEGREE)?;
            if thinnest.is_none_or(|(best, least)| found * radius < least * best.radius()) {
                thinnest = Some((bounds, found));
            }
        }
        let Some((bounds, thickness)) = thinnest else { return Ok(None) };
        context.spectrum.set_bounds(bounds);
        if let Some(strip) = Self::if_nearly_real(context, bounds, degree_of)? {
            return Ok(Some(strip));
        }
        // A thickness that only a higher degree has shown is about the least that this one would.
        let thickness = thickness.max(1.0 / MEASURING_DEGREE as f64);
        let mut step = widened(angles(context), NARROW);
        while degree_of(step)? as f64 * thickness > MOST_GROWTH {
            step = widened(step, WIDENING * (step.1 - step.0));
            if step.1 - step.0 > WIDEST {
                return Ok(None);
            }
        }
        let interval = (bounds.value(step.1), bounds.value(step.0));
        let count = context.spectrum.density(&context.facts, interval)?.between(step).max(0.0);
        let count = context.sizing.count.map_or(count, |given| given.max(count));
        context.sizing.count = Some(count + count.sqrt());
        Ok(Some(Self { bounds: context.bounds(), thickness, step: Some(step) }))
    }

    fn if_nearly_real<T: Scalar>(
        context: &BuildContext<'_, T>,
        bounds: Bounds,
        degree_of: &DegreeOf<'_>,
    ) -> Result<Option<Self>> {
        let degree = degree_of(widened(angles(context), NARROW))?.min(MOST_MEASURING_DEGREE);
        let thickness = thickness(context, bounds, degree)?;
        Ok((degree as f64 * thickness <= MOST_GROWTH).then_some(Self {
            bounds,
            thickness,
            step: None,
        }))
    }

    /// The least modulus of the first polynomial of `series` off the axis, between two angles.
    pub(super) fn gain(&self, series: &ChebyshevSeries, (first, last): (f64, f64)) -> f64 {
        let Some((_, coefficients)) = series.polynomials().next() else { return 0.0 };
        let modulus = |angle: c64| {
            let terms = coefficients.iter().enumerate().map(|(j, c)| c * (j as f64 * angle).cos());
            terms.sum::<c64>().norm()
        };
        let along =
            (0..=GAIN_SAMPLES).map(|k| first + (last - first) * k as f64 / GAIN_SAMPLES as f64);
        let points =
            along.flat_map(|angle| [0.5, 1.0].map(|y| c64::new(angle, y * self.thickness)));
        points.map(modulus).fold(f64::INFINITY, f64::min)
    }
}
