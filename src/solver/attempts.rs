//! The one loop that runs plans: choose, run, certify, recover.

use std::cell::OnceCell;
use std::collections::VecDeque;

use super::answer::Answer;
use super::certify::certify;
use super::locate::locate;
use super::report::Outcome;
use super::request::Request;
use super::runner::Runner;
use super::{both_ends, normalized};
use crate::error::Result;
use crate::goal::Goal;
use crate::plan::{Division, Normalizing, Plan, Recovery};
use crate::region::Region;
use crate::scalar::Scalar;
use crate::select::{Anchor, Wanted};

/// The wanted pairs, and a region that holds just those.
#[inline(never)]
pub(super) fn solve<T: Scalar>(
    request: Request<'_, T>,
    wanted: &Wanted,
) -> Result<(Outcome<T>, Region)> {
    let (job, original) = (request.job, request.original);
    let mut answer = Answer::new(original);
    let (ranking, mut region, plans) = request.first_plans(wanted)?;
    let mut fallbacks = VecDeque::from(plans);
    let normalizing =
        if fallbacks.is_empty() { Normalizing::Never } else { request.normalizing(ranking) };
    let normalized = Plan { division: Division::Normalized, ..Plan::first(region.clone(), None) };
    let mut last_resort = (normalizing == Normalizing::Last).then(|| normalized.clone());
    if normalizing == Normalizing::First {
        fallbacks.push_front(normalized);
    }
    let mut plans = Vec::from_iter(fallbacks.pop_front());
    if plans.is_empty() {
        return Ok((Outcome::certainly_empty(original.nrows()), region));
    }
    // A cut between two ranks needs the values of both, so each hands over all at its end.
    let hands_out_slices =
        job.recipient.is_some() && job.options.ranks.is_none() && ranking.is_none();
    // A search borrows what locating its window has made.
    let (prepared, spectrum) = (OnceCell::new(), OnceCell::new());
    let mut runner = Runner::new(Request { hands_out_slices, ..request });
    let mut recovery =
        Recovery::new(&request.facts(original), ranking, hands_out_slices, fallbacks);

    while let Some(mut plan) = plans.pop() {
        if let (Division::Unlocated(shortcut), Some(ranking)) = (&plan.division, ranking) {
            if ranking.anchor == Anchor::Largest {
                answer.take(both_ends::solve(request, ranking)?);
                break;
            }
            let problem = request.prepare(ranking.scaling_modulus())?;
            let located = job.agree(locate(
                request,
                prepared.get_or_init(|| problem),
                ranking,
                shortcut.as_ref(),
                &mut answer,
            ))?;
            runner.request.spectrum = located.spectrum.map(|found| spectrum.get_or_init(|| found));
            (plan, runner.pilot) = (located.plan, located.pilot);
        }
        let mut outcome = match plan.division {
            Division::Normalized => {
                runner.forget();
                let solved = normalized::solve(request, wanted).transpose();
                let Some(solved) = solved else { break };
                solved.unwrap_or_else(|error| Outcome::failed(original.nrows(), error))
            }
            _ => runner.run(&plan, plans.is_empty(), answer.vectors()),
        };
        let findings = certify(&runner, &plan, ranking, &mut outcome);
        region = match ranking.filter(|_| plan.window.is_none()) {
            Some(ranking) => Goal::of_count(ranking).region(
                outcome
                    .keys(ranking)
                    .iter()
                    .map(|[key, error]| key + error)
                    .fold(f64::MIN, f64::max),
            ),
            None => plan.region.clone(),
        };
        answer.add(&plan, outcome, &findings);
        recovery.found_in_cells = runner.found_in_cells();
        if findings.trouble.is_some() {
            recovery.recover(plan, &findings, &answer.findings, &mut plans);
        }
        if plans.is_empty() && answer.findings.may_be_far_from_normal() {
            let may_help = |_: &Plan| Normalizing::may_help(&request.facts(original), ranking);
            plans.extend(last_resort.take().filter(may_help));
        }
        if findings.trouble.is_some() {
            answer.make_way(job, plans.last());
        }
    }
    Ok((answer.into_outcome(ranking), region))
}
