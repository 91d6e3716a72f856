//! The spectra on which solvers of this kind report wrong counts, on every builder.

use eigensieve::faer::Mat;
use eigensieve::{Certify, Completeness, Scalar, SparseMatrix, Step, c64};

use crate::common::{
    ITERATIVE, assert_hermitian, builder, diagonal, grid, grid_values, mapped, spaced,
    with_spectrum,
};
use crate::seeded::{self, eigh};

/// The default solver, and then each iterative builder without the help of inertia.
#[track_caller]
fn solves<T: Scalar>(a: &SparseMatrix<T>, lower: f64, upper: f64, expected: &[f64]) {
    assert_hermitian(a, None, &eigh(a, lower..=upper).unwrap(), expected, "default");
    for name in ITERATIVE {
        let solver =
            seeded::hermitian(a, lower..=upper).subspace(builder(name)).certify(Certify::Never);
        assert_hermitian(
            a,
            None,
            &solver.solve().unwrap_or_else(|failure| panic!("{name}: {failure}")),
            expected,
            name,
        );
    }
}

#[track_caller]
fn solves_spectrum(values: impl Iterator<Item = f64> + Clone, lower: f64, upper: f64) {
    let expected: Vec<f64> =
        values.clone().filter(|value| (lower..=upper).contains(value)).collect();
    solves(&with_spectrum::<f64>(values), lower, upper, &expected);
}

#[track_caller]
fn solves_grid(sides: &[usize], lower: f64, upper: f64) {
    solves(&grid::<f64>(sides), lower, upper, &grid_values(sides, lower, upper));
}

fn around_a_gap() -> impl Iterator<Item = f64> + Clone {
    spaced(-1.0, 1.0, 700).filter(|value| value.abs() > 0.05)
}

#[test]
fn multiplicities_of_a_cube_and_a_square() {
    solves_grid(&[10, 10, 10], 2.0, 2.45);
    solves_grid(&[30, 30], 3.99, 4.01);
}

#[test]
fn a_multiplicity_of_several_hundred() {
    solves_spectrum(around_a_gap().chain([0.01; 300]), -0.06, 0.06);
}

#[test]
fn few_distinct_values() {
    solves_spectrum([1.0, 2.0].into_iter().cycle().take(200), 1.5, 2.5);
    let corners = |i: usize| (0..8).flat_map(move |bit| [(i, i, 1.0), (i, i ^ (1 << bit), -1.0)]);
    solves(
        &SparseMatrix::from_triplets(256, 256, (0..256).flat_map(corners)).unwrap(),
        5.0,
        7.0,
        &[6.0; 56],
    );
}

#[test]
fn zero_modes_on_the_lower_end() {
    let edge = |i: usize| [(i, i, 1.0), (i + 1, i + 1, 1.0), (i, i + 1, -1.0), (i + 1, i, -1.0)];
    let paths =
        SparseMatrix::from_triplets(600, 600, (0..600).filter(|i| i % 100 != 99).flat_map(edge))
            .unwrap();
    let second = 4.0 * (std::f64::consts::PI / 200.0).sin().powi(2);
    solves(&paths, 0.0, 0.002, &[[0.0; 6], [second; 6]].concat());
    solves(&paths, 0.0, 0.0, &[0.0; 6]);
    let found = eigh(&paths, 0.0..=0.002).unwrap();
    assert_eq!(found.on_boundary(), [[true; 6], [false; 6]].concat());
}

#[test]
fn values_on_and_just_outside_both_ends() {
    solves_spectrum((0..600).map(f64::from), 100.0, 120.0);
    solves_spectrum((0..600).map(f64::from), 100.000_01, 119.999_99);
}

#[test]
fn an_empty_gap_and_a_lone_value_in_it() {
    solves_spectrum(around_a_gap(), -0.04, 0.04);
    solves_spectrum(around_a_gap().chain([0.013]), -0.049, 0.049);
}

#[test]
fn a_cluster_a_billionth_apart() {
    solves_spectrum(around_a_gap().chain(spaced(0.0, 39e-9, 40)), -0.06, 0.06);
}

#[test]
fn a_cluster_as_tight_as_the_tolerance_and_just_wider_than_the_block() {
    for (step, name) in
        (0..24).flat_map(|step| ["cj", "sampling", "contour"].map(|name| (step, name)))
    {
        let expected: Vec<f64> =
            (0..17).map(|k| 0.01 + f64::from(k) * 1e-14 * 1.4f64.powi(step)).collect();
        let a = with_spectrum::<f64>(
            spaced(-1.0, 1.0, 160).filter(|value| value.abs() > 0.1).chain(expected.clone()),
        );
        let solver = seeded::hermitian(&a, -0.05..=0.05).subspace(builder(name)).block_size(16);
        assert_hermitian(
            &a,
            None,
            &solver.certify(Certify::Never).solve().unwrap(),
            &expected,
            name,
        );
    }
}

#[test]
fn a_crowd_next_door() {
    solves_spectrum(spaced(-1.0, 1.0, 400).chain(spaced(0.101, 0.11, 300)), 0.05, 0.1);
}

