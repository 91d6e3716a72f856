//! Hermitian problems whose norm says nothing about the wanted values, or whose mass is not definite.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use eigensieve::estimate::Estimator;
use eigensieve::gallery::{Mass, SyntheticPencil};
use eigensieve::operator::Problem;
use eigensieve::{Certify, Completeness, Error, Solution, SparseMatrix, c64};

use crate::common::{
    POLYNOMIAL, SHIFTED, assert_residuals, builder, diagonal, grid, grid_values, mapped,
    matrix_free, spaced,
};
use crate::seeded::{self, eigh};

type Matrix = SparseMatrix<f64>;

/// Asserts the count, that the truth is within each bound, and that the bounds are small.
#[track_caller]
fn assert_sharp(found: &Solution<f64>, expected: &[f64], label: &str) {
    assert_eq!(found.len(), expected.len(), "{label}");
    let scale = expected.iter().fold(0.0, |most, value| value.abs().max(most));
    for ((value, bound), truth) in found.values().iter().zip(found.error_bounds()).zip(expected) {
        assert!((value - truth).abs() <= *bound, "{label}: {value} ± {bound:e} is not {truth}");
        assert!(*bound <= 1e-7 * scale, "{label}: the bound of {value} is {bound:e}");
    }
}

/// Solves by default, and with every builder that solves, with inertia and without.
#[track_caller]
fn assert_solved(a: &Matrix, b: Option<&Matrix>, interval: RangeInclusive<f64>, expected: &[f64]) {
    let solver =
        || b.into_iter().fold(seeded::hermitian(a, interval.clone()), |solver, b| solver.mass(b));
    let found = solver().solve().unwrap();
    assert_sharp(&found, expected, "default");
    assert_eq!(found.completeness(), Completeness::Certified);
    for name in SHIFTED {
        let found = solver().subspace(builder(name)).certify(Certify::Never).solve();
        let found = found.unwrap_or_else(|failure| panic!("{name}: {failure}"));
        assert_sharp(&found, expected, name);
        let [x, bx] = assert_residuals(a, b, &found, name);
        let gram = x.adjoint() * bx;
        for (i, j) in (0..found.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            assert!((gram[(i, j)].norm() - f64::from(i == j)).abs() < 1e-10, "{name}");
        }
    }
}

/// The stiffness and the consistent mass of a free string with this many `cells`, and the
/// eigenvalues up to `top` that it has once both ends are fixed.
fn string(cells: usize, top: f64) -> (Matrix, Matrix, Vec<f64>) {
    let h = 1.0 / cells as f64;
    let assemble = |own: f64, other: f64| {
        let cell = |i| [(i, i, own), (i + 1, i + 1, own), (i, i + 1, other), (i + 1, i, other)];
        SparseMatrix::from_triplets(cells + 1, cells + 1, (0..cells).flat_map(cell)).unwrap()
    };
    let value = |k: usize| {
        let angle = k as f64 * PI * h;
        12.0 / (h * h) * (angle / 2.0).sin().powi(2) / (2.0 + angle.cos())
    };
    let values = (1..cells).map(value).filter(|&value| value <= top).collect();
    (assemble(1.0 / h, -1.0 / h), assemble(h / 3.0, h / 6.0), values)
}

const CELLS: usize = 256;
const TOP: f64 = 2000.0;

fn is_end(i: usize) -> bool {
    i == 0 || i == CELLS
}

#[test]
fn a_far_entry_blurs_nothing() {
    let a = diagonal::<f64>(4, |i| [1.0, 2.0, 3.0, 1e20][i]);
    assert_sharp(&eigh(&a, 0.5..=1.5).unwrap(), &[1.0], "");
    assert!(eigh(&a, 5.0..=6.0).unwrap().is_empty());
    let (a, b) = (diagonal(3, |i| 1.0 + i as f64), diagonal(3, |i| [1.0, 1.0, 1e-16][i]));
    assert_sharp(&seeded::hermitian(&a, 0.9..=1.1).mass(&b).solve().unwrap(), &[1.0], "");
}

#[test]
fn a_penalty_fixes_an_end() {
    let (k, m, expected) = string(CELLS, TOP);
    let held = mapped(&k, |i, j, entry| if i == j && is_end(i) { 1e30 } else { entry });
    assert_solved(&held, Some(&m), 0.0..=TOP, &expected);
}

#[test]
fn zeroed_or_tiny_masses_fix_an_end() {
    let (k, m, expected) = string(CELLS, TOP);
    let fixed = |matrix: &Matrix, diagonal: f64| {
        mapped(matrix, |i, j, entry| match is_end(i) || is_end(j) {
            true => diagonal * f64::from(i == j),
            false => entry,
        })
    };
    for mass in [0.0, f64::MIN_POSITIVE, 1e-20] {
        assert_solved(&fixed(&k, 1.0), Some(&fixed(&m, mass)), 0.0..=TOP, &expected);
    }
}

