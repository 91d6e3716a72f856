//! Jia and Liu's removal, exactly as their paper prints it.

use super::{Reason, SpuriousFilter, Verdict};
use crate::accuracy::chains;
use crate::dense;
use crate::error::{Error, Result};
use crate::projection::{Candidates, Projection};
use crate::scalar::Scalar;

/// The paper's value of both κ(X) and C for a general problem.
const GENERAL_CONSTANT: f64 = 100.0;

/// The removal step of Jia and Liu's Algorithm 5.2, without the safeguards of [`RefinedRemoval`](super::RefinedRemoval).
///
/// 1. Two values are in one cluster if a chain with |λᵢ − λⱼ| ≤ κ(‖rᵢ‖ + ‖rⱼ‖) links them.
/// 2. A cluster of k keeps as many vectors as they have singular values above √k·max C‖rⱼ‖/gⱼ, where gⱼ is the
///    distance from λⱼ to the values of all other clusters. The paper lets any be removed; this keeps those that a
///    pivoted QR takes first.
///
/// For a Hermitian problem κ = C = 1, and otherwise both are 100. The paper's own vectors are those of
/// [`RefinedRitz::one_by_one`](crate::extract::RefinedRitz::one_by_one).
#[derive(Clone, Copy, Debug, Default)]
pub struct PrintedRemoval {
    constant: Option<f64>,
}

impl PrintedRemoval {
    /// The policy.
    pub fn new() -> Self {
        Self::default()
    }

    /// The value of both κ and C, at least 1.
    #[must_use]
    pub fn constant(self, constant: f64) -> Self {
        Self { constant: Some(constant) }
    }
}

impl<T: Scalar> SpuriousFilter<T> for PrintedRemoval {
    #[inline(never)]
    fn judge(
        &self,
        projection: &Projection<T>,
        candidates: &Candidates<T>,
    ) -> Result<Vec<Verdict>> {
        let usual = if projection.is_hermitian() { 1.0 } else { GENERAL_CONSTANT };
        let constant = self.constant.unwrap_or(usual);
        Error::require(constant >= 1.0, "constant", "it must be at least 1")?;
        let (values, residuals) = (candidates.values(), candidates.residuals());
        let (all, distance) =
            (Vec::from_iter(0..values.len()), |i: usize, j: usize| (values[i] - values[j]).norm());
        let mut verdicts = vec![Verdict::Remove(Reason::Dependent); values.len()];
        for members in
            chains(&all, &|i, j| distance(i, j) <= constant * (residuals[i] + residuals[j]))
        {
            let others: Vec<usize> = all.iter().copied().filter(|k| !members.contains(k)).collect();
            let gap =
                |j: usize| others.iter().map(|&k| distance(j, k)).fold(f64::INFINITY, f64::min);
            let worst = dense::largest(members.iter().map(|&j| constant * residuals[j] / gap(j)));
            let threshold = (members.len() as f64).sqrt() * worst;
            let vectors = dense::select(candidates.vectors(), &members);
            let rank =
                dense::svd(vectors.as_ref())?.values.partition_point(|&value| value > threshold);
            let chosen = dense::pivoted_triangle(vectors, 0.0, 1).0;
            chosen.into_iter().take(rank).for_each(|k| verdicts[members[k]] = Verdict::Keep);
        }
        Ok(verdicts)
    }

    fn name(&self) -> String {
        "printed".into()
    }
}