#[test]
fn a_crowd_next_door_is_left_alone_in_single_precision() {
    let values = spaced(-1.0, 1.0, 400).chain(spaced(0.102, 0.112, 300));
    let (a, expected) = (with_spectrum::<f32>(values.clone()), values.filter(|x| x.abs() <= 0.1));
    let solver = seeded::hermitian(&a, -0.1..=0.1).subspace(builder("sampling"));
    let found = solver.certify(Certify::Never).solve().unwrap();
    assert_hermitian(&a, None, &found, &expected.collect::<Vec<_>>(), "");
    assert!(found.report().history.iter().all(|pass| pass.retained < 50), "{:?}", found.report());
}

#[test]
fn a_tight_crowd_on_the_margin_is_not_taken_for_the_limit_of_rounding() {
    // Mixtures of the crowd have residuals near rounding level until the subspace holds all of it.
    let crowd = spaced(0.100_2, 0.100_4, 120);
    let values = spaced(-1.0, 1.0, 240).chain(crowd);
    let (a, expected) = (with_spectrum::<f32>(values.clone()), values.filter(|x| x.abs() <= 0.1));
    let solver = seeded::hermitian(&a, -0.1..=0.1).subspace(builder("sampling")).expected_count(24);
    let found = solver.certify(Certify::Never).solve().unwrap();
    assert_hermitian(&a, None, &found, &expected.collect::<Vec<_>>(), "");
    assert!(found.report().passes > 1, "{:?}", found.report());
}

#[test]
fn an_outlier_stretches_the_spectrum() {
    solves_spectrum(spaced(0.0, 4.0, 400).chain([100.0]), 0.5, 0.7);
}

#[test]
fn intervals_at_and_beyond_the_ends() {
    solves_grid(&[600], 5.0, 6.0);
    solves_grid(&[600], 4.000_1, 6.0);
    solves_grid(&[600], 3.99, 100.0);
    solves_grid(&[600], f64::NEG_INFINITY, 0.01);
    solves_grid(&[100], -1.0, 5.0);
}

#[test]
fn scales_and_offsets() {
    let (a, values) = (grid::<f64>(&[600]), grid_values(&[600], 0.5, 0.6));
    for (scale, offset) in [(1e20, 0.0), (1e-20, 0.0), (1e200, 0.0), (1e-200, 0.0), (1.0, 1e4)] {
        let moved = mapped(&a, |i, j, entry| scale * entry + if i == j { offset } else { 0.0 });
        let expected: Vec<f64> = values.iter().map(|value| scale * value + offset).collect();
        solves(&moved, 0.5 * scale + offset, 0.6 * scale + offset, &expected);
    }
}

#[test]
fn complex_pairs() {
    let (n, step) = (600, std::f64::consts::PI / 600.0);
    let hop = |i: usize| [(i, (i + 1) % n, c64::cis(step)), ((i + 1) % n, i, c64::cis(-step))];
    let values = (0..n).map(|k| 2.0 * (step * (2 * k + 1) as f64).cos());
    let expected: Vec<f64> = values.filter(|value| value.abs() <= 0.1).collect();
    solves(&SparseMatrix::from_triplets(n, n, (0..n).flat_map(hop)).unwrap(), -0.1, 0.1, &expected);
}

#[test]
fn tiny_and_degenerate_matrices() {
    solves(
        &SparseMatrix::from_operator(&Mat::from_fn(5, 5, |i, j| ((i + 1) * (j + 1)) as f64))
            .unwrap(),
        1.0,
        1000.0,
        &[55.0],
    );
    solves(&diagonal::<f64>(3, |_| 1.0), 0.5, 1.5, &[1.0; 3]);
    solves(&diagonal::<f64>(4, |_| 0.0), -1.0, 1.0, &[0.0; 4]);
    solves(&diagonal::<f64>(4, |_| 0.0), 0.5, 1.0, &[]);
    solves(&diagonal::<f64>(1, |_| 2.0), 0.0, 3.0, &[2.0]);
    solves(&diagonal::<f64>(0, |_| 0.0), 0.0, 3.0, &[]);
}

#[test]
fn a_start_ten_times_too_small_grows() {
    let (a, expected) = (grid::<f64>(&[45, 38]), grid_values(&[45, 38], 1.0, 1.8));
    for name in ITERATIVE {
        let solver =
            || seeded::hermitian(&a, 1.0..=1.8).subspace(builder(name)).certify(Certify::Never);
        let found = solver().expected_count(expected.len() / 10).solve().unwrap();
        assert_hermitian(&a, None, &found, &expected, name);
        // These two size their runs by what they see, and not by the hint.
        let sizes_itself = ["sampling", "shift-invert"].contains(&name);
        assert!(
            sizes_itself || found.report().history.iter().any(|pass| pass.next == Step::Grow),
            "{name}"
        );
        assert_hermitian(&a, None, &solver().block_size(1).solve().unwrap(), &expected, name);
    }
}

#[test]
fn completeness_says_where_it_comes_from() {
    let a = grid::<f64>(&[40, 41]);
    let solver = || seeded::hermitian(&a, 1.0..=1.1).subspace(builder("cj"));
    assert_eq!(
        solver().certify(Certify::Always).solve().unwrap().completeness(),
        Completeness::Certified
    );
    assert_eq!(
        solver().certify(Certify::Never).solve().unwrap().completeness(),
        Completeness::Probable
    );
    assert_eq!(eigh(&a, 9.0..=10.0).unwrap().completeness(), Completeness::Certified);
}
