//! Filter once, then sample the recurrence.

use std::f64::consts::PI;

use faer::Mat;

use super::moments::{angles, gain};
use super::{BuildContext, Kaiser, Subspace, SubspaceBuilder};
use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::damping::step_coefficients;
use crate::error::{Error, Result};
use crate::estimate::{CostModel, Density};
use crate::scalar::Scalar;

/// β exceeds ln(1/accuracy) by this, which puts the filter's side lobes below the noise.
const SPARE_BETA: f64 = 4.0;
/// The step's edges lie this many deviations inside the interval, whose ends then get about a tenth.
const INSET: f64 = 1.1;
/// The filter has fallen to the noise at this share of its main lobe, β/d.
const REACH: f64 = 0.9;
/// Directions below this share of the accuracy add nothing to a pair.
const LEAST_NOISE: f64 = 0.08;
/// The samples that are kept per eigenvalue of the band, at most.
const MOST_SAMPLES: f64 = 1.35;
/// A plan should need at most this many vectors per eigenpair, and these bytes besides. That leaves
/// one per pair for an estimate that is off.
const VECTORS_PER_PAIR: f64 = 5.0;
const SPARE_BYTES: f64 = 25e6;
/// The blocks that are held beside the subspace: the start, its images, and the kernel's panels.
const BLOCKS: f64 = 8.0;
/// A pass that falls short runs on by this share of the run so far.
const EXTENSION: f64 = 0.5;

/// Forms S₀ = g(A)V with one Kaiser-damped step g, runs the recurrence again from S₀, and keeps
/// some of its iterates Tⱼ(A)S₀.
///
/// S₀ lives in a narrow band of θ = arccos t, and Tⱼ = cos jθ, so the iterates are a band-limited
/// signal: samples at the band's Nyquist rate span all that the whole run does. No moment is
/// accumulated, and the subspace grows by running on. It needs two to three times the least number
/// of products that any polynomial method can, and mostly one pass.
#[derive(Clone, Copy, Debug, Default)]
pub struct ChebyshevSampling {
    degree: Option<usize>,
}

impl ChebyshevSampling {
    /// The builder. A cost model weighs the filter's degree against the dense work.
    pub fn new() -> Self {
        Self::default()
    }

    /// The degree of the filter g.
    #[must_use]
    pub fn degree(mut self, degree: usize) -> Self {
        self.degree = Some(degree);
        self
    }
}

/// Which iterates are kept: those at multiples of `stride`, and if `offset` is not zero, also those
/// that many steps later.
#[derive(Clone, Copy, Debug)]
struct Schedule {
    stride: usize,
    offset: usize,
}

impl Schedule {
    /// The sparsest schedule under which no two angles of `band` give the same samples.
    fn new((first, last): (f64, f64)) -> Self {
        let ideal = (PI / (last - first)) as usize;
        let fits = |&stride: &usize| {
            (first * stride as f64 / PI + 1e-9).floor() + 1.0 >= last * stride as f64 / PI - 1e-9
        };
        let stride = (1..=ideal).rev().find(fits).unwrap_or(1);
        // Pairs a quarter period apart stand for cosine and sine, and serve a band anywhere.
        let from_end = f64::midpoint(first, last).min(PI - f64::midpoint(first, last));
        let paired = Self {
            stride: (2.0 * PI / (last - first)) as usize,
            offset: (0.5 * PI / from_end).round() as usize,
        };
        if 0.85 * paired.rate().recip() > stride as f64 && paired.offset < paired.stride {
            paired
        } else {
            Self { stride, offset: 0 }
        }
    }

    /// Samples per step.
    fn rate(self) -> f64 {
        if self.offset == 0 { 1.0 / self.stride as f64 } else { 2.0 / self.stride as f64 }
    }

    /// The degrees to keep in a run of at least `length` steps. The last is a multiple of the stride.
    fn degrees(self, length: f64) -> impl Iterator<Item = usize> {
        let strides = (length / self.stride as f64).ceil().max(1.0) as usize;
        let pair = move |k: usize| {
            [
                (self.offset > 0).then_some(k * self.stride + self.offset),
                Some((k + 1) * self.stride),
            ]
        };
        (0..strides).flat_map(pair).flatten()
    }
}

