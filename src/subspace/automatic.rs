//! The default builder, and the forecast of costs that it chooses by.

use super::sampling::{Task, block_size};
use super::{
    BuildContext, ChebyshevMoments, ChebyshevSampling, ContourMoments, Subspace, SubspaceBuilder,
    WholeSpace,
};
use crate::error::{Error, Result};
use crate::estimate::{CostModel, Density};
use crate::factor::Fill;
use crate::scalar::Scalar;

/// The symbolic analysis is only made if it costs at most this share of the best other method.
const ANALYSIS_SHARE: f64 = 0.04;
/// Inertia is cheap if it costs at most this share of the solve.
const INERTIA_SHARE: f64 = 0.1;
/// Work below this many seconds is not worth saving.
const NEGLIGIBLE: f64 = 4e-3;
/// After this many passes, a builder that should have needed one is replaced.
const PATIENCE: usize = 4;
/// A dense solve of this many seconds is preferred to a method of unknown cost.
const QUICK_DENSE: f64 = 5.0;
/// Where no polynomial will do, a method that is predicted to take this many seconds is accepted.
const BEARABLE: f64 = 100.0;

/// Chooses among [`WholeSpace`], [`ChebyshevSampling`] and [`ContourMoments`] by predicted cost.
///
/// The prediction rests on the order, the stored entries, the density of states and the symbolic
/// fill. It measures no times, so the same input and thread count get the same choice. The report
/// names it.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct AutomaticBuilder;

impl AutomaticBuilder {
    /// The builder.
    pub fn new() -> Self {
        Self
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Dense,
    Polynomial,
    Contour { moments: usize },
}

/// All that the choice of a method, and of a number of slices, rests on.
pub(crate) struct Forecast {
    pub(crate) costs: CostModel,
    fill: Option<Fill>,
    pub(crate) density: Option<std::sync::Arc<Density>>,
    count: Option<f64>,
    accuracy: f64,
    lanes: usize,
    dense_fits: bool,
    /// Factorizations that fit in memory at once.
    room: f64,
}

impl Forecast {
    /// Makes only those estimates that are cheap beside the best method known so far.
    pub(crate) fn new<T: Scalar>(context: &mut BuildContext<'_, T>) -> Result<Self> {
        let (problem, interval) = (context.problem(), context.region().real_extent());
        let mut this = Self {
            costs: CostModel::new(problem)?,
            fill: None,
            density: None,
            count: context.sizing.count,
            accuracy: context.accuracy(),
            lanes: block_size::<T>(1),
            dense_fits: context.reserve(problem.order()).is_ok(),
            room: 0.0,
        };
        if problem.is_hermitian() && this.best(interval, problem.threads()).1 > NEGLIGIBLE {
            this.density = Some(context.survey.rough_density(problem, interval)?);
        }
        let seconds = this.best(interval, problem.threads()).1;
        if this
            .costs
            .analysis()
            .is_some_and(|analysis| analysis <= NEGLIGIBLE.max(ANALYSIS_SHARE * seconds))
        {
            this.fill = problem.structure().and_then(|structure| structure.fill().ok());
            this.room =
                this.fill.map_or(0.0, |fill| context.sizing.budget as f64 / (32.0 * fill.entries));
        }
        Ok(this)
    }

    /// The cheapest method for `interval` on this many threads, and its time.
    pub(crate) fn best(&self, interval: (f64, f64), threads: usize) -> (Method, f64) {
        self.best_for(interval, threads, self.count)
    }

    /// The time for a part of the interval, whose count only the density tells.
    pub(crate) fn best_slice(&self, interval: (f64, f64), threads: usize) -> f64 {
        self.best_for(interval, threads, None).1
    }

    /// Whether `slices` counts by inertia are cheap beside a solve of this many `seconds`.
    pub(crate) fn affords_inertia(&self, slices: usize, seconds: f64) -> bool {
        let cost = |fill| self.costs.inertia(fill) * slices as f64;
        self.fill.is_some_and(|fill| cost(fill) <= NEGLIGIBLE.max(INERTIA_SHARE * seconds))
    }

    pub(crate) fn is_polynomial(&self, slice: (f64, f64)) -> bool {
        self.best_for(slice, 1, None).0 == Method::Polynomial
    }

    fn dense(&self) -> f64 {
        if self.dense_fits { self.costs.whole_space() } else { f64::INFINITY }
    }

