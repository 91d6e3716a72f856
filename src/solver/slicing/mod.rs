//! Spectrum slicing: searches of overlapping subintervals, on threads and ranks, joined at gaps.

mod boundaries;
mod stream;

pub(super) use boundaries::widest_gap;
use stream::Stream;

use super::report::{Completeness, Outcome, Report};
use super::setting::Setting;
use crate::accuracy::Pairs;
use crate::error::{Error, Result};
use crate::parallel;
use crate::plan::{OVERLAP, Sizing, Slices};
use crate::ranks::gather;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::watch::Stage;

/// Which rank has which slices: each the same number of consecutive ones, while they last.
#[derive(Clone, Copy, Debug)]
struct Layout {
    slices: usize,
    each: usize,
    rank: usize,
}

impl Layout {
    fn own(self) -> std::ops::Range<usize> {
        (self.rank * self.each).min(self.slices)..((self.rank + 1) * self.each).min(self.slices)
    }
}

/// Searches the setting's slices. With ranks, the result holds this rank's pairs.
pub(super) fn solve<T: Scalar>(setting: &Setting<'_, T>) -> Result<Outcome<T>> {
    let (job, problem, streams) =
        (setting.request.job, &setting.problem, setting.request.hands_out_slices);
    let Some(planned @ Slices { cuts, count, take_turns, .. }) = &setting.slices else {
        return Ok(Outcome::empty(problem.nrows()));
    };
    let (slices, rank) =
        (cuts.len() - 1, job.options.ranks.as_ref().map_or(0, |ranks| ranks.rank()));
    let layout = Layout { slices, each: slices.div_ceil(job.options.rank_count()), rank };
    problem.watch().begin(layout.own().len());
    let (zones, keeps_vectors) = (overlap_zones(setting, cuts), setting.request.keeps_vectors());
    let together = planned.workers(problem.rows().concurrency()).min(layout.own().len()).max(1);
    let mut inner = setting.clone();
    // Making the slices orthogonal may double a residual.
    inner.tolerance *= if keeps_vectors { 0.5 } else { 1.0 };
    inner.sizing = Sizing {
        block: setting.sizing.block,
        is_short_of_memory: *take_turns,
        ..Sizing::default()
    };
    // The last slices are searched while the vectors of all others are held.
    let finished = if keeps_vectors { layout.each.saturating_sub(together) } else { 0 };
    let held = count * finished as f64 / slices as f64;
    let left = problem.memory().left_by(problem.memory().vectors(held));
    let search = |slice: usize| {
        let problem = problem.clone().within(left).shared_among(together).counted_apart();
        let region = Region::interval(zones[slice].0, zones[slice + 1].1);
        let searched = inner.search(&problem, &region, slice, None);
        let mut outcome = searched.unwrap_or_else(|error| Outcome::failed(problem.nrows(), error));
        outcome.report.products = problem.products();
        if !keeps_vectors && !streams {
            outcome.pairs.take_vectors();
        }
        outcome
    };
    let outcomes = if streams {
        let asked = Region::interval(cuts[0], cuts[slices]);
        let stream = Stream { setting, asked: &asked, zones: &zones, layout, together };
        stream.run(&search)
    } else {
        parallel::map(together, layout.own().collect(), search)
    };

    let mut total = Outcome::certainly_empty(problem.nrows());
    total.warm_start.spectrum = Some(setting.spectrum.clone());
    let mut parts = Vec::new();
    for outcome in outcomes {
        total.report.absorb(outcome.report);
        total.error = total.error.or(outcome.error);
        parts.push(outcome.pairs);
    }
    total.error = job.agree(total.error.map_or(Ok(()), Err)).err();
    problem.watch().enter(Stage::Joining);
    if !streams {
        total.error = total.error.or(boundaries::separate(job, layout, &zones, &mut parts).err());
    }
    if total.error.is_none() && keeps_vectors {
        total.error = boundaries::orthogonalize(setting, layout, &mut parts)
            .and_then(|()| boundaries::recheck(setting, (cuts[0], cuts[slices]), &mut parts))
            .err();
    }
    if keeps_vectors {
        let answer = problem.memory().vectors(parts.iter().map(Pairs::len).sum::<usize>() as f64);
        job.agree(problem.rows().agree(problem.budget().require_mapping(answer)))?;
    }
    total.pairs = Pairs::concat(if keeps_vectors { problem.nrows() } else { 0 }, parts);
    total.report.slices = slices;
    if let Some(ranks) = &job.options.ranks {
        share_report(&**ranks, &mut total.report);
    }
    if let Some(error) = total.error.take() {
        total.fail(error);
    }
    Ok(total)
}

/// The stretch around each cut that both neighbours search. The outer ends have none.
fn overlap_zones<T: Scalar>(setting: &Setting<'_, T>, cuts: &[f64]) -> Vec<(f64, f64)> {
    let radius = |k: usize| {
        let accuracy = setting.accuracy(&Region::interval(cuts[k], cuts[k + 1]));
        accuracy.map_or(0.0, |accuracy| accuracy.working.radius())
    };
    let overlap = |k: usize| match k == 0 || k == cuts.len() - 1 {
        true => 0.0,
        false => 2.0 * OVERLAP * radius(k - 1).min(radius(k)),
    };
    (0..cuts.len()).map(|k| (cuts[k] - overlap(k), cuts[k] + overlap(k))).collect()
}

/// Makes the figures of `report` those of all ranks. Its history stays this rank's.
fn share_report(ranks: &dyn crate::ranks::Communicator, report: &mut Report) {
    let Report { completeness, passes, products, factorizations, solves, .. } = *report;
    let all = gather(ranks, &[completeness as usize, passes, products, factorizations, solves]);
    let each = |k: usize| all.iter().map(move |figures| figures[k]);
    let levels = [Completeness::Unknown, Completeness::Probable, Completeness::Certified];
    report.completeness = levels[each(0).min().unwrap_or(0)];
    report.passes = each(1).max().unwrap_or(0);
    [report.products, report.factorizations, report.solves] = [2, 3, 4].map(|k| each(k).sum());
}

fn join_failure(converged: usize) -> Error {
    let advice = "two slices could not be joined, so use one slice";
    Error::NotConverged { passes: 1, converged, advice }
}
