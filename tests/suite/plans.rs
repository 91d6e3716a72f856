//! What `plan` tells, what the report says of each attempt, and the limit on products.

use std::sync::atomic::{AtomicUsize, Ordering};

use eigensieve::operator::{SparseDirect, from_block_fn};
use eigensieve::subspace::ShiftInvert;
use eigensieve::{
    Error, Kind, LinearOperator, Region, Report, Scalar, Select, Solver, SparseMatrix, Trouble, c64,
};

use crate::common::{
    assert_hermitian, assert_residuals, diagonal, grid, grid_values, mapped, matrix_free,
};
use crate::seeded;

const BOX: [usize; 3] = [23, 20, 17];
const PLATE: [usize; 2] = [70, 61];

fn with_penalty() -> SparseMatrix<f64> {
    mapped(&grid(&PLATE), |i, j, entry| if i == j && i == 0 { 1e12 } else { entry })
}

/// A plate with a drift, whose eigenvalues are complex.
fn with_drift() -> SparseMatrix<f64> {
    mapped(&grid(&[50, 41]), |i, j, entry: f64| if j == i + 1 { -0.5 * entry } else { entry })
}

/// Asserts that the plan names the `builder`, and that the solve then runs it at about the predicted cost.
#[track_caller]
fn assert_planned<T: Scalar, K: Kind>(solver: Solver<'_, T, K>, builder: &str) {
    let solver = solver.threads(2);
    let (plan, found) = (solver.plan().unwrap(), solver.solve().unwrap());
    let report = found.report();
    assert_eq!((&*plan.builder, &*report.builder), (builder, builder), "{plan}");
    assert!(!plan.reason.is_empty() && plan.bytes > 0, "{plan}");
    let (predicted, made) = match builder {
        "sampling" => (plan.products, report.products),
        "shift-invert" if plan.expected.is_some() => (plan.solves, report.solves),
        _ => return,
    };
    assert!((made / 3..=3 * made).contains(&predicted.unwrap()), "{plan}\nmade {made}");
}

#[test]
fn the_plan_is_the_method_that_runs() {
    let (cube, plate, tiny) =
        (grid::<f64>(&BOX), grid::<f64>(&PLATE), diagonal::<f64>(50, |i| i as f64));
    let (stiff, general, mass) =
        (with_penalty(), with_drift(), mapped(&plate, |i, j, _| if i == j { 8.0 } else { 1.0 }));
    let disc = || Region::disc(c64::new(2.0, 0.3), 0.1);
    assert_planned(seeded::hermitian(&tiny, 1.0..=9.0), "dense");
    assert_planned(seeded::hermitian(&cube, 3.0..=3.2), "sampling");
    assert_planned(seeded::hermitian(&matrix_free(&cube), 0.3..=0.6), "sampling");
    assert_planned(seeded::hermitian(&matrix_free(&cube), 0.0..=0.6), "krylov-schur");
    assert_planned(seeded::hermitian(&matrix_free(&cube), Select::lowest(30)), "krylov-schur");
    assert_planned(seeded::hermitian(&plate, 1.0..=2.3), "sampling");
    assert_planned(seeded::hermitian(&plate, 2.0..=2.01), "shift-invert");
    assert_planned(seeded::hermitian(&plate, 0.0..=0.02).mass(&mass), "shift-invert");
    assert_planned(seeded::hermitian(&stiff, 0.1..=0.2), "shift-invert");
    assert_planned(seeded::hermitian(&stiff, Select::lowest(30)), "shift-invert");
    assert_planned(
        seeded::hermitian(&cube, 3.0..=3.05).subspace(ShiftInvert::new()),
        "shift-invert",
    );
    assert_planned(seeded::general(&general, disc()), "shift-invert");
    assert_planned(seeded::general(&tiny, Region::disc(5.0, 2.5)), "dense");
}

/// `a`, with its products counted in `products`.
fn counted<'a>(
    a: &'a SparseMatrix<f64>,
    products: &'a AtomicUsize,
) -> impl LinearOperator<f64> + 'a {
    from_block_fn(a.shape().0, move |x, y| {
        products.fetch_add(x.ncols(), Ordering::Relaxed);
        a.apply(x, y)
    })
}

#[test]
fn a_plan_solves_nothing_and_refuses_what_a_solve_would() {
    let (a, products) = (grid::<f64>(&BOX), AtomicUsize::new(0));
    let operator = counted(&a, &products);
    let solver = seeded::hermitian(&operator, 3.0..=3.2).threads(2);
    let plan = solver.plan().unwrap();
    let (for_the_plan, found) = (products.swap(0, Ordering::Relaxed), solver.solve().unwrap());
    assert_eq!(found.report().products, products.load(Ordering::Relaxed));
    assert!(4 * for_the_plan < found.report().products, "{for_the_plan}");
    assert!(plan.expected.unwrap().abs_diff(found.len()) < found.len() / 4, "{plan}");

    assert_eq!(seeded::hermitian(&a, 20.0..=30.0).plan().unwrap().builder, "none");
    let refusal = seeded::hermitian(&a, 1.0..=2.0).tolerance(2.0).plan().unwrap_err();
    assert!(matches!(refusal, Error::InvalidOption { name: "tolerance", .. }), "{refusal}");
}

