//! The parts of a pass's record that both drivers share.

use std::time::Instant;

use crate::dense;
use crate::projection::{Candidates, Projection};
use crate::scalar::{Scalar, c64};
use crate::solver::history::{Pass, Removal, RitzValue};
use crate::spurious::Verdict;
use crate::subspace::BuildContext;

/// The worst residual of a pass that retains nothing: that of a vector which says nothing. Zero would read as converged.
pub(super) const NOTHING_RETAINED: f64 = 1.0;

/// The clock and the count of solves when a pass began.
pub(super) struct Meter {
    started: Instant,
    solves: usize,
}

impl Meter {
    pub(super) fn start<T: Scalar>(context: &BuildContext<'_, T>) -> Self {
        Self { started: Instant::now(), solves: context.resolvents.solves() }
    }

    /// Enters the work since then in the `record`.
    pub(super) fn read<T: Scalar>(&self, context: &BuildContext<'_, T>, record: &mut Pass) {
        record.products = context.problem().products();
        record.solves = context.resolvents.solves() - self.solves;
        record.seconds = self.started.elapsed().as_secs_f64();
    }
}

/// All Ritz values, each with what became of the candidate nearest to it. The policy has `retained` some candidates
/// and `removed` the others, and the driver has `dropped` some of the first.
pub(super) fn ritz_values<T: Scalar>(
    projection: &Projection<T>,
    retained: &Candidates<T>,
    removed: &[Removal],
    dropped: &[Removal],
) -> Vec<RitzValue> {
    let relative = |pairs: &Candidates<T>, k: usize| pairs.residuals()[k] / projection.scale();
    let of_removal = |one: &Removal| (one.value, one.residual, Verdict::Remove(one.reason));
    let kept = |k: usize| (retained.values()[k], relative(retained, k), Verdict::Keep);
    let mut candidates: Vec<_> = (0..retained.len()).map(kept).collect();
    for one in dropped {
        let others = candidates.iter_mut().filter(|other| other.2 == Verdict::Keep);
        let distance = |other: &(c64, f64, Verdict)| {
            (one.value - other.0).l1_norm() + projection.scale() * (one.residual - other.1).abs()
        };
        if let Some(same) = others.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
            *same = of_removal(one);
        }
    }
    candidates.extend(removed.iter().map(of_removal));

    let ritz = projection.ritz();
    let unjudged = |k: usize| RitzValue {
        value: ritz.values()[k],
        residual: relative(ritz, k),
        candidate: None,
        verdict: None,
    };
    let mut all: Vec<RitzValue> = (0..ritz.len()).map(unjudged).collect();
    // The best candidates choose first, since a ghost's value may have moved onto theirs.
    for k in dense::order_by(candidates.len(), |k| candidates[k].1) {
        let (value, residual, verdict) = candidates[k];
        let distance = |ritz: &RitzValue| (ritz.value - value).l1_norm().min(f64::MAX);
        let free = all.iter_mut().filter(|ritz| ritz.verdict.is_none());
        if let Some(nearest) = free.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
            (nearest.candidate, nearest.verdict) = (Some((value, residual)), Some(verdict));
        }
    }
    all
}
