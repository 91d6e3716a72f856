//! Warm starts, and what one solve of a sequence leaves to the next.

use eigensieve::{Certify, Region, SparseMatrix};

use crate::common::{
    ITERATIVE, assert_hermitian, assert_same_values, builder, grid, grid_values, mapped,
    matrix_free,
};
use crate::seeded;

/// The grid in a field that changes its entries by up to `change`.
fn in_field(sides: &[usize], change: f64) -> SparseMatrix<f64> {
    let slope = change / sides[0] as f64;
    mapped(
        &grid(sides),
        |i, j, entry| if i == j { entry + slope * (i % sides[0]) as f64 } else { entry },
    )
}

#[test]
fn a_warm_start_takes_at_most_half_the_products() {
    let mut compared = 0;
    for (sides, lower, upper) in
        [(&[40, 31][..], 1.0, 1.3), (&[70, 53], 2.0, 2.1), (&[20, 19, 17], 0.5, 0.9)]
    {
        let (before, after) = (in_field(sides, 0.0), in_field(sides, 4e-6));
        let previous = seeded::eigh(&before, lower..=upper).unwrap();
        let free = matrix_free(&after);
        for operator in [&after as &dyn eigensieve::LinearOperator<f64>, &free] {
            let solver = || seeded::hermitian(operator, lower..=upper).threads(2);
            let cold = solver().solve().unwrap();
            for warm in [solver().start(previous.vectors()), solver().after(&previous)] {
                let warm = warm.solve().unwrap();
                assert_hermitian(&after, None, &warm, cold.values(), "");
                let (warm, cold) = (warm.report(), cold.report());
                // Where the planner sees a tie, a cold start may factorize, and then has no filter to halve.
                if cold.solves > 0 {
                    continue;
                }
                compared += 1;
                // A matrix-free cold start already has a blunt filter, so it leaves less to save.
                let percent = if operator.entries().unwrap().is_some() { 50 } else { 60 };
                assert!(
                    100 * warm.products <= percent * cold.products,
                    "{} {}",
                    warm.products,
                    cold.products
                );
            }
        }
    }
    assert!(compared >= 10);
}

#[test]
fn a_warm_start_finds_what_its_guesses_lack() {
    let (a, expected) = (grid::<f64>(&[30, 30]), grid_values(&[30, 30], 1.0, 1.5));
    let exact = seeded::eigh(&a, 1.0..=1.5).unwrap();
    let elsewhere = seeded::eigh(&a, 3.0..=3.1).unwrap();
    // The last value is double, so this leaves out one of its copies.
    let all_but_one = exact.vectors().get(.., ..exact.len() - 1);
    for start in [all_but_one, exact.vectors().get(.., ..3), elsewhere.vectors()] {
        let solver = || seeded::hermitian(&a, 1.0..=1.5).certify(Certify::Never).start(start);
        assert_hermitian(&a, None, &solver().solve().unwrap(), &expected, "default");
        for name in ITERATIVE {
            assert_hermitian(
                &a,
                None,
                &solver().subspace(builder(name)).solve().unwrap(),
                &expected,
                name,
            );
        }
    }
}

#[test]
fn the_analysis_is_reused_only_for_the_same_pattern() {
    let solver = |a| seeded::hermitian(a, 0.0..=0.1).subspace(builder("shift-invert"));
    let (before, after, turned, larger) =
        (in_field(&[50, 41], 0.0), in_field(&[50, 41], 0.01), grid(&[41, 50]), grid(&[50, 50]));
    let previous = solver(&before).solve().unwrap();
    for (a, is_reused) in [(&after, true), (&turned, false), (&larger, false)] {
        let next = solver(a).after(&previous).solve().unwrap();
        assert_hermitian(a, None, &next, solver(a).solve().unwrap().values(), "");
        assert_eq!(next.report().reused_analysis, is_reused);
    }
}

#[test]
fn the_survey_is_reused_only_for_the_same_ends() {
    let solver = |a, upper| seeded::hermitian(a, 1.0..=upper).subspace(builder("sampling"));
    let (a, stretched) =
        (grid::<f64>(&[40, 31]), mapped(&grid(&[40, 31]), |_, _, entry| 1.1 * entry));
    // Without vectors, the survey is all that carries over.
    let previous = solver(&a, 1.3).values_only().solve().unwrap();
    let next = solver(&a, 1.3).after(&previous).solve().unwrap();
    assert!(next.report().products + 1000 < previous.report().products, "{:?}", next.report());
    let expected: Vec<f64> =
        grid_values(&[40, 31], 1.0 / 1.1, 1.3 / 1.1).iter().map(|x| 1.1 * x).collect();
    assert_hermitian(
        &stretched,
        None,
        &solver(&stretched, 1.3).after(&previous).solve().unwrap(),
        &expected,
        "",
    );
}

#[test]
fn a_general_sequence_keeps_its_promises() {
    let drifting = |speed: f64| {
        mapped(&grid::<f64>(&[40, 31]), |i, j, entry| {
            entry + speed * (i as f64 - j as f64).clamp(-1.0, 1.0)
        })
    };
    let (before, after, region) = (drifting(0.05), drifting(0.050_004), Region::disc(1.0, 0.1));
    let (previous, cold) = (
        seeded::eig(&before, region.clone()).unwrap(),
        seeded::eig(&after, region.clone()).unwrap(),
    );
    let warm = seeded::general(&after, region).after(&previous).solve().unwrap();
    assert_same_values(warm.values(), cold.values(), 1e-9, "");
    assert!(
        warm.report().reused_analysis && warm.report().solves <= cold.report().solves,
        "{:?} {:?}",
        warm.report(),
        cold.report()
    );
}
