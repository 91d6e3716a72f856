//! Whether the passes of a search gain enough, and what to change if they do not.

use crate::plan::GENTLE_GROWTH;
use crate::solver::history::Step;

/// Stalls without a newly converged pair, after which the run gives up. The subspace has grown
/// more than a hundredfold by then.
const MOST_STALLS: usize = 8;
/// The same where a larger subspace is unlikely to help. Before that many, it only grows gently.
const MOST_STALLS_AT_A_LIMIT: usize = 3;

/// What a pass showed.
pub(super) struct Symptoms {
    pub(super) converged: usize,
    /// Retained pairs that have not converged.
    pub(super) unconverged: usize,
    /// The correct digits of all retained pairs, and of the evidence, added up.
    pub(super) digits: f64,
    /// Nearly all Ritz values are in the region: the subspace is too small.
    pub(super) saturated: bool,
    pub(super) block_exhausted: bool,
    /// The unconverged pairs are at rounding level, or the eigenvectors are hopelessly conditioned.
    pub(super) at_a_limit: bool,
}

/// How the passes so far have gone.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trend {
    /// The digits of the last pass, unless the block was renewed since.
    digits: Option<f64>,
    most_converged: usize,
    /// The stalls since a pair last converged.
    fruitless: usize,
    grown_since_lock: bool,
    has_stalled: bool,
}

impl Trend {
    /// That of a search which no further pass will make more accurate.
    pub(super) fn settled() -> Self {
        Self { has_stalled: true, ..Self::default() }
    }

    pub(super) fn has_stalled(&self) -> bool {
        self.has_stalled
    }

    /// The next step, and the factor by which the subspace should grow.
    pub(super) fn advise(&mut self, symptoms: &Symptoms) -> (Step, f64) {
        // Less than a digit per unconverged pair is not worth another pass of the same kind.
        let stalled = self
            .digits
            .is_some_and(|before| symptoms.digits - before < symptoms.unconverged.max(1) as f64);
        self.has_stalled |= stalled;
        if symptoms.converged > self.most_converged {
            (self.most_converged, self.fruitless) = (symptoms.converged, 0);
        } else if stalled && !symptoms.saturated {
            self.fruitless += 1;
        }
        let patience = if symptoms.at_a_limit { MOST_STALLS_AT_A_LIMIT } else { MOST_STALLS };
        let growth = if self.fruitless >= MOST_STALLS_AT_A_LIMIT { 2.0 } else { GENTLE_GROWTH };
        // A subspace that is plainly too small doubles.
        let advice = if self.fruitless > patience {
            (Step::GiveUp, 1.0)
        } else if symptoms.block_exhausted && (symptoms.unconverged == 0 || stalled) {
            (Step::Lock, if symptoms.saturated { 2.0 } else { 1.0 })
        } else if symptoms.saturated {
            (Step::Grow, 2.0)
        } else if stalled {
            (if self.grown_since_lock { Step::Lock } else { Step::Grow }, growth)
        } else {
            (Step::Restart, 1.0)
        };
        self.grown_since_lock = advice.0 != Step::Lock && (self.grown_since_lock || stalled);
        self.digits = (advice.0 != Step::Lock).then_some(symptoms.digits);
        advice
    }
}
