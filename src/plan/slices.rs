//! How many slices, where, and whether inertia counts their eigenvalues.

use super::cost::LEAST_COUNT;
use super::sampling::TRY_RATIO;
use super::scale::cuts_by_scale;
use super::{Certify, Forecast, Inversion, Method, Options, Task};
use crate::accuracy::{Accuracy, ISOLATION};
use crate::dense;
use crate::error::{Error, Result};
use crate::estimate::{Counter, Density};
use crate::kernel::LANES;

/// The slices whose cost stands for that of all.
const SAMPLES: usize = 4;
/// A piece with more than this many times a slice's count is cut again, in up to this many rounds.
/// What is still too full then is a cluster, which no cut would part.
const OVERFULL: f64 = 1.4;
const COUNTING_ROUNDS: usize = 3;
/// A slice may hold more eigenvalues than the density shows, so it is planned for this share of its budget.
const PLANNED_SHARE: f64 = 0.9;

#[derive(Clone, Debug)]
pub(crate) struct Slices {
    /// Their ends, from the interval's lower end to its upper.
    pub(crate) cuts: Vec<f64>,
    /// Whether each is counted by inertia.
    pub(crate) are_counted: bool,
    /// About how many eigenvalues they hold in all; zero if that is not known.
    pub(crate) count: f64,
    /// Whether memory is so short that they take turns, each with the narrowest block.
    pub(crate) take_turns: bool,
}

/// The width of the narrowest slice whose overlaps still hold gaps wider than any error bound.
fn least_width(accuracy: &Accuracy) -> f64 {
    2.0 * ISOLATION * accuracy.usual_error()
}

impl Slices {
    /// The cheapest slices that the `options` allow. If the answer `keeps_vectors`, it is refused
    /// where those plainly cannot fit. A warm start may tell a `likely_count`.
    pub(crate) fn choose(
        task: &mut Task<'_>,
        options: &Options,
        keeps_vectors: bool,
        likely_count: Option<usize>,
    ) -> Result<Self> {
        let (facts, interval) = (task.facts, task.interval());
        let may_choose = options.means.is_automatic && !facts.must_use_solver();
        let may_count = facts.has_inertia() && options.certify == Certify::IfCheap;
        // A solver that offers inertia and no cost has been named for its counts.
        let must_count = (facts.has_inertia() && options.certify == Certify::Always)
            || (may_count && facts.solver.inertia && facts.must_use_solver());
        let mut slices = options.slices.unwrap_or(options.rank_count());
        if facts.is_hermitian && task.accuracy.is_local() {
            // Where the rounding of a stiff problem may mislead the witnesses, the count is worth any price.
            let is_cheap = |plan: Inversion| plan.affords_inertia(task.sizing.count, facts.threads);
            let are_counted = must_count
                || (may_count
                    && (task.accuracy.may_mislead_witnesses()
                        || Inversion::new(facts, &task.accuracy.working).is_ok_and(is_cheap)));
            // The margin of a wide interval may reach over many scales beyond its small end.
            let (lower, upper) = task.accuracy.asked.real_extent();
            let finite = (lower.max(interval.0), upper.min(interval.1));
            let inner = cuts_by_scale(finite, facts.row_sizes()?, facts.epsilon);
            let cuts = if inner.is_empty() {
                cuts(task, slices)?
            } else {
                [vec![lower], inner, vec![upper]].concat()
            };
            return Ok(Self { cuts, are_counted, count: 0.0, take_turns: false });
        } else if facts.is_hermitian
            && keeps_vectors
            && require_room(task, options, facts.order as f64).is_err()
        {
            // Slices would each fit, and run for days. A true count is surely above half of its estimate.
            task.spectrum.extend_into(interval)?;
            let density = task.spectrum.rough_density(facts, interval)?;
            let count = density.count(interval.0..=interval.1).estimate;
            let at_least = if density.resolves(interval) { count / 2.0 } else { 0.0 };
            require_room(task, options, at_least)?;
        }
        if !facts.is_hermitian || !(may_choose || options.is_sliced() || may_count) {
            return Ok(Self {
                cuts: cuts(task, 1)?,
                are_counted: must_count,
                count: 0.0,
                take_turns: false,
            });
        }

        task.spectrum.extend_into(interval)?;
        likely_count.inspect(|&count| task.spectrum.suppose(facts.order, interval, count));
        let forecast = Forecast::new(task)?;
        let mut seconds = forecast.best(interval, facts.threads).1;
        let (forecast, mut take_turns) = (forecast.for_slices(), false);
        if let Some(density) =
            forecast.density.as_ref().filter(|density| density.resolves(interval))
            && may_choose
            && options.slices.is_none()
        {
            (seconds, slices) =
                cheapest(task, options.rank_count(), &forecast, density, (seconds, slices));
            let turns = (options.rank_count() == 1)
                .then(|| in_turns(task, &forecast, density, slices, keeps_vectors));
            if let Some(turns) = turns.flatten() {
                (slices, take_turns) = (turns, true);
            }
        }
        let cuts = cuts(task, slices)?;
        let middle = (cuts[cuts.len() / 2 - 1], cuts[cuts.len() / 2]);
        if may_choose && cuts.len() > 3 && forecast.best(middle, 1).0 == Method::Sampling {
            // One finer density for all slices costs less than one for each.
            task.spectrum.density(facts, middle)?;
        }
        let are_counted =
            must_count || (may_count && forecast.affords_inertia(cuts.len() - 1, seconds));
        Ok(Self { cuts, are_counted, count: forecast.count(interval).unwrap_or(0.0), take_turns })
    }

