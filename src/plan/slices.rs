//! How many slices, and where.

use super::{Forecast, Method, Task};
use crate::accuracy::Accuracy;
use crate::dense;
use crate::error::Result;
use crate::estimate::{Counter, Density};
use crate::scalar::Scalar;

/// A slice with fewer eigenvalues than this never pays.
const LEAST_COUNT: f64 = 24.0;
/// A slice spans at least this many error bounds, so that its overlaps hold gaps wider than any error.
const LEAST_WIDTH: f64 = 2000.0;
/// The slices whose cost stands for that of all.
const SAMPLES: usize = 4;
/// Each number of rounds that is tried exceeds the last by one part in this many.
const ROUNDS_STEP: usize = 4;

/// A piece with more than this many times a slice's count is cut again, in up to this many rounds.
/// What is still too full then is a cluster, which no cut would part.
const OVERFULL: f64 = 1.4;
const COUNTING_ROUNDS: usize = 3;

/// What the user has settled about slices.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slicing {
    pub(crate) slices: Option<usize>,
    pub(crate) ranks: usize,
    /// Whether the planner may choose the number. If not, there is one slice per rank.
    pub(crate) automatic: bool,
}

impl Slicing {
    /// The predicted time, and the ends of the slices, from the interval's lower end to its upper.
    pub(crate) fn plan<T: Scalar>(
        self,
        task: &mut Task<'_, T>,
        forecast: &Forecast,
    ) -> Result<(f64, Vec<f64>)> {
        let (problem, interval) = (task.problem, task.interval());
        let mut best =
            (forecast.best(interval, problem.threads()).1, self.slices.unwrap_or(self.ranks));
        if let Some(density) = &forecast.density
            && density.resolves(interval)
            && self.automatic
            && self.slices.is_none()
        {
            best = self.cheapest(task, forecast, density, best);
        }
        let cuts = cuts(task, best.1)?;
        if self.automatic && cuts.len() > 3 {
            // One finer density for all slices costs less than one for each.
            let middle = (cuts[cuts.len() / 2 - 1], cuts[cuts.len() / 2]);
            if forecast.best_slice(middle, 1).0 == Method::Polynomial {
                task.survey.density(problem, middle)?;
            }
        }
        Ok((best.0, cuts))
    }

    /// The ends of the slices where no density is at hand: `inner` cuts, or else even ones.
    pub(crate) fn plan_evenly<T: Scalar>(
        self,
        task: &mut Task<'_, T>,
        inner: Vec<f64>,
    ) -> Result<Vec<f64>> {
        if inner.is_empty() {
            return cuts(task, self.slices.unwrap_or(self.ranks));
        }
        let (lower, upper) = task.accuracy.asked.real_extent();
        Ok([vec![lower], inner, vec![upper]].concat())
    }

    /// The least time with its number of slices. `best` is that of the unsliced solve.
    fn cheapest<T: Scalar>(
        self,
        task: &Task<'_, T>,
        forecast: &Forecast,
        density: &Density,
        mut best: (f64, usize),
    ) -> (f64, usize) {
        let (problem, interval) = (task.problem, task.interval());
        let workers = problem.rows().concurrency() * self.ranks;
        let threads = problem.threads() * self.ranks / workers;
        let count = density.count(interval.0..=interval.1).estimate;
        if self.ranks > 1 {
            best.0 = f64::INFINITY;
        }
        // In a round, each worker searches one slice.
        let mut rounds = if workers == 1 { 2 } else { 1 };
        while count / (rounds * workers) as f64 >= LEAST_COUNT {
            let (slices, samples) = (rounds * workers, SAMPLES.min(rounds * workers));
            let cut = |k: usize| density.quantile(interval, k as f64 / slices as f64);
            let sampled = (0..samples).map(|k| (2 * k + 1) * slices / (2 * samples));
            let time = |k: usize| match forecast.best_slice((cut(k), cut(k + 1)), threads) {
                // Shift-invert makes its own slices, by inertia, once it meets a crowd.
                (Method::ShiftInvert, _) if self.ranks == 1 => f64::INFINITY,
                (_, seconds) => seconds,
            };
            let times: Vec<f64> = sampled.map(time).collect();
            let mean = times.iter().sum::<f64>() / samples as f64;
            // The last round ends with its slowest slice.
            let last = if workers > 1 { dense::largest(times) } else { mean };
            let seams = forecast.costs.seams(count, slices as f64) / self.ranks as f64;
            let seconds = (rounds - 1) as f64 * mean + last + seams;
            if seconds < best.0 {
                best = (seconds, slices);
            }
            rounds += rounds.div_ceil(ROUNDS_STEP);
        }
        best
    }
}

/// The ends of slices that hold up to about `size` eigenvalues each, by inertia, and the whole count.
#[inline(never)]
pub(crate) fn cuts_by_count<T: Scalar>(
    counter: &Counter<'_, T>,
    accuracy: &Accuracy,
    size: f64,
) -> Result<(Vec<f64>, usize)> {
    let ((first, last), least) =
        (accuracy.working.real_extent(), LEAST_WIDTH * accuracy.usual_error());
    let ends = counter.count((first, last), accuracy.inertia_pads())?;
    counter.problem().watch().expect(ends.count as f64);
    // Each point with the number of eigenvalues between the first and it.
    let mut marks = vec![(first, 0.0), (last, ends.count as f64)];
    for _ in 0..COUNTING_ROUNDS {
        let mut points = Vec::new();
        for piece in marks.windows(2) {
            let (width, count) = (piece[1].0 - piece[0].0, piece[1].1 - piece[0].1);
            let parts = if count > OVERFULL * size {
                (count / size).ceil().min(width / least)
            } else {
                1.0
            } as usize;
            points.extend((1..parts).map(|k| piece[0].0 + width * k as f64 / parts as f64));
        }
        let counted = counter.counts_at(points)?;
        marks
            .extend(counted.into_iter().map(|(point, below)| (point, (below - ends.below) as f64)));
        marks = dense::pick(&marks, &dense::order_by(marks.len(), |k| marks[k].0));
    }
    let (lower, upper) = accuracy.asked.real_extent();
    let (mut cuts, mut before) = (vec![lower], 0.0);
    for pair in marks[1..].windows(2) {
        if pair[1].1 - before > OVERFULL * size {
            cuts.push(pair[0].0);
            before = pair[0].1;
        }
    }
    cuts.push(upper);
    Ok((cuts, ends.count))
}

/// The ends of up to `slices` slices of about equal counts.
fn cuts<T: Scalar>(task: &mut Task<'_, T>, slices: usize) -> Result<Vec<f64>> {
    let (interval, (lower, upper)) = (task.interval(), task.accuracy.asked.real_extent());
    let mut cuts = vec![lower];
    if slices > 1 {
        let density =
            (!task.accuracy.is_local()).then(|| task.survey.rough_density(task.problem, interval));
        let density = density.transpose()?.filter(|density| density.resolves(interval));
        let least = LEAST_WIDTH * task.accuracy.usual_error();
        for k in 1..slices {
            let share = k as f64 / slices as f64;
            let even = interval.0 + share * (interval.1 - interval.0);
            let cut = density.as_ref().map_or(even, |density| density.quantile(interval, share));
            if cut - cuts[cuts.len() - 1].max(interval.0) > least && interval.1 - cut > least {
                cuts.push(cut);
            }
        }
    }
    cuts.push(upper);
    Ok(cuts)
}