    fn best_for(&self, interval: (f64, f64), threads: usize, known: Option<f64>) -> (Method, f64) {
        let costs = self.costs.on_threads(threads);
        let mut options = vec![(Method::Dense, self.dense())];
        let mut count = known.unwrap_or(32.0);
        if let Some(density) = &self.density {
            let window = (density.bounds().angle(interval.1), density.bounds().angle(interval.0));
            let task = Task {
                density,
                costs,
                window,
                accuracy: self.accuracy,
                block: self.lanes * threads.min(4),
            };
            options.push((Method::Polynomial, task.forecast()));
            count = known.unwrap_or_else(|| density.between(window));
        }
        if let Some(fill) = self.fill.filter(|_| self.room >= threads as f64) {
            // Half the nodes, and the passes that each rule takes to 1e-12.
            for (moments, passes) in [(8, 2.0), (4, 3.0)] {
                let (nodes, columns) = (2.0 * moments as f64, 2.0 * count + 16.0);
                let factorizations = nodes + (nodes - self.room).max(0.0) * (passes - 1.0);
                let solves =
                    costs.shifted(fill, factorizations, passes * nodes * columns / moments as f64);
                options.push((
                    Method::Contour { moments },
                    solves + passes * costs.projection(columns, columns, count),
                ));
            }
        }
        options
            .into_iter()
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or((Method::Dense, f64::INFINITY))
    }
}

/// The method of a search, and what it has cost so far, in predicted seconds.
#[derive(Clone, Copy, Debug)]
struct Choice {
    method: Method,
    first_pass: f64,
    spent: f64,
    /// The cost of a dense solve; infinite if there is no room for one, or it has been tried.
    dense: f64,
}

impl Choice {
    fn new<T: Scalar>(context: &mut BuildContext<'_, T>) -> Result<Self> {
        let (problem, interval) = (context.problem(), context.region().real_extent());
        let forecast = Forecast::new(context)?;
        let (mut best, dense) = (forecast.best(interval, problem.threads()), forecast.dense());
        if !problem.is_hermitian() {
            // An iterative solve has no predictable cost, so only a small problem is solved densely.
            let compared = forecast.fill.is_some() && dense.is_finite();
            if best.0 == Method::Dense && !compared && dense >= QUICK_DENSE {
                best = (Method::Contour { moments: 8 }, 0.0);
            }
        } else if best.0 == Method::Polynomial {
            let best_with =
                |density| Forecast { density, ..forecast }.best(interval, problem.threads());
            best = match context.density() {
                Ok(density) => best_with(Some(density)),
                Err(error @ Error::DegreeTooHigh { .. }) => match best_with(None) {
                    (method, seconds) if seconds < BEARABLE => (method, seconds),
                    _ if problem.is_stored() => (Method::Contour { moments: 4 }, 0.0),
                    _ => return Err(error),
                },
                Err(error) => return Err(error),
            };
        }
        Ok(Self { method: best.0, first_pass: best.1, spent: 0.0, dense })
    }

    /// The choice for one more pass. Once the passes would cost more than a dense solve, that takes
    /// over, so a hard spectrum costs at most about twice as much as it.
    fn again<T: Scalar>(mut self, context: &BuildContext<'_, T>) -> Self {
        let (problem, size) = (context.problem(), context.growth());
        let columns = context.block.locked.ncols() + 2 * context.least_width;
        self.spent += self.first_pass * size * size;
        if self.method == Method::Dense {
            // A dense solve fails where B, or an eigenvalue elsewhere, spoils its accuracy.
            self.dense = f64::INFINITY;
            if problem.is_stored() || !problem.is_hermitian() {
                self.method = Method::Contour { moments: 4 };
            }
        } else if self.dense.is_finite()
            && (self.first_pass + self.spent >= self.dense || 5 * columns >= 3 * problem.order())
            && context.reserve(problem.order()).is_ok()
        {
            self.method = Method::Dense;
        }
        self
    }
}

impl<T: Scalar> SubspaceBuilder<T> for AutomaticBuilder {
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        let choice = match context.recall::<Choice>() {
            Some(choice) => choice.again(context),
            None => Choice::new(context)?,
        };
        context.remember(choice);
        let builder: Box<dyn SubspaceBuilder<T>> = match choice.method {
            Method::Dense => Box::new(WholeSpace),
            Method::Contour { moments } => Box::new(ContourMoments::new().moments(moments)),
            // Samples keep the rounding errors of the recurrence, and moments filter them out.
            Method::Polynomial if context.pass() > PATIENCE && context.growth() > 1.0 => {
                Box::new(ChebyshevMoments::kaiser(-0.6 * context.accuracy().ln()).moments(8))
            }
            Method::Polynomial => Box::new(ChebyshevSampling::new()),
        };
        Ok(builder.build(context)?.built_by(builder.name()))
    }

    fn name(&self) -> String {
        "automatic".into()
    }
}
