//! Conjugate gradients on all columns of a block at once.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::{Error, Result};
use crate::ranks::Rows;
use crate::scalar::Scalar;

type Map<'f, T> = &'f dyn Fn(MatRef<'_, T>) -> Result<Mat<T>>;

/// Solves M·x = `rhs` to the relative residual `tolerance`, for a positive definite `matrix` M.
#[inline(never)]
pub(crate) fn conjugate_gradients<T: Scalar>(
    rows: &Rows,
    matrix: Map<'_, T>,
    preconditioner: Option<Map<'_, T>>,
    rhs: MatRef<'_, T>,
    tolerance: f64,
) -> Result<Mat<T>> {
    // Unit columns keep the inner products from overflowing.
    let sizes = rows.norms(rhs);
    let mut residual = rhs.to_owned();
    dense::scale_columns(residual.as_mut(), |j| dense::reciprocal::<T>(sizes[j]));
    let mut x = Mat::zeros(rhs.nrows(), rhs.ncols());
    let mut direction = x.clone();
    let mut previous = vec![f64::INFINITY; rhs.ncols()];
    let limit = 1000 + 10 * rows.total().min(10_000);
    let mut norms = rows.norms(residual.as_ref());
    for _ in 0..limit {
        let active: Vec<bool> = norms.iter().map(|&norm| norm > tolerance).collect();
        if !active.contains(&true) {
            dense::scale_columns(x.as_mut(), |j| sizes[j]);
            return Ok(x);
        }
        let ratio = |j: usize, top: f64, bottom: f64| {
            T::from_real(if active[j] { top / bottom } else { 0.0 })
        };
        let improved = preconditioner.map(|apply| apply(residual.as_ref())).transpose()?;
        let improved = improved.as_ref().unwrap_or(&residual).as_ref();
        let energy: Vec<f64> =
            rows.dots(residual.as_ref(), improved).iter().map(|dot| dot.re).collect();
        dense::blend(direction.as_mut(), improved, |j| {
            (ratio(j, energy[j], previous[j]), T::one())
        });
        let image = matrix(direction.as_ref())?;
        let curvature = rows.dots(direction.as_ref(), image.as_ref());
        if curvature.iter().zip(&active).any(|(c, &active)| active && c.re <= 0.0) {
            return Err(Error::NotPositiveDefinite);
        }
        let step = |j: usize| ratio(j, energy[j], curvature[j].re);
        dense::blend(x.as_mut(), direction.as_ref(), |j| (T::one(), step(j)));
        dense::blend(residual.as_mut(), image.as_ref(), |j| (T::one(), -step(j)));
        (previous, norms) = (energy, rows.norms(residual.as_ref()));
    }
    Err(Error::InnerSolveStalled { residual: dense::largest(norms), iterations: limit })
}
