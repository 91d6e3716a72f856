//! The residuals of a block of vectors.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::Result;
use crate::problem::Problem;
use crate::scalar::Scalar;

/// The residuals Z of a Hermitian problem's basis X. They would be the peak of a solve's memory, so
/// as many as fit take the place of the columns that were dropped from X.
pub(super) struct Residuals<'a, 'p, T: Scalar> {
    problem: &'a Problem<'p, T>,
    /// X, and after it the first columns of Z.
    shared: &'a mut Mat<T>,
    rank: usize,
    rest: Mat<T>,
}

impl<'a, 'p, T: Scalar> Residuals<'a, 'p, T> {
    /// `basis` must once have had `dropped` more columns.
    pub(super) fn new(
        problem: &'a Problem<'p, T>,
        basis: &'a mut Mat<T>,
        dropped: usize,
        value: &(dyn Fn(usize) -> T + Sync),
    ) -> Result<Self> {
        let ((rows, rank), split) = (basis.shape(), dropped.min(basis.ncols()));
        basis.resize_with(rows, rank + split, |_, _| T::zero());
        let mut this =
            Self { problem, shared: basis, rank, rest: problem.rows().zeros(rank - split) };
        let (x, first) = this.shared.split_at_col_mut(rank);
        let (left, right) = x.as_ref().split_at_col(split);
        problem.residuals_into(left, value, first)?;
        problem.residuals_into(right, &|j| value(split + j), this.rest.as_mut())?;
        Ok(this)
    }

    fn halves(&self) -> [MatRef<'_, T>; 2] {
        [self.shared.get(.., self.rank..), self.rest.as_ref()]
    }

    /// XᴴZ, if all values are the same.
    pub(super) fn projected(self) -> Mat<T> {
        let x = self.shared.get(.., ..self.rank).split_at_col(self.rank - self.rest.ncols());
        self.hermitian_product(x.into(), self.halves())
    }

    /// ZᴴB⁻¹Z/unit².
    pub(super) fn gram(mut self, unit: f64) -> Result<Mat<T>> {
        if unit != 1.0 {
            for half in [self.shared.get_mut(.., self.rank..), self.rest.as_mut()] {
                dense::scale_columns(half, |_| dense::reciprocal::<T>(unit));
            }
        }
        if !self.problem.is_pencil() {
            return Ok(self.hermitian_product(self.halves(), self.halves()));
        }
        let solve = |half: MatRef<'_, T>| match half.ncols() {
            0 => Ok(half.to_owned()),
            _ => self.problem.solve_mass(half),
        };
        let solved = [solve(self.halves()[0])?, solve(self.halves()[1])?];
        Ok(self.hermitian_product(self.halves(), solved.each_ref().map(Mat::as_ref)))
    }

    /// [X₁, X₂]ᴴ[Y₁, Y₂], which is known to be Hermitian.
    fn hermitian_product(&self, x: [MatRef<'_, T>; 2], y: [MatRef<'_, T>; 2]) -> Mat<T> {
        let (rows, mut product) = (self.problem.rows(), Mat::zeros(self.rank, self.rank));
        let (mut top, mut above, mut below, mut bottom) =
            product.split_at_mut(x[0].ncols(), x[0].ncols());
        top.copy_from(rows.gram(x[0], y[0]));
        below.copy_from(rows.inner(x[1], y[0]));
        above.copy_from(below.as_ref().adjoint());
        bottom.copy_from(rows.gram(x[1], y[1]));
        product
    }
}

impl<T: Scalar> Drop for Residuals<'_, '_, T> {
    fn drop(&mut self) {
        self.shared.truncate(self.shared.nrows(), self.rank);
    }
}
