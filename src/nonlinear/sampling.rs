//! An interpolant that holds on the whole region, or the singularity that prevents one.

use std::f64::consts::PI;

use super::interpolant::{Interpolant, Samples};
use crate::dense;
use crate::error::{Error, Result};
use crate::region::Region;
use crate::scalar::c64;

/// The first samples on the boundary, and on each of these smaller copies of it.
const BOUNDARY_SAMPLES: usize = 256;
const RING_SAMPLES: usize = 24;
const RINGS: [f64; 2] = [0.83, 0.47];
/// An interpolant is checked on this many other points of the boundary. It is prime, so that they differ.
const CHECKED_SAMPLES: usize = 509;
/// It is also checked beside each pole, at these multiples of the pole's distance, and fitted again up
/// to this often.
const BESIDE_A_POLE: [f64; 7] = [0.0, -0.4, 0.4, -1.0, 1.0, -3.0, 3.0];
const MOST_FITS: usize = 8;
/// A pole within this share of the radius from the region counts as in it.
const TOUCHING: f64 = 1e-7;
/// The shortest interpolant is taken whose error is within the first factor of the best. One that
/// fits worse by the second, because it may have no pole in the region, shows that there is one.
const AS_GOOD: f64 = 4.0;
const MUCH_WORSE: f64 = 100.0;
/// Errors below the first of these are alike, and no refinement could mend one above the second.
const ROUNDING: f64 = 1e-13;
const USABLE: f64 = 1e-8;
/// Where T is smaller than this share of its lowest tenth, it is near an eigenvalue, and no guide.
const LEAST_SHARE: f64 = 1e-2;

/// The functions to interpolate, and the norm of the matrix that goes with each.
pub(super) struct Functions<'f> {
    pub(super) at: &'f dyn Fn(c64) -> Result<Vec<c64>>,
    pub(super) norms: &'f [f64],
    pub(super) region: &'f Region,
    /// Whether an interval stands for the inside of its contour.
    pub(super) covers_the_contour: bool,
}

