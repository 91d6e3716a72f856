//! Random hard spectra through every builder and scalar: a few in every run, and many on request.

use eigensieve::gallery::testing::{Case, Tally, check_parts, general_cases, hermitian_cases};
use eigensieve::operator::DenseDirect;
use eigensieve::{Certify, Failure, Kind, Scalar, Solution, Solver, c32, c64};

use crate::common::{CONTOUR, ITERATIVE, POLYNOMIAL, builder};

/// Beyond this order, shifted solves without a preconditioner would take nearly all of the run.
const LARGEST_FOR_KRYLOV: usize = 70;

fn solve<S: Scalar, T: Scalar, K: Kind>(
    solver: Solver<'_, T, K>,
    name: &str,
    case: &Case<S>,
) -> Result<Solution<T, K>, Failure<Solution<T, K>>> {
    let mut solver = solver.threads(1).seed(crate::seeded::seed());
    let (order, stored) = (case.operator().nrows(), case.operator().entries().unwrap().is_some());
    if CONTOUR.contains(&name) && !stored && order > LARGEST_FOR_KRYLOV {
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
    tallies.iter().fold((0, 0), |sum, tally| {
        (sum.0 + tally.unconverged, sum.1 + tally.unconverged + tally.solved)
    })
}

#[test]
fn random_hard_spectra_are_solved_by_every_builder() {
    for name in ITERATIVE.into_iter().chain(["default"]) {
        assert_eq!(run(name, (4, 1)).0, 0, "{name}");
    }
}

/// Under 0.1% of the default solver's runs may end unconverged, and under 1% of any other's.
fn long_run(name: &str, counts: (u32, u32)) {
    let (unconverged, runs) = run(name, counts);
    println!("{name}: {runs} runs, none wrong, {unconverged} unconverged");
    assert!(unconverged * if name == "default" { 1000 } else { 100 } < runs);
}

macro_rules! long_runs {
    ($($test:ident: $name:literal, $counts:expr;)*) => {$(
        #[test]
        #[ignore = "takes minutes"]
        fn $test() {
            long_run($name, $counts);
        }
    )*};
}

long_runs! {
    many_on_arnoldi: "arnoldi", (150, 50);
    many_on_cj: "cj", (300, 0);
    many_on_cj_feast: "cj-feast", (100, 0);
    many_on_contour: "contour", (200, 100);
    many_on_default: "default", (700, 100);
    many_on_feast: "feast", (150, 50);
    many_on_sampling: "sampling", (1000, 0);
}
