//! The lowest, highest, nearest and numbered values.

use std::ops::Range;

use eigensieve::faer::Mat;
use eigensieve::gallery::testing::{
    Case, Tally, check_parts, general_cases, hermitian_cases, singular_cases, stiff_general_cases,
    stiff_hermitian_cases,
};
use eigensieve::singular::{SingularSolver, gsvd, svd};
use eigensieve::{Certify, Completeness, Error, Scalar, Select, Solver, SparseMatrix, c32, c64};
use proptest::prelude::*;

use crate::common::{
    ITERATIVE, assert_hermitian, assert_same_values, builder, diagonal, grid, grid_values, mapped,
    matrix_free,
};
use crate::seeded::{self, seed};
use crate::shift_invert::membrane;

/// A selection, with the key that orders the values for it, and the places that it asks for.
struct Question {
    select: Select,
    key: Box<dyn Fn(c64) -> f64>,
    places: Range<usize>,
}

impl Question {
    /// One of the four kinds, and a count, by the case's order. The target is in the case's region.
    fn about<T: Scalar>(case: &Case<T>, kinds: usize) -> Self {
        let (order, target) = (case.model().eigenvalues().len(), case.region().centre());
        let count = 1 + order / kinds % (order / 4).min(40);
        let (select, key, skip): (_, Box<dyn Fn(c64) -> f64>, _) = match order % kinds {
            0 => (Select::nearest(count, target.re), Box::new(move |z| (z - target).norm()), 0),
            1 => (Select::lowest(count), Box::new(|z| z.re), 0),
            2 => (Select::numbers(order / 3..order / 3 + count), Box::new(|z| z.re), order / 3),
            _ => (Select::highest(count), Box::new(|z| -z.re), 0),
        };
        Self { select, key, places: skip..skip + count }
    }

    /// Checks that `found` is a run of the exact values that covers the places and ends at gaps, and
    /// that all beyond the places are ties. Forming the case has moved its values by `rounding`.
    fn verify(
        &self,
        exact: &[c64],
        found: &[c64],
        bounds: &[f64],
        rounding: f64,
    ) -> Result<bool, TestCaseError> {
        let keys = |values: &[c64]| {
            let mut keys: Vec<f64> = values.iter().map(|&value| (self.key)(value)).collect();
            keys.sort_by(f64::total_cmp);
            keys
        };
        let (exact, found, places) = (keys(exact), keys(found), &self.places);
        let slack = bounds.iter().fold(0f64, |most, bound| most.max(*bound)) + rounding;
        let is_answer = |first: usize| {
            let Some(run) = exact.get(first..first + found.len()) else { return false };
            let end = first + run.len();
            end >= places.end
                && run.iter().zip(&found).all(|(exact, found)| (exact - found).abs() <= slack)
                && (first == 0 || exact[first - 1] < exact[places.start])
                && (end == exact.len() || exact[end] > exact[places.end - 1])
                && exact[places.start] - run[0] <= 4.0 * slack
                && run[run.len() - 1] - exact[places.end - 1] <= 4.0 * slack
        };
        let near = &exact[places.start.saturating_sub(2)..exact.len().min(places.end + 2)];
        prop_assert!(
            (0..=places.start).any(is_answer),
            "{:?}: {found:?} for {near:?}",
            self.select
        );
        Ok(true)
    }
}

/// How far forming a case, in the precision of `T`, may move its values.
fn rounding<T: Scalar>(case: &Case<T>, loss: f64) -> f64 {
    let largest = case.model().eigenvalues().iter().fold(0f64, |most, z| most.max(z.norm()));
    loss * T::EPSILON * largest
}

fn hermitian<T: Scalar>(
    cases: impl Strategy<Value = Case<T>>,
    kinds: usize,
    name: &str,
    count: u32,
) -> Tally {
    let check = |case: &Case<T>| {
        let question = Question::about(case, kinds);
        let mut solver = seeded::hermitian(case.operator(), question.select.clone()).threads(1);
        solver =
            case.mass().into_iter().fold(solver.tolerance(case.tolerance()), Solver::<T>::mass);
        let result =
            if name == "default" { solver } else { solver.subspace(builder(name)) }.solve();
        let Ok(found) = result
            .inspect_err(|error| println!("{name} {:?} on {case:?}: {error}", question.select))
        else {
            return Ok(false);
        };
        prop_assert_eq!(found.len(), question.places.len() + found.report().extra);
        let loss = if case.mass().is_some() { 1e4 } else { 8.0 };
        question.verify(
            case.model().eigenvalues(),
            found.complex_values(),
            found.error_bounds(),
            rounding(case, loss),
        )
    };
    check_parts(cases, count, check).unwrap_or_else(|wrong| panic!("{name}: {wrong}"))
}