#[test]
fn lagrange_multipliers_fix_an_end() {
    let ((k, m, expected), n) = (string(CELLS, TOP), CELLS + 3);
    let ties = [(0, n - 2), (n - 2, 0), (CELLS, n - 1), (n - 1, CELLS)].map(|(i, j)| (i, j, 1.0));
    let a = SparseMatrix::from_triplets(n, n, k.triplets().chain(ties)).unwrap();
    let b = SparseMatrix::from_triplets(n, n, m.triplets()).unwrap();
    assert_solved(&a, Some(&b), 0.0..=TOP, &expected);
}

#[test]
fn buckling_loads_of_both_signs_are_found() {
    let loads = || spaced(1.0, 60.0, 60).flat_map(|load| [load, -1.5 * load]);
    let pencil = SyntheticPencil::<f64>::hermitian(loads(), Mass::Buckling, 3).unwrap();
    let mut expected: Vec<f64> = loads().filter(|load| (-5.0..=4.5).contains(load)).collect();
    expected.sort_by(f64::total_cmp);
    assert_solved(pencil.matrix(), pencil.mass(), -5.0..=4.5, &expected);
}

#[test]
fn a_pencil_with_no_definite_side_is_refused() {
    let a = diagonal::<f64>(40, |i| i as f64 - 19.5);
    let b = diagonal(40, |i| if i % 2 == 0 { 1.0 } else { -1.0 });
    let failure = seeded::hermitian(&a, 0.0..=3.0).mass(&b).solve().unwrap_err();
    assert!(matches!(failure.error(), Error::NotPositiveDefinite), "{failure}");
}

/// A chain whose first point is held, so that the rest is a chain of `n` with fixed ends.
fn pinned_chain(n: usize) -> Matrix {
    mapped(&grid(&[n + 1]), |i, j, entry| if i + j == 0 { 1e36 } else { entry })
}

#[test]
fn products_alone_say_that_they_cannot_resolve_a_stiff_problem() {
    let a = pinned_chain(2000);
    let mut failures = vec![eigh(&matrix_free(&a), 0.0..=1e-3).unwrap_err()];
    for name in POLYNOMIAL {
        failures
            .push(seeded::hermitian(&a, 0.0..=1e-3).subspace(builder(name)).solve().unwrap_err());
    }
    for failure in failures {
        assert!(matches!(failure.error(), Error::Unresolved { .. }), "{failure}");
    }
}

#[test]
fn no_tolerance_changes_the_count() {
    let (a, expected) = (pinned_chain(500), grid_values(&[500], 0.0, 0.01));
    for tolerance in [1e-2, 1e-6] {
        let found = seeded::hermitian(&a, 0.0..=0.01).tolerance(tolerance).solve().unwrap();
        assert_eq!(found.len(), expected.len());
        let errors =
            found.values().iter().zip(&expected).map(|(value, truth)| (value - truth).abs());
        assert!(
            errors.zip(found.error_bounds()).all(|(error, &bound)| error <= bound && bound < 1e-5)
        );
    }
}

#[test]
fn the_exact_count_has_the_resolution_of_the_entries() {
    let a = pinned_chain(500);
    let estimator = Estimator::new(Problem::hermitian(&a).unwrap());
    for (lower, upper) in [(0.0, 1e-3), (1.01, 1.1), (5.0, 1e30)] {
        let expected = grid_values(&[500], lower, upper).len();
        assert_eq!(estimator.exact_count(lower..=upper).unwrap(), expected);
    }
}

#[test]
fn an_interval_of_many_scales_has_each_value_on_its_own() {
    let values: Vec<f64> = (0..200).map(|k| 10f64.powf(k as f64 / 10.0)).collect();
    let a = diagonal::<f64>(200, |i| values[i]);
    let found = eigh(&a, 0.0..=1.1e15).unwrap();
    assert_eq!(found.len(), 151);
    for ((value, bound), truth) in found.values().iter().zip(found.error_bounds()).zip(&values) {
        assert!((value - truth).abs() <= *bound && *bound <= 1e-5 * truth, "{value} ± {bound:e}");
    }
}

#[test]
fn a_huge_entry_hides_no_asymmetry() {
    let entries = [(0, 0, 1e30), (1, 1, 1.0), (2, 2, 2.0), (1, 2, 8.0)];
    let a = SparseMatrix::from_triplets(3, 3, entries.map(|(i, j, x)| (i, j, c64::from(x))));
    let failure = eigh(&a.unwrap(), 0.0..=3.0).unwrap_err();
    assert!(matches!(failure.error(), Error::NotHermitian { .. }), "{failure}");
}
