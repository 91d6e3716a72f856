//! Filter once, then sample the recurrence.

use faer::Mat;

use super::moments::{angles, gain};
use super::{BuildContext, Kaiser, Subspace, SubspaceBuilder};
use crate::chebyshev::{Bounds, ChebyshevSeries, check_degree};
use crate::damping::step_coefficients;
use crate::error::{Error, Result};
use crate::kernel::block_size;
use crate::plan::{CostModel, GENTLE_GROWTH, SamplingPlan, SamplingTask, Schedule, thinned};
use crate::rounding::ROUNDING;
use crate::scalar::Scalar;

/// Directions below this share of the accuracy add nothing to a pair.
const LEAST_NOISE: f64 = 0.08;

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
        let samples_per_step = block as f64 * self.schedule.rate() * self.share;
        // Two samples per row span all that the run ever will.
        let length = length.min(2.0 * problem.order() as f64 / samples_per_step);
        check_degree(length as usize)?;
        let mut series = ChebyshevSeries::new(self.bounds);
        thinned(&self.schedule.degrees(length).collect::<Vec<_>>(), self.share)
            .for_each(|degree| series.push(degree, vec![1.0]));
        let count = lead + block * series.polynomials().len();
        context.reserve(count)?;
        let mut columns = problem.rows().zeros(count);
        problem.chebyshev_into(&series, self.iterate.as_ref(), columns.get_mut(.., lead..))?;
        self.iterate.copy_from(columns.get(.., count - block..));
        self.length += series.degree() as f64;
        Ok(columns)
    }
}

impl<T: Scalar> SubspaceBuilder<T> for ChebyshevSampling {
    #[inline(never)]
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        Error::require(self.degree != Some(0), "degree", "it must be positive")?;
        let (problem, density) = (context.problem(), context.density()?);
        // The run costs the same with any block, but the filter is paid for by the column.
        let panels = if context.sizing.is_short_of_memory { 1 } else { problem.threads() };
        let (is_warm, usual_block) = (context.is_warm(), block_size::<T>(panels));
        let earlier = context.recall::<RunEnd<T>>().filter(|run| run.bounds == context.bounds());
        // A warm run goes on with its narrow block, since a wider one would have to start afresh.
        let is_narrow = is_warm
            || (context.previous_basis.is_some()
                && earlier.is_some()
                && context.block.width <= block_size::<T>(1));
        let start = context.start(if is_narrow { block_size::<T>(1) } else { usual_block })?;
        let block = start.ncols();

        if let Some((mut run, basis)) = earlier.zip(context.take_previous_basis()) {
            let mut columns =
                run.sample(context, (GENTLE_GROWTH - 1.0) * run.length, block + basis.ncols())?;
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
        let costs = CostModel::new(&context.facts)?;
        let task = SamplingTask { density: &density, costs, window, accuracy, block };
        let SamplingPlan { beta, degree, step, schedule, work, share, bytes, seconds, .. } =
            match self.degree {
                Some(degree) => task.plan(degree),
                None if is_warm => task.warm_plan(usual_block, context.impurity),
                None => task.best_plan(),
            };
        check_degree(degree)?;
        problem.watch().expect(density.between(window));
        problem.watch().plan(block * degree + (context.growth() * work) as usize);
        let mut filter = ChebyshevSeries::new(context.bounds());
        filter.push(0, step_coefficients(step, degree, &Kaiser::new(beta)));
        let filtered = problem.chebyshev(&filter, start.as_ref())?;
        drop(start);

        let length = context.growth() * work / block as f64;
        // Each step adds a rounding error, which the recurrence amplifies by 1/sin θ.
        let rounding =
            0.5 * ROUNDING * T::EPSILON * length.sqrt() / f64::midpoint(step.0, step.1).sin();
        let noise = rounding.clamp(LEAST_NOISE * accuracy, accuracy);
        let (bounds, iterate) = (context.bounds(), filtered.clone());
        let mut run = RunEnd { bounds, schedule, share, length: 0.0, noise, iterate };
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
