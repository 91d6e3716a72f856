//! Eigenpairs of full length, with their residuals and error bounds.

use faer::Mat;

use crate::dense;
use crate::scalar::{Scalar, c64};

#[derive(Clone, Debug)]
pub(crate) struct Pairs<T> {
    pub(crate) values: Vec<c64>,
    pub(crate) vectors: Mat<T>,
    /// Relative residuals.
    pub(crate) residuals: Vec<f64>,
    /// Bounds on the errors of the values.
    pub(crate) errors: Vec<f64>,
    /// The condition numbers that those bounds include.
    pub(crate) conditions: Vec<f64>,
}

impl<T: Scalar> Pairs<T> {
    pub(crate) fn none(rows: usize) -> Self {
        let (values, residuals, errors, conditions) = Default::default();
        Self { values, vectors: Mat::zeros(rows, 0), residuals, errors, conditions }
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether pair `k`'s condition costs it a third of the digits or more.
    pub(crate) fn is_ill_conditioned(&self, k: usize) -> bool {
        self.conditions[k] >= T::EPSILON.cbrt().recip()
    }

    /// Where the coordinate `along` of each eigenvalue may be.
    pub(crate) fn spans(&self, along: &dyn Fn(c64) -> f64) -> Vec<[f64; 2]> {
        let span = |(&value, error): (&c64, &f64)| [along(value) - error, along(value) + error];
        self.values.iter().zip(&self.errors).map(span).collect()
    }

    /// The pairs with these distinct `indices`, in that order. The vectors move in place.
    pub(crate) fn select(mut self, indices: &[usize]) -> Self {
        dense::keep_columns(&mut self.vectors, indices);
        Self {
            values: dense::pick(&self.values, indices),
            residuals: dense::pick(&self.residuals, indices),
            errors: dense::pick(&self.errors, indices),
            conditions: dense::pick(&self.conditions, indices),
            vectors: self.vectors,
        }
    }

    pub(crate) fn retain(self, keep: impl Fn(&Self, usize) -> bool) -> Self {
        let indices = dense::indices_where(self.len(), &mut |k| keep(&self, k));
        self.select(&indices)
    }

    /// Leaves vectors of no rows in their place.
    pub(crate) fn take_vectors(&mut self) -> Mat<T> {
        std::mem::replace(&mut self.vectors, Mat::zeros(0, self.values.len()))
    }

    /// Puts pair `j` of `other` in the place of pair `k`.
    pub(crate) fn replace(&mut self, k: usize, other: &Self, j: usize) {
        (self.values[k], self.residuals[k], self.errors[k]) =
            (other.values[j], other.residuals[j], other.errors[j]);
        self.conditions[k] = other.conditions[j];
        self.vectors.col_mut(k).copy_from(other.vectors.col(j));
    }

    /// Frees each part as it is copied.
    pub(crate) fn concat(rows: usize, parts: Vec<Self>) -> Self {
        let mut all = Self::none(rows);
        all.vectors.reserve(rows, parts.iter().map(Self::len).sum());
        for part in parts {
            let first = all.len();
            all.vectors.resize_with(rows, first + part.len(), |i, j| part.vectors[(i, j - first)]);
            all.values.extend(part.values);
            all.residuals.extend(part.residuals);
            all.errors.extend(part.errors);
            all.conditions.extend(part.conditions);
        }
        all
    }
}
