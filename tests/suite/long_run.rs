//! Random hard spectra through every builder and scalar: a few in every run, and many on request.

use eigensieve::gallery::testing::{
    Case, Feature, Tally, check_parts, general_cases, hermitian_cases, singular_cases,
    stiff_general_cases, stiff_hermitian_cases, structured_general_cases,
    structured_hermitian_cases,
};
use eigensieve::operator::DenseDirect;
use eigensieve::singular::SingularSolver;
use eigensieve::{Certify, Failure, Kind, Scalar, Solution, Solver, c32, c64};
use proptest::strategy::Strategy;

use crate::common::{ITERATIVE, POLYNOMIAL, SHIFTED, builder};

/// Beyond this order, shifted solves without a preconditioner would take nearly all of the run.
const LARGEST_FOR_KRYLOV: usize = 70;

fn solve<S: Scalar, T: Scalar, K: Kind>(
    solver: Solver<'_, T, K>,
    name: &str,
    case: &Case<S>,
) -> Result<Solution<T, K>, Failure<Solution<T, K>>> {
    let mut solver = solver.threads(1).tolerance(case.tolerance()).seed(crate::seeded::seed());
    let (order, stored) = (case.operator().nrows(), case.operator().entries().unwrap().is_some());
    if (SHIFTED.contains(&name) || name == "two-sided-feast")
        && !stored
        && order > LARGEST_FOR_KRYLOV
    {
        solver = solver.shifted_solver(DenseDirect::new());
    }
    let result = if name == "default" { solver } else { solver.subspace(builder(name)) }.solve();
    result.inspect_err(|failure| println!("{name} on {case:?}: {failure}"))
}

/// The default solver would take the dense way out of small problems.
fn orders(name: &str) -> std::ops::Range<usize> {
    match name {
        "default" => 100..900,
        _ if POLYNOMIAL.contains(&name) => 100..300,
        _ => 60..160,
    }
}

fn hermitian<T: Scalar>(name: &str, count: u32) -> Tally {
    // Without inertia, the count rests on the checks that can fail.
    let certify = if name == "default" { Certify::IfCheap } else { Certify::Never };
    let check = |case: &Case<T>| {
        case.verify(solve(
            Solver::hermitian(case.operator(), case.interval()).certify(certify),
            name,
            case,
        ))
    };
    check_parts(hermitian_cases(orders(name)), count, check)
        .unwrap_or_else(|wrong| panic!("{name}: {wrong}"))
}

fn general<S: Scalar<Complex = T>, T: Scalar>(name: &str, count: u32) -> Tally {
    let check = |case: &Case<S>| {
        case.verify(solve(Solver::general(case.operator(), case.region()), name, case))
    };
    let kappa = if S::EPSILON < 1e-10 { 100.0 } else { 4.0 };
    check_parts(general_cases(60..if name == "default" { 300 } else { 160 }, kappa), count, check)
        .unwrap_or_else(|wrong| panic!("{name}: {wrong}"))
}

fn stiff_hermitian<T: Scalar>(name: &str, count: u32) -> Tally {
    let check = |case: &Case<T>| {
        let solver = case
            .mass()
            .into_iter()
            .fold(Solver::hermitian(case.operator(), case.interval()), Solver::<T>::mass);
        // Half of the cases must do without inertia. In single precision the witnesses of a stiff
        // pencil may drown in rounding, so there it is left on, as it is by default.
        let goes_without = T::EPSILON == f64::EPSILON && case.operator().nrows() % 2 == 1;
        let certify = if goes_without { Certify::Never } else { Certify::IfCheap };
        case.verify(solve(solver.certify(certify), name, case))
    };
    check_parts(stiff_hermitian_cases(40..if name == "default" { 400 } else { 160 }), count, check)
        .unwrap_or_else(|wrong| panic!("{name}: {wrong}"))
}

fn stiff_general_for<S: Scalar>(name: &str) -> impl Strategy<Value = Case<S>> + use<S> {
    let kappa = if S::EPSILON < 1e-10 { 1e6 } else { 10.0 };
    stiff_general_cases(20..if name == "default" { 200 } else { 120 }, kappa)
}

fn stiff_general<S: Scalar<Complex = T>, T: Scalar>(name: &str, count: u32) -> Tally {
    let check = |case: &Case<S>| {
        let solver = case
            .mass()
            .into_iter()
            .fold(Solver::general(case.operator(), case.region()), |solver, b| solver.mass(b));
        case.verify(solve(solver, name, case))
    };
    check_parts(stiff_general_for(name), count, check)
        .unwrap_or_else(|wrong| panic!("{name}: {wrong}"))
}

fn singular<T: Scalar>(count: u32) -> Tally {
    let check = |case: &Case<T>| {
        let solver =
            SingularSolver::new(case.operator(), case.interval()).tolerance(case.tolerance());
        let result =
            solver.configure(|solver| solver.threads(1).seed(crate::seeded::seed())).solve();
        case.verify_triplets(result.inspect_err(|failure| println!("svd on {case:?}: {failure}")))
    };
    check_parts(singular_cases(10..250), count, check)
        .unwrap_or_else(|wrong| panic!("svd: {wrong}"))
}

fn structured<S: Scalar<Complex = T>, T: Scalar>(name: &str, counts: (u32, u32)) -> [Tally; 2] {
    let hermitian = check_parts(structured_hermitian_cases::<S>(200..700), counts.0, |case| {
        case.verify(solve(Solver::hermitian(case.operator(), case.interval()), name, case))
    });
    let general = check_parts(structured_general_cases::<S>(60..300), counts.1, |case| {
        case.verify(solve(Solver::general(case.operator(), case.region()), name, case))
    });
    [hermitian, general].map(|tally| tally.unwrap_or_else(|wrong| panic!("{name}: {wrong}")))
}

