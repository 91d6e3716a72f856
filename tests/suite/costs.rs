//! Operation counts and automatic choices, pinned so that a slowdown fails without a clock.
//!
//! The limits leave about a tenth for other instruction sets, whose rounding may move a count.

use eigensieve::gallery::Laplacian;
use eigensieve::{Certify, Preset, Scalar, Solution, c64};

use crate::common::{assert_hermitian, diagonal, grid, grid_values, mapped, matrix_free};
use crate::seeded::{self, eig};

const BOX: [usize; 3] = [23, 20, 17];

#[track_caller]
fn assert_cost<T: Scalar>(found: &Solution<T>, builder: &str, passes: usize, products: usize) {
    let report = found.report();
    assert!(
        report.builder == builder && report.passes <= passes && report.products <= products,
        "{report:?}"
    );
}

fn default_solve<T: Scalar>(
    a: &dyn eigensieve::LinearOperator<T>,
    lower: f64,
    upper: f64,
) -> Solution<T> {
    let found = seeded::hermitian(a, lower..=upper).threads(2).solve().unwrap();
    assert_hermitian(&grid(&BOX), None, &found, &grid_values(&BOX, lower, upper), "");
    found
}

#[test]
fn the_default_samples_in_every_scalar_and_form() {
    assert_cost(&default_solve(&grid::<f64>(&BOX), 0.0, 1.0), "sampling", 1, 13_500);
    assert_cost(&default_solve(&grid::<f64>(&BOX), 3.0, 3.2), "sampling", 1, 43_000);
    assert_cost(&default_solve(&grid::<c64>(&BOX), 3.0, 3.2), "sampling", 1, 43_000);
    assert_cost(&default_solve(&grid::<f32>(&BOX), 3.0, 3.2), "sampling", 2, 50_500);
    assert_cost(
        &default_solve::<f64>(&Laplacian::new(&BOX).unwrap(), 3.0, 3.2),
        "sampling",
        1,
        33_500,
    );
}

#[test]
fn the_presets_keep_their_counts() {
    let a = grid::<f64>(&[60, 53]);
    let solve = |preset| {
        seeded::hermitian(&a, 2.0..=2.2)
            .preset(preset)
            .expected_count(65)
            .certify(Certify::Never)
            .solve()
            .unwrap()
    };
    assert_cost(&solve(Preset::CjSsRrr), "cj", 4, 84_000);
    let (moments, feast) = (solve(Preset::SsRrr), solve(Preset::Feast));
    assert_cost(&moments, "contour", 2, 800);
    assert_cost(&feast, "feast", 3, 800);
    assert!(moments.report().solves <= 600 && feast.report().solves <= 2600);
    assert_eq!((moments.report().factorizations, feast.report().factorizations), (16, 8));
}

#[test]
fn a_narrow_interval_in_a_wide_spectrum_gets_no_polynomial() {
    let a =
        mapped(&grid::<f64>(&[70, 61]), |i, j, entry| if i == j && i == 0 { 1e7 } else { entry });
    assert_cost(
        &seeded::hermitian(&a, 0.1..=0.2).threads(2).solve().unwrap(),
        "shift-invert",
        1,
        90,
    );
    assert_cost(
        &seeded::hermitian(&diagonal::<f64>(50, |i| i as f64), 1.0..=9.0).solve().unwrap(),
        "dense",
        1,
        170,
    );
}

#[test]
fn an_open_end_costs_a_definite_matrix_no_more_passes() {
    // The stiff 2 × 2 block is definite, but hides that from Gershgorin's discs.
    let stiff = [(1200, 1200, 1e8), (1200, 1201, 2e8), (1201, 1200, 2e8), (1201, 1201, 5e8)];
    let plate = grid::<f64>(&[40, 30]);
    for (sign, interval) in [(1.0, f64::NEG_INFINITY..=0.3), (-1.0, -0.3..=f64::INFINITY)] {
        let entries = plate.triplets().chain(stiff).map(|(i, j, entry)| (i, j, sign * entry));
        let a = eigensieve::SparseMatrix::from_triplets(1202, 1202, entries).unwrap();
        let found = seeded::hermitian(&a, interval).threads(2).solve().unwrap();
        assert_eq!(found.len(), grid_values(&[40, 30], 0.0, 0.3).len());
        assert_cost(&found, "shift-invert", 1, 75);
    }
}

#[test]
fn a_small_matrix_free_problem_never_waits_for_gmres() {
    let entries = (0..200).map(|i| (i, i, i.max(2) as f64)).chain([(0, 1, 1.0), (1, 2, 1.0)]);
    let a = eigensieve::SparseMatrix::from_triplets(200, 200, entries).unwrap();
    let found = eig(&matrix_free(&a), eigensieve::Region::disc(30.0, 1.5)).unwrap();
    assert!(found.len() == 3 && found.report().products < 270, "{:?}", found.report());
}

#[test]
fn many_pairs_are_sliced() {
    let (a, expected) = (grid::<f64>(&[90, 71]), grid_values(&[90, 71], 1.0, 2.3));
    let found = seeded::hermitian(&a, 1.0..=2.3).threads(2).solve().unwrap();
    assert_hermitian(&a, None, &found, &expected, "");
    assert_cost(&found, "sampling", 1, 110_000);
    assert!(found.report().slices >= 4);
}
