//! A last few products for pairs that only rounding noise keeps from the tolerance.
//!
//! A long recurrence leaves noise that is spread over the whole spectrum, and no extraction can take
//! it out of the subspace. But a residual weighs an error by its distance from λ, so a polynomial
//! of low degree removes most of it, for far less than another pass.

use std::f64::consts::PI;

use faer::{Mat, MatRef};

use crate::accuracy::{Accuracy, Measured, chunk_width};
use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::damping::{Kaiser, step_coefficients};
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::scalar::Scalar;

/// A residual up to this many times the tolerance is worth a try.
pub(super) const POLISHED: f64 = 300.0;
/// The degrees that are tried in turn. The second removes noise four times nearer to the interval.
const DEGREES: [usize; 2] = [24, 96];
/// A residual that falls to this share of itself was noise. One that does not has an error near λ,
/// and needs a pass.
const FALL: f64 = 0.7;

/// Filters the vectors of a standard Hermitian problem that miss the tolerance, makes them
/// orthonormal again, and measures them. The others stay as they are.
pub(super) fn polish<T: Scalar>(
    problem: &Problem<'_, T>,
    accuracy: &Accuracy,
    bounds: Bounds,
    mut measured: Measured<T>,
) -> Result<Measured<T>> {
    let near =
        |residual: f64| accuracy.tolerance < residual && residual <= POLISHED * accuracy.tolerance;
    let (lower, upper) = accuracy.working.real_extent();
    // The side lobes of e^−β bring the largest residual that is tried to the tolerance.
    let beta = POLISHED.ln().ceil();
    for degree in DEGREES {
        let residuals = &measured.pairs.residuals;
        let unconverged: Vec<usize> =
            (0..residuals.len()).filter(|&k| near(residuals[k])).collect();
        if unconverged.is_empty() {
            break;
        }
        let pad = beta.sqrt() / degree as f64;
        let angles = ((bounds.angle(upper) - pad).max(0.0), (bounds.angle(lower) + pad).min(PI));
        let mut series = ChebyshevSeries::new(bounds);
        series.push(0, step_coefficients(angles, degree, &Kaiser::new(beta)));
        for unconverged in unconverged.chunks(chunk_width(problem)) {
            let pairs = &measured.pairs;
            let vectors = match filtered(problem, &series, pairs.vectors.as_ref(), unconverged) {
                Err(Error::BoundsTooTight { .. }) => return Ok(measured),
                vectors => vectors?,
            };
            let values = unconverged.iter().map(|&k| pairs.values[k]).collect();
            let polished = accuracy.measure(problem, None, values, vectors)?;
            let fell =
                |&j: &usize| polished.pairs.residuals[j] <= FALL * pairs.residuals[unconverged[j]];
            if 2 * (0..unconverged.len()).filter(fell).count() < unconverged.len() {
                return Ok(measured);
            }
            for (j, &k) in unconverged.iter().enumerate() {
                measured.replace(k, &polished, j);
            }
        }
    }
    Ok(measured)
}

/// The columns `open` of `all` after the filter, orthonormal, and orthogonal to the other columns.
fn filtered<T: Scalar>(
    problem: &Problem<'_, T>,
    series: &ChebyshevSeries,
    all: MatRef<'_, T>,
    unconverged: &[usize],
) -> Result<Mat<T>> {
    let mut vectors = problem.chebyshev(series, dense::select(all, unconverged).as_ref())?;
    problem.deflate_but_for(unconverged, all, vectors.as_mut())?;
    problem.orthonormalized(vectors.as_ref())
}
