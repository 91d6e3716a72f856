//! Random hard spectra through every builder and scalar: a few in every run, and many on request.

use eigensieve::gallery::testing::{Case, Tally, check_parts, general_cases, hermitian_cases};
use eigensieve::subspace::{
    ChebyshevMoments, ChebyshevSampling, CjFeast, ContourArnoldi, ContourMoments, Feast,
};
use eigensieve::{Certify, Kind, Scalar, Solver, c32, c64};

const POLYNOMIAL: [&str; 3] = ["sampling", "cj", "cj-feast"];
const CONTOUR: [&str; 3] = ["contour", "feast", "arnoldi"];

fn with_builder<'a, T: Scalar, K: Kind>(solver: Solver<'a, T, K>, name: &str) -> Solver<'a, T, K> {
    let solver = solver.threads(1);
    match name {
        "sampling" => solver.subspace(ChebyshevSampling::new()),
        "cj" => solver.subspace(ChebyshevMoments::jackson()),
        "cj-feast" => solver.subspace(CjFeast::new()),
        "contour" => solver.subspace(ContourMoments::new()),
        "feast" => solver.subspace(Feast::new()),
        "arnoldi" => solver.subspace(ContourArnoldi::new()),
        _ => solver,
    }
}

fn hermitian<T: Scalar>(name: &str, count: u32) -> Tally {
    // Without inertia, the count rests on the checks that can fail.
    let certify = if name == "default" { Certify::IfCheap } else { Certify::Never };
    let check = |case: &Case<T>| {
        let solver = Solver::hermitian(case.operator(), case.interval()).certify(certify);
        let result = with_builder(solver, name).solve();
        if let Err(e) = &result {
            println!("{name} {case:?} {e}");
            if std::env::var("V").is_ok() {
                for p in &e.partial().report().history {
                    println!("  {p}");
                }
            }
        }
        case.verify(result)
    };
    check_parts(hermitian_cases(), count, check).unwrap_or_else(|wrong| panic!("{name}: {wrong}"))
}

fn general<S: Scalar<Complex = T>, T: Scalar>(name: &str, count: u32) -> Tally {
    let check = |case: &Case<S>| {
        let result = with_builder(Solver::general(case.operator(), case.region()), name).solve();
        if let Err(e) = &result {
            println!("{name} {case:?} {e}");
            if std::env::var("V").is_ok() {
                for p in &e.partial().report().history {
                    println!("  {p}");
                }
            }
        }
        case.verify(result)
    };
    let kappa = if S::EPSILON < 1e-10 { 100.0 } else { 4.0 };
    check_parts(general_cases(kappa), count, check)
        .unwrap_or_else(|wrong| panic!("{name}: {wrong}"))
}

#[test]
fn probe() {
    let count: u32 = std::env::var("N").unwrap().parse().unwrap();
    for name in std::env::var("B").unwrap().split(',') {
        type Run = fn(&str, u32) -> Tally;
        let runs: [(&str, Run); 8] = [
            ("hf64", hermitian::<f64>),
            ("hc64", hermitian::<c64>),
            ("hf32", hermitian::<f32>),
            ("hc32", hermitian::<c32>),
            ("gf64", general::<f64, _>),
            ("gc64", general::<c64, _>),
            ("gf32", general::<f32, _>),
            ("gc32", general::<c32, _>),
        ];
        for (kind, run) in runs {
            if !kind.contains(&std::env::var("K").unwrap_or_default())
                || (kind.starts_with('g') && POLYNOMIAL.contains(&name))
            {
                continue;
            }
            let t = std::time::Instant::now();
            let tally = std::panic::catch_unwind(|| run(name, count));
            println!("== {name} {kind} {:?} {:.1?}", tally.ok(), t.elapsed());
        }
    }
    let _ = CONTOUR;
}
