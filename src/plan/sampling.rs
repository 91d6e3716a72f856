//! The filter and the length of the run for the sampling builder.

use std::f64::consts::PI;

use super::{CostModel, Schedule};
use crate::estimate::Density;

/// β exceeds ln(1/accuracy) by this, which puts the filter's side lobes below the noise.
const SPARE_BETA: f64 = 4.0;
/// Below the first β the side lobes spoil the band, and at the second they are at rounding level.
const BETA_RANGE: (f64, f64) = (10.0, 36.0);
/// The highest degree that is tried makes the main lobe, β/d, one part in this many of the window.
const SHARPEST: f64 = 20.0;
/// It is also at most this many times the density's, which could not tell what a sharper one gains.
const BEYOND_DENSITY: f64 = 40.0;
/// From there, this many degrees are tried, each this share of the last: a range of about 50.
const TRIES: i32 = 18;
const TRY_RATIO: f64 = 0.8;
/// A warm start's filter is this much blunter, since the eigenvectors that it lets in are faint.
const WARM_SHARPNESS: f64 = 0.75;
/// A lower degree is no step at all.
const LEAST_DEGREE: usize = 8;
/// The step's edges lie this many deviations inside the interval, whose ends then get about a tenth.
const INSET: f64 = 1.1;
/// The filter has fallen to the noise at this share of its main lobe, β/d.
const REACH: f64 = 0.9;
/// Eigenvalues up to this many deviations beyond the step are strong enough to need resolving.
const CORE_DEVIATIONS: f64 = 3.0;
/// The peak of the density is sought in this many cells.
const CELLS: u8 = 6;
/// The count within one resolution cell fluctuates by about √ℓ. There is room for this many times that.
const FLUCTUATION: f64 = 1.2;
/// The least and the most samples per eigenvalue of the band. There is a most because a sharp peak
/// may be one multiple eigenvalue, which no length of run resolves.
const SAMPLES_RANGE: (f64, f64) = (1.2, 4.0);
/// Of those, at most this many per eigenvalue are kept.
const MOST_KEPT: f64 = 1.35;
/// The blocks of samples beyond that, which matter where there are few eigenvalues.
const SPARE_BLOCKS: f64 = 2.0;
/// A lean plan needs at most this many vectors per eigenpair, and these bytes besides. That leaves
/// one per pair for an estimate that is off.
const VECTORS_PER_PAIR: f64 = 5.0;
const SPARE_BYTES: f64 = 25e6;
/// Fewer pairs than fill this many blocks could not pay for even the blocks, and count as that many.
const LEAST_BLOCKS_OF_PAIRS: f64 = 3.0;
/// The blocks that are held beside the subspace: the start, its images, and the kernel's panels.
const HELD_BLOCKS: f64 = 8.0;
/// The blocks that the allocator keeps after they were freed.
const FREED_BLOCKS: f64 = 2.0;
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
    lean: bool,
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
        (SPARE_BETA - self.accuracy.ln()).clamp(BETA_RANGE.0, BETA_RANGE.1)
    }

    /// The cheapest plan. A higher degree narrows the band, and so the dense work.
    pub(crate) fn best_plan(&self) -> SamplingPlan {
        let sharpest = SHARPEST * self.beta() / (self.window.1 - self.window.0);
        let highest = sharpest.min(BEYOND_DENSITY * self.density.degree() as f64);
        let cost =
            |plan: SamplingPlan| plan.seconds * if plan.lean { 1.0 } else { PRICE_OF_MEMORY };
        let mut best = self.plan(highest as usize);
        for k in 1..=TRIES {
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

    /// The time of the best plan. A density too coarse for the window may hide a crowd of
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
        let band = padded(step, REACH * beta / degree as f64);
        let (schedule, rank) = (Schedule::new(band), self.density.between(band));

        // ℓ vectors over L steps resolve ℓL/π eigenvalues per unit of θ, and the densest part decides.
        let peak = self.peak(padded(step, CORE_DEVIATIONS * deviation));
        let resolving = (1.0 + FLUCTUATION / block.sqrt()) * PI * peak * schedule.rate();
        let needed = resolving.clamp(SAMPLES_RANGE.0 * rank, SAMPLES_RANGE.1 * rank);
        let samples = needed + SPARE_BLOCKS * block;
        let kept = samples.min(MOST_KEPT * rank + SPARE_BLOCKS * block);
        let (work, share) = (samples / schedule.rate(), kept / samples);

        // The basis is held with its residuals, and later with the pairs.
        let (columns, pairs) = (kept + block, self.density.between(self.window));
        let vectors = (2.0 * rank).max(columns + pairs) + HELD_BLOCKS * block;
        let spare = (SPARE_BYTES / self.costs.vector_bytes() - FREED_BLOCKS * block).max(0.0);
        let lean = vectors <= VECTORS_PER_PAIR * pairs.max(LEAST_BLOCKS_OF_PAIRS * block) + spare;
        let seconds = self.costs.products(block * degree as f64 + work)
            + self.costs.projection(columns, rank + block, pairs);
        let bytes = vectors * self.costs.vector_bytes();
        SamplingPlan { beta, degree, step, schedule, work, share, lean, bytes, seconds }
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
        let cell = (last - first) / f64::from(CELLS);
        let edge = |k: u8| first + f64::from(k) * cell;
        (0..CELLS).map(|k| self.density.between((edge(k), edge(k + 1)))).fold(0.0, f64::max) / cell
    }
}
