//! One more solve for the vectors of a stiff problem.
//!
//! A sum of basis vectors has rounding errors in every row, and a stiff row magnifies them. Tx is
//! right in each row on that row's own scale, and has the massless rows filled in.

use faer::{Mat, MatRef};

use crate::accuracy::{Accuracy, Measured};
use crate::dense;
use crate::error::Result;
use crate::scalar::{Scalar, c64};
use crate::shifted::Inverse;

/// A bound by the norms serves if it is within this factor of the usual one. It overstates by up to
/// the condition number of B, which is about 100 for a consistent mass.
const PLAIN_BOUND: f64 = 256.0;

/// Tx for each column, of length 1.
fn purified<T: Scalar>(inverse: &Inverse<'_, T>, vectors: MatRef<'_, T>) -> Result<Mat<T>> {
    let mut image = inverse.apply(vectors)?;
    let lengths = inverse.problem.rows().norms(image.as_ref());
    dense::scale_columns(image.as_mut(), |k| dense::reciprocal::<T>(lengths[k]));
    Ok(image)
}

/// Checks the pairs, and purifies them unless a mild problem's pass as they are.
///
/// T stretches the errors along the values nearest to its shift. Gram–Schmidt takes those out of
/// a Hermitian problem's vectors, if the nearest come first. Far from normal, T may do more harm
/// than good, so a general problem's vector is only replaced if that makes it converge.
pub(super) fn measure_purified<T: Scalar>(
    accuracy: &Accuracy,
    inverse: &Inverse<'_, T>,
    mut values: Vec<c64>,
    mut vectors: Mat<T>,
) -> Result<Measured<T>> {
    let problem = inverse.problem;
    if problem.is_hermitian() {
        if accuracy.is_mild() {
            let plain = accuracy.measure(problem, None, values, vectors)?;
            let is_sharp = |&error: &f64| error <= PLAIN_BOUND * accuracy.usual_error();
            if !plain.converged.contains(&false) && plain.pairs.errors.iter().all(is_sharp) {
                return Ok(plain);
            }
            (values, vectors) = (plain.pairs.values, plain.pairs.vectors);
        }
        vectors = purified(inverse, vectors.as_ref())?;
        vectors = problem.orthonormalized(vectors.as_ref())?;
        return accuracy.measure(problem, Some(inverse), values, vectors);
    }
    let mut measured = accuracy.measure(problem, Some(inverse), values, vectors)?;
    let unconverged = dense::indices_where(measured.pairs.len(), &mut |k| !measured.converged[k]);
    let vectors =
        purified(inverse, dense::select(measured.pairs.vectors.as_ref(), &unconverged).as_ref())?;
    let values = dense::pick(&measured.pairs.values, &unconverged);
    let again = accuracy.measure(problem, Some(inverse), values, vectors)?;
    for (j, &k) in unconverged.iter().enumerate().filter(|&(j, _)| again.converged[j]) {
        measured.replace(k, &again, j);
    }
    Ok(measured)
}
