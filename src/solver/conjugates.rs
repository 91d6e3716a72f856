//! The symmetry of a real problem's spectrum, made exact.

use faer::Mat;

use crate::accuracy::{Accuracy, Pairs, cluster};
use crate::dense;
use crate::error::Result;
use crate::problem::Problem;
use crate::scalar::{Scalar, c64};

/// Makes conjugate pairs exact conjugates, and gives real eigenvalues real vectors wherever those
/// meet the tolerance too.
pub(super) fn symmetrize<T: Scalar>(
    problem: &Problem<'_, T>,
    accuracy: &Accuracy,
    pairs: &mut Pairs<T>,
) -> Result<()> {
    let folded: Vec<c64> =
        pairs.values.iter().map(|value| c64::new(value.re, value.im.abs())).collect();
    let radii = radii(accuracy, &folded, &pairs.errors);
    for members in cluster(&folded, &radii) {
        if members.iter().any(|&k| folded[k].im <= radii[k]) {
            make_real(problem, accuracy, pairs, &members)?;
            continue;
        }
        let (upper, lower): (Vec<usize>, Vec<usize>) =
            members.iter().partition(|&&k| pairs.values[k].im > 0.0);
        for (&from, &to) in upper.iter().zip(&lower).filter(|_| upper.len() == lower.len()) {
            (pairs.values[to], pairs.residuals[to], pairs.errors[to]) =
                (pairs.values[from].conj(), pairs.residuals[from], pairs.errors[from]);
            pairs.conditions[to] = pairs.conditions[from];
            (0..problem.nrows())
                .for_each(|i| pairs.vectors[(i, to)] = pairs.vectors[(i, from)].conjugated());
        }
    }
    Ok(())
}

/// How near the `folded` values must be to count as one: as a rule, within their `errors`.
///
/// Any vector meets a tolerance that is relative to a stiff matrix's norm, so that cannot keep distinct
/// values near the axis from being merged. There they must agree on the region's own scale.
fn radii(accuracy: &Accuracy, folded: &[c64], errors: &[f64]) -> Vec<f64> {
    let mut radii = errors.to_vec();
    for members in cluster(folded, errors) {
        let is_near_the_axis = members.iter().any(|&k| folded[k].im <= errors[k]);
        if accuracy.is_local() && members.len() > 1 && is_near_the_axis {
            members.iter().for_each(|&k| radii[k] = errors[k].min(accuracy.admissible));
        }
    }
    radii
}

/// Replaces the vectors of one real eigenvalue by the leading real basis of their span.
fn make_real<T: Scalar>(
    problem: &Problem<'_, T>,
    accuracy: &Accuracy,
    pairs: &mut Pairs<T>,
    members: &[usize],
) -> Result<()> {
    let (rows, count) = (problem.rows(), members.len());
    let parts: Mat<f64> =
        dense::split_parts(dense::select(pairs.vectors.as_ref(), members).as_ref());
    let (_, directions) = dense::eigh(rows.gram(parts.as_ref(), parts.as_ref()).as_ref(), 1)?;
    let mut basis = rows.combine(parts.as_ref(), directions.get(.., count..));
    let lengths = rows.norms(basis.as_ref());
    // The basis of a defective value's subspace is no set of eigenvectors, however loose the tolerance.
    // Its vectors may be so nearly parallel that they have no such basis at all.
    let is_defective = count > 1 && members.iter().any(|&k| pairs.is_ill_conditioned(k));
    if is_defective || lengths.iter().any(|&length| dense::reciprocal::<T>(length) == 0.0) {
        return Ok(());
    }
    dense::scale_columns(basis.as_mut(), |j| 1.0 / lengths[j]);
    let values: Vec<c64> = members.iter().map(|&k| pairs.values[k].re.into()).collect();
    let vectors: Mat<T> = dense::cast(basis.as_ref());
    let residuals = accuracy.residuals(problem, &values, vectors.as_ref())?;
    if residuals.iter().all(|&residual| residual <= accuracy.tolerance) {
        for (j, &k) in members.iter().enumerate() {
            pairs.errors[k] += pairs.values[k].im.abs();
            (pairs.values[k], pairs.residuals[k]) = (values[j], residuals[j]);
            pairs.vectors.col_mut(k).copy_from(vectors.col(j));
        }
    }
    Ok(())
}
