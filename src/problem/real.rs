//! Polynomials in a real general problem, on real vectors. The problem holds its matrix as complex, whose
//! products take three to four times as long.

use std::sync::Arc;

use faer::{Mat, MatRef};

use super::Problem;
use super::operand::{Operand, complex_columns};
use crate::dense;
use crate::matrix::Entries;
use crate::memory::Sparse;
use crate::scalar::Scalar;

impl<'a, T: Scalar> Problem<'a, T> {
    /// Real copies of the problem and of `x`, if both are real, the matrix is sparse, and its copy fits.
    /// The copy shares its counts and limits.
    pub(super) fn in_real_arithmetic(
        &self,
        x: MatRef<'_, T>,
    ) -> Option<(Problem<'a, f64>, Mat<f64>)> {
        let is_suited =
            T::IS_COMPLEX && T::EPSILON == f64::EPSILON && self.real && !self.is_pencil();
        let Some(Entries::Sparse(a)) = self.entries().filter(|_| is_suited) else { return None };
        let bytes = Sparse { rows: self.nrows(), entries: a.nonzeros() }.bytes::<f64>();
        if !(complex_columns(x, false).is_empty() && self.memory().fits(bytes)) {
            return None;
        }
        let real = Problem {
            rows: self.rows.clone(),
            products: Arc::clone(&self.products),
            watch: Arc::clone(&self.watch),
            budget: Some(self.budget().beside(bytes)),
            ..Problem::unchecked(Operand::Owned(Arc::new(a.cast::<f64>())), false, true)
        };
        Some((real, dense::cast(x)))
    }
}
