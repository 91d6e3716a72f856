//! The predicted time of each method.

use std::sync::Arc;

use super::cost::Arithmetic;
use super::{CostModel, Inversion, SamplingTask, Task};
use crate::error::Result;
use crate::estimate::Density;
use crate::factor::Fill;
use crate::kernel::block_size;
use crate::scalar::Scalar;

/// The symbolic analysis is only made if it costs at most this share of the best other method.
const ANALYSIS_SHARE: f64 = 0.04;
/// Inertia is cheap if it costs at most this share of the solve.
const INERTIA_SHARE: f64 = 0.1;
/// Work below this many seconds is not worth saving.
pub(super) const NEGLIGIBLE: f64 = 4e-3;
/// The count that is assumed where neither the user nor a density tells it.
pub(super) const USUAL_COUNT: f64 = 32.0;
/// The numbers of contour moments to choose from, each with the passes that it takes to 1e-12.
const CONTOUR_RULES: [(usize, f64); 2] = [(8, 2.0), (4, 3.0)];
/// A rule has four nodes per moment, and conjugate nodes share a factorization.
const FACTORIZATIONS_PER_MOMENT: f64 = 2.0;
/// A contour subspace has this many columns per eigenvalue, and these spare ones.
const COLUMNS_PER_VALUE: f64 = 2.0;
const SPARE_COLUMNS: f64 = 16.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Dense,
    Polynomial,
    ShiftInvert,
    Contour { moments: usize },
}

/// All that the choice of a method, and of a number of slices, rests on.
#[derive(Clone)]
pub(crate) struct Forecast {
    pub(super) costs: CostModel,
    /// The size of a factorization, and what it is made of at a node of a contour.
    pub(super) fill: Option<(Fill, Arithmetic)>,
    pub(crate) inversion: Option<Inversion>,
    pub(super) density: Option<Arc<Density>>,
    count: Option<f64>,
    accuracy: f64,
    block_size: fn(usize) -> usize,
    dense_fits: bool,
    /// Factorizations that fit in memory at once.
    room: f64,
}

impl Forecast {
    /// Makes only those estimates that are cheap beside the best method known so far.
    pub(crate) fn new<T: Scalar>(task: &mut Task<'_, T>) -> Result<Self> {
        let (problem, interval) = (task.problem, task.interval());
        let mut this = Self {
            costs: CostModel::new(problem)?,
            fill: None,
            inversion: None,
            density: None,
            count: task.sizing.count,
            accuracy: task.accuracy.relative_target(),
            block_size: block_size::<T>,
            dense_fits: problem.memory().fits(problem.memory().subspace(problem.order())),
            room: 0.0,
        };
        if problem.is_hermitian() && this.best(interval, problem.threads()).1 > NEGLIGIBLE {
            let density = task.survey.rough_density(problem, interval)?;
            problem.watch().expect(density.between(task.survey.angles(interval)));
            this.density = Some(density);
        }
        let affordable = NEGLIGIBLE.max(ANALYSIS_SHARE * this.best(interval, problem.threads()).1);
        if this.costs.analysis().is_some_and(|analysis| analysis <= affordable) {
            this.fill =
                problem.expected_fill().ok().map(|fill| (fill, Arithmetic::of(problem, false)));
            let columns = COLUMNS_PER_VALUE * this.count.unwrap_or(USUAL_COUNT) + SPARE_COLUMNS;
            let left = problem.memory().left_by(problem.memory().subspace(columns as usize)) as f64;
            this.room = this.fill.map_or(0.0, |(fill, arithmetic)| {
                left / problem.memory().factorization(arithmetic.factor_bytes(fill))
            });
            this.inversion = Inversion::new(problem, &task.accuracy.working).ok();
        }
        Ok(this)
    }

    /// The cheapest method for `interval` on this many threads, and its time.
    pub(crate) fn best(&self, interval: (f64, f64), threads: usize) -> (Method, f64) {
        self.best_for(interval, threads, self.count)
    }

    /// The same for a part of the interval, whose count only the density tells.
    pub(super) fn best_slice(&self, interval: (f64, f64), threads: usize) -> (Method, f64) {
        self.best_for(interval, threads, None)
    }

    /// Whether `slices` counts by inertia are cheap beside a solve of this many `seconds`.
    pub(crate) fn affords_inertia(&self, slices: usize, seconds: f64) -> bool {
        let cost = |fill| self.costs.inertia(fill) * slices as f64;
        self.fill.is_some_and(|(fill, _)| cost(fill) <= NEGLIGIBLE.max(INERTIA_SHARE * seconds))
    }

    /// The time of a dense solve; infinite if there is no room for one.
    pub(super) fn dense(&self, threads: usize) -> f64 {
        if self.dense_fits { self.costs.on_threads(threads).whole_space() } else { f64::INFINITY }
    }

    fn best_for(&self, interval: (f64, f64), threads: usize, known: Option<f64>) -> (Method, f64) {
        let costs = self.costs.on_threads(threads);
        let mut best = (Method::Dense, self.dense(threads));
        let mut consider = |method, seconds: f64| {
            if seconds < best.1 {
                best = (method, seconds);
            }
        };
        let mut count = known.unwrap_or(USUAL_COUNT);
        if let Some(density) = &self.density {
            let window = (density.bounds().angle(interval.1), density.bounds().angle(interval.0));
            let (accuracy, block) = (self.accuracy, (self.block_size)(threads));
            let task = SamplingTask { density, costs, window, accuracy, block };
            consider(Method::Polynomial, task.forecast());
            count = known.unwrap_or_else(|| density.between(window));
        }
        if let Some(inversion) = self.inversion {
            consider(Method::ShiftInvert, inversion.seconds(count, threads));
        }
        if let Some((fill, arithmetic)) = self.fill.filter(|_| self.room >= threads as f64) {
            for (moments, passes) in CONTOUR_RULES {
                let nodes = FACTORIZATIONS_PER_MOMENT * moments as f64;
                let columns = COLUMNS_PER_VALUE * count + SPARE_COLUMNS;
                // The factors that do not fit in memory are made again in every later pass.
                let factorizations = nodes + (nodes - self.room).max(0.0) * (passes - 1.0);
                let solves = passes * nodes * columns / moments as f64;
                let seconds = costs.shifted(fill, arithmetic, factorizations, solves)
                    + passes * costs.projection(columns, columns, count);
                consider(Method::Contour { moments }, seconds);
            }
        }
        best
    }
}