/// How each attempt ended. Together they must account for the factorizations and the solves.
#[track_caller]
fn troubles(report: &Report) -> Vec<Option<Trouble>> {
    let attempts = || report.attempts.iter();
    assert_eq!(attempts().map(|attempt| attempt.solves).sum::<usize>(), report.solves);
    assert_eq!(
        attempts().map(|attempt| attempt.factorizations).sum::<usize>(),
        report.factorizations
    );
    assert_eq!(attempts().map(|attempt| attempt.products).sum::<usize>(), report.products);
    attempts().map(|attempt| attempt.trouble).collect()
}

#[test]
fn the_report_tells_why_each_attempt_ended() {
    let stiff = with_penalty();
    let solve = |wanted: Select| seeded::hermitian(&stiff, wanted).threads(2).solve().unwrap();
    assert_eq!(troubles(solve((0.1..=0.2).into()).report()), [None]);

    let sliced = solve((0.1..=1.5).into());
    assert!(matches!(troubles(sliced.report())[..], [Some(Trouble::TooManyValues(_)), None]));
    assert!(sliced.report().attempts[1].plan.ends_with("in slices") && sliced.report().slices > 2);

    let lowest = solve(Select::lowest(10));
    assert_eq!(
        (troubles(lowest.report()), &*lowest.report().attempts[0].plan),
        (vec![None; 2], "pilot run")
    );

    let cells =
        seeded::general(&with_drift(), Region::rectangle(2.0..=4.0, -0.6..=0.6)).solve().unwrap();
    let ends = troubles(cells.report());
    assert!(matches!(ends[..], [Some(Trouble::TooManyValues(_)), _, .., None]), "{ends:?}");

    let failure = seeded::hermitian(&grid::<f64>(&PLATE), 1.0..=1.1)
        .preset(eigensieve::Preset::CjFeast)
        .max_passes(1)
        .solve()
        .unwrap_err();
    assert_eq!(troubles(failure.partial().report()), [Some(Trouble::OutOfPasses)]);
}

#[test]
fn the_limit_on_products_is_never_exceeded() {
    let (sides, products) = ([40, 31], AtomicUsize::new(0));
    let a = grid::<f64>(&sides);
    let operator = counted(&a, &products);
    for wanted in [Select::from(1.0..=2.0), Select::lowest(12)] {
        let solver = || seeded::hermitian(&operator, wanted.clone()).slices(3).threads(1);
        let needed = solver().solve().unwrap().report().products;
        assert!(solver().max_products(needed).solve().is_ok());
        for limit in [0, 10, needed / 10, needed / 2, needed - 1] {
            products.store(0, Ordering::Relaxed);
            let failure = solver().max_products(limit).solve().unwrap_err();
            assert!(matches!(failure.error(), Error::ProductLimit { .. }), "{failure}");
            assert!(
                products.load(Ordering::Relaxed) <= limit
                    && failure.partial().report().products <= limit
            );
            assert_residuals(&a, None, failure.partial(), "the partial pairs");
            assert!(limit < needed - 1 || !failure.partial().is_empty());
        }
    }
}

#[test]
fn the_pairs_before_the_limit_can_be_resumed() {
    let a = grid::<f64>(&PLATE);
    let solver = || seeded::hermitian(&a, 1.0..=1.6).slices(4).threads(1);
    let limit = 2 * solver().solve().unwrap().report().products / 3;
    let failure = solver().max_products(limit).solve().unwrap_err();
    assert!(!failure.partial().is_empty());
    let found = solver().resume(failure.partial()).solve().unwrap();
    assert_hermitian(&a, None, &found, &grid_values(&PLATE, 1.0, 1.6), "");
}

#[test]
fn naming_the_built_in_solver_changes_nothing() {
    fn compare<'a, T: Scalar, K: Kind>(solver: impl Fn() -> Solver<'a, T, K>) {
        let [default, named] =
            [solver(), solver().shifted_solver(SparseDirect::new())].map(|solver| {
                let found = solver.threads(2).solve().unwrap();
                let report = found.report();
                (
                    found.len(),
                    report.builder.clone(),
                    report.factorizations,
                    report.solves,
                    report.slices,
                    report.completeness,
                )
            });
        assert_eq!(default, named);
    }
    let (cube, plate, stiff, general) =
        (grid::<f64>(&BOX), grid::<f64>(&PLATE), with_penalty(), with_drift());
    let mass = mapped(&plate, |i, j, _| if i == j { 8e-9 } else { 1e-9 });
    compare(|| seeded::hermitian(&cube, 0.0..=1.0));
    compare(|| seeded::hermitian(&plate, 2.0..=2.01));
    compare(|| seeded::hermitian(&plate, 0.0..=2e7).mass(&mass));
    compare(|| seeded::hermitian(&stiff, 0.1..=1.5));
    compare(|| seeded::hermitian(&stiff, Select::lowest(30)));
    compare(|| seeded::general(&general, Region::disc(c64::new(2.0, 0.3), 0.1)).left_vectors());
}

#[test]
fn many_nearest_values_of_a_large_general_matrix_take_the_block_method() {
    let builder = |sides: &[usize], count| {
        let a = mapped(&grid::<f64>(sides), |i, j, entry| if i < j { 0.99 * entry } else { entry });
        Solver::general_nearest(&a, count, 1.0).threads(2).plan().unwrap().builder
    };
    assert_eq!(builder(&[50, 51], 6), "krylov-schur");
    assert_eq!(builder(&[200, 201], 48), "shift-invert");
}
