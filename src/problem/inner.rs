//! The problem's inner product.

use faer::{Mat, MatMut, MatRef};

use super::operand::on_vectors_of;
use super::{Form, Problem};
use crate::dense;
use crate::error::{Error, Result};
use crate::kernel::{Panels, block_size};
use crate::matrix::Entries;
use crate::scalar::Scalar;

impl<T: Scalar> Problem<'_, T> {
    /// The inner products Xᴴ·B·Y of a Hermitian problem, or Xᴴ·Y of a general one, over all ranks.
    /// During a solve of a buckling problem, whose B is indefinite, they are Xᴴ·A·Y.
    ///
    /// # Errors
    /// As for [`apply`](Self::apply).
    #[inline(never)]
    pub fn inner(&self, x: MatRef<'_, T>, y: MatRef<'_, T>) -> Result<Mat<T>> {
        Error::require_size("a block of vectors", self.rows.local, x.nrows())?;
        Error::require_size("a block of vectors", self.rows.local, y.nrows())?;
        self.weighted(y, |y| self.rows.inner(x, y))
    }

    /// The matrix of the inner product, times `x`.
    pub(crate) fn apply_metric(&self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        match self.form {
            _ if !self.hermitian => Ok(x.to_owned()),
            Form::Buckling => self.apply(x),
            _ => self.apply_mass(x),
        }
    }

    /// The same from panels to panels.
    pub(crate) fn apply_metric_to_panels<W: Scalar>(
        &self,
        x: &Panels<W>,
        y: &mut Panels<W>,
    ) -> Result<()> {
        match self.form {
            Form::Buckling => self.apply_to_panels(false, x, y),
            _ => self.apply_to_panels(true, x, y),
        }
    }

    /// y = B·x if it is `of_mass`, and otherwise A·x.
    #[inline(never)]
    pub(crate) fn apply_to_panels<W: Scalar>(
        &self,
        of_mass: bool,
        x: &Panels<W>,
        y: &mut Panels<W>,
    ) -> Result<()> {
        let (entries, threads) =
            (if of_mass { self.mass_entries() } else { self.entries() }, self.threads());
        match entries {
            Some(Entries::Sparse(matrix))
                if T::EPSILON == W::EPSILON && (T::IS_COMPLEX || !W::IS_COMPLEX) =>
            {
                let products = if of_mass { 0 } else { x.ncols() };
                self.count_products(products)?;
                y.multiply((matrix.pattern(), matrix.values()), x, threads);
                self.advance(products)
            }
            _ => {
                let apply = |x: Mat<T>| match of_mass {
                    true => self.apply_mass(x.as_ref()),
                    false => self.apply(x.as_ref()),
                };
                y.pack(on_vectors_of(x.to_mat(threads).as_ref(), &apply)?.as_ref(), threads);
                Ok(())
            }
        }
    }

    /// This rank's rows whose mass is nothing beside their stiffness.
    pub(crate) fn massless_rows(&self) -> &[usize] {
        self.massless.as_deref().unwrap_or_default()
    }

    /// Whether any rank has some.
    pub(crate) fn has_massless_rows(&self) -> bool {
        self.massless.is_some()
    }

    /// Zeroes the massless rows. The inner product does not see them, so they could grow unchecked,
    /// and a shifted solve does not need them.
    pub(crate) fn clear_massless<W: Scalar>(&self, x: MatMut<'_, W>) {
        for mut column in x.col_iter_mut() {
            self.massless_rows().iter().for_each(|&i| column[i] = W::zero());
        }
    }

    /// Calls `then` with the matrix of the inner product times `x`.
    pub(crate) fn weighted<R>(
        &self,
        x: MatRef<'_, T>,
        then: impl FnOnce(MatRef<'_, T>) -> R,
    ) -> Result<R> {
        Ok(if self.hermitian && self.is_pencil() {
            then(self.apply_metric(x)?.as_ref())
        } else {
            then(x)
        })
    }

    /// The length of each column in the norm of [`inner`](Self::inner).
    pub(crate) fn lengths(&self, x: MatRef<'_, T>) -> Result<Vec<f64>> {
        let norms = self.rows.norms(x);
        if !(self.hermitian && self.is_pencil()) {
            return Ok(norms);
        }
        // A few columns at a time, since each takes two copies.
        let (mut squares, width) = (Vec::new(), block_size::<T>(self.threads()));
        for first in (0..x.ncols()).step_by(width) {
            let mut unit = x.subcols(first, width.min(x.ncols() - first)).to_owned();
            dense::scale_columns(unit.as_mut(), |j| dense::reciprocal::<T>(norms[first + j]));
            squares.extend(
                self.weighted(unit.as_ref(), |image| self.rows.dots(unit.as_ref(), image))?,
            );
        }
        // A null vector of a semi-definite B may get a negative square by rounding.
        if self.has_definite_mass() && squares.iter().any(|square| square.re < 0.0) {
            return Err(Error::NotPositiveDefinite);
        }
        Ok(squares.iter().zip(norms).map(|(square, norm)| norm * square.re.abs().sqrt()).collect())
    }
}