    /// How many are searched at once, if so many `threads` could.
    pub(crate) fn workers(&self, threads: usize) -> usize {
        if self.take_turns { 1 } else { threads }
    }

    /// Slices for one shift each, after one shift has `seen` too many eigenvalues. They are placed by
    /// inertia if there is any, and else evenly.
    pub(crate) fn by_count(
        task: &mut Task<'_>,
        options: &Options,
        keeps_vectors: bool,
        seen: usize,
    ) -> Result<Self> {
        let size = Inversion::new(task.facts, &task.accuracy.working)?.slice_size();
        let counted = Counter::new(task.facts, task.accuracy.is_local())
            .and_then(|counter| cuts_by_count(&counter, &task.accuracy, size));
        let (cuts, count) = match counted {
            Err(Error::NotCertified { .. }) if task.facts.has_inertia() => (Vec::new(), seen),
            Err(Error::NotCertified { .. }) => {
                (cuts(task, (seen as f64 / size).ceil() as usize)?, seen)
            }
            counted => counted?,
        };
        require_room(task, options, if keeps_vectors { count as f64 } else { 0.0 })?;
        let are_counted = task.facts.has_inertia() && options.certify != Certify::Never;
        if cuts.len() > 2 {
            Ok(Self { cuts, are_counted, count: count as f64, take_turns: false })
        } else {
            Err(Error::TooManyValues { count })
        }
    }
}

/// Refuses an answer of `count` vectors that do not fit on the ranks.
fn require_room(task: &Task<'_>, options: &Options, count: f64) -> Result<()> {
    let memory = task.facts.memory;
    memory.require(memory.vectors(count / options.rank_count() as f64))
}

