//! The predicted cost of each method for one task.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::cost::{NEGLIGIBLE, SIDE_SHARE, USUAL_COUNT};
use super::{CostModel, Inversion, Options, SamplingTask, Task};
use crate::error::Result;
use crate::estimate::{Density, Facts};
use crate::krylov::{SPARE_COLUMNS, basis_size};

/// The symbolic analysis is only made if it costs at most this share of the best other method. That is
/// less than for other steps, since it is mostly wasted where it is that expensive.
const ANALYSIS_SHARE: f64 = 0.04;

/// A restarted run on a polynomial takes this many steps per eigenvalue, and these besides, most of them for its check.
const RESTARTED_STEPS: (f64, f64) = (2.9, 65.0);

/// The degree of the filter that a restarted run is on, for an interval between these `angles`. Its edges are then about
/// as wide as the interval.
pub(crate) fn restarted_degree(angles: (f64, f64)) -> usize {
    (TAU / (angles.1 - angles.0)).ceil() as usize
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Dense,
    Sampling,
    /// Chebyshev moments. They filter out the rounding errors of the recurrence, which samples keep.
    Moments,
    ShiftInvert,
    /// The usual moments take the fewest passes. Half as many take half the factorizations.
    Contour {
        is_direct: bool,
    },
    KrylovSchur,
    Davidson,
}

/// All that the choice of a method, and of a number of slices, rests on.
#[derive(Clone)]
pub(crate) struct Forecast {
    pub(super) costs: CostModel,
    pub(crate) inversion: Option<Inversion>,
    pub(super) density: Option<Arc<Density>>,
    pub(super) count: Option<f64>,
    pub(super) accuracy: f64,
    pub(super) block_size: fn(usize) -> usize,
    /// The most panels of a block.
    pub(super) most_panels: usize,
}

/// The predicted work of a search.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub(crate) slices: usize,
    pub(crate) products: f64,
    pub(crate) solves: f64,
    pub(crate) factorizations: usize,
    pub(crate) seconds: f64,
    pub(crate) bytes: f64,
}

/// Whether the forecast for a search on the scale of ‖A‖ will measure the density of A itself.
pub(crate) fn will_measure_density(facts: &Facts<'_>, options: &Options) -> bool {
    facts.is_hermitian
        && !facts.is_pencil
        && options.means.is_automatic
        && CostModel::without_mass_solves(facts).whole_space() > NEGLIGIBLE
}

impl Forecast {
    /// Without any estimate, only the dense solve has a known cost.
    pub(super) fn of_dense(facts: &Facts<'_>, costs: CostModel, accuracy: f64) -> Self {
        let (block_size, most_panels) = (facts.block_size, usize::MAX);
        Self {
            costs,
            inversion: None,
            density: None,
            count: None,
            accuracy,
            block_size,
            most_panels,
        }
    }

    /// Makes only those estimates that are cheap beside the best method known so far.
    pub(crate) fn new(task: &mut Task<'_>) -> Result<Self> {
        let (facts, interval, is_local) = (task.facts, task.interval(), task.accuracy.is_local());
        let costs =
            if is_local { CostModel::without_mass_solves(facts) } else { CostModel::new(facts)? };
        let mut this = Self::of_dense(facts, costs, task.accuracy.relative_target());
        this.count = task.sizing.count;
        this.most_panels = if task.sizing.is_short_of_memory { 1 } else { usize::MAX };
        if facts.is_hermitian && !is_local && this.best(interval, facts.threads).1 > NEGLIGIBLE {
            let density = task.spectrum.rough_density(facts, interval)?;
            facts.measure.watch().expect(density.between(task.spectrum.angles(interval)));
            this.density = Some(density);
        }
        let affordable = NEGLIGIBLE.max(ANALYSIS_SHARE * this.best(interval, facts.threads).1);
        let is_cheap = |analysis: f64| analysis <= affordable || facts.measure.is_analysed();
        if is_local || this.costs.analysis().is_some_and(is_cheap) {
            this.inversion = Inversion::new(facts, &task.accuracy.working).ok();
        }
        Ok(this)
    }

    /// The cheapest method for `interval` on this many threads, and its time.
    pub(super) fn best(&self, interval: (f64, f64), threads: usize) -> (Method, f64) {
        let mut best = (Method::Dense, self.costs.on_threads(threads).whole_space());
        let polynomial =
            self.sampling(interval, threads).map(|task| (Method::Sampling, task.forecast()));
        let count = self.count(interval).unwrap_or(USUAL_COUNT);
        let inverted =
            self.inversion.map(|plan| (Method::ShiftInvert, plan.seconds(count, threads)));
        for other in polynomial.into_iter().chain(inverted) {
            best = if other.1 < best.1 { other } else { best };
        }
        best
    }

