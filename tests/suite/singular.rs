//! The SVD and the GSVD, against constructed references.

use eigensieve::faer::{Mat, Scale};
use eigensieve::singular::{Route, SingularSolver, Triplets, gsvd, svd};
use eigensieve::{Certify, Error, Preset, Scalar, SparseMatrix, c32, c64};

use crate::common::{ITERATIVE, builder, distance_from_identity, matrix_free, spaced, widened};

/// A random unitary matrix: real unless `T` is complex.
fn unitary<T: Scalar>(n: usize, seed: usize) -> Mat<c64> {
    let noise = |k: usize| ((k * k * 7919 + seed * 104_729 + k) % 10_007) as f64 / 10_007.0 - 0.5;
    Mat::from_fn(n, n, |i, j| {
        c64::new(noise(i * n + j), if T::IS_COMPLEX { noise(j * n + i + n * n) } else { 0.0 })
    })
    .qr()
    .compute_Q()
}

/// U·diag(values)·Y.
fn compose<T: Scalar>(
    rows: usize,
    values: &[f64],
    right: &Mat<c64>,
    seed: usize,
) -> SparseMatrix<T> {
    let middle =
        Mat::from_fn(rows, right.nrows(), |i, j| c64::from(if i == j { values[i] } else { 0.0 }));
    SparseMatrix::from_operator(&(unitary::<T>(rows, seed) * middle * right)).unwrap().cast()
}

fn dense<T: Scalar>(a: &SparseMatrix<T>) -> Mat<c64> {
    widened(a.to_dense().as_ref())
}

/// 0 is fourfold, 1e-8 double and 0.5 triple.
fn spectrum() -> Vec<f64> {
    [0.0; 4]
        .into_iter()
        .chain([1e-8, 1e-8, 3e-8, 1e-5, 2e-3, 3e-3, 0.5, 0.5])
        .chain(spaced(0.1, 1.0, 109))
        .collect()
}

#[track_caller]
fn assert_triplets<T: Scalar>(
    a: &SparseMatrix<T>,
    found: &Triplets<T>,
    lower: f64,
    upper: f64,
    label: &str,
) {
    let mut expected: Vec<f64> =
        spectrum().into_iter().filter(|value| (lower..=upper).contains(value)).collect();
    expected.sort_by(f64::total_cmp);
    assert_eq!(found.len(), expected.len(), "{label}");
    let (a, u, v, tolerance) = (
        dense(a),
        widened(found.left_vectors()),
        widened(found.right_vectors()),
        T::DEFAULT_TOLERANCE,
    );
    for (k, expected) in expected.into_iter().enumerate() {
        let value: f64 = found.values()[k].into();
        assert!((value - expected).abs() <= tolerance, "{label}: {value:e} for {expected:e}");
        assert!(
            (&a * v.col(k) - Scale(c64::from(value)) * u.col(k)).norm_l2() <= tolerance,
            "{label}"
        );
        assert!(
            (a.adjoint() * u.col(k) - Scale(c64::from(value)) * v.col(k)).norm_l2() <= tolerance,
            "{label}"
        );
    }
    assert!(
        [u, v].iter().all(|x| distance_from_identity(&(x.adjoint() * x)) <= tolerance),
        "{label}"
    );
}

fn model<T: Scalar>(rows: usize, columns: usize) -> SparseMatrix<T> {
    compose(rows, &spectrum(), &unitary::<T>(columns, 1), 2)
}

fn every_shape_and_route<T: Scalar>() {
    for (rows, columns) in [(121, 121), (300, 121), (121, 200)] {
        let a = model::<T>(rows, columns);
        let tiny = if rows == columns { Route::Augmented } else { Route::Corrected };
        let intervals = [
            (0.449, 0.551, Route::CrossProduct),
            (1e-3, 4e-3, Route::Augmented),
            (5e-9, 4e-8, tiny),
            (0.0, 1e-4, Route::Corrected),
            (0.0, 0.0, Route::Corrected),
        ];
        for (lower, upper, route) in intervals {
            let label = format!("{rows} x {columns} in [{lower:e}, {upper:e}]");
            let stored =
                svd(&a, lower..=upper).unwrap_or_else(|failure| panic!("{label}: {failure}"));
            assert_triplets(&a, &stored, lower, upper, &label);
            assert_eq!(stored.route(), route, "{label}");
            assert_triplets(
                &a,
                &svd(&matrix_free(&a), lower..=upper).unwrap(),
                lower,
                upper,
                &label,
            );
        }
        assert_triplets(&a, &svd(&a, 0.0..=f64::INFINITY).unwrap(), 0.0, 2.0, "all");
        assert!(
            svd(&a, 0.01..=0.09).unwrap().is_empty()
                && svd(&a, 2.0..=3.0).unwrap().is_empty()
                && svd(&a, -2.0..=-1.0).unwrap().is_empty()
        );
    }
}

