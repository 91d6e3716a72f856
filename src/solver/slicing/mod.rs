//! Spectrum slicing: searches of overlapping subintervals, on threads and ranks, joined at gaps.

mod seams;
mod stream;

pub(super) use seams::widest_gap;
use stream::Stream;

use super::report::{Completeness, Outcome, Report};
use super::setting::Setting;
use crate::accuracy::Pairs;
use crate::error::{Error, Result};
use crate::parallel;
use crate::plan::Sizing;
use crate::problem::Problem;
use crate::ranks::gather;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::watch::Stage;

/// Neighbours overlap by this share of the narrower one, so that a gap can be found for the cut.
const OVERLAP: f64 = 0.01;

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

/// Searches the slices between consecutive `cuts`. With ranks, the result holds this rank's pairs.
pub(super) fn solve<T: Scalar>(
    setting: &Setting<'_, T>,
    problem: &Problem<'_, T>,
    cuts: &[f64],
) -> Result<Outcome<T>> {
    let (job, slices) = (setting.job, cuts.len() - 1);
    let (rank, size) =
        job.options.ranks.as_ref().map_or((0, 1), |ranks| (ranks.rank(), ranks.size()));
    let layout = Layout { slices, each: slices.div_ceil(size), rank };
    problem.watch().begin(layout.own().len());
    let zones = overlap_zones(setting, cuts);
    let together = problem.rows().concurrency().min(layout.own().len()).max(1);
    let mut inner = setting.clone();
    // Making the slices orthogonal may double a residual.
    inner.tolerance *= if setting.keeps_vectors { 0.5 } else { 1.0 };
    inner.sizing = Sizing { count: None, ..setting.sizing };
    let search = |slice: usize| {
        let problem = problem.on_threads(problem.threads() / together).counted_apart();
        let budget = problem.memory().budget / together;
        let problem = problem.within(budget);
        let mut outcome =
            inner.search(&problem, &Region::interval(zones[slice].0, zones[slice + 1].1), slice);
        outcome.report.products = problem.products();
        if !setting.keeps_vectors && !setting.hands_out_slices {
            outcome.pairs.take_vectors();
        }
        outcome
    };
    let outcomes = if setting.hands_out_slices {
        let asked = Region::interval(cuts[0], cuts[slices]);
        let stream = Stream { setting, problem, asked: &asked, zones: &zones, layout, together };
        stream.run(&search)
    } else {
        parallel::map(together, layout.own().collect(), search)
    };

    let mut total = Outcome::certainly_empty(problem.nrows());
    total.legacy.survey = Some(setting.survey.clone());
    let mut parts = Vec::new();
    for outcome in outcomes {
        total.report.absorb(outcome.report);
        total.error = total.error.or(outcome.error);
        parts.push(outcome.pairs);
    }
    total.error = job.agree(total.error.map_or(Ok(()), Err)).err();
    problem.watch().enter(Stage::Joining);
    if !setting.hands_out_slices {
        total.error = total.error.or(seams::separate(job, layout, &zones, &mut parts).err());
    }
    if total.error.is_none() && setting.keeps_vectors {
        total.error = seams::orthogonalize(setting, problem, layout, &mut parts)
            .and_then(|()| seams::recheck(setting, problem, (cuts[0], cuts[slices]), &mut parts))
            .err();
    }
    total.pairs = Pairs::concat(if setting.keeps_vectors { problem.nrows() } else { 0 }, parts);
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
    let reach = |k: usize| {
        if k == 0 || k == cuts.len() - 1 {
            0.0
        } else {
            2.0 * OVERLAP * radius(k - 1).min(radius(k))
        }
    };
    (0..cuts.len()).map(|k| (cuts[k] - reach(k), cuts[k] + reach(k))).collect()
}

/// Makes the figures of `report` those of all ranks. Its history stays this rank's.
fn share_report(ranks: &dyn crate::ranks::Communicator, report: &mut Report) {
    let own = [
        report.completeness as usize,
        report.passes,
        report.products,
        report.factorizations,
        report.solves,
    ];
    let levels = [Completeness::Unknown, Completeness::Probable, Completeness::Certified];
    for (rank, [level, passes, products, factorizations, solves]) in
        gather(ranks, &[own]).concat().into_iter().enumerate()
    {
        if rank != ranks.rank() {
            report.absorb(Report {
                completeness: levels[level],
                passes,
                products,
                factorizations,
                solves,
                ..Report::empty()
            });
        }
    }
}

fn seam_failure(converged: usize) -> Error {
    Error::NotConverged {
        passes: 1,
        converged,
        advice: "two slices could not be joined, so use one slice",
    }
}
