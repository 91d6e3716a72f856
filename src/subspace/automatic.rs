//! The default builder, and the forecast of costs that it chooses by.

use super::sampling::{Task, block_size};
use super::{
    BuildContext, ChebyshevMoments, ChebyshevSampling, ContourMoments, Subspace, SubspaceBuilder,
    WholeSpace,
};
use crate::error::{Error, Result};
use crate::estimate::{CostModel, Density};
use crate::operator::factor::Fill;
use crate::scalar::Scalar;

/// The symbolic analysis is only made if it costs at most this share of the best other method.
const ANALYSIS_SHARE: f64 = 0.04;
/// Work below this many seconds is not worth saving.
pub(crate) const NEGLIGIBLE: f64 = 4e-3;
/// After this many passes, a builder that should have needed one is replaced.
const PATIENCE: usize = 4;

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
    pub(crate) fill: Option<Fill>,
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
            this.fill = problem.stored_pencil().and_then(|pencil| pencil.fill().ok());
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

    pub(crate) fn is_polynomial(&self, slice: (f64, f64)) -> bool {
        self.best_for(slice, 1, None).0 == Method::Polynomial
    }

    fn best_for(&self, interval: (f64, f64), threads: usize, known: Option<f64>) -> (Method, f64) {
        let costs = self.costs.on_threads(threads);
        let mut options = vec![(
            Method::Dense,
            if self.dense_fits { costs.whole_space() } else { f64::INFINITY },
        )];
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

fn choose<T: Scalar>(context: &mut BuildContext<'_, T>) -> Result<Method> {
    let (problem, interval) = (context.problem(), context.region().real_extent());
    let forecast = Forecast::new(context)?;
    let (method, seconds) = forecast.best(interval, problem.threads());
    if !problem.is_hermitian() {
        // An iterative solve has no predictable cost, so only a small problem is solved densely.
        let dense = method == Method::Dense
            && (forecast.fill.is_some() && seconds.is_finite() || seconds < 5.0);
        return Ok(if dense || method != Method::Dense {
            method
        } else {
            Method::Contour { moments: 8 }
        });
    }
    if method != Method::Polynomial {
        return Ok(method);
    }
    match context.density() {
        Ok(density) => {
            Ok(Forecast { density: Some(density), ..forecast }.best(interval, problem.threads()).0)
        }
        Err(error @ Error::DegreeTooHigh { .. }) => {
            match (Forecast { density: None, ..forecast }).best(interval, problem.threads()) {
                (method, seconds) if seconds < 100.0 => Ok(method),
                _ if problem.is_stored() => Ok(Method::Contour { moments: 4 }),
                _ => Err(error),
            }
        }
        Err(error) => Err(error),
    }
}

/// Whether the subspace has grown to so large a part of the space that the whole is cheaper.
fn has_outgrown<T: Scalar>(context: &BuildContext<'_, T>) -> bool {
    let (order, locked) = (context.problem().order(), context.block.locked.ncols());
    let open = (context.sizing.count.unwrap_or(0.0) - locked as f64).max(0.0) * context.growth();
    let columns = locked as f64 + 2.0 * open.max(context.least_width as f64);
    (context.growth() > 1.0 || locked > 0)
        && columns >= 0.6 * order as f64
        && context.reserve(order).is_ok()
}

impl<T: Scalar> SubspaceBuilder<T> for AutomaticBuilder {
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        struct TriedDense;
        let (problem, untried) = (context.problem(), context.recall::<TriedDense>().is_none());
        let method = match context.recall::<Method>() {
            // A dense solve fails where B, or an eigenvalue elsewhere, spoils its accuracy.
            Some(Method::Dense) if problem.is_stored() || !problem.is_hermitian() => {
                Method::Contour { moments: 4 }
            }
            Some(_) if untried && has_outgrown(context) => Method::Dense,
            Some(method) => method,
            None => choose(context)?,
        };
        context.remember(method);
        if method == Method::Dense || !untried {
            context.remember(TriedDense);
        }
        let builder: Box<dyn SubspaceBuilder<T>> = match method {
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
