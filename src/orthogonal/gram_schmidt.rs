//! Classical Gram–Schmidt against a basis that is already orthonormal.

use faer::{Mat, MatMut, MatRef};

use super::Basis;
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::random::Random;
use crate::ranks::Rows;
use crate::rounding::NOISE;
use crate::scalar::Scalar;

/// The first round magnifies what rounding left along the basis, and the second removes it.
pub(crate) const TWICE: std::ops::Range<usize> = 0..2;

/// Subtracts `basis`·C from `x`, and returns those components C = `dual`ᴴ·x.
pub(crate) fn project_out<T: Scalar>(
    rows: &Rows,
    basis: MatRef<'_, T>,
    dual: MatRef<'_, T>,
    x: MatMut<'_, T>,
) -> Mat<T> {
    let components = rows.inner(dual, x.as_ref());
    rows.add_combination(x, -1.0, basis, components.as_ref());
    components
}

/// Makes `x` orthogonal to the orthonormal `basis` to rounding, and returns its components.
pub(crate) fn project_out_twice<T: Scalar>(
    rows: &Rows,
    basis: MatRef<'_, T>,
    mut x: MatMut<'_, T>,
) -> Mat<T> {
    project_out(rows, basis, basis, x.as_mut()) + project_out(rows, basis, basis, x)
}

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
        for _ in TWICE {
            let before = self.rows().norms(vectors.as_ref());
            self.deflate(basis, vectors.as_mut())?;
            let after = self.rows().norms(vectors.as_ref());
            let is_noise = |j: usize| after[j] <= NOISE * T::EPSILON * before[j];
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

    /// The Gram–Schmidt basis of columns that are already nearly orthogonal.
    pub(crate) fn orthonormalized(&self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        let triangle = dense::cholesky(self.inner(x, x)?.as_ref())
            .ok_or(Error::DenseFailure { what: "orthonormalization" })?;
        Ok(self.rows().combine(x, dense::invert_triangle(triangle.as_ref()).as_ref()))
    }

    /// Removes from `x` its components along the orthonormal `basis`, and returns them.
    pub(crate) fn deflate(&self, basis: MatRef<'_, T>, x: MatMut<'_, T>) -> Result<Mat<T>> {
        self.deflate_but_for(&[], basis, x)
    }

    /// The same, but the components along the `kept` columns of the basis stay.
    #[inline(never)]
    pub(crate) fn deflate_but_for(
        &self,
        kept: &[usize],
        basis: MatRef<'_, T>,
        x: MatMut<'_, T>,
    ) -> Result<Mat<T>> {
        if basis.ncols() == 0 {
            return Ok(Mat::zeros(0, x.ncols()));
        }
        let mut components = self.inner(basis, x.as_ref())?;
        kept.iter().for_each(|&k| components.row_mut(k).fill(T::zero()));
        self.rows().add_combination(x, -1.0, basis, components.as_ref());
        Ok(components)
    }
}
