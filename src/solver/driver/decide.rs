//! The last step of a pass: finish, give up, or go on, and how.

use super::evidence::Evidence;
use super::extract::Judged;
use super::project::Projected;
use super::state::State;
use super::verify::Verified;
use crate::accuracy::Doubt;
use crate::dense;
use crate::error::{Error, Result};
use crate::plan::Options;
use crate::scalar::{Scalar, c64, hopeless_condition};
use crate::solver::history::Step;
use crate::solver::report::Completeness;
use crate::subspace::BuildContext;

/// Stalls without a newly converged pair, after which the run gives up. The subspace has grown
/// more than a hundredfold by then.
const MOST_STALLS: usize = 8;
/// The same where a larger subspace is unlikely to help.
const MOST_STALLS_AT_A_LIMIT: usize = 3;
/// The first stalls may only need a few spare columns, so they grow the subspace gently.
const GENTLE_STALLS: usize = 2;
const GENTLE_GROWTH: f64 = 1.5;
/// Later stalls, and a subspace that is plainly too small, double it.
const FULL_GROWTH: f64 = 2.0;
/// A subspace with this share of its Ritz values in the region is too small for them.
const SATURATED: f64 = 0.9;
/// A residual within this many times the rounding level may never fall further.
const NEAR_ROUNDING: f64 = 100.0;

/// What the driver does after a pass.
pub(super) struct Decision {
    pub(super) step: Step,
    /// The factor by which the subspace should grow.
    pub(super) growth: f64,
    pub(super) block_exhausted: bool,
    pub(super) progress: Progress,
    /// κ(X), for the report.
    pub(super) kappa: f64,
    proof: Option<Completeness>,
    /// The value to blame, if the run gives up.
    doubt: Option<Doubt>,
    /// What the user should change, if the run gives up.
    advice: &'static str,
}

impl Decision {
    /// How the search ends, if it does, with this many `converged` pairs after these `passes`.
    pub(super) fn end(&self, converged: usize, passes: usize) -> Option<Result<Completeness>> {
        match self.step {
            Step::Finish => self.proof.map(Ok),
            Step::GiveUp => Some(Err(self.doubt.map_or(
                Error::NotConverged { passes, converged, advice: self.advice },
                Error::from,
            ))),
            Step::Restart | Step::Grow | Step::Lock => None,
        }
    }
}

pub(super) fn decide<T: Scalar>(
    options: &Options,
    context: &BuildContext<'_, T>,
    state: &State<T>,
    projected: &Projected<T>,
    judged: &Judged<T>,
    verified: &Verified<T>,
    evidence: Evidence,
) -> Decision {
    let mut kappa = verified.kappa;
    // Rounding can make Ritz vectors of a multiple value look defective, so a complete set overrules them.
    if evidence.proof.is_none() && !context.problem().is_hermitian() && options.kappa.is_none() {
        kappa = kappa.max(worst_conditioned(projected).kappa);
    }
    let is_drowned = projected.amplification > hopeless_condition::<T>();
    let is_hopeless = kappa > hopeless_condition::<T>();
    let suspect = is_hopeless.then(|| Doubt { kappa, ..worst_conditioned(projected) });
    let doubt =
        verified
            .doubt
            .or(suspect
                .filter(|suspect| suspect.error > context.accuracy.widest_error() || is_drowned));
    let mut facts = Facts::new(context, state, projected, judged, verified, evidence);
    facts.at_a_limit |= is_hopeless || doubt.is_some();
    let out_of_passes = context.pass >= options.max_passes;

    let mut progress = state.progress;
    let (step, growth) = match evidence.proof {
        proof if verified.doubt.is_some() && (proof.is_some() || projected.is_whole) => {
            (Step::GiveUp, 1.0)
        }
        Some(_) => (Step::Finish, 1.0),
        None if out_of_passes || is_drowned => (Step::GiveUp, 1.0),
        None if !options.adaptive => (Step::Restart, 1.0),
        None => progress.advise(&facts),
    };
    let advice = if facts.at_a_limit {
        "the residuals are at rounding level, so loosen the tolerance"
    } else if projected.gain.is_none() && !projected.is_whole && verified.pairs.len() == 0 {
        "the builder found nothing, and only a filter with a declared gain or a certified count can show that nothing is there"
    } else if out_of_passes {
        "allow more passes, or resume from the partial solution"
    } else {
        "use a sharper filter or another builder, and check that the operator is as accurate as the tolerance"
    };
    let Evidence { proof, block_exhausted, .. } = evidence;
    Decision { step, growth, block_exhausted, progress, kappa, proof, doubt, advice }
}

