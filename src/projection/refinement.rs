//! Ogita and Aishima's refinement of all eigenpairs of a Hermitian pencil.
//!
//! An ill-conditioned B gives some huge eigenvalues, and a dense solve leaves their rounding errors in every pair.
//! The residual of a small value has no such errors, so perturbation theory can take them out.

use faer::Mat;

use crate::dense;
use crate::error::Result;
use crate::problem::Problem;
use crate::scalar::Scalar;

/// Each step squares the error, so these suffice from any error that first order can correct.
const MOST_STEPS: usize = 4;
/// Two pairs are only mixed if their coupling is below this share of their gap.
const FIRST_ORDER: f64 = 0.01;

/// Refines the `values` and the B-orthonormal `vectors`, which span the whole space.
pub(super) fn refine<T: Scalar>(
    problem: &Problem<'_, T>,
    values: &mut [f64],
    vectors: &mut Mat<T>,
) -> Result<()> {
    let (rows, m) = (problem.rows(), values.len());
    for _ in 0..MOST_STEPS {
        let residuals = problem.residuals(vectors.as_ref(), &|j| T::from_real(values[j]))?;
        let couplings = rows.inner(vectors.as_ref(), residuals.as_ref());
        let gram = problem.inner(vectors.as_ref(), vectors.as_ref())?;
        let step = dense::tabulate(m, m, &|i, j| {
            let gap = values[j] - values[i];
            let coupling = couplings[(i, j)].modulus().max(couplings[(j, i)].modulus());
            match coupling < FIRST_ORDER * gap.abs() {
                true => couplings[(i, j)].times(1.0 / gap),
                false => (T::from_real(f64::from(i == j)) - gram[(i, j)]).times(0.5),
            }
        });
        *vectors += rows.combine(vectors.as_ref(), step.as_ref());
        (0..m).for_each(|k| values[k] += couplings[(k, k)].to_c64().re);
        if step.norm_max().into() <= T::EPSILON.sqrt() {
            break;
        }
    }
    // Copies of one value may have changed places.
    let order = dense::order_by(m, |k| values[k]);
    values.copy_from_slice(&dense::pick(values, &order));
    dense::keep_columns(vectors, &order);
    Ok(())
}
