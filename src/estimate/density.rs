//! The density of states by the kernel polynomial method.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use faer::Mat;

use super::Count;
use crate::chebyshev::Bounds;
use crate::damping::{Damping, Jackson, step_coefficients};

/// The spectrum's density, smoothed by the Jackson kernel to a width of π/degree in θ = arccos t.
///
/// In θ it is (μ₀ + 2 Σ ρₖμₖ cos kθ)/π, where μₖ estimates the trace of Tₖ(Â).
#[derive(Clone, Debug)]
pub struct Density {
    bounds: Bounds,
    order: usize,
    /// μₖ in row k, a column per probe.
    moments: Mat<f64>,
    /// ρₖμₖ, averaged over the probes.
    damped: Vec<f64>,
    degree: usize,
}

impl Density {
    pub(super) fn new(bounds: Bounds, order: usize, moments: Mat<f64>) -> Self {
        let (degree, probes) = (moments.nrows() - 1, moments.ncols() as f64);
        let damped = (0..=degree)
            .map(|k| Jackson.factor(k, degree) * moments.row(k).sum() / probes)
            .collect();
        Self { bounds, order, moments, damped, degree }
    }

    /// The density that has `per_angle` eigenvalues per unit of θ everywhere.
    pub(crate) fn even(bounds: Bounds, order: usize, degree: usize, per_angle: f64) -> Self {
        let mean = PI * per_angle;
        Self { bounds, order, moments: Mat::full(1, 2, mean), damped: vec![mean], degree }
    }

    /// Whether it is more than an [`even`](Self::even) one.
    pub(super) fn is_measured(&self) -> bool {
        self.damped[1..].iter().any(|&moment| moment != 0.0)
    }

    /// The interval outside which the density is zero.
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// The highest moment.
    pub fn degree(&self) -> usize {
        self.degree
    }

    /// The number of eigenvalues in `interval`.
    pub fn count(&self, interval: RangeInclusive<f64>) -> Count {
        let angles = (self.bounds.angle(*interval.end()), self.bounds.angle(*interval.start()));
        let coefficients = step_coefficients(angles, (self.damped.len() - 1).max(1), &Jackson);
        let sample = |probe: faer::ColRef<'_, f64>| {
            probe.iter().zip(&coefficients).map(|(mu, c)| mu * c).sum()
        };
        Count::from_samples(&self.moments.col_iter().map(sample).collect::<Vec<f64>>(), self.order)
    }

    /// The midpoints of `bins` equal bins over the bounds, each with its eigenvalues per unit length.
    pub fn histogram(&self, bins: usize) -> Vec<(f64, f64)> {
        let width = 2.0 * self.bounds.radius() / bins as f64;
        let edge = |k: usize| self.bounds.lower() + k as f64 * width;
        let bin = |k| self.between((self.bounds.angle(edge(k + 1)), self.bounds.angle(edge(k))));
        (0..bins).map(|k| (edge(k) + 0.5 * width, bin(k) / width)).collect()
    }

    /// The number of eigenvalues whose angle is below `angle`.
    fn cumulative(&self, angle: f64) -> f64 {
        let angle = angle.clamp(0.0, PI);
        let (turn, mut phase) = (crate::scalar::c64::cis(angle), crate::scalar::c64::ONE);
        let terms = self.damped.iter().enumerate().skip(1).map(|(k, mu)| {
            phase *= turn;
            2.0 * mu * phase.im / k as f64
        });
        (self.damped[0] * angle + terms.sum::<f64>()) / PI
    }

    /// The number of eigenvalues between two angles.
    pub(crate) fn between(&self, angles: (f64, f64)) -> f64 {
        (self.cumulative(angles.1) - self.cumulative(angles.0)).clamp(0.0, self.order as f64)
    }

    /// Counts in an interval with less of the smoothing's bias. That falls like the square of the
    /// degree, so the count at half the degree extrapolates it away.
    pub(super) fn unbiased_counter(&self) -> impl Fn((f64, f64)) -> f64 + use<> {
        let halved = self.moments.get(..self.damped.len().div_ceil(2), ..).to_owned();
        let (fine, coarse) = (self.clone(), Self::new(self.bounds, self.order, halved));
        move |(lower, upper)| {
            let angles = (fine.bounds.angle(upper), fine.bounds.angle(lower));
            // Beside a gap the extrapolation overshoots, and a count that is too low is the safer error.
            let count = fine.between(angles);
            count.min((4.0 * count - coarse.between(angles)) / 3.0)
        }
    }

    /// Whether the smoothing is narrow beside `interval`, and it holds any eigenvalue.
    pub(crate) fn resolves(&self, interval: (f64, f64)) -> bool {
        let angles = (self.bounds.angle(interval.1), self.bounds.angle(interval.0));
        (angles.1 - angles.0) * self.degree() as f64 >= 4.0 && self.between(angles) >= 1.0
    }

    /// The point of `interval` with the share `fraction` of its eigenvalues below it.
    pub(crate) fn quantile(&self, interval: (f64, f64), fraction: f64) -> f64 {
        let (mut top, mut bottom) = (self.bounds.angle(interval.1), self.bounds.angle(interval.0));
        let goal = self.cumulative(bottom) - fraction * self.between((top, bottom));
        for _ in 0..24 {
            let middle = f64::midpoint(top, bottom);
            *(if self.cumulative(middle) < goal { &mut top } else { &mut bottom }) = middle;
        }
        self.bounds.value(top)
    }
}