fn general<S: Scalar<Complex = c64>>(cases: impl Strategy<Value = Case<S>>, count: u32) -> Tally {
    let check = |case: &Case<S>| {
        let question = Question::about(case, 1);
        let solver =
            Solver::general_nearest(case.operator(), question.places.end, case.region().centre());
        let solver = case.mass().into_iter().fold(solver, |solver, b| solver.mass(b));
        let result = solver.tolerance(case.tolerance()).seed(seed()).threads(1).solve();
        let Ok(found) =
            result.inspect_err(|error| println!("{:?} on {case:?}: {error}", question.select))
        else {
            return Ok(false);
        };
        question.verify(
            case.model().eigenvalues(),
            found.complex_values(),
            found.error_bounds(),
            rounding(case, 1e5),
        )
    };
    check_parts(cases, count, check).unwrap_or_else(|wrong| panic!("{wrong}"))
}

fn singular(count: u32) -> Tally {
    let check = |case: &Case<f64>| {
        let question = Question::about(case, 4);
        let solver = SingularSolver::new(case.operator(), question.select.clone())
            .tolerance(case.tolerance());
        let result = solver.configure(|solver| solver.seed(seed()).threads(1)).solve();
        let Ok(found) =
            result.inspect_err(|error| println!("{:?} on {case:?}: {error}", question.select))
        else {
            return Ok(false);
        };
        let values: Vec<c64> = found.values().iter().map(c64::from).collect();
        question.verify(
            case.model().eigenvalues(),
            &values,
            found.error_bounds(),
            rounding(case, 8.0),
        )
    };
    check_parts(singular_cases(40..260), count, check).unwrap_or_else(|wrong| panic!("{wrong}"))
}

/// Penalties add huge values that the model does not list, so stiff cases are not asked for the highest.
fn random_questions(count: u32) -> Vec<Tally> {
    vec![
        hermitian(hermitian_cases::<f64>(100..900), 4, "default", count),
        hermitian(hermitian_cases::<c32>(100..500), 4, "default", count / 2),
        hermitian(hermitian_cases::<c64>(210..400), 4, "shift-invert", count / 2),
        hermitian(hermitian_cases::<f64>(210..400), 4, "sampling", count / 2),
        hermitian(stiff_hermitian_cases::<f64>(100..500), 3, "default", count),
        general(general_cases::<f64>(60..400, 100.0), count / 2),
        general(stiff_general_cases::<c64>(60..300, 100.0), count / 2),
        singular(count / 2),
    ]
}

#[test]
fn random_counts_get_their_values() {
    let tallies = random_questions(16);
    assert!(tallies.iter().map(|tally| tally.unconverged).sum::<usize>() <= 1, "{tallies:?}");
}

#[test]
#[ignore = "it takes minutes"]
fn many_counts() {
    let tallies = random_questions(400);
    println!("by count: {tallies:?}");
    assert!(tallies.iter().all(|tally| 20 * tally.unconverged <= tally.solved));
}

#[test]
fn a_multiple_value_at_the_cut_is_returned_whole() {
    let (a, all) = (grid::<f64>(&[9, 9, 9]), grid_values(&[9, 9, 9], 0.0, 12.0));
    let free = matrix_free(&a);
    // The values 11 to 16 are one of multiplicity six.
    for (select, places, extra) in [
        (Select::lowest(12), 0..17, 5),
        (Select::highest(2), 725..729, 2),
        (Select::numbers(2..=12), 1..17, 5),
        (Select::nearest(1, all[13] + 1e-3), 11..17, 5),
        (Select::numbers(728..), 728..729, 0),
    ] {
        let label = format!("{select:?}");
        let named =
            ITERATIVE.map(|name| seeded::hermitian(&a, select.clone()).subspace(builder(name)));
        let default =
            [seeded::hermitian(&a, select.clone()), seeded::hermitian(&free, select.clone())];
        for solver in named.into_iter().chain(default) {
            let found = solver.solve().unwrap();
            assert_hermitian(&a, None, &found, &all[places.clone()], &label);
            assert_eq!(found.report().extra, extra, "{label}");
            assert!(!found.on_boundary().contains(&true));
        }
    }
}

#[test]
fn a_count_costs_about_what_its_interval_does() {
    let (k, m, lowest) = membrane([90, 71], 0.11);
    let (a, inner) = (grid::<f64>(&[120, 97]), grid_values(&[120, 97], 2.0, 2.03));
    for (a, b, interval, select, expected) in [
        (&k, Some(&m), 0.0..=0.11, Select::lowest(lowest.len()), &lowest),
        (&a, None, 2.0..=2.03, Select::nearest(inner.len(), 2.015), &inner),
    ] {
        let solve = |select: Select| {
            let solver = seeded::hermitian(a, select).threads(2);
            b.into_iter().fold(solver, |solver, b| solver.mass(b)).solve().unwrap()
        };
        let (by_interval, by_count) = (solve(interval.into()), solve(select));
        assert_hermitian(a, b, &by_count, expected, "");
        let (usual, report) = (by_interval.report(), by_count.report());
        assert!(
            report.factorizations <= 2 && 10 * report.solves <= 12 * usual.solves,
            "{report:?}"
        );
    }
}

