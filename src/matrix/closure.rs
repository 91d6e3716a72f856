//! Operators made of closures.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use faer::{ColRef, MatMut, MatRef};

use super::{LinearOperator, check_shapes};
use crate::error::{Error, Result};
use crate::scalar::Scalar;

type Product<'a, T> = Box<dyn Fn(MatRef<'_, T>, MatMut<'_, T>) -> Result<()> + Send + Sync + 'a>;

/// An operator that calls a closure. See [`from_block_fn`] and [`from_vector_fn`].
pub struct FnOperator<'a, T> {
    shape: (usize, usize),
    product: Product<'a, T>,
    adjoint: Option<Product<'a, T>>,
}

/// The square operator of order `n` whose product `y = A·x` with a block is `product(x, y)`.
pub fn from_block_fn<'a, T: Scalar>(
    n: usize,
    product: impl Fn(MatRef<'_, T>, MatMut<'_, T>) -> Result<()> + Send + Sync + 'a,
) -> FnOperator<'a, T> {
    FnOperator { shape: (n, n), product: Box::new(product), adjoint: None }
}

/// The square operator of order `n` whose product `y = A·x` with one vector is `product(x, y)`.
///
/// `y` arrives filled with zeros.
///
/// ```
/// use eigensieve::{eigh, operator::from_vector_fn};
///
/// let n = 400;
/// let ring = from_vector_fn(n, |x: &[f64], y| {
///     (0..n).for_each(|i| y[i] = x[(i + 1) % n] + x[(i + n - 1) % n]);
///     Ok(())
/// });
/// assert_eq!(eigh(&ring, -0.1..=0.1)?.len(), 14);
/// # Ok::<(), eigensieve::Error>(())
/// ```
pub fn from_vector_fn<'a, T: Scalar>(
    n: usize,
    product: impl Fn(&[T], &mut [T]) -> Result<()> + Send + Sync + 'a,
) -> FnOperator<'a, T> {
    from_block_fn(n, move |x, y| {
        for (x, mut y) in x.col_iter().zip(y.col_iter_mut()) {
            if let (Some(x), Some(y)) = (x.try_as_col_major(), y.as_mut().try_as_col_major_mut()) {
                let y = y.as_slice_mut();
                y.fill(T::zero());
                product(x.as_slice(), y)?;
            } else {
                let mut output = vec![T::zero(); y.nrows()];
                product(&x.iter().copied().collect::<Vec<T>>(), &mut output)?;
                y.copy_from(ColRef::from_slice(&output));
            }
        }
        Ok(())
    })
}

/// As [`from_block_fn`], for a closure that changes its own state, such as a scratch buffer. Its calls
/// take turns, so its products use one thread.
pub fn from_block_fn_mut<'a, T: Scalar>(
    n: usize,
    product: impl FnMut(MatRef<'_, T>, MatMut<'_, T>) -> Result<()> + Send + 'a,
) -> FnOperator<'a, T> {
    let product = Mutex::new(product);
    from_block_fn(n, move |x, y| product.lock().unwrap_or_else(PoisonError::into_inner)(x, y))
}

/// As [`from_vector_fn`], for a closure that changes its own state. Its calls take turns.
pub fn from_vector_fn_mut<'a, T: Scalar>(
    n: usize,
    product: impl FnMut(&[T], &mut [T]) -> Result<()> + Send + 'a,
) -> FnOperator<'a, T> {
    let product = Mutex::new(product);
    from_vector_fn(n, move |x, y| product.lock().unwrap_or_else(PoisonError::into_inner)(x, y))
}

impl<'a, T: Scalar> FnOperator<'a, T> {
    /// Adds the product with Aᴴ, given as an operator of its own.
    ///
    /// The order of `adjoint` is taken as this operator's number of columns, so a pair of closures
    /// can describe a rectangular operator: each is made with the length of its output.
    #[must_use]
    pub fn with_adjoint(mut self, adjoint: Self) -> Self {
        self.shape.1 = adjoint.shape.0;
        self.adjoint = Some(adjoint.product);
        self
    }
}

impl<T: Scalar> LinearOperator<T> for FnOperator<'_, T> {
    fn nrows(&self) -> usize {
        self.shape.0
    }

    fn ncols(&self) -> usize {
        self.shape.1
    }

    fn apply(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        check_shapes(self.shape, x, &y)?;
        (self.product)(x, y)
    }

    fn apply_adjoint(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        check_shapes((self.shape.1, self.shape.0), x, &y)?;
        let missing = Error::Unsupported {
            what: "the closure has no adjoint product",
            remedy: "add one with `with_adjoint`",
        };
        self.adjoint.as_ref().ok_or(missing)?(x, y)
    }
}

impl<T> fmt::Debug for FnOperator<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FnOperator").field("shape", &self.shape).finish_non_exhaustive()
    }
}
