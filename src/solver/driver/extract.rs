//! The third and fourth steps of a pass: extract candidates, and remove the spurious ones.

use crate::error::{Error, Result};
use crate::extract::Extractor;
use crate::projection::{Candidates, Projection};
use crate::scalar::Scalar;
use crate::solver::history::Removal;
use crate::spurious::{Reason, SpuriousFilter, Verdict};
use crate::subspace::BuildContext;

/// The candidates after the removal policy's verdicts.
pub(super) struct Judged<T> {
    pub(super) retained: Candidates<T>,
    pub(super) removed: Vec<Removal>,
}

/// The extractor's candidates in and near the region.
pub(super) fn extract<T: Scalar>(
    extractor: &dyn Extractor<T>,
    context: &BuildContext<'_, T>,
    projection: &Projection<T>,
) -> Result<Candidates<T>> {
    let checked = extractor.extract(projection).and_then(|candidates| {
        let rows = candidates.vectors().nrows();
        Error::require_size("a candidate's vector", projection.dimension(), rows)?;
        Ok(candidates.filter(|k| projection.wants(candidates.values()[k])))
    });
    context.problem().rows().agree(checked)
}

pub(super) fn remove<T: Scalar>(
    policy: &dyn SpuriousFilter<T>,
    context: &BuildContext<'_, T>,
    projection: &Projection<T>,
    candidates: &Candidates<T>,
) -> Result<Judged<T>> {
    let checked = policy.judge(projection, candidates).and_then(|verdicts| {
        let what = "the removal policy's list of verdicts";
        Error::require_size(what, candidates.len(), verdicts.len()).map(|()| verdicts)
    });
    let verdicts = context.problem().rows().agree(checked)?;
    let mut removed = Vec::new();
    for (k, verdict) in verdicts.iter().enumerate() {
        if let Verdict::Remove(reason) = *verdict {
            removed.push(removal(projection, candidates, k, reason));
        }
    }
    Ok(Judged { retained: candidates.filter(|k| verdicts[k] == Verdict::Keep), removed })
}

/// The record that pair `k` was removed.
pub(super) fn removal<T: Scalar>(
    projection: &Projection<T>,
    pairs: &Candidates<T>,
    k: usize,
    reason: Reason,
) -> Removal {
    let residual = pairs.residuals()[k] / projection.scale();
    Removal { value: pairs.values()[k], residual, reason }
}
