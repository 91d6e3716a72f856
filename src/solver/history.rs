//! The records of one attempt, and of one pass.

use std::fmt;

use crate::plan::Trouble;
use crate::scalar::c64;
use crate::spurious::{Reason, Verdict};

/// One plan that a solve has run. Most solves need one; [`Trouble`] leads to another, or to an error.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Attempt {
    /// What it searched and how, as text.
    pub plan: String,
    /// Why it ended, unless it did all that it was meant to.
    pub trouble: Option<Trouble>,
    /// The products of A with one vector, with those of the estimates before it.
    pub products: usize,
    /// The factorizations of zB − A.
    pub factorizations: usize,
    /// The shifted solves with one vector.
    pub solves: usize,
}

impl fmt::Display for Attempt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { plan, trouble, products, factorizations, solves } = self;
        let end = trouble.map_or("done".into(), |trouble| trouble.to_string());
        write!(
            f,
            "{plan}: {end}; {products} products, {factorizations} factorizations, {solves} solves"
        )
    }
}

/// What happened in one pass.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pass {
    /// The slice, from 0.
    pub slice: usize,
    /// The number of the pass within its slice, from 1.
    pub number: usize,
    /// The builder's name.
    pub builder: String,
    /// The builder's parameters, as text.
    pub details: String,
    /// The columns of the starting block.
    pub block: usize,
    /// The dimension of the subspace, locked vectors included.
    pub dimension: usize,
    /// The vectors that were locked.
    pub locked: usize,
    /// The pairs that the extractor offered.
    pub candidates: usize,
    /// Those that the removal policy kept.
    pub retained: usize,
    /// What the removal policy or the driver removed, and why.
    pub removed: Vec<Removal>,
    /// All Ritz values of the subspace, also those outside the region, with what became of each.
    pub ritz: Vec<RitzValue>,
    /// The pairs that meet the tolerance.
    pub converged: usize,
    /// The largest relative residual of a retained pair; 1 if none was retained.
    pub worst_residual: f64,
    /// The products with one vector in this slice so far.
    pub products: usize,
    /// The shifted solves with one vector in this pass.
    pub solves: usize,
    /// The time that this pass took.
    pub seconds: f64,
    /// What the driver does next.
    pub next: Step,
}

/// One Ritz value of a pass.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RitzValue {
    /// The value.
    pub value: c64,
    /// The residual of its Ritz vector, relative to ‖A‖.
    pub residual: f64,
    /// The value and the relative residual of the extractor's candidate for it, if there was one.
    /// Each candidate is matched to the nearest Ritz value that a better one has not taken.
    pub candidate: Option<(c64, f64)>,
    /// What the removal policy, or after it the driver, made of that candidate.
    pub verdict: Option<Verdict>,
}

/// A candidate that was removed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Removal {
    /// Its value.
    pub value: c64,
    /// Its residual, relative to ‖A‖.
    pub residual: f64,
    /// Why it was removed.
    pub reason: Reason,
}

/// What the driver does after a pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Step {
    /// Nothing is missing.
    Finish,
    /// It goes on from the filtered block.
    Restart,
    /// It does so with a larger subspace.
    Grow,
    /// It locks what has converged, and starts from fresh random vectors.
    Lock,
    /// More passes would not help, or are not allowed.
    GiveUp,
}

impl fmt::Display for Pass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "slice {} pass {} ({}", self.slice, self.number, self.builder)?;
        if !self.details.is_empty() {
            write!(f, ": {}", self.details)?;
        }
        let Self { dimension, retained, candidates, converged, worst_residual, next, .. } = self;
        write!(f, "): dimension {dimension}, kept {retained} of {candidates}, ")?;
        write!(f, "{converged} converged, worst residual {worst_residual:.1e}; {next:?}")
    }
}