/// About `share` of `degrees`, the last among them, at irregular distances.
///
/// Where the density is uneven, its peak sets the length of the run, and most samples are redundant.
/// Irregular gaps leave no two angles alike, as a longer stride would.
fn thinned(degrees: &[usize], share: f64) -> impl Iterator<Item = usize> {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let (all, kept) = (degrees.len(), (share * degrees.len() as f64).ceil() as usize);
    (0..kept).map(move |k| {
        let (first, end) = (k * all / kept, (k + 1) * all / kept);
        let jitter = if k + 1 == kept { 0.0 } else { ((k * k) as f64 * GOLDEN).fract() };
        degrees[end - 1 - (jitter * (end - first) as f64) as usize]
    })
}

/// The filter and the run for one interval.
#[derive(Clone, Copy, Debug)]
struct Plan {
    beta: f64,
    degree: usize,
    step: (f64, f64),
    schedule: Schedule,
    /// The steps of the run, times the number of vectors.
    work: f64,
    /// The share of the schedule's samples that is kept.
    share: f64,
    /// Whether it stays within the aim for memory.
    lean: bool,
    bytes: f64,
    seconds: f64,
}

/// What a plan is made for.
pub(super) struct Task<'a> {
    pub(super) density: &'a Density,
    pub(super) costs: CostModel,
    pub(super) window: (f64, f64),
    pub(super) accuracy: f64,
    pub(super) block: usize,
}

impl Task<'_> {
    fn beta(&self) -> f64 {
        (SPARE_BETA - self.accuracy.ln()).clamp(10.0, 36.0)
    }

    /// The cheapest plan. A higher degree narrows the band, and so the dense work.
    fn best_plan(&self) -> Plan {
        let highest = (20.0 * self.beta() / (self.window.1 - self.window.0))
            .min(40.0 * self.density.degree() as f64);
        let cost = |plan: Plan| plan.seconds * if plan.lean { 1.0 } else { 1.5 };
        let plans = (1..19).map(|k| self.plan((highest * 0.8f64.powi(k)) as usize));
        plans.fold(
            self.plan(highest as usize),
            |best, plan| {
                if cost(plan) < cost(best) { plan } else { best }
            },
        )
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

    fn plan(&self, degree: usize) -> Plan {
        let (beta, degree, (first, last)) = (self.beta(), degree.max(8), self.window);
        // The step is smoothed like a Gaussian of this deviation.
        let deviation = beta.sqrt() / degree as f64;
        let inset = (INSET * deviation).min(0.5 * (last - first - deviation));
        let step = (
            if first > 0.0 { first + inset } else { 0.0 }.max(0.0),
            if last < PI { last - inset } else { PI }.min(PI),
        );
        let reach = REACH * beta / degree as f64;
        let band = ((step.0 - reach).max(0.0), (step.1 + reach).min(PI));
        let schedule = Schedule::new(band);

        // ℓ vectors over L steps resolve ℓL/π eigenvalues per unit of θ, and the densest part decides.
        // The count within one resolution cell fluctuates by about √ℓ.
        let core = ((step.0 - 3.0 * deviation).max(0.0), (step.1 + 3.0 * deviation).min(PI));
        let (cell, block) = ((core.1 - core.0) / 6.0, self.block as f64);
        let in_cell = |k: u8| {
            self.density.between((core.0 + f64::from(k) * cell, core.0 + f64::from(k + 1) * cell))
        };
        let peak = (0..6).map(in_cell).fold(0.0, f64::max) / cell;
        let rank = self.density.between(band);
        let resolving = (1.0 + 1.2 / block.sqrt()) * PI * peak * schedule.rate();
        // A sharp peak may be one multiple eigenvalue, which no length of run resolves.
        let work = (resolving.clamp(1.2 * rank, 4.0 * rank) + 2.0 * block) / schedule.rate();
        let share = ((MOST_SAMPLES * rank + 2.0 * block) / (work * schedule.rate())).min(1.0);
        let (columns, pairs) =
            (share * work * schedule.rate() + block, self.density.between(self.window));
        // The basis is held with its residuals, and later with the pairs. A few pairs cannot pay for
        // even the blocks.
        let vectors = (2.0 * rank).max(columns + pairs) + BLOCKS * block;
        // The allocator keeps a few blocks that were freed.
        let spare = (SPARE_BYTES / self.costs.vector_bytes() - 2.0 * block).max(0.0);
        let lean = vectors <= VECTORS_PER_PAIR * pairs.max(3.0 * block) + spare;
        let seconds = self.costs.products(block * degree as f64 + work)
            + self.costs.projection(columns, rank + block, pairs);
        let bytes = vectors * self.costs.vector_bytes();
        Plan { beta, degree, step, schedule, work, share, lean, bytes, seconds }
    }
}

