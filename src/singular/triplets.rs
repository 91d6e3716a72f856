//! What a singular value search returns.

use faer::{Mat, MatRef};

use super::Route;
use crate::dense;
use crate::scalar::{RealScalar, Scalar};
use crate::solver::{Completeness, Report};

/// Singular triplets by ascending σ. Every one meets the tolerance, by real products.
#[derive(Clone, Debug)]
pub struct Triplets<T: Scalar> {
    pub(super) values: Vec<T::Real>,
    pub(super) left: Mat<T>,
    pub(super) right: Mat<T>,
    pub(super) paired_left: Option<Mat<T>>,
    pub(super) residuals: Vec<f64>,
    pub(super) errors: Vec<f64>,
    pub(super) on_boundary: Vec<bool>,
    pub(super) route: Route,
    pub(super) report: Report,
}

impl<T: Scalar> Triplets<T> {
    pub(super) fn none(rows: usize, columns: usize) -> Self {
        let (values, paired_left, residuals, errors, on_boundary) = Default::default();
        let (left, right) = (Mat::zeros(rows, 0), Mat::zeros(columns, 0));
        Self {
            values,
            left,
            right,
            paired_left,
            residuals,
            errors,
            on_boundary,
            route: Route::CrossProduct,
            report: Report::empty(),
        }
    }

    /// Keeps the distinct columns `indices` of the vectors, and gives them these values.
    pub(super) fn select(&mut self, indices: &[usize], value: impl Fn(usize) -> f64) {
        self.values = indices.iter().map(|&k| RealScalar::nearest(value(k))).collect();
        for vectors in [&mut self.left, &mut self.right].into_iter().chain(&mut self.paired_left) {
            dense::keep_columns(vectors, indices);
        }
    }

    /// Keeps the finished triplets with these `indices`, as the answer to a count, which has no boundary.
    pub(super) fn keep(&mut self, indices: &[usize]) {
        let values = self.values.clone();
        self.select(indices, |k| values[k].into());
        self.residuals = dense::pick(&self.residuals, indices);
        self.errors = dense::pick(&self.errors, indices);
        self.on_boundary = vec![false; indices.len()];
    }

    /// The number of triplets.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The values σ. A generalized one is infinite where Bx = 0.
    pub fn values(&self) -> &[T::Real] {
        &self.values
    }

    /// The orthonormal left vectors u of A.
    ///
    /// In a pair with a wide A, there are more values σ = 0 than left vectors; the rest are zero.
    pub fn left_vectors(&self) -> MatRef<'_, T> {
        self.left.as_ref()
    }

    /// The orthonormal right vectors v; for a pair, the vectors x with ‖Ax‖² + ‖Bx‖² = 1.
    pub fn right_vectors(&self) -> MatRef<'_, T> {
        self.right.as_ref()
    }

    /// For a pair, the orthonormal left vectors of B. A wide B has zero ones, as a wide A does.
    pub fn paired_left_vectors(&self) -> Option<MatRef<'_, T>> {
        self.paired_left.as_ref().map(Mat::as_ref)
    }

    /// The larger of ‖Av − σu‖/‖A‖ and ‖Aᴴu − σv‖/‖A‖. For a pair, the largest of
    /// ‖Ax − cu‖/(‖A‖‖x‖), ‖Bx − sv‖/(‖B‖‖x‖) and ‖sAᴴu − cBᴴv‖/(s‖A‖ + c‖B‖).
    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    /// How far each value may be from its singular value.
    pub fn error_bounds(&self) -> &[f64] {
        &self.errors
    }

    /// Whether each value is within its error bound of an end of the interval.
    pub fn on_boundary(&self) -> &[bool] {
        &self.on_boundary
    }

    /// Whether any value may be missing.
    pub fn completeness(&self) -> Completeness {
        self.report.completeness
    }

    /// The Hermitian problem that was solved.
    pub fn route(&self) -> Route {
        self.route
    }

    /// How that solve went. Its products are those with the route's operator.
    pub fn report(&self) -> &Report {
        &self.report
    }
}
