//! The projection of a Hermitian problem, in its Ritz basis.
//!
//! With V the Ritz vectors and Z = AV − BVΘ their residuals, the QR factorization of [V, B⁻¹AV]
//! has J = [I; 0] and H = [Θ; R], where RᴴR = ZᴴB⁻¹Z. A Gram matrix is accurate enough for R here,
//! unlike in any other basis, because a converged pair has a tiny column in Z.

use faer::{Mat, MatRef};

use super::refinement::refine;
use super::residuals::Residuals;
use crate::accuracy::Accuracy;
use crate::dense;
use crate::error::{Error, Result};
use crate::orthogonal::Basis;
use crate::problem::Problem;
use crate::rounding::ROUNDING;
use crate::scalar::Scalar;

#[derive(Debug)]
pub(super) struct HermitianForm<T> {
    pub(super) values: Vec<f64>,
    /// A power of two near the largest residual, so that squares neither overflow nor vanish.
    pub(super) unit: f64,
    /// RᴴR/unit².
    pub(super) gram: Mat<T>,
    /// R.
    pub(super) triangle: Mat<T>,
}

impl<T: Scalar> HermitianForm<T> {
    /// Also returns the Ritz vectors. Shifting by the region's centre keeps the errors relative to the region.
    pub(super) fn new(
        problem: &Problem<'_, T>,
        basis: Basis<T>,
        accuracy: &Accuracy,
    ) -> Result<(Self, Mat<T>)> {
        let (rows, centre) = (problem.rows(), accuracy.working.centre().re);
        let shift = T::from_real(centre);
        let (identity, Basis { mut columns, triangle, dropped }) = (basis.is_identity(), basis);
        let (offsets, rotation) = if identity && rows.distribution.is_none() {
            dense::eigh(problem.residuals(columns.as_ref(), &|_| shift)?.as_ref(), rows.threads)?
        } else {
            let m = columns.ncols();
            let inverse = if identity {
                Mat::identity(m, m)
            } else {
                dense::invert_triangle(triangle.as_ref())
            };
            let shifted = Residuals::new(problem, &mut columns, dropped, &|_| shift)?.projected();
            let half = dense::product(shifted.as_ref(), inverse.as_ref(), rows.threads);
            let reduced = dense::gram(inverse.as_ref(), half.as_ref(), rows.threads);
            let (offsets, vectors) = dense::eigh(reduced.as_ref(), rows.threads)?;
            drop(reduced);
            (offsets, dense::product(inverse.as_ref(), vectors.as_ref(), rows.threads))
        };
        if identity {
            columns = rotation.subrows(rows.offset(), rows.local).to_owned();
        } else {
            let all: Vec<usize> = (0..columns.ncols()).collect();
            rows.transform(&mut columns, &all, &|from, to| {
                dense::product_into(to, from, rotation.as_ref())
            });
        }

        let mut values: Vec<f64> =
            offsets.iter().map(|offset| offset + shift.to_c64().re).collect();
        let size = dense::largest(offsets.iter().map(|offset| offset.abs()).chain([centre.abs()]));
        let norms = accuracy.scales.norms;
        let is_coarse = ROUNDING * T::EPSILON * size * norms.b > accuracy.tolerance * norms.a;
        if problem.is_pencil() && values.len() == problem.order() && is_coarse {
            refine(problem, &mut values, &mut columns)?;
        }
        let unit = if (1e-6..1e6).contains(&size) || !size.is_normal() {
            1.0
        } else {
            size.log2().round().exp2()
        };
        let gram = Residuals::new(problem, &mut columns, dropped, &|j| T::from_real(values[j]))?
            .gram(unit)?;
        Ok((Self::of_gram(problem, values, unit, gram)?, columns))
    }

    pub(super) fn of_gram(
        problem: &Problem<'_, T>,
        values: Vec<f64>,
        unit: f64,
        gram: Mat<T>,
    ) -> Result<Self> {
        let mut triangle =
            dense::shifted_cholesky(gram.as_ref()).ok_or(match problem.is_pencil() {
                true => Error::NotPositiveDefinite,
                false => Error::NonFinite { what: "a projected matrix" },
            })?;
        dense::scale_columns(triangle.as_mut(), |_| unit);
        Ok(Self { values, unit, gram, triangle })
    }

    /// ((Θ − μ)² + RᴴR)/unit²: the Gram matrix of H − μJ.
    pub(super) fn shifted_gram(&self, shift: f64, floor: f64) -> Mat<T> {
        let mut gram = self.gram.clone();
        for (k, value) in self.values.iter().enumerate() {
            gram[(k, k)] += T::from_real(((value - shift).hypot(floor) / self.unit).powi(2));
        }
        gram
    }

    /// The Rayleigh quotient and the residual of each unit column of `z`.
    pub(super) fn evaluate(&self, z: MatRef<'_, T>, threads: usize) -> Vec<(f64, f64)> {
        let outside =
            dense::column_norms(dense::product(self.triangle.as_ref(), z, threads).as_ref());
        let pair = |(z, outside): (faer::ColRef<'_, T>, f64)| {
            let weights = || z.iter().map(|z| z.to_c64().norm_sqr()).zip(&self.values);
            // Offsets from the heaviest Ritz value keep the quotient exact to rounding.
            let base =
                weights().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, &value)| value);
            let value =
                base + weights().map(|(weight, theta)| weight * (theta - base)).sum::<f64>();
            let inside: f64 = weights()
                .map(|(weight, theta)| weight * ((theta - value) / self.unit).powi(2))
                .sum();
            (value, outside.hypot(self.unit * inside.sqrt()))
        };
        z.col_iter().zip(outside).map(pair).collect()
    }

    /// By how much the shift in R's Cholesky factorization may overstate the residual of `z`.
    pub(super) fn overstatement(&self, z: faer::ColRef<'_, T>) -> f64 {
        let squares =
            z.iter().enumerate().map(|(k, z)| z.to_c64().norm_sqr() * self.gram[(k, k)].modulus());
        self.unit * (256.0 * T::EPSILON * (z.nrows() as f64).sqrt() * squares.sum::<f64>()).sqrt()
    }
}
