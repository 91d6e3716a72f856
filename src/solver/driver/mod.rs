//! The one restart loop. Each step of a pass is a function from values to values, in a file of its own.

mod conditions;
mod curvature;
mod decide;
mod evidence;
mod extract;
mod left;
mod polish;
mod project;
mod purify;
mod ranked;
mod record;
mod remainder;
mod restart;
mod space;
mod state;
mod trend;
mod verify;

use decide::{Decision, decide};
pub(super) use evidence::matches_certificate;
use evidence::weigh;
use extract::{Judged, extract, removal, remove};
use left::left_pairs;
use project::{Projected, build, project};
pub(super) use ranked::search_by_ritz_values;
use record::{Meter, NOTHING_RETAINED, ritz_values};
use state::State;
use verify::{Verified, verify};

use super::history::{Pass, Step};
use super::job::Job;
use super::report::{Outcome, Report};
use crate::dense;
use crate::error::Result;
use crate::estimate::Certificate;
use crate::scalar::Scalar;
use crate::spurious::Reason;
use crate::subspace::BuildContext;
use crate::watch::Stage;

/// Left vectors converge as fast as right ones, so they lag by at most this many passes.
const MOST_PASSES_FOR_LEFT: usize = 3;

/// The search of one region or slice: all that stays the same from pass to pass.
pub(super) struct Search<'s, T: Scalar> {
    pub(super) job: &'s Job<'s, T>,
    pub(super) certificate: Option<Certificate>,
    /// Whether the job's resumed pairs apply.
    pub(super) seeded: bool,
}

/// All that one pass made.
struct Passed<T> {
    projected: Projected<T>,
    judged: Judged<T>,
    verified: Verified<T>,
    decision: Decision,
}

impl<T: Scalar> Search<'_, T> {
    /// One pass: Jia and Liu's Algorithm 5.2, with the checks that make its count safe.
    fn pass(&self, context: &mut BuildContext<'_, T>, state: &State<T>) -> Result<Passed<T>> {
        let (job, watch) = (self.job, context.problem().watch());
        watch.enter(Stage::Building);
        let subspace = build(job.builder(), context)?;
        watch.enter(Stage::Checking);
        let mut projected = project(job, context, state, subspace)?;
        let candidates = extract(job.extractor(), context, &projected.projection)?;
        let judged = remove(job.removal_policy(), context, &projected.projection, &candidates)?;
        let verified = verify(&job.options, context, state, &mut projected, &judged.retained)?;
        let evidence = weigh(self.certificate.as_ref(), context, state, &projected, &verified)?;
        let decision =
            decide(&job.options, context, state, &projected, &judged, &verified, evidence);
        Ok(Passed { projected, judged, verified, decision })
    }

    /// Runs passes until nothing is missing, or more would not help.
    pub(super) fn run(&self, mut context: BuildContext<'_, T>) -> Outcome<T> {
        let (mut state, mut report) = (State::new(context.problem().nrows()), Report::empty());
        let result = self.iterate(&mut context, &mut state, &mut report);
        report.passes = report.history.len();
        (report.factorizations, report.solves) = context.resolvents.take_counts();
        let mut outcome =
            Outcome { pairs: state.pairs, adjoint_pairs: state.left, report, ..Outcome::empty(0) };
        outcome.warm_start.spectrum = Some(context.spectrum);

        if let Err(error) = result {
            outcome.fail(error);
        }
        outcome
    }

    fn iterate(
        &self,
        context: &mut BuildContext<'_, T>,
        state: &mut State<T>,
        report: &mut Report,
    ) -> Result<()> {
        let problem = context.problem();
        problem.watch().start_search();
        if self.seeded {
            state.seed(self.job, context)?;
        }
        loop {
            let meter = Meter::start(context);
            let mut passed = self.pass(context, state)?;
            self.wait_for_left_vectors(context, state, &mut passed)?;
            let mut record = self.record(context, state, &passed);
            meter.read(context, &mut record);
            let observed = self.job.observe(&record).and(problem.watch().check());
            let observed = problem.rows().agree(observed);
            report.history.push(record);

            let Passed { projected, verified, decision, .. } = passed;
            // The converged vectors show nothing of a nearly parallel one outside the region.
            let conditions = verified.pairs.conditions.iter().copied().chain([decision.kappa]);
            report.kappa = self.job.options.kappa.unwrap_or(dense::largest(conditions));
            state.absorb(&projected, verified, &decision);
            if let Some(end) = decision.end(state.pairs.len(), context.pass) {
                if self.job.options.must_resolve {
                    let neighbours = projected.projection.ritz().values();
                    context.accuracy.require_resolved(problem, &state.pairs, neighbours)?;
                }
                report.completeness = end?;
                return Ok(());
            }
            observed?;
            state.prepare_next(context, projected, &decision)?;
        }
    }

    /// Takes the wanted left vectors from the test space of a search that is over, or lets it go on for them.
    fn wait_for_left_vectors(
        &self,
        context: &BuildContext<'_, T>,
        state: &mut State<T>,
        Passed { projected, verified, decision, .. }: &mut Passed<T>,
    ) -> Result<()> {
        let options = &self.job.options;
        let is_due = options.left_vectors && decision.step == Step::Finish;
        let Some(test_basis) = projected.test_basis.as_ref().filter(|_| is_due) else {
            return Ok(());
        };
        state.left = left_pairs(context, test_basis, &verified.pairs)?;
        let may_go_on =
            state.passes_for_left < MOST_PASSES_FOR_LEFT && context.pass < options.max_passes;
        if state.left.is_none() && may_go_on {
            (state.passes_for_left, decision.step) = (state.passes_for_left + 1, Step::Restart);
        }
        Ok(())
    }

    fn record(&self, context: &BuildContext<'_, T>, state: &State<T>, passed: &Passed<T>) -> Pass {
        let Passed { projected, judged, verified, decision } = passed;
        let (projection, mut dropped) = (&projected.projection, verified.dependent.clone());
        if decision.step == Step::Finish {
            let ghost = |k| removal(projection, &verified.unconverged, k, Reason::Ghost);
            dropped.extend((0..verified.unconverged.len()).map(ghost));
        }
        Pass {
            slice: context.slice,
            number: context.pass,
            builder: projected.builder.clone(),
            details: projected.details.clone(),
            block: context.block.columns.ncols(),
            dimension: projection.dimension(),
            locked: state.locked.len(),
            candidates: judged.retained.len() + judged.removed.len(),
            retained: judged.retained.len(),
            ritz: ritz_values(projection, &judged.retained, &judged.removed, &dropped),
            removed: [&judged.removed[..], &dropped].concat(),
            converged: verified.pairs.len(),
            worst_residual: match judged.retained.len() + verified.pairs.len() {
                0 => NOTHING_RETAINED,
                _ => verified.worst_residual,
            },
            products: 0,
            solves: 0,
            seconds: 0.0,
            next: decision.step,
        }
    }
}