/// The least time with its number of slices. `best` is that of the unsliced solve.
fn cheapest(
    task: &Task<'_>,
    ranks: usize,
    forecast: &Forecast,
    density: &Density,
    mut best: (f64, usize),
) -> (f64, usize) {
    let (facts, interval) = (task.facts, task.interval());
    let (workers, threads) = (facts.concurrency * ranks, facts.threads / facts.concurrency);
    let count = density.count(interval.0..=interval.1).estimate;
    if ranks > 1 {
        best.0 = f64::INFINITY;
    }
    // In a round, each worker searches one slice.
    let mut rounds = if workers == 1 { 2 } else { 1 };
    while count / (rounds * workers) as f64 >= LEAST_COUNT {
        let (slices, samples) = (rounds * workers, SAMPLES.min(rounds * workers));
        let cut = |k: usize| density.quantile(interval, k as f64 / slices as f64);
        let sampled = (0..samples).map(|k| (2 * k + 1) * slices / (2 * samples));
        let time = |k: usize| match forecast.best((cut(k), cut(k + 1)), threads) {
            // Shift-invert makes its own slices, by inertia, once it meets too many eigenvalues.
            (Method::ShiftInvert, _) if ranks == 1 => f64::INFINITY,
            (_, seconds) => seconds,
        };
        let times: Vec<f64> = sampled.map(time).collect();
        let mean = times.iter().sum::<f64>() / samples as f64;
        // The last round ends with its slowest slice.
        let last = if workers > 1 { dense::largest(times) } else { mean };
        let joining = forecast.costs.joining(count, slices as f64) / ranks as f64;
        let seconds = (rounds - 1) as f64 * mean + last + joining;
        if seconds < best.0 {
            best = (seconds, slices);
        }
        rounds = (rounds as f64 / TRY_RATIO).ceil() as usize;
    }
    best
}

/// The fewest slices that fit in memory one after the other, if a polynomial does not fit with so many `slices`
/// side by side. Each slice is searched beside the vectors of the earlier ones, if the answer `keeps_vectors`.
/// Where none would fit, a restarted run on the whole interval still may.
fn in_turns(
    task: &Task<'_>,
    forecast: &Forecast,
    density: &Density,
    slices: usize,
    keeps_vectors: bool,
) -> Option<usize> {
    let (facts, interval) = (task.facts, task.interval());
    let count = density.count(interval.0..=interval.1).estimate;
    let slice = |k: usize, slices: usize| {
        [k, k + 1].map(|end| density.quantile(interval, end as f64 / slices as f64)).into()
    };
    let fits = |slices: usize, together: usize, panels: usize| {
        let finished = if keeps_vectors { (slices - together) as f64 / slices as f64 } else { 0.0 };
        let left = facts.memory.left_by(facts.memory.vectors(finished * count)) as f64;
        let (bytes, threads) = (PLANNED_SHARE * left / together as f64, facts.threads / together);
        [0, slices - 1]
            .into_iter()
            .all(|k| forecast.sampling_fits(slice(k, slices), (threads, panels), bytes))
    };
    let together = facts.concurrency.min(slices);
    let threads = facts.threads / together;
    let is_ample = facts.memory.fits(facts.memory.subspace(facts.order) * together as f64);
    if is_ample
        || fits(slices, together, threads)
        || forecast.best(slice(0, slices), threads).0 != Method::Sampling
    {
        return None;
    }
    let more = |&slices: &usize| Some((slices as f64 / TRY_RATIO).ceil() as usize);
    std::iter::successors(Some(slices.div_ceil(together)), more)
        .take_while(|&slices| slices == 1 || count >= (slices * LANES) as f64)
        .find(|&slices| fits(slices, 1, 1))
        .or_else(|| forecast.restarts_fit(interval).then_some(1))
}

/// The ends of slices that hold up to about `size` eigenvalues each, by inertia, and the whole count.
fn cuts_by_count(
    counter: &Counter<'_>,
    accuracy: &Accuracy,
    size: f64,
) -> Result<(Vec<f64>, usize)> {
    let ((first, last), least) = (accuracy.working.real_extent(), least_width(accuracy));
    let ends = counter.count((first, last), accuracy.inertia_pads())?;
    counter.facts.measure.watch().expect(ends.count as f64);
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
        let counted = counter.counts_at(&points)?;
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
fn cuts(task: &mut Task<'_>, slices: usize) -> Result<Vec<f64>> {
    let (interval, (lower, upper)) = (task.interval(), task.accuracy.asked.real_extent());
    let mut cuts = vec![lower];
    if slices > 1 {
        let density =
            (!task.accuracy.is_local()).then(|| task.spectrum.rough_density(task.facts, interval));
        let density = density.transpose()?.filter(|density| density.resolves(interval));
        let least = least_width(&task.accuracy);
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
