//! The fifth step of a pass: from the candidates that were kept to eigenpairs that the driver vouches for.

use faer::Mat;

use super::conditions::{SAFETY, pairs_of, settled_clusters, widen};
use super::extract::removal;
use super::polish::polish;
use super::project::Projected;
use super::purify::measure_purified;
use super::state::State;
use crate::accuracy::{COPY_DISTANCE, Doubt, INDEPENDENT, Measured, Pairs};
use crate::dense;
use crate::error::Result;
use crate::plan::Options;
use crate::projection::{Candidates, InvariantCluster, Projection};
use crate::rounding::NOISE;
use crate::scalar::Scalar;
use crate::solver::history::Removal;
use crate::spurious::{Reason, independent};
use crate::subspace::BuildContext;

/// Polishing only pays in a pass that may be the last: one in which at most this share of the pairs
/// is far from converged, and so may be ghosts.
const GHOST_SHARE: f64 = 0.125;
/// A Hermitian problem's vector that is nearer than this to the span of better ones is a copy of them.
const HERMITIAN_INDEPENDENCE: f64 = 0.2;

/// One pass's retained pairs, after their check by real products.
pub(super) struct Verified<T> {
    /// The coordinates of a well-conditioned basis of the converged pairs: their own, but for clusters.
    pub(super) converged: Candidates<T>,
    pub(super) pairs: Pairs<T>,
    /// That basis at full length, if it is not the pairs' vectors.
    pub(super) span: Option<Mat<T>>,
    /// A value that may or may not belong to the region.
    pub(super) doubt: Option<Doubt>,
    /// Those that have not converged.
    pub(super) unconverged: Candidates<T>,
    /// Those that were copies of others.
    pub(super) dependent: Vec<Removal>,
    pub(super) worst_residual: f64,
    /// κ(X), as given or by the converged vectors.
    pub(super) kappa: f64,
}

impl<T: Scalar> Verified<T> {
    /// The number of pairs, if all have converged.
    pub(super) fn settled(&self) -> Option<usize> {
        self.unconverged.is_empty().then_some(self.pairs.len())
    }
}

pub(super) fn verify<T: Scalar>(
    options: &Options,
    context: &BuildContext<'_, T>,
    state: &State<T>,
    projected: &mut Projected<T>,
    retained: &Candidates<T>,
) -> Result<Verified<T>> {
    let (problem, projection, accuracy) =
        (context.problem(), &projected.projection, &context.accuracy);
    // No rank test can count the copies of a defective value, so a cluster brings its own pairs.
    let clusters = settled_clusters(projection);
    let is_single = |k: usize| clusters.iter().all(|cluster| !cluster.covers(retained.values()[k]));
    let singles = retained.filter(is_single);
    let (promising, unchecked) = singles.partition(|k| projection.is_promising(&singles, k));
    let (mut independent, dependent) = make_independent(projection, &promising)?;

    let inverse = context.resolvents.inverse().filter(|_| projected.has_local_bounds);
    if let Some(inverse) = inverse.filter(|_| problem.is_hermitian()) {
        let distance = |k: usize| (independent.values()[k] - inverse.shift).norm();
        independent = independent.select(&dense::order_by(independent.len(), distance));
    }
    let with_clusters = |part: &dyn Fn(&InvariantCluster<T>) -> Candidates<T>| {
        let parts = std::iter::once(independent.clone())
            .chain(clusters.iter().map(|cluster| part(cluster)));
        Candidates::concat(projection.dimension(), &parts.collect::<Vec<_>>())
    };
    let checked = with_clusters(&|cluster| pairs_of(projection, cluster).clone());
    let values = checked.values().to_vec();
    let vectors = match unchecked.is_empty() && clusters.is_empty() {
        true => projected.space.last_vectors(problem, projection, checked.vectors())?,
        false => projected.space.vectors(problem, projection, checked.vectors())?,
    };
    let mut measured = match inverse {
        Some(inverse) => measure_purified(accuracy, inverse, values, vectors)?,
        None => accuracy.measure(problem, None, values, vectors)?,
    };
    if projected.polishes && unchecked.len() as f64 <= GHOST_SHARE * retained.len() as f64 {
        measured = polish(problem, accuracy, context.bounds(), measured)?;
    }
    let mut doubt = None;
    if !problem.is_hermitian() {
        doubt = widen(options.kappa, context, state, projected, &clusters, &mut measured)?;
    }

    let Measured { pairs, converged: is_converged, .. } = measured;
    let worst_unchecked =
        dense::largest(unchecked.residuals().iter().copied()) / projection.scale();
    let worst_residual = dense::largest(pairs.residuals.iter().copied().chain([worst_unchecked]));
    let converged = with_clusters(&|cluster| cluster.basis.clone()).filter(|k| is_converged[k]);
    let span = || projected.space.vectors(problem, projection, converged.vectors());
    let span = (!clusters.is_empty()).then(span).transpose()?;
    let mut kappa = 1.0;
    if !problem.is_hermitian() {
        kappa = options.kappa.unwrap_or(converged.condition()?.max(projected.amplification));
    }
    let unconverged = [unchecked, checked.filter(|k| !is_converged[k])];
    let record = |&k: &usize| removal(projection, &promising, k, Reason::Dependent);
    Ok(Verified {
        converged,
        pairs: pairs.retain(|_, k| is_converged[k]),
        span,
        doubt,
        unconverged: Candidates::concat(projection.dimension(), &unconverged),
        dependent: dependent.iter().map(record).collect(),
        worst_residual,
        kappa,
    })
}

