//! The relation of a run against dense arithmetic.

use faer::Mat;

use super::Relation;
use super::compact::Directions;
use crate::dense;
use crate::gallery::Laplacian;
use crate::matrix::SparseMatrix;
use crate::problem::Problem;
use crate::random::Random;
use crate::scalar::{Scalar, c64};
use crate::shifted::{AutomaticSolver, Inverse, Resolvents};

/// Lends `check` twenty steps of a run amid the spectrum of a grid.
fn with_a_run<T: Scalar>(shift: f64, check: impl Fn(&Inverse<'_, T>, &Relation)) {
    let a = Laplacian::new(&[40, 41]).unwrap().to_sparse::<T>();
    let problem = Problem::hermitian(&a).unwrap();
    let mut resolvents = Resolvents::new(&problem, &AutomaticSolver);
    let inverse = resolvents.invert_at(shift.into()).unwrap();
    let start: Mat<T> = problem.rows().random(Random::new(0), 0..8, false);
    let mut relation = Relation::new(inverse, start.get(.., ..0), 0.0, start.as_ref(), 0).unwrap();
    (0..20).for_each(|_| relation.step(inverse).unwrap());
    check(inverse, &relation);
}

#[test]
fn noted_overlaps_leave_the_basis_orthonormal_and_the_relation_exact() {
    with_a_run::<f64>(1.0123, |inverse, relation| {
        let (problem, identity) =
            (inverse.problem, Mat::identity(relation.columns(), relation.columns()));
        assert!(relation.overlaps(80..160).norm_max() > 1e-11);
        let basis = relation.combine(problem.rows(), identity.as_ref());
        assert!((basis.transpose() * &basis - &identity).norm_max() < 1e-14);
        let coordinates = relation.coordinates(problem, basis.as_ref()).unwrap();
        assert!((coordinates - &identity).norm_max() < 1e-14);

        let hessenberg: Mat<f64> = dense::cast(relation.hessenberg.as_ref());
        let image = inverse.apply(basis.get(.., ..relation.dimension())).unwrap();
        assert!((image - &basis * &hessenberg).norm_max() < 1e-13 * hessenberg.norm_max());
    });
}

#[test]
fn a_followed_ritz_value_is_one_of_all() {
    with_a_run::<c64>(1.0123, |_, relation| {
        let all = relation.ritz_values(true).unwrap();
        let open: Vec<_> = all.iter().filter(|pair| (1e-10..1e-5).contains(&pair.1)).collect();
        assert!(open.len() >= 3);
        for &(value, residual) in open {
            let followed = relation.ritz_value_near(value + 1e-7);
            assert!(
                (followed.0 - value).norm() < 1e-12 && (followed.1 / residual - 1.0).abs() < 1e-3
            );
        }
    });
}

#[test]
fn steps_that_make_room_for_a_result_can_be_taken_again() {
    let a = Laplacian::new(&[60, 61]).unwrap().to_sparse::<c64>();
    for problem in [Problem::hermitian(&a).unwrap(), Problem::general(&a).unwrap()] {
        let (rows, mut resolvents) = (problem.rows(), Resolvents::new(&problem, &AutomaticSolver));
        let inverse = resolvents.invert_at(1.0123.into()).unwrap();
        // With seven columns, the steps end within a panel.
        let start: Mat<c64> = rows.random(Random::new(0), 0..7, true);
        let mut relation =
            Relation::new(inverse, start.get(.., ..0), 0.0, start.as_ref(), 0).unwrap();
        (0..12).for_each(|_| relation.step(inverse).unwrap());
        let (whole, before) = (relation.columns(), relation.ritz_values(false).unwrap());
        let weights =
            dense::tabulate(whole, 9, &|i, j| Random::new(j as u64).entry::<c64>(i, false));
        let expected = relation.combine(rows, weights.as_ref());

        let shared = relation.clone();
        assert_eq!(relation.combine_in_place(rows, weights.as_ref(), 1), expected);
        assert_eq!(relation.columns(), whole);
        drop(shared);
        assert_eq!(relation.combine_in_place(rows, weights.as_ref(), 1), expected);
        // Ten complex vectors take as much memory as twenty real ones.
        let undone = if inverse.is_real() { 3 } else { 2 };
        assert_eq!(relation.columns(), whole - 7 * undone);

        (0..undone).for_each(|_| relation.step(inverse).unwrap());
        let identity = Mat::<c64>::identity(whole, whole);
        let basis = relation.combine(rows, identity.as_ref());
        assert!((basis.adjoint() * &basis - &identity).norm_max() < 1e-10);
        let after = relation.ritz_values(false).unwrap();
        for (value, _) in before.into_iter().filter(|pair| pair.1 < 1e-4) {
            assert!(after.iter().any(|pair| (pair.0 - value).norm() < 1e-10));
        }
    }
}

/// Checks a run on the companion pencil of K − λ³, whose vectors are (x, λx, λ²x).
fn check_compact_run<W: Scalar>(shift: c64) {
    let (n, k) = (150, Laplacian::new(&[150]).unwrap().to_sparse::<c64>());
    let ones = |rows: usize, columns: usize| {
        (0..n).map(move |i| (rows * n + i, columns * n + i, c64::ONE))
    };
    let a =
        SparseMatrix::from_triplets(3 * n, 3 * n, k.triplets().chain(ones(1, 1)).chain(ones(2, 2)))
            .unwrap();
    let b =
        SparseMatrix::from_triplets(3 * n, 3 * n, ones(0, 2).chain(ones(1, 0)).chain(ones(2, 1)))
            .unwrap();
    let relations =
        [1, 0].map(|below| dense::tabulate(3, 2, &|k, i| c64::from(f64::from(k == i + below))));
    let problem = Problem::<c64>::linearization([&a, &b], &relations, true);
    let mut resolvents = Resolvents::new(&problem, &AutomaticSolver);
    let inverse = resolvents.invert_at(shift).unwrap();
    let start: Mat<c64> = problem.rows().random(Random::new(0), 0..8, true);

    let mut relation = Relation::new(inverse, start.get(.., ..0), 0.0, start.as_ref(), 1).unwrap();
    (0..10).for_each(|_| relation.step(inverse).unwrap());
    let identity = Mat::<c64>::identity(88, 88);
    let basis = relation.combine(problem.rows(), identity.as_ref());
    assert!((basis.adjoint() * &basis - &identity).norm_max() < 1e-10);
    let misfit = inverse.apply(basis.get(.., ..80)).unwrap() - &basis * &relation.hessenberg;
    assert!(misfit.norm_max() < 1e-13 * relation.hessenberg.norm_max());
    let last = relation.coordinates(&problem, basis.get(.., 87..)).unwrap();
    assert!((last - identity.get(.., 87..)).norm_max() < 1e-10);

    // The start takes a direction for each of its blocks, and an image only one.
    let mut directions = Directions::<W>::new(&relations, shift, 3 * n, 0);
    let coordinates = directions.extend(&problem, start.as_ref()).unwrap();
    assert_eq!(directions.image(inverse, coordinates.as_ref()).unwrap().nrows(), 3 * (3 * 8 + 8));
}

#[test]
fn a_linearization_has_its_relation_in_a_compact_basis() {
    check_compact_run::<f64>(c64::new(0.7, 0.0));
    // Beyond the unit circle, it is the last block that is taken from the solve.
    check_compact_run::<c64>(c64::new(-0.6, 1.1));
}
