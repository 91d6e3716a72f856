//! The fused paths of polynomials in B⁻¹A. A diagonal mass is folded into the matrix, so that it runs
//! on the tuned kernel too.

use std::borrow::Cow;

use faer::{Mat, MatMut, MatRef};

use super::Problem;
use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::dense;
use crate::error::Result;
use crate::matrix::{Entries, SparseMatrix};
use crate::scalar::Scalar;

/// C = DAD with D = B^(−½). It is Hermitian, and p(B⁻¹A) = D·p(C)·D⁻¹.
pub(super) struct Folded<T> {
    matrix: SparseMatrix<T>,
    scales: Vec<f64>,
}

impl<T: Scalar> Problem<'_, T> {
    /// Whether a polynomial in B⁻¹A costs no more than one in A.
    pub(crate) fn has_foldable_mass(&self) -> bool {
        self.hermitian
            && self.has_definite_mass()
            && !self.has_mass_inverse()
            && matches!(self.entries(), Some(Entries::Sparse(_)))
            && self.mass_entries().is_some_and(|b| b.is_diagonal())
    }

    fn folded(&self) -> Option<&Folded<T>> {
        let fold = || {
            let b = self.mass_entries().filter(|_| self.has_foldable_mass())?;
            let mut matrix = SparseMatrix::from_operator(self.a.get()).ok()?;
            let scales: Vec<f64> =
                (0..self.nrows()).map(|i| 1.0 / b.get(i, i).to_c64().re.sqrt()).collect();
            matrix.scale(&scales, &scales);
            scales.iter().all(|scale| scale.is_normal()).then_some(Folded { matrix, scales })
        };
        self.folded.get_or_init(fold).as_ref()
    }

    /// The stored matrix that is similar to B⁻¹A and needs no B, with the scales that make it so.
    fn standard_form(&self) -> Option<(&SparseMatrix<T>, Option<&[f64]>)> {
        match self.entries()? {
            _ if self.is_pencil() => {
                self.folded().map(|folded| (&folded.matrix, Some(&folded.scales[..])))
            }
            Entries::Sparse(Cow::Borrowed(matrix)) => Some((matrix, None)),
            _ => None,
        }
    }

    /// `series` in B⁻¹A by a fused path, if there is one.
    pub(super) fn fused_series(
        &self,
        series: &ChebyshevSeries,
        x: MatRef<'_, T>,
        mut out: MatMut<'_, T>,
    ) -> Option<Result<()>> {
        let threads = self.threads();
        let Some((matrix, scales)) = self.standard_form() else {
            let fused = (!self.is_pencil())
                .then(|| self.a.get().fused_series(series, x, out, threads))??;
            return Some(
                self.rows.agree(fused).and_then(|()| self.advance(series.degree() * x.ncols())),
            );
        };
        let scaled = scales.map(|scales| {
            let mut x = x.to_owned();
            dense::scale_rows(x.as_mut(), scales, true);
            x
        });
        let x = scaled.as_ref().map_or(x, Mat::as_ref);
        matrix.kernel()?.series(series, x, out.as_mut(), threads, (None, Some(self.watch())));
        scales
            .into_iter()
            .zip([out])
            .for_each(|(scales, out)| dense::scale_rows(out, scales, false));
        Some(self.watch().check())
    }

    /// The moments of a Hermitian problem by a fused path, if there is one. A similar matrix has the same traces.
    pub(super) fn fused_moments(
        &self,
        bounds: Bounds,
        steps: usize,
        x: MatRef<'_, T>,
    ) -> Option<Result<Mat<f64>>> {
        let Some((matrix, _)) = self.standard_form() else {
            let fused = (!self.is_pencil())
                .then(|| self.a.get().fused_moments(bounds, steps, x, self.threads()))??;
            return Some(
                self.rows.agree(fused).and_then(|moments| self.advance(0).map(|()| moments)),
            );
        };
        let moments =
            matrix.kernel()?.moments(bounds, steps, x, self.threads(), (None, Some(self.watch())));
        Some(self.watch().check().map(|()| moments))
    }
}
