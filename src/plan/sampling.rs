//! The filter and the length of the run for the sampling builder.

use std::f64::consts::PI;

use super::{CostModel, Schedule};
use crate::estimate::Density;
use crate::rounding::NOISE;

/// Below the first β the side lobes spoil the band, and at the second they are at rounding level.
const BETA_RANGE: (f64, f64) = (10.0, 36.0);
/// The highest degree that is tried makes the main lobe, β/d, one part in this many of the window.
const SHARPEST: f64 = 20.0;
/// It is also at most this many times the density's, which could not tell what a sharper one gains.
const BEYOND_DENSITY: f64 = 40.0;
/// Each degree or number of slices that is tried differs from the last by this factor.
pub(super) const TRY_RATIO: f64 = 0.8;
/// A warm start's filter is this much blunter, since the eigenvectors that it lets in are faint.
const WARM_SHARPNESS: f64 = 0.75;
/// A lower degree is no step at all.
const LEAST_DEGREE: usize = 8;
/// The step's edges lie this many deviations inside the interval, whose ends then get about a tenth.
const INSET: f64 = 1.1;
/// The filter has fallen to the noise at this share of its main lobe, β/d.
const MAIN_LOBE: f64 = 0.9;
/// Eigenvalues up to this many deviations beyond the step are strong enough to need resolving.
const CORE_DEVIATIONS: f64 = 3.0;
/// The count within one resolution cell fluctuates by about √ℓ. There is room for this many times that.
const FLUCTUATION: f64 = 1.2;
/// The least and the most samples per eigenvalue of the band. There is a most because a sharp peak
/// may be one multiple eigenvalue, which no length of run resolves.
const SAMPLES_RANGE: (f64, f64) = (1.2, 4.0);
/// Of those, at most this many per eigenvalue are kept.
const MOST_KEPT: f64 = 1.35;
/// The blocks of samples beyond that, which matter where there are few eigenvalues.
const SPARE_BLOCKS: f64 = 2.0;
/// A plan that is not lean must be this many times faster to be chosen.
const PRICE_OF_MEMORY: f64 = 1.5;

/// The filter and the run for one interval.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SamplingPlan {
    pub(crate) beta: f64,
    pub(crate) degree: usize,
    pub(crate) step: (f64, f64),
    pub(crate) schedule: Schedule,
    /// The steps of the run, times the number of vectors.
    pub(crate) work: f64,
    /// The share of the schedule's samples that is kept.
    pub(crate) share: f64,
    /// Whether it stays within the aim for memory.
    is_lean: bool,
    /// The budget that it is sure to run within.
    pub(super) budget: f64,
    pub(crate) bytes: f64,
    pub(crate) seconds: f64,
}

/// What a plan is made for.
pub(crate) struct SamplingTask<'a> {
    pub(crate) density: &'a Density,
    pub(crate) costs: CostModel,
    /// The interval in θ.
    pub(crate) window: (f64, f64),
    pub(crate) accuracy: f64,
    pub(crate) block: usize,
}

/// The angles within `distance` of `angles`.
fn padded(angles: (f64, f64), distance: f64) -> (f64, f64) {
    ((angles.0 - distance).max(0.0), (angles.1 + distance).min(PI))
}