/// The Ritz value in the region with the largest condition number, or else its centre.
fn worst_conditioned<T: Scalar>(projected: &Projected<T>) -> Doubt {
    let (projection, accuracy) = (&projected.projection, &projected.projection.accuracy);
    let conditions = dense::column_norms(projection.sensitivity.duals.as_ref());
    let wanted = projection
        .ritz()
        .values()
        .iter()
        .zip(conditions)
        .filter(|(value, _)| projection.wants(**value));
    let worst = wanted.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(&value, kappa)| (value, kappa));
    let (value, kappa) = worst.unwrap_or((accuracy.working.centre(), 1.0));
    let kappa = kappa.max(projected.amplification).min(1.0 / T::EPSILON);
    Doubt { value, kappa, error: kappa * accuracy.usual_error() }
}

/// What a pass showed.
struct Facts {
    converged: usize,
    /// Retained pairs that have not converged.
    open: usize,
    /// The correct digits of all retained pairs, and of the evidence, added up.
    digits: f64,
    /// Nearly all Ritz values are in the region: the subspace is too small.
    saturated: bool,
    block_exhausted: bool,
    /// The open pairs are at rounding level, or the eigenvectors are hopelessly conditioned.
    at_a_limit: bool,
}

impl Facts {
    fn new<T: Scalar>(
        context: &BuildContext<'_, T>,
        state: &State<T>,
        projected: &Projected<T>,
        judged: &Judged<T>,
        verified: &Verified<T>,
        evidence: Evidence,
    ) -> Self {
        let (accuracy, open) = (&context.accuracy, &verified.open);
        let radius = accuracy.working.radius();
        let digits = |residual: &f64| (radius / residual.max(accuracy.target)).log10().max(0.0);
        let ritz_values = projected.projection.ritz().values();
        let inside = ritz_values.iter().filter(|&&value| accuracy.wants(value)).count();
        let unlocked = inside.saturating_sub(state.locked.len()) as f64;
        let can_grow = projected.columns < context.problem().order();
        // A tight crowd next door has small residuals too, but a larger subspace resolves it.
        let is_inside = |&value: &c64| accuracy.admits(value, accuracy.usual_error());
        let is_at_rounding = |&residual: &f64| residual <= NEAR_ROUNDING * accuracy.rounding;
        Self {
            converged: verified.pairs.len(),
            open: open.len(),
            digits: judged.retained.residuals().iter().map(digits).sum::<f64>() + evidence.digits,
            saturated: can_grow && unlocked >= SATURATED * projected.columns as f64,
            block_exhausted: evidence.block_exhausted,
            at_a_limit: open.values().iter().any(is_inside)
                && open.residuals().iter().all(is_at_rounding),
        }
    }
}

/// How the passes so far have gone.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Progress {
    /// The digits of the last pass, unless the block was renewed since.
    digits: Option<f64>,
    most_converged: usize,
    /// The stalls since a pair last converged.
    fruitless: usize,
    grown_since_lock: bool,
    has_stalled: bool,
}

impl Progress {
    pub(super) fn has_stalled(&self) -> bool {
        self.has_stalled
    }

    /// The next step, and the factor by which the subspace should grow.
    fn advise(&mut self, facts: &Facts) -> (Step, f64) {
        // Less than a digit per open pair is not worth another pass of the same kind.
        let stalled =
            self.digits.is_some_and(|before| facts.digits - before < facts.open.max(1) as f64);
        self.has_stalled |= stalled;
        if facts.converged > self.most_converged {
            (self.most_converged, self.fruitless) = (facts.converged, 0);
        } else if stalled && !facts.saturated {
            self.fruitless += 1;
        }
        let patience = if facts.at_a_limit { MOST_STALLS_AT_A_LIMIT } else { MOST_STALLS };
        let growth = if self.fruitless > GENTLE_STALLS { FULL_GROWTH } else { GENTLE_GROWTH };
        let advice = if self.fruitless > patience {
            (Step::GiveUp, 1.0)
        } else if facts.block_exhausted && (facts.open == 0 || stalled) {
            (Step::Lock, if facts.saturated { FULL_GROWTH } else { 1.0 })
        } else if facts.saturated {
            (Step::Grow, FULL_GROWTH)
        } else if stalled {
            (if self.grown_since_lock { Step::Lock } else { Step::Grow }, growth)
        } else {
            (Step::Restart, 1.0)
        };
        self.grown_since_lock = advice.0 != Step::Lock && (self.grown_since_lock || stalled);
        self.digits = (advice.0 != Step::Lock).then_some(facts.digits);
        advice
    }
}
