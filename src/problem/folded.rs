//! A diagonal mass folded into the matrix, so that polynomials in B⁻¹A run on the tuned kernel.

use faer::{MatMut, MatRef};

use super::Problem;
use crate::chebyshev::ChebyshevSeries;
use crate::dense;
use crate::error::Result;
use crate::matrix::{Entries, LinearOperator, SparseMatrix};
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

    /// An operator that is similar to B⁻¹A and needs no B, if there is one. It has the same traces.
    pub(super) fn standard_form(&self) -> Option<&dyn LinearOperator<T>> {
        match self.is_pencil() {
            true => self.folded().map(|folded| &folded.matrix as &dyn LinearOperator<T>),
            false => Some(self.a.get()),
        }
    }

    /// `series` in B⁻¹A by a fused path, if there is one.
    pub(super) fn fused_series(
        &self,
        series: &ChebyshevSeries,
        x: MatRef<'_, T>,
        mut out: MatMut<'_, T>,
    ) -> Option<Result<()>> {
        if !self.is_pencil() {
            return self.a.get().fused_series(series, x, out, self.threads());
        }
        let (Folded { matrix, scales }, mut x) = (self.folded()?, x.to_owned());
        dense::scale_rows(x.as_mut(), scales, true);
        let result = matrix.fused_series(series, x.as_ref(), out.as_mut(), self.threads());
        dense::scale_rows(out, scales, false);
        result
    }
}
