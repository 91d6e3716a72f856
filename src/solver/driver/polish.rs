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
pub(super) const REACH: f64 = 300.0;
/// The degrees that are tried in turn. The second removes noise four times nearer to the interval.
const DEGREES: [usize; 2] = [24, 96];
/// The damping, whose side lobes of e^−β are about 1/`REACH`.
const BETA: f64 = 6.0;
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
        |residual: f64| accuracy.tolerance < residual && residual <= REACH * accuracy.tolerance;
    let (lower, upper) = accuracy.working.real_extent();
    for degree in DEGREES {
        let residuals = &measured.pairs.residuals;
        let open: Vec<usize> = (0..residuals.len()).filter(|&k| near(residuals[k])).collect();
        if open.is_empty() {
            break;
        }
        let pad = BETA.sqrt() / degree as f64;
        let angles = ((bounds.angle(upper) - pad).max(0.0), (bounds.angle(lower) + pad).min(PI));
        let mut series = ChebyshevSeries::new(bounds);
        series.push(0, step_coefficients(angles, degree, &Kaiser::new(BETA)));
        for open in open.chunks(chunk_width(problem)) {
            let pairs = &measured.pairs;
            let vectors = match filtered(problem, &series, pairs.vectors.as_ref(), open) {
                Err(Error::BoundsTooTight { .. }) => return Ok(measured),
                vectors => vectors?,
            };
            let values = open.iter().map(|&k| pairs.values[k]).collect();
            let polished = accuracy.measure(problem, None, values, vectors)?;
            let fell = |&j: &usize| polished.pairs.residuals[j] <= FALL * pairs.residuals[open[j]];
            if 2 * (0..open.len()).filter(fell).count() < open.len() {
                return Ok(measured);
            }
            for (j, &k) in open.iter().enumerate() {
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
    open: &[usize],
) -> Result<Mat<T>> {
    let mut vectors = problem.chebyshev(series, dense::select(all, open).as_ref())?;
    let mut overlaps = problem.inner(all, vectors.as_ref())?;
    open.iter().for_each(|&k| overlaps.row_mut(k).fill(T::zero()));
    problem.rows().add_combination(vectors.as_mut(), -1.0, all, overlaps.as_ref());
    problem.orthonormalized(vectors.as_ref())
}
