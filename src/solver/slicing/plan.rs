//! How many slices, and where.

use crate::error::Result;
use crate::estimate::Density;
use crate::scalar::Scalar;
use crate::solver::job::Job;
use crate::subspace::{BuildContext, Forecast};

/// A slice with fewer eigenvalues than this never pays.
const LEAST_COUNT: f64 = 24.0;
/// A slice spans at least this many margins, so that its overlaps hold gaps wider than any error.
const LEAST_MARGINS: f64 = 2000.0;
/// The slices whose cost stands for that of all.
const SAMPLES: usize = 4;

/// The predicted time, and the ends of the slices, from the interval's lower end to its upper.
///
/// Unless the job says otherwise, there is one slice, or if `automatic` the cheapest number.
pub(in crate::solver) fn plan<T: Scalar>(
    job: &Job<'_, T>,
    context: &mut BuildContext<'_, T>,
    forecast: &Forecast,
    automatic: bool,
) -> Result<(f64, Vec<f64>)> {
    let (problem, interval) = (context.problem(), context.region().real_extent());
    let ranks = job.options.ranks.as_ref().map_or(1, |ranks| ranks.size());
    let (threads, workers) = (problem.threads(), problem.rows().concurrency() * ranks);
    let mut best = (forecast.best(interval, threads).1, job.options.slices.unwrap_or(ranks));
    let resolved = |density: &&std::sync::Arc<Density>| density.resolves(interval);
    if let Some(density) = forecast
        .density
        .as_ref()
        .filter(resolved)
        .filter(|_| automatic && job.options.slices.is_none())
    {
        let count = density.count(interval.0..=interval.1).estimate;
        let mut rounds = if workers == 1 { 2 } else { 1 };
        best.0 = if ranks > 1 { f64::INFINITY } else { best.0 };
        while count / (rounds * workers) as f64 >= LEAST_COUNT {
            let (slices, samples) = (rounds * workers, SAMPLES.min(rounds * workers));
            let cut = |k: usize| density.quantile(interval, k as f64 / slices as f64);
            let sampled = (0..samples).map(|k| (2 * k + 1) * slices / (2 * samples));
            let times: Vec<f64> = sampled
                .map(|k| forecast.best_slice((cut(k), cut(k + 1)), threads * ranks / workers))
                .collect();
            // The last round ends with its slowest slice.
            let slowest = if workers > 1 {
                crate::dense::largest(times.iter().copied())
            } else {
                times.iter().sum::<f64>() / samples as f64
            };
            let seconds = (rounds - 1) as f64 * times.iter().sum::<f64>() / samples as f64
                + slowest
                + forecast.costs.seams(count, slices as f64) / ranks as f64;
            if seconds < best.0 {
                best = (seconds, slices);
            }
            rounds += rounds.div_ceil(4);
        }
    }

    let ((seconds, slices), (lower, upper)) = (best, context.goal.asked.real_extent());
    let mut cuts = vec![lower];
    if slices > 1 {
        let density = context.survey.rough_density(problem, interval)?;
        let least = LEAST_MARGINS * (context.goal.target + context.goal.rounding);
        for k in 1..slices {
            let share = k as f64 / slices as f64;
            let even = interval.0 + share * (interval.1 - interval.0);
            let cut =
                if density.resolves(interval) { density.quantile(interval, share) } else { even };
            if cut - cuts[cuts.len() - 1].max(interval.0) > least && interval.1 - cut > least {
                cuts.push(cut);
            }
        }
    }
    cuts.push(upper);
    if automatic && cuts.len() > 3 {
        // One finer density for all slices costs less than one for each.
        let middle = cuts.len() / 2;
        if forecast.is_polynomial((cuts[middle - 1], cuts[middle])) {
            context.survey.density(problem, (cuts[middle - 1], cuts[middle]))?;
        }
    }
    Ok((seconds, cuts))
}