#[test]
fn more_zero_modes_than_a_block_are_all_found() {
    // Twelve free chains, each with one rigid motion.
    let a = mapped(&grid::<f64>(&[3600]), |i, j, entry| match (i % 300, j % 300) {
        (0, 299) | (299, 0) => 0.0,
        (0, 0) | (299, 299) => 1.0,
        _ => entry,
    });
    for select in [Select::lowest(3), Select::nearest(3, 0.0)] {
        let found = seeded::hermitian(&a, select).certify(Certify::Always).solve().unwrap();
        assert_hermitian(&a, None, &found, &[0.0; 12], "");
        assert_eq!(found.completeness(), Completeness::Certified);
    }
    // A shift amid these has more copies before it than a block sees.
    let value = |k: usize| 4.0 * (std::f64::consts::PI * (k / 12) as f64 / 600.0).sin().powi(2);
    let found = seeded::hermitian(&a, Select::lowest(50)).certify(Certify::Never).solve().unwrap();
    assert_hermitian(&a, None, &found, &(0..60).map(value).collect::<Vec<_>>(), "");
}

#[test]
fn open_ranges_are_intervals() {
    let a = grid::<f64>(&[20, 21]);
    for (select, lower, upper) in
        [(Select::from(..=0.3), 0.0, 0.3), ((7.5..).into(), 7.5, 8.0), ((..).into(), 0.0, 8.0)]
    {
        assert_hermitian(
            &a,
            None,
            &seeded::hermitian(&a, select).solve().unwrap(),
            &grid_values(&[20, 21], lower, upper),
            "",
        );
    }
}

#[test]
fn the_nearest_values_of_a_general_problem_keep_their_conjugates() {
    // The blocks [k, 1; −1, k] have the values k ± i.
    let blocks = (0..600).flat_map(|k| {
        let (i, x) = (2 * k, k as f64);
        [(i, i, x), (i + 1, i + 1, x), (i, i + 1, 1.0), (i + 1, i, -1.0)]
    });
    let a = SparseMatrix::from_triplets(1200, 1200, blocks).unwrap();
    let found = Solver::general_nearest(&a, 3, 100.2).seed(seed()).left_vectors().solve().unwrap();
    let expected =
        [(100.0, 1.0), (100.0, -1.0), (101.0, 1.0), (101.0, -1.0)].map(|(re, im)| c64::new(re, im));
    assert_same_values(found.values(), &expected, 1e-9, "");
    assert_eq!((found.report().extra, found.left_vectors().unwrap().ncols()), (1, 4));
    let found = Solver::general_nearest(&a, 1, c64::new(7.0, 1.0)).seed(seed()).solve().unwrap();
    assert_same_values(found.values(), &[c64::new(7.0, 1.0)], 1e-9, "");
}

#[test]
fn singular_values_by_count() {
    let a = Mat::from_fn(300, 200, |i, j| if i == j + 7 { (j / 2) as f64 } else { 0.0 });
    let b = diagonal::<f64>(200, |_| 2.0);
    for (select, expected) in [
        (Select::lowest(3), vec![0.0, 0.0, 1.0, 1.0]),
        (Select::highest(2), vec![99.0, 99.0]),
        (Select::nearest(1, 40.2), vec![40.0, 40.0]),
    ] {
        let found = svd(&a, select).unwrap();
        assert_eq!(found.len(), expected.len());
        assert!(
            found.values().iter().zip(&expected).all(|(found, exact)| (found - exact).abs() < 1e-9)
        );
    }
    let found = gsvd(&a, &b, Select::highest(3)).unwrap();
    assert!(
        found.len() == 4 && (found.values()[0] - 49.0).abs() < 1e-7 && found.report().extra == 1
    );
}

#[test]
fn a_count_that_cannot_be_met_is_refused() {
    let (a, lumped) = (grid::<f64>(&[10]), diagonal::<f64>(10, |i| (i % 2) as f64));
    for solver in [
        seeded::hermitian(&a, Select::lowest(0)),
        seeded::hermitian(&a, Select::highest(11)),
        seeded::hermitian(&a, Select::numbers(10..)),
        seeded::hermitian(&a, Select::nearest(1, f64::NAN)),
        seeded::hermitian(&a, Select::lowest(6)).mass(&lumped),
    ] {
        let failure = solver.solve().unwrap_err();
        assert!(matches!(failure.error(), Error::InvalidOption { .. }), "{failure}");
    }
    assert!(Solver::general_nearest(&a, 6, 0.0).mass(&lumped).solve().is_err());
    assert_eq!(seeded::hermitian(&a, Select::highest(5)).mass(&lumped).solve().unwrap().len(), 5);
}
