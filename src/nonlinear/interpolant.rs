//! Rational interpolants of several functions that share their poles, by the AAA algorithm
//! (Nakatsukasa, Sète and Trefethen; for a set of functions, Lietaert, Meerbergen, Pérez and Vandereycken).
//!
//! All points are in the region's own coordinates, where it has the centre 0 and the radius 1.

use faer::Mat;

use crate::dense;
use crate::error::Result;
use crate::scalar::c64;

/// Each support point adds n rows to every vector of the search.
pub(super) const MOST_SUPPORT_POINTS: usize = 48;
/// A fit ends at this error, which is that of evaluating it,
const GOAL: f64 = 64.0 * f64::EPSILON;
/// or once it is below this error and has not halved it in this many steps.
const NOISY: f64 = 1e-11;
const PATIENCE: usize = 4;

/// The functions' values at some points.
#[derive(Default)]
pub(super) struct Samples {
    pub(super) points: Vec<c64>,
    /// A list of the functions' values for each point.
    pub(super) values: Vec<Vec<c64>>,
    /// What the error of each value is relative to.
    pub(super) sizes: Vec<Vec<f64>>,
}

/// r(ζ) = Σ φₖ(ζ)·f(ζₖ), with φₖ = (wₖ/(ζ − ζₖ))/Σ(wᵢ/(ζ − ζᵢ)).
#[derive(Clone)]
pub(super) struct Interpolant {
    pub(super) support: Vec<c64>,
    pub(super) weights: Vec<c64>,
    /// The functions' values at each support point.
    pub(super) values: Vec<Vec<c64>>,
    /// The largest relative error on the samples.
    pub(super) error: f64,
}

impl Interpolant {
    /// The interpolants with two support points, three, and so on, for as long as they improve.
    pub(super) fn series(samples: &Samples) -> Result<Vec<Self>> {
        let (mut series, mut chosen) = (Vec::<Self>::new(), vec![0]);
        let mut errors = Self::through(samples, &chosen)?.errors(samples);
        while chosen.len() < MOST_SUPPORT_POINTS {
            chosen.iter().for_each(|&k| errors[k] = -1.0);
            chosen.extend(dense::order_by(errors.len(), |k| errors[k]).pop());
            let next = Self::through(samples, &chosen)?;
            errors = next.errors(samples);
            let error = dense::largest(errors.iter().copied());
            series.push(Self { error, ..next });
            let earlier = series.len().checked_sub(PATIENCE + 1).map(|k| series[k].error);
            if error <= GOAL
                || earlier.is_some_and(|earlier| earlier < NOISY && 2.0 * error > earlier)
            {
                break;
            }
        }
        Ok(series)
    }

    /// The weights are the least singular vector of the Loewner matrices of all functions, stacked.
    fn through(samples: &Samples, chosen: &[usize]) -> Result<Self> {
        let Samples { points, values, sizes } = samples;
        let others = dense::indices_where(points.len(), &mut |i| {
            chosen.iter().all(|&k| points[k] != points[i])
        });
        let functions = values[0].len();
        let mut loewner =
            dense::tabulate(others.len() * functions, chosen.len(), &|row, column| {
                let (i, j, k) = (others[row / functions], row % functions, chosen[column]);
                (values[i][j] - values[k][j]) / sizes[i][j] / (points[i] - points[k])
            });
        // Where a function is huge its weights are tiny, and columns of one length keep their digits.
        let lengths = dense::column_norms(loewner.as_ref());
        let unit = |k: usize| dense::power_of_two(1.0 / lengths[k]);
        dense::scale_columns(loewner.as_mut(), unit);
        let least = dense::svd(dense::triangle(loewner.as_ref(), 1).as_ref())?.right;
        Ok(Self {
            support: dense::pick(points, chosen),
            weights: (0..chosen.len()).map(|k| least[(k, chosen.len() - 1)] * unit(k)).collect(),
            values: chosen.iter().map(|&k| values[k].clone()).collect(),
            error: f64::INFINITY,
        })
    }

    /// φₖ(`point`) for every k.
    pub(super) fn basis(&self, point: c64) -> Vec<c64> {
        if self.support.contains(&point) {
            return self.support.iter().map(|&own| f64::from(own == point).into()).collect();
        }
        let terms: Vec<c64> =
            self.weights.iter().zip(&self.support).map(|(w, own)| w / (point - own)).collect();
        let sum: c64 = terms.iter().sum();
        terms.iter().map(|term| term.fdiv(sum)).collect()
    }

    /// The largest relative error at each sample; infinite where it is no number.
    pub(super) fn errors(&self, samples: &Samples) -> Vec<f64> {
        let at = |i: usize| {
            let basis = self.basis(samples.points[i]);
            let value = |j: usize| {
                basis.iter().zip(&self.values).map(|(phi, values)| phi * values[j]).sum::<c64>()
            };
            let error = |j: usize| (value(j) - samples.values[i][j]).norm() / samples.sizes[i][j];
            dense::largest((0..samples.values[i].len()).map(error)).min(f64::INFINITY)
        };
        (0..samples.points.len()).map(at).collect()
    }

    /// The zeros of Σ wₖ/(ζ − ζₖ).
    ///
    /// In μ = 1/(ζ − s) that sum has the same form, and its new weights add up to its value at s. If that
    /// is not small, the zeros are the eigenvalues of a diagonal matrix less one of rank 1.
    pub(super) fn poles(&self) -> Result<Vec<c64>> {
        const TRIED: [c64; 3] =
            [c64::new(0.113, 0.057), c64::new(-0.371, -0.219), c64::new(0.043, -0.517)];
        let weights_at = |s: c64| -> Vec<c64> {
            self.weights.iter().zip(&self.support).map(|(w, own)| w / (s - own)).collect()
        };
        let s = TRIED
            [dense::order_by(TRIED.len(), |k| -weights_at(TRIED[k]).iter().sum::<c64>().norm())[0]];
        let (weights, mu) = (weights_at(s), |k: usize| (self.support[k] - s).finv());
        let (sum, count) = (weights.iter().sum::<c64>(), weights.len() - 1);
        let matrix: Mat<c64> = dense::tabulate(count, count, &|i, j| {
            mu(i + 1) * f64::from(i == j) - (weights[i + 1] * (mu(i + 1) - mu(0))).fdiv(sum)
        });
        Ok(dense::eig(matrix.as_ref())?
            .0
            .iter()
            .map(|mu| s + mu.finv())
            .filter(|pole| pole.is_finite())
            .collect())
    }
}