#[test]
fn every_shape_and_route_in_double_precision() {
    every_shape_and_route::<f64>();
    every_shape_and_route::<c64>();
}

#[test]
fn graded_values_from_zero() {
    let value = |i: usize| 10f64.powf(-12.0 * i as f64 / 599.0);
    let a =
        SparseMatrix::from_triplets(900, 600, (0..600).map(|i| (i + i / 2, i, value(i)))).unwrap();
    let found = svd(&a, 0.0..=1.01e-8).unwrap();
    assert_eq!((found.len(), found.route()), (200, Route::Corrected));
    assert!(
        found
            .values()
            .iter()
            .zip((0..600).rev())
            .all(|(found, i)| (found - value(i)).abs() < 1e-12)
    );
}

#[test]
fn single_precision() {
    let (real, complex) = (model::<f32>(200, 121), model::<c32>(121, 150));
    for (lower, upper) in [(0.449, 0.551), (0.0, 0.05)] {
        assert_triplets(&real, &svd(&real, lower..=upper).unwrap(), lower, upper, "f32");
        assert_triplets(&complex, &svd(&complex, lower..=upper).unwrap(), lower, upper, "c32");
    }
}

#[test]
fn every_builder_serves_every_route() {
    let a = model::<f64>(160, 121);
    for (name, (lower, upper)) in ITERATIVE
        .into_iter()
        .flat_map(|name| [(0.449, 0.551), (0.015, 0.12), (0.0, 0.05)].map(|ends| (name, ends)))
    {
        let solver = SingularSolver::new(&a, lower..=upper).configure(|solver| {
            solver.subspace(builder(name)).certify(Certify::Never).seed(crate::seeded::seed())
        });
        let found =
            solver.solve().unwrap_or_else(|failure| panic!("{name} from {lower}: {failure}"));
        assert_triplets(&a, &found, lower, upper, name);
        assert_eq!(found.report().builder, name);
    }
    let found = SingularSolver::new(&a, 0.449..=0.551)
        .configure(|solver| solver.preset(Preset::CjFeast))
        .solve()
        .unwrap();
    assert_triplets(&a, &found, 0.449, 0.551, "CJ-FEAST");
}

fn pair<T: Scalar>(rows: (usize, usize), form: &str) {
    const N: usize = 90;
    let ratios: Vec<f64> = [f64::INFINITY; 3]
        .into_iter()
        .chain([1e8, 2.0, 2.0])
        .chain(spaced(5.0, 0.2, N - 12))
        .chain([2e-8, 1e-8, 0.0, 0.0, 0.0, 0.0])
        .collect();
    let cosines: Vec<f64> = ratios.iter().map(|ratio| 1.0 / ratio.recip().hypot(1.0)).collect();
    let sines: Vec<f64> = ratios.iter().rev().map(|ratio| 1.0 / ratio.hypot(1.0)).collect();
    let right =
        dense(&compose::<T>(N, &spaced(1.0, 4.0, N).collect::<Vec<_>>(), &unitary::<T>(N, 3), 0));
    let (a, b) = (
        compose::<T>(rows.0, &cosines, &right, 4),
        compose::<T>(rows.1, &sines, &right.reverse_rows().to_owned(), 5),
    );
    for (lower, upper) in [
        (1.5, 2.5),
        (0.3, 0.6),
        (5e-9, 1e-7),
        (0.0, 0.25),
        (4.5, f64::INFINITY),
        (1e7, 1e9),
        (0.0, f64::INFINITY),
    ] {
        let label = format!("{rows:?} in [{lower:e}, {upper:e}]");
        let (free_a, free_b) = (matrix_free(&a), matrix_free(&b));
        let result = match form {
            "CJ-FEAST" => SingularSolver::new(&a, lower..=upper)
                .paired_with(&b)
                .configure(|solver| solver.preset(Preset::CjFeast))
                .solve(),
            "matrix-free" => gsvd(&free_a, &free_b, lower..=upper),
            _ => gsvd(&a, &b, lower..=upper),
        };
        let found = result.unwrap_or_else(|failure| panic!("{label}: {failure}"));
        let mut expected: Vec<f64> =
            ratios.iter().copied().filter(|ratio| (lower..=upper).contains(ratio)).collect();
        expected.sort_by(f64::total_cmp);
        assert_eq!(found.len(), expected.len(), "{label}");
        let (a, b, x) = (dense(&a), dense(&b), widened(found.right_vectors()));
        let (u, v) = (widened(found.left_vectors()), widened(found.paired_left_vectors().unwrap()));
        for (k, expected) in expected.into_iter().enumerate() {
            let value: f64 = found.values()[k].into();
            assert!(
                (value.atan() - expected.atan()).abs() < 1e-12,
                "{label}: {value:e} for {expected:e}"
            );
            let (c, s) = (
                Scale(c64::from(1.0 / value.recip().hypot(1.0))),
                Scale(c64::from(1.0 / value.hypot(1.0))),
            );
            let residuals = [
                &a * x.col(k) - c * u.col(k),
                &b * x.col(k) - s * v.col(k),
                s * (a.adjoint() * u.col(k)) - c * (b.adjoint() * v.col(k)),
            ];
            assert!(
                residuals.iter().all(|residual| residual.norm_l2() <= 4e-12),
                "{label}: {value:e}"
            );
        }
        for (left, missing) in [(u, N.saturating_sub(rows.0)), (v, N.saturating_sub(rows.1))] {
            let mut gram = left.adjoint() * &left;
            let zero: Vec<usize> =
                (0..gram.nrows()).filter(|&k| gram[(k, k)] == c64::ZERO).collect();
            zero.iter().for_each(|&k| gram[(k, k)] = c64::ONE);
            assert!(zero.len() <= missing && distance_from_identity(&gram) < 1e-12, "{label}");
        }
    }
}