impl SamplingTask<'_> {
    fn beta(&self) -> f64 {
        // The side lobes, of about e^−β, must stay below the noise of a run that just reaches the accuracy.
        (NOISE / self.accuracy).ln().clamp(BETA_RANGE.0, BETA_RANGE.1)
    }

    /// The cheapest plan. A higher degree narrows the band, and so the dense work.
    pub(crate) fn best_plan(&self) -> SamplingPlan {
        let sharpest = SHARPEST * self.beta() / (self.window.1 - self.window.0);
        let highest = sharpest.min(BEYOND_DENSITY * self.density.degree() as f64);
        let cost = |plan: SamplingPlan| {
            let price = if plan.is_lean { 1.0 } else { PRICE_OF_MEMORY };
            (!self.costs.memory.fits(plan.budget), plan.seconds * price)
        };
        let mut best = self.plan(highest as usize);
        // At the last, the main lobe is a few times as wide as the window.
        let tries = (SHARPEST * CORE_DEVIATIONS).log(TRY_RATIO.recip()) as i32;
        for k in 1..=tries {
            let plan = self.plan((highest * TRY_RATIO.powi(k)) as usize);
            if cost(plan) < cost(best) {
                best = plan;
            }
        }
        best
    }

    /// The plan for a starting block whose unwanted parts are already down to `impurity`. It has about
    /// the band of a cold start with `usual_block` vectors, which takes a lower degree.
    pub(crate) fn warm_plan(&self, usual_block: usize, impurity: f64) -> SamplingPlan {
        let cold = Self { block: usual_block, ..*self }.best_plan();
        let warm = Self { accuracy: self.accuracy / impurity, ..*self };
        warm.plan((WARM_SHARPNESS * cold.degree as f64 * warm.beta() / cold.beta) as usize)
    }

    /// The time of the best plan. A density too coarse for the window may hide a dense cluster of
    /// eigenvalues there, so it is not trusted to promise a cheap wide filter.
    pub(super) fn forecast(&self) -> f64 {
        let width = self.window.1 - self.window.0;
        let cell = 2.0 * PI / self.density.degree() as f64;
        let nearby = self.density.between((self.window.0 - cell, self.window.1 + cell));
        let degree = (self.beta() / width).min(self.density.degree() as f64 * nearby);
        self.best_plan().seconds.max(self.costs.products(self.block as f64 * degree))
    }

    pub(crate) fn plan(&self, degree: usize) -> SamplingPlan {
        let (beta, degree, block) = (self.beta(), degree.max(LEAST_DEGREE), self.block as f64);
        // The step is smoothed like a Gaussian of this deviation.
        let deviation = beta.sqrt() / degree as f64;
        let step = self.step(deviation);
        let band = padded(step, MAIN_LOBE * beta / degree as f64);
        let (schedule, rank) = (Schedule::new(band), self.density.between(band));

        // ℓ vectors over L steps resolve ℓL/π eigenvalues per unit of θ, and the densest part decides.
        let peak = self.peak(padded(step, CORE_DEVIATIONS * deviation));
        let resolving = (1.0 + FLUCTUATION / block.sqrt()) * PI * peak * schedule.rate();
        let needed = resolving.clamp(SAMPLES_RANGE.0 * rank, SAMPLES_RANGE.1 * rank);
        let samples = needed + SPARE_BLOCKS * block;
        let kept = samples.min(MOST_KEPT * rank + SPARE_BLOCKS * block);
        let (work, share) = (samples / schedule.rate(), kept / samples);

        let (columns, pairs, memory) =
            (kept + block, self.density.between(self.window), self.costs.memory);
        let bytes = memory.sampling(columns, rank, pairs, block);
        let is_lean = bytes <= memory.lean(pairs, block);
        // A run ends on a whole stride, which may add a pair of samples.
        let budget = bytes.max(memory.subspace((columns + 2.0 * block) as usize));
        let seconds = self.costs.products(block * degree as f64 + work)
            + self.costs.projection(columns, rank + block, pairs);

        SamplingPlan { beta, degree, step, schedule, work, share, is_lean, budget, bytes, seconds }
    }

    /// The edges of the step. It stays one deviation wide, and has no edge at an end of the spectrum.
    fn step(&self, deviation: f64) -> (f64, f64) {
        let (first, last) = self.window;
        let inset = f64::min(INSET * deviation, 0.5 * (last - first - deviation));
        let (inner_first, inner_last) = padded(self.window, -inset);
        (if first > 0.0 { inner_first } else { 0.0 }, if last < PI { inner_last } else { PI })
    }

    /// The most eigenvalues per unit of θ between two angles.
    fn peak(&self, (first, last): (f64, f64)) -> f64 {
        let cells = 2.0 * CORE_DEVIATIONS;
        let cell = (last - first) / cells;
        let edge = |k: u8| first + f64::from(k) * cell;
        (0..cells as u8).map(|k| self.density.between((edge(k), edge(k + 1)))).fold(0.0, f64::max)
            / cell
    }
}
