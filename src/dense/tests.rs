//! The small factorizations on tight clusters, at orders where faer divides and conquers.

use faer::{Mat, MatRef};

use super::{blend, column_norms, eigh, inner, largest, orthonormal_frame, product, svd, tabulate};
use crate::random::Random;

const ORDERS: std::ops::Range<usize> = 130..240;
const ACCURACY: f64 = 1e-12;

/// A random orthogonal matrix.
fn frame(order: usize, name: &str) -> Mat<f64> {
    let random = Random::new(order as u64).named(name);
    let entries = tabulate(order, order, &|i, j| random.fork(j).entry(i, true));
    orthonormal_frame(entries.as_ref(), 0..order, 1)
}

/// A matrix with half of its singular values at one and the others at zero.
fn two_clusters(left: &Mat<f64>, right: &Mat<f64>) -> Mat<f64> {
    let half = left.ncols() / 2;
    product(left.get(.., ..half), right.get(.., ..half).transpose(), 1)
}

/// The largest error in A·V = U·diag(values) and in the orthogonality of U and V.
fn error(a: &Mat<f64>, u: MatRef<'_, f64>, values: &[f64], v: MatRef<'_, f64>) -> f64 {
    let mut residuals = product(a.as_ref(), v, 1);
    blend(residuals.as_mut(), u, |k| (1.0, -values[k]));
    let identity = Mat::<f64>::identity(values.len(), values.len());
    let skew = [u, v].map(|vectors| (inner(vectors, vectors, 1) - &identity).norm_max());
    largest(column_norms(residuals.as_ref()).into_iter().chain(skew))
}

#[test]
fn singular_triplets_of_clusters_are_accurate() {
    for order in ORDERS {
        let a = two_clusters(&frame(order, "left"), &frame(order, "right"));
        let found = svd(a.as_ref()).unwrap();
        let error = error(&a, found.left.as_ref(), &found.values, found.right.as_ref());
        assert!(error < ACCURACY, "order {order}: {error:e}");
    }
}

#[test]
fn eigenpairs_of_clusters_are_accurate() {
    for order in ORDERS {
        let frame = frame(order, "left");
        let a = two_clusters(&frame, &frame);
        let (values, vectors) = eigh(a.as_ref(), 1).unwrap();
        let error = error(&a, vectors.as_ref(), &values, vectors.as_ref());
        assert!(error < ACCURACY, "order {order}: {error:e}");
    }
}

#[test]
fn eigenpairs_of_steeply_graded_matrices_are_found() {
    for (order, ratio) in [(12, 1e-25), (40, 1e-7), (100, 1e-3), (200, 0.03f64)] {
        let size = |k: usize| ratio.powi((order - 1 - k) as i32);
        let a = tabulate(order, order, &|i, j| f64::from(i.abs_diff(j) <= 1) * size(i.min(j)));
        let (values, vectors) = eigh(a.as_ref(), 1).unwrap();
        let error = error(&a, vectors.as_ref(), &values, vectors.as_ref());
        assert!(error < ACCURACY, "order {order}: {error:e}");
    }
}