#[test]
fn pairs_of_every_shape() {
    pair::<f64>((130, 100), "stored");
    pair::<f64>((88, 88), "stored");
    pair::<c64>((90, 120), "stored");
    pair::<f64>((130, 100), "CJ-FEAST");
    pair::<f64>((130, 100), "matrix-free");
}

#[test]
fn bad_input_is_refused() {
    let a = model::<f64>(121, 121);
    let no_adjoint = eigensieve::operator::from_block_fn(121, |x, y| {
        eigensieve::LinearOperator::apply(&a, x, y)
    });
    assert!(matches!(svd(&no_adjoint, 0.0..=1.0).unwrap_err().error(), Error::Unsupported { .. }));
    assert!(matches!(svd(&a, 1.0..=0.0).unwrap_err().error(), Error::InvalidRegion { .. }));
    assert!(matches!(
        gsvd(&a, &Mat::ones(3, 4), 0.0..=1.0).unwrap_err().error(),
        Error::DimensionMismatch { .. }
    ));
    assert!(gsvd(&a, &a, 0.5..=2.0).unwrap_err().to_string().contains("share a null vector"));
    assert!(svd(&Mat::<f64>::zeros(0, 3), 0.0..=1.0).unwrap().is_empty());
    assert_eq!(svd(&Mat::<f64>::zeros(5, 3), 0.0..=1.0).unwrap().values(), [0.0; 3]);
}

#[test]
fn small_values_keep_their_own_scale() {
    let block = eigensieve::faer::mat![[3e-4, 1e-4, 0.0], [1e-4, 3e-4, 0.0], [0.0, 0.0, 1.0_f64]];
    let found = SingularSolver::new(&block, 0.0..=1e-3).solve().unwrap();
    let mut values = found.values().to_vec();
    values.sort_by(f64::total_cmp);
    assert!(values.len() == 2 && (values[0] - 2e-4).abs().max((values[1] - 4e-4).abs()) < 1e-14);

    let graded = crate::common::diagonal::<f64>(6, |i| [1e-7, 2e-6, 5e-6, 8e-6, 0.5, 1.0][i]);
    let found = SingularSolver::new(&graded, 1e-6..=3e-6).tolerance(1e-4).solve().unwrap();
    assert!(found.len() == 1 && (found.values()[0] - 2e-6).abs() <= found.error_bounds()[0]);
    assert!(found.error_bounds()[0] < 1e-8);
}

#[test]
fn a_large_null_space_is_returned_whole() {
    // The first 120 columns are empty, and the next 10 repeat later ones.
    let source = |j: usize| if j < 130 { j + 10 } else { j };
    let column = |j: usize| [(source(j), j, 2.0), (source(j) + 1, j, 1.0)];
    let a = eigensieve::SparseMatrix::from_triplets(340, 300, (120..300).flat_map(column)).unwrap();
    let found = SingularSolver::<f64>::new(&a, 0.0..=1e-6).solve().unwrap();
    assert!(found.len() == 130 && found.values().iter().all(|&value| value < 1e-12));
}