/// The unconverged runs and all runs.
fn sum(tallies: &[Tally]) -> (usize, usize) {
    tallies.iter().fold((0, 0), |sum, tally| {
        (sum.0 + tally.unconverged, sum.1 + tally.unconverged + tally.solved)
    })
}

/// As [`run`], on stiff cases.
fn run_stiff(name: &str, counts: (u32, u32)) -> (usize, usize) {
    let hermitian = [
        stiff_hermitian::<f64>,
        stiff_hermitian::<c64>,
        stiff_hermitian::<f32>,
        stiff_hermitian::<c32>,
    ];
    let general = [
        stiff_general::<f64, _>,
        stiff_general::<c64, _>,
        stiff_general::<f32, _>,
        stiff_general::<c32, _>,
    ];
    sum(&[hermitian.map(|run| run(name, counts.0)), general.map(|run| run(name, counts.1))]
        .concat())
}

fn run_structured(name: &str, counts: (u32, u32)) -> (usize, usize) {
    let runs =
        [structured::<f64, _>, structured::<c64, _>, structured::<f32, _>, structured::<c32, _>];
    sum(&runs.map(|run| run(name, counts)).concat())
}

fn run_singular(_: &str, counts: (u32, u32)) -> (usize, usize) {
    sum(&[singular::<f64>, singular::<c64>, singular::<f32>, singular::<c32>]
        .map(|run| run(counts.0)))
}

/// The unconverged runs and all runs, with `counts` Hermitian and general cases for each scalar.
/// A wrong answer panics.
fn run(name: &str, counts: (u32, u32)) -> (usize, usize) {
    let mut tallies = [hermitian::<f64>, hermitian::<c64>, hermitian::<f32>, hermitian::<c32>]
        .map(|run| run(name, counts.0))
        .to_vec();
    if !POLYNOMIAL.contains(&name) {
        tallies.extend(
            [general::<f64, _>, general::<c64, _>, general::<f32, _>, general::<c32, _>]
                .map(|run| run(name, counts.1)),
        );
    }
    sum(&tallies)
}

#[test]
fn random_hard_spectra_are_solved_by_every_builder() {
    for name in ITERATIVE.into_iter().chain(["default"]) {
        assert_eq!(run(name, (4, 1)).0, 0, "{name}");
    }
}

#[test]
fn random_stiff_problems_are_solved() {
    assert_eq!(run_stiff("default", (6, 2)).0, 0);
    // On a general problem one shift alone is not promised to serve. The long run counts how often it does.
    assert_eq!(run_stiff("shift-invert", (6, 0)).0, 0);
    assert_eq!(run_singular("svd", (5, 0)).0, 0);
}

#[test]
fn random_structured_problems_are_solved() {
    assert_eq!(run_structured("default", (3, 6)).0, 0);
}

/// Those of the long run's stiff general cases that have this `feature` and no mass.
fn stiff_general_with<S: Scalar<Complex = T>, T: Scalar>(feature: Feature, name: &str, count: u32) {
    let check = |case: &Case<S>| match case.feature() == feature && case.mass().is_none() {
        true => case.verify(solve(Solver::general(case.operator(), case.region()), name, case)),
        false => Ok(true),
    };
    check_parts(stiff_general_for(name), count, check).unwrap();
}

#[test]
fn copies_of_a_conjugate_pair_do_not_hang_the_dense_solver() {
    stiff_general_with::<f64, _>(Feature::Repeated, "default", 150);
}

/// Balancing keeps the digits of a real one of these, and makes a complex one's vectors parallel.
#[test]
fn balancing_is_undone_only_where_that_pays() {
    stiff_general_with::<f64, _>(Feature::Repeated, "contour", 50);
    stiff_general_with::<c64, _>(Feature::Repeated, "contour", 50);
}

#[test]
fn a_penalty_does_not_turn_a_conjugate_pair_real() {
    stiff_general_with::<f32, _>(Feature::Graded, "contour", 50);
}

/// Each line gives the cases for each scalar, and one in how many runs may end unconverged.
macro_rules! long_runs {
    ($($test:ident: $run:ident($name:literal, $counts:expr), $one_in:literal;)*) => {$(
        #[test]
        #[ignore = "takes minutes"]
        fn $test() {
            let (unconverged, runs) = $run($name, $counts);
            println!("{}: {runs} runs, none wrong, {unconverged} unconverged", stringify!($test));
            assert!(unconverged * $one_in < runs);
        }
    )*};
}

long_runs! {
    many_on_arnoldi: run("arnoldi", (150, 50)), 100;
    many_on_cj: run("cj", (300, 0)), 100;
    many_on_cj_feast: run("cj-feast", (100, 0)), 100;
    many_on_contour: run("contour", (200, 100)), 100;
    many_on_default: run("default", (700, 100)), 1000;
    many_on_feast: run("feast", (150, 50)), 100;
    many_on_sampling: run("sampling", (1000, 0)), 100;
    many_on_shift_invert: run("shift-invert", (400, 100)), 100;
    many_on_two_sided_feast: run("two-sided-feast", (0, 50)), 100;
    many_singular: run_singular("svd", (500, 0)), 100;
    many_stiff_on_contour: run_stiff("contour", (150, 50)), 20;
    many_stiff_on_default: run_stiff("default", (2000, 150)), 100;
    many_stiff_on_shift_invert: run_stiff("shift-invert", (1500, 100)), 100;
    many_structured: run_structured("default", (100, 150)), 100;
}