/// Makes `pairs` independent, and for a Hermitian problem orthonormal. Also returns the indices of
/// those that were dropped as dependent.
///
/// Refined vectors of different clusters are not orthogonal even at convergence, and a lax policy
/// lets copies through. Neither may reach the answer.
fn make_independent<T: Scalar>(
    projection: &Projection<T>,
    pairs: &Candidates<T>,
) -> Result<(Candidates<T>, Vec<usize>)> {
    let (count, threads) = (pairs.len(), projection.threads());
    let order = dense::order_by(count, |k| pairs.residuals()[k]);
    let vectors = |members: &[usize]| dense::select(pairs.vectors(), members);
    let among = |members: &[usize], threshold: f64| -> Vec<usize> {
        let kept = independent(vectors(members).as_ref(), &vec![threshold; members.len()]);
        kept.into_iter().map(|k| members[k]).collect()
    };
    let dropped = |kept: &[usize]| (0..count).filter(|k| !kept.contains(k)).collect();
    if !projection.is_hermitian() {
        // The error bounds are not known yet, and are at least a few residuals.
        let clusters = pairs.clusters(COPY_DISTANCE * SAFETY, projection.rounding());
        let distinct: Vec<usize> =
            clusters.iter().flat_map(|members| among(members, INDEPENDENT)).collect();
        // Distinct values may have vectors as nearly parallel as those of a split Jordan block.
        let kept = among(&distinct, T::EPSILON.sqrt());
        return Ok((pairs.select(&kept), dropped(&kept)));
    }

    let gram = dense::gram(pairs.vectors(), pairs.vectors(), threads);
    let loss = (&gram - Mat::<T>::identity(count, count)).norm_max().into();
    if loss <= 0.5 * NOISE * T::EPSILON {
        return Ok((pairs.clone(), Vec::new()));
    }
    // Gram–Schmidt serves while no vector can have a large part along all the others.
    let sorted = || dense::tabulate(count, count, &|i, j| gram[(order[i], order[j])]);
    if 2.0 * loss * count as f64 <= HERMITIAN_INDEPENDENCE
        && let Some(triangle) = dense::cholesky(sorted().as_ref())
    {
        // Gram–Schmidt, best first, moves each vector by its overlap r/gap, and so its residual by r.
        let inverse = dense::invert_triangle(triangle.as_ref());
        let vectors = dense::product(vectors(&order).as_ref(), inverse.as_ref(), threads);
        return Ok((projection.evaluate(vectors), Vec::new()));
    }
    let kept = among(&order, HERMITIAN_INDEPENDENCE);
    let basis = dense::orthonormal_frame(vectors(&kept).as_ref(), 0..kept.len(), threads);
    Ok((projection.ritz_within(basis.as_ref())?, dropped(&kept)))
}
