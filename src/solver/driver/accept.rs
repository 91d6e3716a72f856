//! From the candidates that a filter kept to eigenpairs that the driver vouches for.

use faer::Mat;

use crate::dense;
use crate::error::Result;
use crate::projection::{Candidates, Projection};
use crate::scalar::{Scalar, hopeless_condition};
use crate::spurious::independent;

/// Makes `pairs` independent, and for a Hermitian problem orthonormal. Also returns the indices of
/// those that were dropped as dependent.
///
/// Refined vectors of different clusters are not orthogonal even at convergence, and a lax filter
/// lets copies through. Neither may reach the answer.
pub(super) fn make_independent<T: Scalar>(
    projection: &Projection<T>,
    pairs: &Candidates<T>,
) -> Result<(Candidates<T>, Vec<usize>)> {
    let (count, threads) = (pairs.len(), projection.threads());
    let order = dense::order_by(count, |k| pairs.residuals()[k]);
    let among = |members: &[usize], threshold: f64| -> Vec<usize> {
        let kept = independent(
            dense::select(pairs.vectors(), members).as_ref(),
            &vec![threshold; members.len()],
        );
        kept.into_iter().map(|k| members[k]).collect()
    };
    let dropped = |kept: &[usize]| (0..count).filter(|k| !kept.contains(k)).collect();
    if !projection.is_hermitian() {
        // Copies of one value need a clearly independent basis; distinct values may be nearly parallel.
        let clusters = pairs.clusters(100.0, projection.rounding());
        let distinct: Vec<usize> =
            clusters.iter().flat_map(|members| among(members, 1e-2)).collect();
        let kept = among(&distinct, 0.1 / hopeless_condition::<T>());
        return Ok((pairs.select(&kept), dropped(&kept)));
    }

    let gram = dense::gram(pairs.vectors(), pairs.vectors(), threads);
    let loss = (&gram - Mat::<T>::identity(count, count)).norm_max().into();
    if loss <= 32.0 * T::EPSILON {
        return Ok((pairs.clone(), Vec::new()));
    }
    if loss * count as f64 <= 0.1
        && let Some(triangle) =
            dense::cholesky(Mat::from_fn(count, count, |i, j| gram[(order[i], order[j])]).as_ref())
    {
        // Gram–Schmidt, best first, moves each vector by its overlap r/gap, and so its residual by r.
        let inverse = dense::invert_triangle(triangle.as_ref());
        let vectors = dense::product(
            dense::select(pairs.vectors(), &order).as_ref(),
            inverse.as_ref(),
            threads,
        );
        return Ok((projection.evaluate(vectors), Vec::new()));
    }
    let kept = among(&order, 0.2);
    let basis = dense::orthonormal_frame(
        dense::select(pairs.vectors(), &kept).as_ref(),
        0..kept.len(),
        threads,
    );
    Ok((projection.ritz_within(basis.as_ref())?, dropped(&kept)))
}
