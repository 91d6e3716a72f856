//! A last few products for pairs that only rounding noise keeps from the tolerance.
//!
//! A long recurrence leaves noise that is spread over the whole spectrum, and no extraction can take
//! it out of the subspace. But a residual weighs an error by its distance from λ, so a polynomial
//! of low degree removes most of it, for far less than another pass.

use faer::{Mat, MatRef};

use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::damping::{Kaiser, step_coefficients};
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::scalar::Scalar;
use crate::solver::pairs::{Judge, Pairs, chunk_width};

/// A residual up to this many times the tolerance is worth a try.
pub(super) const REACH: f64 = 300.0;
const DEGREES: [usize; 2] = [24, 96];
const BETA: f64 = 6.0;

/// Filters the vectors of a standard Hermitian problem that miss the tolerance, makes them
/// orthonormal again, and measures them. The others stay as they are.
pub(super) fn polish<T: Scalar>(
    problem: &Problem<'_, T>,
    judge: &Judge,
    bounds: Bounds,
    interval: (f64, f64),
    pairs: &mut Pairs<T>,
    absolute: &mut [f64],
) -> Result<()> {
    let near = |residual: f64| judge.tolerance < residual && residual <= REACH * judge.tolerance;
    for degree in DEGREES {
        let open: Vec<usize> = (0..pairs.len()).filter(|&k| near(pairs.residuals[k])).collect();
        let pad = BETA.sqrt() / degree as f64;
        let angles = (
            (bounds.angle(interval.1) - pad).max(0.0),
            (bounds.angle(interval.0) + pad).min(std::f64::consts::PI),
        );
        let mut series = ChebyshevSeries::new(bounds);
        series.push(0, step_coefficients(angles, degree, &Kaiser::new(BETA)));
        for open in open.chunks(chunk_width(problem)) {
            let vectors = match filtered(problem, &series, pairs.vectors.as_ref(), open) {
                Err(Error::BoundsTooTight { .. }) => return Ok(()),
                vectors => vectors?,
            };
            let (polished, sizes) =
                judge.measure(problem, open.iter().map(|&k| pairs.values[k]).collect(), vectors)?;
            // Only an error that fell is noise; one that did not is near λ, and needs a pass.
            let fell = open
                .iter()
                .zip(&polished.residuals)
                .filter(|&(&k, &residual)| residual <= 0.7 * pairs.residuals[k]);
            if 2 * fell.count() < open.len() {
                return Ok(());
            }
            for (j, &k) in open.iter().enumerate() {
                (pairs.residuals[k], pairs.errors[k], absolute[k]) =
                    (polished.residuals[j], polished.errors[j], sizes[j]);
                pairs.vectors.col_mut(k).copy_from(polished.vectors.col(j));
            }
        }
    }
    Ok(())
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
