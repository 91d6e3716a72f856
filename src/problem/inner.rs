//! The problem's inner product, and orthonormal bases in it.

use faer::{Mat, MatMut, MatRef};

use super::operand::on_vectors_of;
use super::{Basis, Form, Problem};
use crate::dense;
use crate::error::{Error, Result};
use crate::kernel::Panels;
use crate::matrix::Entries;
use crate::random::Random;
use crate::scalar::Scalar;

/// A column that deflation shrinks to this many ε of its length lay in the span of the basis.
const DEFLATION_NOISE: f64 = 64.0;

/// The result of [`Problem::orthonormalize`]: block = basis·`along_basis` + `vectors`·`along_vectors`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Orthonormal<T> {
    /// Orthonormal, and orthogonal to the basis. There are fewer than the block has columns if those
    /// are dependent to rounding.
    pub vectors: Mat<T>,
    /// The block's components along the basis.
    pub along_basis: Mat<T>,
    /// The block's components along `vectors`.
    pub along_vectors: Mat<T>,
}

impl<T: Scalar> Problem<'_, T> {
    /// Makes `block` orthonormal, and orthogonal to the orthonormal `basis`, which may have no
    /// columns. That is one step of block Arnoldi. It uses [`inner`](Self::inner), so it also serves
    /// a mass matrix and distributed rows.
    ///
    /// ```
    /// use eigensieve::{faer::Mat, gallery::Laplacian, operator::Problem};
    ///
    /// let a = Laplacian::new(&[50])?;
    /// let problem = Problem::<f64>::hermitian(&a)?;
    /// let (none, equal_columns) = (Mat::zeros(50, 0), Mat::ones(50, 2));
    /// let first = problem.orthonormalize(none.as_ref(), equal_columns.as_ref())?.vectors;
    /// let next = problem.orthonormalize(first.as_ref(), problem.apply(first.as_ref())?.as_ref())?;
    /// assert_eq!((first.ncols(), next.vectors.ncols()), (1, 1));
    /// assert!(problem.inner(first.as_ref(), next.vectors.as_ref())?.norm_max() < 1e-14);
    /// # Ok::<(), eigensieve::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a block has the wrong number of rows or is not finite, or a product with B fails.
    pub fn orthonormalize(
        &self,
        basis: MatRef<'_, T>,
        block: MatRef<'_, T>,
    ) -> Result<Orthonormal<T>> {
        let along_basis = self.inner(basis, block)?;
        let mut vectors = block.to_owned();
        // The first round magnifies what rounding left along the basis, and the second removes it.
        for _ in 0..2 {
            let before = self.rows.norms(vectors.as_ref());
            self.deflate(basis, vectors.as_mut())?;
            let after = self.rows.norms(vectors.as_ref());
            let is_noise = |j: usize| after[j] <= DEFLATION_NOISE * T::EPSILON * before[j];
            if !dense::largest(before.iter().copied()).is_finite() {
                return Err(Error::NonFinite { what: "a block of vectors" });
            }
            dense::scale_columns(vectors.as_mut(), |j| if is_noise(j) { 0.0 } else { 1.0 });
            vectors = Basis::new(self, vectors, 0.0, Random::new(0))?.into_orthonormal(self);
        }
        Ok(Orthonormal {
            along_vectors: self.inner(vectors.as_ref(), block)?,
            vectors,
            along_basis,
        })
    }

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

    /// The rows whose mass is nothing beside their stiffness.
    pub(crate) fn massless_rows(&self) -> &[usize] {
        &self.massless
    }

    /// Zeroes the massless rows. The inner product does not see them, so they could grow unchecked,
    /// and a shifted solve does not need them.
    pub(crate) fn clear_massless<W: Scalar>(&self, x: MatMut<'_, W>) {
        for mut column in x.col_iter_mut() {
            self.massless.iter().for_each(|&i| column[i] = W::zero());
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
        let mut unit = x.to_owned();
        dense::scale_columns(unit.as_mut(), |j| dense::reciprocal::<T>(norms[j]));
        let squares = self.weighted(unit.as_ref(), |image| self.rows.dots(unit.as_ref(), image))?;
        // A null vector of a semi-definite B may get a negative square by rounding.
        if self.has_definite_mass() && squares.iter().any(|square| square.re < 0.0) {
            return Err(Error::NotPositiveDefinite);
        }
        Ok(squares.iter().zip(norms).map(|(square, norm)| norm * square.re.abs().sqrt()).collect())
    }

    /// The Gram–Schmidt basis of columns that are already nearly orthogonal.
    pub(crate) fn orthonormalized(&self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        let triangle = dense::cholesky(self.inner(x, x)?.as_ref())
            .ok_or(Error::DenseFailure { what: "orthonormalization" })?;
        Ok(self.rows.combine(x, dense::invert_triangle(triangle.as_ref()).as_ref()))
    }

    /// Removes from `x` its components along the orthonormal `basis`.
    #[inline(never)]
    pub(crate) fn deflate(&self, basis: MatRef<'_, T>, mut x: MatMut<'_, T>) -> Result<()> {
        if basis.ncols() > 0 {
            let components = self.inner(basis, x.as_ref())?;
            self.rows.add_combination(x.as_mut(), -1.0, basis, components.as_ref());
        }
        Ok(())
    }
}