    /// The same forecast for parts of the interval, whose counts only the density tells.
    pub(super) fn for_slices(&self) -> Self {
        Self { count: None, ..self.clone() }
    }

    /// The number of eigenvalues in `interval`, if anything tells it.
    pub(crate) fn count(&self, interval: (f64, f64)) -> Option<f64> {
        self.count
            .or_else(|| self.sampling(interval, 1).map(|task| task.density.between(task.window)))
    }

    /// Whether `slices` counts by inertia are cheap beside a solve of this many `seconds`.
    pub(super) fn affords_inertia(&self, slices: usize, seconds: f64) -> bool {
        let cost = |plan: Inversion| self.costs.inertia(plan.fill) * slices as f64;
        self.inversion.is_some_and(|plan| cost(plan) <= NEGLIGIBLE.max(SIDE_SHARE * seconds))
    }

    fn sampling(&self, interval: (f64, f64), threads: usize) -> Option<SamplingTask<'_>> {
        let density = self.density.as_deref()?;
        let window = (density.bounds().angle(interval.1), density.bounds().angle(interval.0));
        let (costs, block) =
            (self.costs.on_threads(threads), (self.block_size)(threads.min(self.most_panels)));
        Some(SamplingTask { density, costs, window, accuracy: self.accuracy, block })
    }

    /// Whether sampling `interval` on so many `threads`, with a block for `panels` of them, is sure to
    /// fit in these `bytes`.
    pub(super) fn sampling_fits(
        &self,
        interval: (f64, f64),
        (threads, panels): (usize, usize),
        bytes: f64,
    ) -> bool {
        self.sampling(interval, threads).is_some_and(|mut task| {
            (task.block, task.costs.memory.budget) = ((self.block_size)(panels), bytes as usize);
            task.best_plan().budget <= bytes
        })
    }

    /// Whether there is room for Krylov–Schur on a polynomial. It holds the fewest vectors of all methods.
    pub(super) fn restarts_fit(&self, interval: (f64, f64)) -> bool {
        self.work(Method::KrylovSchur, interval, 1)
            .is_some_and(|work| self.costs.memory.fits(work.bytes))
    }

    /// The polynomial method for `interval`. Sampling takes at most half the products of a restarted run, and makes
    /// them in blocks. So that run is only for where sampling has no room.
    pub(super) fn polynomial(&self, interval: (f64, f64), threads: usize) -> Method {
        let (panels, budget) = (threads.min(self.most_panels), self.costs.memory.budget as f64);
        let restarts =
            !self.sampling_fits(interval, (threads, panels), budget) && self.restarts_fit(interval);
        if restarts { Method::KrylovSchur } else { Method::Sampling }
    }

    /// The work of `method` on `interval`, if the model covers it.
    pub(crate) fn work(
        &self,
        method: Method,
        interval: (f64, f64),
        threads: usize,
    ) -> Option<Work> {
        let (costs, count) =
            (self.costs.on_threads(threads), self.count(interval).unwrap_or(USUAL_COUNT));
        // Each pair is checked by a product.
        let checks = Work { slices: 1, products: count, ..Work::default() };
        Some(match method {
            Method::Dense => {
                let bytes = costs.memory.subspace(costs.order as usize);
                let products = costs.order + count;
                Work { products, seconds: costs.whole_space(), bytes, ..checks }
            }
            Method::Sampling => {
                let task = self.sampling(interval, threads)?;
                let plan = task.best_plan();
                let products = (task.block * plan.degree) as f64 + plan.work + count;
                Work { products, seconds: plan.seconds, bytes: plan.bytes, ..checks }
            }
            Method::ShiftInvert => {
                let plan = self.inversion?;
                let slices =
                    if count <= plan.capacity() { 1.0 } else { (count / plan.slice_size()).ceil() };
                let in_turn = slices * plan.one_run(count / slices, threads);
                Work {
                    slices: slices as usize,
                    solves: slices * plan.columns(count / slices),
                    factorizations: slices as usize,
                    seconds: plan.seconds(count, threads).min(in_turn),
                    bytes: slices.min(threads as f64) * plan.bytes(count / slices),
                    ..checks
                }
            }
            Method::KrylovSchur => {
                let degree = restarted_degree(self.sampling(interval, threads)?.window);
                let columns = basis_size(count.ceil() as usize, SPARE_COLUMNS);
                let steps = RESTARTED_STEPS.0 * count + RESTARTED_STEPS.1;
                Work {
                    products: steps * degree as f64 + count,
                    seconds: steps * costs.restarted_step(columns as f64, degree),
                    bytes: costs.memory.restarted_basis(columns, costs.entry_bytes()),
                    ..checks
                }
            }
            Method::Moments | Method::Contour { .. } | Method::Davidson => return None,
        })
    }
}