/// The block size: a full panel of the kernel for each of up to four threads.
pub(crate) fn block_size<T: Scalar>(threads: usize) -> usize {
    64 / size_of::<T::Real>() * threads.min(4)
}

/// The end of the last run. Since 2TⱼT_L = T_{L+j} + T_{L−j}, sampling from there extends it.
struct RunEnd<T> {
    bounds: Bounds,
    schedule: Schedule,
    share: f64,
    length: f64,
    noise: f64,
    iterate: Mat<T>,
}

impl<T: Scalar> RunEnd<T> {
    /// Runs on for `length` steps, and returns the samples after `lead` columns for the caller to fill.
    fn sample(
        &mut self,
        context: &BuildContext<'_, T>,
        length: f64,
        lead: usize,
    ) -> Result<Mat<T>> {
        let (problem, block) = (context.problem(), self.iterate.ncols());
        let length = length
            .min(2.0 * problem.order() as f64 / (block as f64 * self.schedule.rate() * self.share));
        problem.check_degree(length as usize)?;
        let mut series = ChebyshevSeries::new(self.bounds);
        thinned(&self.schedule.degrees(length).collect::<Vec<_>>(), self.share)
            .for_each(|degree| series.push(degree, vec![1.0]));
        let count = lead + block * series.polynomials().len();
        context.reserve(count)?;
        let mut columns = Mat::zeros(problem.nrows(), count);
        problem.chebyshev_into(&series, self.iterate.as_ref(), columns.get_mut(.., lead..))?;
        self.iterate.copy_from(columns.get(.., count - block..));
        self.length += series.degree() as f64;
        Ok(columns)
    }
}

impl<T: Scalar> SubspaceBuilder<T> for ChebyshevSampling {
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        Error::require(self.degree != Some(0), "degree", "it must be positive")?;
        let (problem, density) = (context.problem(), context.density()?);
        let start = context.start(block_size::<T>(problem.threads()))?;
        let block = start.ncols();

        let earlier = context.recall::<RunEnd<T>>().filter(|run| run.bounds == context.bounds());
        if let Some((mut run, basis)) = earlier.zip(context.take_previous_basis()) {
            let mut columns = run.sample(context, EXTENSION * run.length, block + basis.ncols())?;
            columns.subcols_mut(0, block).copy_from(&start);
            columns.subcols_mut(block, basis.ncols()).copy_from(&basis);
            let subspace = Subspace::new(columns)
                .filtered(1.0)
                .noise(run.noise)
                .details(format!("run on to {} steps", run.length));
            context.remember(run);
            return Ok(subspace);
        }

        let (window, accuracy) = (angles(context), context.accuracy());
        let task =
            Task { density: &density, costs: CostModel::new(problem)?, window, accuracy, block };
        let Plan { beta, degree, step, schedule, work, share, bytes, seconds, .. } =
            self.degree.map_or_else(|| task.best_plan(), |degree| task.plan(degree));
        problem.check_degree(degree)?;
        let mut filter = ChebyshevSeries::new(context.bounds());
        filter.push(0, step_coefficients(step, degree, &Kaiser::new(beta)));
        let filtered = problem.chebyshev(&filter, start.as_ref())?;
        drop(start);

        let length = context.growth() * work / block as f64;
        // Each step adds a rounding error, which the recurrence amplifies by 1/sin θ.
        let rounding = 4.0 * T::EPSILON * length.sqrt() / f64::midpoint(step.0, step.1).sin();
        let noise = rounding.clamp(LEAST_NOISE * accuracy, accuracy);
        let mut run = RunEnd {
            bounds: context.bounds(),
            schedule,
            share,
            length: 0.0,
            noise,
            iterate: filtered.clone(),
        };
        let mut columns = run.sample(context, length, block)?;
        columns.subcols_mut(0, block).copy_from(&filtered);
        let details = format!(
            "degree {degree}, then {} steps of {block} vectors; predicted {seconds:.2} s, {:.0} MB",
            run.length,
            bytes / 1e6
        );
        context.remember(run);
        Ok(Subspace::new(columns).filtered(gain(&filter, window)).noise(noise).details(details))
    }

    fn name(&self) -> String {
        "sampling".into()
    }
}