impl Functions<'_> {
    fn global(&self, local: c64) -> c64 {
        self.region.centre() + self.region.radius() * local
    }

    fn local(&self, global: c64) -> c64 {
        (global - self.region.centre()) / self.region.radius()
    }

    /// About `count` points of the boundary, or of an interval.
    fn boundary(&self, count: usize) -> Vec<c64> {
        if self.region.as_interval().is_none() {
            return self
                .region
                .boundary_samples(count)
                .into_iter()
                .map(|z| self.local(z))
                .collect();
        }
        let share = |k: usize| k as f64 / (count - 1) as f64;
        let around = (1..count - 1)
            .filter(|_| self.covers_the_contour)
            .map(|k| self.local(self.region.contour(0, share(k)).0));
        (0..count).map(|k| (PI * share(k)).cos().into()).chain(around).collect()
    }

    /// A last function, ζ itself, keeps the interpolant of constants from having an arbitrary pole.
    fn sample(&self, points: Vec<c64>, samples: &mut Samples) -> Result<()> {
        for point in points {
            let mut values = (self.at)(self.global(point))?;
            if !values.iter().all(|value| value.is_finite()) {
                return Err(Error::Singularity { point: self.global(point) });
            }
            values.push(point);
            samples.points.push(point);
            samples.values.push(values);
        }
        // A function must be right on its own scale, and wherever it is large beside the whole of T.
        let totals: Vec<f64> = samples
            .values
            .iter()
            .map(|values| values.iter().zip(self.norms).map(|(f, norm)| f.norm() * norm).sum())
            .collect();
        let least =
            LEAST_SHARE * totals[dense::order_by(totals.len(), |i| totals[i])[totals.len() / 10]];
        let largest =
            |j: usize| dense::largest(samples.values.iter().map(|values| values[j].norm()));
        let largest: Vec<f64> = (0..self.norms.len()).map(largest).collect();
        let sizes = |total: &f64| {
            let size =
                |j: usize| largest[j].min(total.max(least) / self.norms[j]).max(f64::MIN_POSITIVE);
            (0..largest.len()).map(size).chain([1.0]).collect()
        };
        samples.sizes = totals.iter().map(sizes).collect();
        Ok(())
    }

    fn pole_inside(&self, interpolant: &Interpolant) -> Result<Option<c64>> {
        let poles = interpolant.poles()?.into_iter().map(|pole| self.global(pole));
        let inside =
            poles.filter(|&pole| self.region.distance(pole) <= TOUCHING * self.region.radius());
        Ok(inside.max_by(|&a, &b| {
            self.region.boundary_distance(a).total_cmp(&self.region.boundary_distance(b))
        }))
    }

    /// The shortest good interpolant of the `samples` that has no pole in the region.
    fn best_fit(&self, samples: &Samples) -> Result<Interpolant> {
        let series = Interpolant::series(samples)?;
        let error = |k: usize| series[k].error.max(ROUNDING / AS_GOOD);
        let poles = series.iter().map(|fit| self.pole_inside(fit)).collect::<Result<Vec<_>>>()?;
        let by_error = dense::order_by(series.len(), error);
        let (best, clear) = (by_error[0], by_error.iter().find(|&&k| poles[k].is_none()));
        match (
            clear.filter(|&&clear| error(clear) <= MUCH_WORSE * error(best).min(USABLE)),
            poles[best],
        ) {
            (Some(&clear), _) => {
                let is_as_good =
                    |&k: &usize| poles[k].is_none() && error(k) <= AS_GOOD * error(clear);
                Ok(series[(0..clear).find(is_as_good).unwrap_or(clear)].clone())
            }
            (None, Some(point)) => Err(Error::Singularity { point }),
            (None, None) => Err(TOO_WILD),
        }
    }

    /// The points of the region that are nearest to the poles, where an error is most likely.
    fn beside_poles(&self, interpolant: &Interpolant) -> Result<Vec<c64>> {
        let beside = |pole: c64| {
            let foot = self.region.nearest(self.global(pole));
            let along = (self.global(pole) - foot) * c64::I;
            BESIDE_A_POLE.map(|multiple| self.local(self.region.nearest(foot + multiple * along)))
        };
        Ok(interpolant
            .poles()?
            .into_iter()
            .filter(|pole| pole.norm() < 2.0)
            .flat_map(beside)
            .collect())
    }

    pub(super) fn interpolant(&self) -> Result<Interpolant> {
        let inner = RINGS
            .iter()
            .flat_map(|&ring| self.boundary(RING_SAMPLES).into_iter().map(move |z| ring * z));
        let inner = inner.filter(|&z| self.region.contains(self.global(z)));
        let mut samples = Samples::default();
        self.sample(
            self.boundary(BOUNDARY_SAMPLES).into_iter().chain(inner).collect(),
            &mut samples,
        )?;
        for _ in 0..MOST_FITS {
            let (fit, known) = (self.best_fit(&samples)?, samples.points.len());
            self.sample(
                [self.boundary(CHECKED_SAMPLES), self.beside_poles(&fit)?].concat(),
                &mut samples,
            )?;
            let (errors, allowed) =
                (fit.errors(&samples), f64::max(AS_GOOD * AS_GOOD * fit.error, ROUNDING));
            let kept =
                dense::indices_where(errors.len(), &mut |i| i < known || errors[i] > allowed);
            if kept.len() == known {
                return if fit.error <= USABLE { Ok(fit) } else { Err(TOO_WILD) };
            }
            samples = Samples {
                points: dense::pick(&samples.points, &kept),
                values: kept.iter().map(|&i| samples.values[i].clone()).collect(),
                sizes: kept.iter().map(|&i| samples.sizes[i].clone()).collect(),
            };
        }
        Err(TOO_WILD)
    }
}

const TOO_WILD: Error = Error::Unsupported {
    what: "the functions vary too much on the region, are noisy, or have a pole or a branch point on its boundary",
    remedy: "search smaller regions, clear of any singularity",
};
