//! The vectors of a buckling problem, as they are returned.

use crate::accuracy::{Accuracy, Pairs};
use crate::dense;
use crate::error::{Error, Result};
use crate::orthogonal::TWICE;
use crate::problem::Problem;
use crate::scalar::Scalar;

/// Turns vectors that are orthonormal in the inner product of A into ones with XᴴBX = diag(±1).
///
/// Products with a stiff A cancel, so they leave the vectors far less orthogonal in B than they could be.
pub(super) fn normalize<T: Scalar>(
    problem: &Problem<'_, T>,
    accuracy: &Accuracy,
    pairs: &mut Pairs<T>,
) -> Result<()> {
    let (rows, count) = (problem.rows(), pairs.len());
    // Each round squares the loss of orthogonality, which starts near √ε.
    for _ in TWICE {
        let gram = rows
            .inner(pairs.vectors.as_ref(), problem.apply_mass(pairs.vectors.as_ref())?.as_ref());
        let mass = |k: usize| gram[(k, k)].to_c64().re;
        // Gram–Schmidt to first order. The smaller |λ| is the more accurate, and stays as it is.
        let comes_first =
            |i: usize, j: usize| (pairs.values[i].norm(), i) < (pairs.values[j].norm(), j);
        let entry = |i: usize, j: usize| {
            let share = if comes_first(i, j) {
                gram[(i, j)].times(-1.0 / mass(i))
            } else {
                T::from_real(f64::from(i == j))
            };
            share.times(dense::reciprocal::<T>(mass(j).abs().sqrt()))
        };
        pairs.vectors =
            rows.combine(pairs.vectors.as_ref(), dense::tabulate(count, count, &entry).as_ref());
    }
    pairs.residuals = accuracy.residuals(problem, &pairs.values, pairs.vectors.as_ref())?;
    let converged =
        pairs.residuals.iter().filter(|&&residual| residual <= accuracy.tolerance).count();
    if converged < count {
        let advice =
            "the vectors cannot be both orthogonal and that accurate, so loosen the tolerance";
        return Err(Error::NotConverged { passes: 1, converged, advice });
    }
    Ok(())
}
