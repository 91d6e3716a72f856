//! Counts by stochastic traces.

use crate::error::Result;
use crate::problem::Problem;
use crate::quadrature::Node;
use crate::random::Random;
use crate::scalar::Scalar;
use crate::shifted::{RationalSeries, Resolvents};

/// An estimated number of eigenvalues.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Count {
    /// The mean over the probes, within [0, n].
    pub estimate: f64,
    /// The standard error of that mean.
    pub standard_error: f64,
}

impl Count {
    pub(super) fn from_samples(samples: &[f64], order: usize) -> Self {
        let probes = samples.len() as f64;
        let mean = samples.iter().sum::<f64>() / probes;
        let variance = samples.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (probes - 1.0);
        Self { estimate: mean.clamp(0.0, order as f64), standard_error: (variance / probes).sqrt() }
    }
}

/// The trace of the rational filter with these `nodes`.
#[inline(never)]
pub(crate) fn trace_count<T: Scalar>(
    problem: &Problem<'_, T>,
    resolvents: &mut Resolvents<'_, T>,
    nodes: &[Node],
    probes: usize,
    random: Random,
) -> Result<Count> {
    let series = RationalSeries::new(nodes.iter().map(|node| node.point).collect(), 1, |j, _| {
        nodes[j].weight
    });
    let memory = problem.memory();
    memory.require(memory.vectors(probes as f64))?;
    let x = problem.rows().random(random.named("trace"), 0..probes, problem.is_real());
    let filtered = resolvents.apply(&series, x.as_ref())?;
    let samples: Vec<f64> =
        problem.rows().dots(x.as_ref(), filtered.as_ref()).iter().map(|dot| dot.re).collect();
    Ok(Count::from_samples(&samples, problem.order()))
}
