//! The small factorizations on tight clusters, at orders where faer divides and conquers, and the Schur form.

use faer::{Mat, MatRef};

use super::{
    blend, column_norms, eigh, inner, largest, orthonormal_frame, product, real_eig, sorted_schur,
    svd, tabulate,
};
use crate::random::Random;
use crate::scalar::{Scalar, c64};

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

/// Checks A·Q = Q·T, that Q is unitary and T block triangular, and that the values descend in size.
fn assert_schur<W: Scalar>(a: &Mat<W>, slack: f64) {
    let n = a.nrows();
    let (values, form, q) = sorted_schur(a.as_ref(), false, &|value| -value.norm()).unwrap();
    let size: f64 = a.norm_max().into();
    let residual: f64 = (a * &q - &q * &form).norm_max().into();
    let loss: f64 = (q.adjoint() * &q - Mat::<W>::identity(n, n)).norm_max().into();
    assert!(residual <= ACCURACY * size && loss <= ACCURACY, "{residual:e} {loss:e}");
    let below = if W::IS_COMPLEX { 1 } else { 2 };
    assert!((0..n).all(|j| (j + below..n).all(|i| form[(i, j)].is_zero())));
    assert!((2..n).all(|i| form[(i, i - 1)].is_zero() || form[(i - 1, i - 2)].is_zero()));
    assert!(
        values.windows(2).all(|pair| pair[1].norm() <= pair[0].norm() + slack * size),
        "{values:?}"
    );
    let trace: c64 = (0..n).map(|i| a[(i, i)].to_c64()).sum();
    assert!((values.iter().sum::<c64>() - trace).norm() <= ACCURACY * size * n as f64);
}

#[test]
fn schur_forms_are_sorted_and_stay_real() {
    for n in (1..12).chain([40, 61]) {
        let random = Random::new(n as u64);
        assert_schur(
            &tabulate(n, n, &|i, j| 1e200 * random.fork(j).entry::<f64>(i, true)),
            ACCURACY,
        );
        assert_schur(&tabulate(n, n, &|i, j| random.fork(j).entry::<c64>(i, false)), ACCURACY);
        // Plain shifts never converge on a cyclic permutation.
        assert_schur(&tabulate(n, n, &|i, j| f64::from(i == (j + 1) % n)), ACCURACY);
        assert_schur(&Mat::<f64>::zeros(n, n), 0.0);
        let q = frame(n, "schur");
        let copies_of_a_pair =
            tabulate(n, n, &|i, j| if i / 2 == j / 2 { 1.0 + i as f64 - j as f64 } else { 0.0 });
        assert_schur(&(&q * copies_of_a_pair * q.transpose()), 1e-6);
        assert_schur(&(&q * tabulate(n, n, &|i, j| f64::from(i + 1 == j)) * q.transpose()), 1.0);
    }
}

#[test]
fn lengths_are_right_at_every_scale_and_stride() {
    let x = tabulate(5003, 3, &|i, j| Random::new(j as u64).entry::<c64>(i, false));
    let by_rows = x.transpose().to_owned();
    for scale in [1.0, 1e-140, 1e140, 1e-300, 1e300] {
        let is_right =
            |(j, length): (usize, f64)| (length / scale / x.col(j).norm_l2() - 1.0).abs() < 1e-14;
        let [x, by_rows] = [&x, &by_rows].map(|x| x * faer::Scale(c64::from(scale)));
        for x in [x.as_ref(), by_rows.transpose()] {
            assert!(column_norms(x).into_iter().enumerate().all(is_right), "{scale:e}");
        }
    }
    let special =
        tabulate(40, 3, &|i, j| if i == 7 { [0.0, f64::INFINITY, f64::NAN][j] } else { 0.0 });
    let lengths = column_norms(special.as_ref());
    assert!(lengths[0] == 0.0 && !lengths[1].is_finite() && lengths[2].is_nan());
}

#[test]
fn a_wide_matrix_has_the_gram_matrix_of_its_triangle() {
    for (rows, columns) in [(0, 3), (1, 4), (130, 211)] {
        let a = tabulate(rows, columns, &|i, j| Random::new(j as u64).entry::<c64>(i, false));
        let r = super::triangle(a.as_ref(), 2);
        assert!((0..columns).all(|i| (0..i).all(|j| r[(i, j)] == c64::ZERO)));
        let difference = inner(r.as_ref(), r.as_ref(), 1) - inner(a.as_ref(), a.as_ref(), 1);
        assert!(difference.norm_max() < ACCURACY);
    }
}

/// Checks the residuals of a real matrix's eigenpairs, and returns the condition number of the vectors.
fn real_eigenvector_condition(a: &Mat<f64>) -> f64 {
    let (values, vectors) = real_eig(a.as_ref(), 2).unwrap();
    let mut residuals = product(super::cast(a.as_ref()).as_ref(), vectors.as_ref(), 1);
    blend(residuals.as_mut(), vectors.as_ref(), |k| (c64::ONE, -values[k]));
    assert!(residuals.is_all_finite() && residuals.norm_max() <= ACCURACY * a.norm_max());
    let singular = svd(vectors.as_ref()).unwrap().values;
    singular[0] / singular[singular.len() - 1]
}

#[test]
fn eigenpairs_of_a_real_matrix_are_accurate_and_independent() {
    for (order, scale) in [(1, 1.0), (2, 1e-200), (7, 1e200), (150, 1.0)] {
        let random = Random::new(order as u64);
        let a = tabulate(order, order, &|i, j| scale * random.fork(j).entry::<f64>(i, true));
        assert!(real_eigenvector_condition(&a) < 1e4);
    }
    // Twenty copies of a conjugate pair, and ten of a real value.
    let rotations = tabulate(50, 50, &|i, j| match (i == j, i / 2 == j / 2 && i < 40) {
        (true, _) => 0.5,
        (_, is_coupled) => f64::from(is_coupled) * (i as f64 - j as f64),
    });
    let frame = frame(50, "left");
    assert!(real_eigenvector_condition(&(&frame * rotations * frame.transpose())) < 1e4);
    assert!(real_eigenvector_condition(&Mat::zeros(5, 5)) < 1.0 + ACCURACY);
}

#[test]
fn the_vectors_of_a_long_jordan_block_do_not_overflow() {
    let block = tabulate(60, 60, &|i, j| f64::from(j == i || j == i + 1));
    assert!(real_eigenvector_condition(&block) > 1.0 / ACCURACY);
}
