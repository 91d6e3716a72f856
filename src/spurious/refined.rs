//! Jia and Liu's tune-free removal.

use faer::MatRef;

use super::{Reason, SpuriousFilter, Verdict};
use crate::dense;
use crate::error::{Error, Result};
use crate::projection::{Candidates, Projection};
use crate::scalar::{Scalar, hopeless_condition};

/// A Hermitian problem's vector this near the span of all others is a mixture of them.
const MIXTURE: f64 = 0.1;

/// Removes the extra vectors of each cluster by a rank test, with no threshold to choose.
///
/// 1. A pair with ‖(A − c)x‖ > h, for the region's centre c and radius h, shows no eigenvalue there.
/// 2. The others are [clustered](Candidates::clusters) by |λᵢ − λⱼ| ≤ κ(‖rᵢ‖ + ‖rⱼ‖).
/// 3. In a cluster of k at the distance g from the next, a vector is within C‖r‖/g of the
///    eigenspace. So it is extra if it is within 2√k·C‖r‖/g of the span of the better ones. That
///    threshold is capped at ½, so no cluster is emptied.
/// 4. A vector whose residual nears g may be a mixture from several clusters. Then a Hermitian
///    problem's vectors, which should be orthogonal, are also tested all together.
///
/// For a Hermitian problem κ = C = 1. Otherwise both default to [`Projection::kappa`].
#[derive(Clone, Copy, Debug, Default)]
pub struct RefinedRemoval {
    constant: Option<f64>,
    kappa: Option<f64>,
}

impl RefinedRemoval {
    /// The policy.
    pub fn new() -> Self {
        Self::default()
    }

    /// The κ that scales the clustering, and the default of C; at least 1. Unlike [`Solver::kappa`](crate::Solver::kappa),
    /// it leaves the error bounds alone.
    #[must_use]
    pub fn kappa(mut self, kappa: f64) -> Self {
        self.kappa = Some(kappa);
        self
    }

    /// The constant C of the rank test, at least 1.
    #[must_use]
    pub fn rank_constant(mut self, constant: f64) -> Self {
        self.constant = Some(constant);
        self
    }
}

impl<T: Scalar> SpuriousFilter<T> for RefinedRemoval {
    #[inline(never)]
    fn judge(
        &self,
        projection: &Projection<T>,
        candidates: &Candidates<T>,
    ) -> Result<Vec<Verdict>> {
        let kappa = self.kappa.unwrap_or(projection.kappa());
        let constant = self.constant.unwrap_or(kappa);
        Error::require(kappa >= 1.0, "kappa", "it must be at least 1")?;
        Error::require(constant >= 1.0, "rank constant", "it must be at least 1")?;
        let (centre, radius) = (projection.region().centre(), projection.region().radius());
        let plausible = |&k: &usize| {
            let (distance, residual) =
                ((candidates.values()[k] - centre).norm(), candidates.residuals()[k]);
            distance.hypot(residual) <= radius || projection.is_promising(candidates, k)
        };
        let indices: Vec<usize> = (0..candidates.len()).filter(plausible).collect();
        let mut verdicts = vec![Verdict::Remove(Reason::LargeResidual); candidates.len()];
        indices.iter().for_each(|&k| verdicts[k] = Verdict::Remove(Reason::Dependent));

        let pairs = candidates.select(&indices);
        let clusters = pairs.clusters(kappa, projection.rounding());
        let least = if projection.is_hermitian() { 1e-3 } else { 1.0 / hopeless_condition::<T>() };
        let (mut kept, mut doubtful) = (Vec::new(), false);
        for (members, gap) in clusters.iter().zip(pairs.gaps(&clusters, 2.0 * radius)) {
            let factor = 2.0 * (members.len() as f64).sqrt() * constant / gap;
            let thresholds: Vec<f64> = members
                .iter()
                .map(|&k| (factor * pairs.residuals()[k]).max(least).min(0.5))
                .collect();
            let chosen = independent(dense::select(pairs.vectors(), members).as_ref(), &thresholds);
            doubtful |= chosen.len() > 1 && chosen.iter().any(|&k| thresholds[k] > MIXTURE);
            kept.extend(chosen.iter().map(|&k| members[k]));
        }
        if doubtful && projection.is_hermitian() {
            kept = without_mixtures(&pairs, &kept);
        }
        kept.iter().for_each(|&k| verdicts[indices[k]] = Verdict::Keep);
        Ok(verdicts)
    }

    fn name(&self) -> String {
        "refined".into()
    }
}

/// The pairs `kept`, but for those whose vectors are combinations of the others.
fn without_mixtures<T: Scalar>(pairs: &Candidates<T>, kept: &[usize]) -> Vec<usize> {
    let kept = dense::sorted_by(kept, |k| pairs.residuals()[k]);
    let vectors = dense::select(pairs.vectors(), &kept);
    dense::pick(&kept, &independent(vectors.as_ref(), &vec![MIXTURE; kept.len()]))
}

/// A largest set of the unit `vectors` in which each is further than its threshold from the span of
/// those chosen before. Lower thresholds are preferred, and then earlier vectors.
pub(crate) fn independent<T: Scalar>(vectors: MatRef<'_, T>, thresholds: &[f64]) -> Vec<usize> {
    if vectors.ncols() <= 1 {
        return (0..vectors.ncols()).collect();
    }
    let least = thresholds.iter().copied().fold(f64::INFINITY, f64::min);
    let mut weighted = vectors.to_owned();
    dense::scale_columns(weighted.as_mut(), |k| {
        least / thresholds[k] * (1.0 - 0.1 * k as f64 / thresholds.len() as f64)
    });
    dense::pivoted_triangle(weighted, least, 1).0
}
