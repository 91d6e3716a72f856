//! The one loop that runs plans: choose, run, certify, recover.

use super::answer::Answer;
use super::certify::certify;
use super::locate::{Located, locate};
use super::report::Outcome;
use super::request::Request;
use super::runner::Runner;
use crate::error::Result;
use crate::plan::{Plan, Recovery};
use crate::region::Region;
use crate::scalar::Scalar;
use crate::select::Wanted;

/// The wanted pairs, and the region that was searched for them.
#[inline(never)]
pub(super) fn solve<T: Scalar>(
    request: Request<'_, T>,
    wanted: &Wanted,
) -> Result<(Outcome<T>, Region)> {
    let (job, original) = (request.job, request.original);
    let mut answer = Answer::new(original);
    // A pilot run borrows the problem that is prepared for it.
    let (prepared, mut ranking) = (std::cell::OnceCell::new(), None);
    let Located { plan, pilot, spectrum } = match wanted {
        Wanted::Region(region) if original.order() == 0 => {
            return Ok((Outcome::certainly_empty(original.nrows()), region.clone()));
        }
        Wanted::Region(region) => Plan::first(region.clone(), None).into(),
        Wanted::Count(count) => {
            let wanted = *ranking.insert(count.among(original.order())?);
            let problem = request.prepare(wanted.scaling_modulus())?;
            job.agree(locate(request, prepared.get_or_init(|| problem), wanted, &mut answer))?
        }
    };
    // A cut between two ranks needs the values of both, so each hands over all at its end.
    let hands_out_slices =
        job.recipient.is_some() && job.options.ranks.is_none() && ranking.is_none();
    let mut runner =
        Runner::new(Request { hands_out_slices, spectrum: spectrum.as_ref(), ..request }, pilot);
    let is_hermitian = original.is_hermitian();
    let mut recovery = Recovery::new(is_hermitian, ranking, hands_out_slices && is_hermitian);
    let (mut region, mut plans) = (plan.region.clone(), vec![plan]);

    while let Some(plan) = plans.pop() {
        let mut outcome = runner.run(&plan, plans.is_empty(), answer.vectors());
        let findings = certify(&runner, &plan, ranking, &mut outcome);
        region = plan.region.clone();
        answer.add(&plan, outcome, &findings);
        recovery.found_in_cells = runner.found_in_cells();
        if findings.trouble.is_some() {
            recovery.recover(plan, &findings, &answer.findings, &mut plans);
            answer.make_way(job, plans.last());
        }
    }
    Ok((answer.into_outcome(ranking), region))
}
