//! Every builder × extractor × removal policy, over the four scalars, Hermitian and general, stored and
//! matrix-free.

use eigensieve::extract::{
    AutomaticExtractor, Hankel, HarmonicRitz, Oblique, RefinedRitz, Ritz, WindowRitz,
};
use eigensieve::faer::Mat;
use eigensieve::gallery::Synthetic;
use eigensieve::operator::DenseDirect;
use eigensieve::spurious::{PrintedRemoval, Reason, RefinedRemoval, ResidualThreshold, Tsvd};
use eigensieve::subspace::{BuildContext, ContourMoments, MomentBasis, Subspace, WholeSpace};
use eigensieve::{
    Certify, Completeness, Error, Extractor, Kind, LinearOperator, Preset, Region, Scalar, Solver,
    SparseMatrix, SpuriousFilter, SubspaceBuilder, c32, c64,
};

use crate::common::{
    Builder, ITERATIVE, assert_hermitian, assert_residuals, assert_same_values, builder, diagonal,
    grid, grid_values, matrix_free, norm, spaced,
};
use crate::seeded::{self};

fn builders<T: Scalar>() -> Vec<(&'static str, Box<dyn SubspaceBuilder<T>>)> {
    let mut all: Vec<_> = ITERATIVE.map(|name| (name, builder(name))).into();
    all.push((
        "monomial",
        Box::new(ContourMoments::new().basis(MomentBasis::Monomial).moments(4).oversampling(4.0)),
    ));
    all.push(("two-sided", builder("two-sided-feast")));
    all.push(("dense", Box::new(WholeSpace::new())));
    all
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Stored,
    MatrixFree,
}

/// Runs the table on the problem that `pose` makes, and hands each success to `check`.
fn table<'a, T: Scalar, K: Kind>(
    pose: &dyn Fn() -> Solver<'a, T, K>,
    form: Form,
    label: &str,
    check: impl Fn(&eigensieve::Solution<T, K>, &str),
) {
    let extractors: [&dyn Extractor<T>; 7] = [
        &Ritz::new(),
        &RefinedRitz::new(),
        &WindowRitz::new(),
        &HarmonicRitz::new(),
        &Hankel::new(),
        &Oblique::new(),
        &AutomaticExtractor::new(),
    ];
    let filters: [&dyn SpuriousFilter<T>; 4] = [
        &RefinedRemoval::new(),
        &ResidualThreshold::default(),
        &Tsvd::default(),
        &PrintedRemoval::new(),
    ];
    // The default extractor with the default policy.
    let krylov_row = (extractors.len() - 1) * filters.len();
    for (name, builder) in &builders::<T>() {
        for row in 0..extractors.len() * filters.len() {
            let (extractor, filter) =
                (extractors[row / filters.len()], filters[row % filters.len()]);
            let label = format!(
                "{label} {form:?} {} {name} {} {}",
                std::any::type_name::<T>(),
                extractor.name(),
                filter.name()
            );
            let mut solver: Solver<'_, T, K> = pose();
            // Blocks of eight would fill so small a space.
            if *name == "shift-invert" {
                solver = solver.block_size(4);
            }
            // Krylov solves are slow, and one row of the table shows that a builder works with them.
            if form == Form::MatrixFree && row != krylov_row {
                solver = solver.shifted_solver(DenseDirect::new());
            }
            match solver.subspace(&**builder).extractor(extractor).filter(filter).threads(1).solve()
            {
                Ok(found) => {
                    let report = found.report();
                    assert_eq!(
                        [&report.builder, &report.extractor, &report.filter],
                        [&builder.name(), &extractor.name(), &filter.name()]
                    );
                    assert!(
                        report.passes > 0
                            && (*name == "dense"
                                || report.history[0].dimension < found.vectors().nrows()),
                        "{label}"
                    );
                    check(&found, &label);
                }
                // Hankel's pencil exists only for monomial moments, which a disc has by default.
                Err(failure) if extractor.name() == "hankel" && *name != "monomial" => {
                    assert!(
                        matches!(failure.error(), Error::Unsupported { .. }),
                        "{label}: {failure}"
                    );
                }
                Err(failure) => panic!("{label}: {failure}"),
            }
        }
    }
}

/// Real, so that polynomial builders apply to the general problem too; 0.02 is double.
fn spectrum() -> impl Iterator<Item = f64> + Clone {
    spaced(-1.0, -0.3, 56).chain([-0.1, 0.02, 0.02, 0.07, 0.13]).chain(spaced(0.3, 1.0, 59))
}

fn forms<T: Scalar>(a: &SparseMatrix<T>, run: impl Fn(&dyn LinearOperator<T>, Form)) {
    run(a, Form::Stored);
    run(&matrix_free(a), Form::MatrixFree);
}

fn all_combinations<S: Scalar<Complex = T>, T: Scalar>() {
    let inside: Vec<f64> = spectrum().filter(|value| value.abs() < 0.2).collect();
    let a = Synthetic::<S>::hermitian(spectrum(), 1).unwrap().to_sparse();
    forms(&a, |operator, form| {
        let pose = || seeded::hermitian(operator, -0.2..=0.2).certify(Certify::Never);
        table(&pose, form, "Hermitian", |found, label| {
            assert_hermitian(&a, None, found, &inside, label)
        });
    });
    let a = Synthetic::<S>::general(spectrum().map(c64::from), 3.0, 1).unwrap().to_sparse();
    let inside: Vec<c64> = inside.iter().map(c64::from).collect();
    forms(&a, |operator, form| {
        table(
            &|| seeded::general(operator, Region::disc(0.0, 0.2)),
            form,
            "general",
            |found, label| {
                assert_same_values(
                    found.complex_values(),
                    &inside,
                    3.0 * S::DEFAULT_TOLERANCE * norm(&a),
                    label,
                );
                assert_residuals(&a, None, found, label);
            },
        );
    });
}

#[test]
fn every_combination_in_f64() {
    all_combinations::<f64, _>();
}

#[test]
fn every_combination_in_c64() {
    all_combinations::<c64, _>();
}

#[test]
fn every_combination_in_f32() {
    all_combinations::<f32, _>();
}

#[test]
fn every_combination_in_c32() {
    all_combinations::<c32, _>();
}

const CUBE: [usize; 3] = [12, 12, 12];

#[test]
fn every_preset_finds_the_multiple_values_of_a_cube() {
    use Preset::{
        CjFeast, CjSsRr, CjSsRrr, Feast, SsArnoldi, SsHankel, SsRr, SsRrr, TwoSidedFeast,
    };
    let (a, expected) = (grid::<f64>(&CUBE), grid_values(&CUBE, 2.0, 2.5));
    for preset in [CjSsRr, CjSsRrr, SsRr, SsRrr, SsHankel, SsArnoldi, Feast, CjFeast, TwoSidedFeast]
    {
        let found = seeded::hermitian(&a, 2.0..=2.5)
            .preset(preset)
            .certify(Certify::Never)
            .solve()
            .unwrap();
        assert_hermitian(&a, None, &found, &expected, &format!("{preset:?}"));
    }
}

#[test]
fn the_refined_removal_keeps_every_copy_from_the_first_pass() {
    let found = seeded::hermitian(&grid::<f64>(&[16; 3]), 2.0..=2.45)
        .preset(Preset::CjSsRrr)
        .expected_count(97)
        .fixed_size()
        .solve()
        .unwrap();
    assert_eq!(
        found.report().history.iter().map(|pass| pass.retained).collect::<Vec<_>>(),
        [97; 3]
    );
}

#[test]
fn lax_policies_keep_ghosts_but_the_answer_has_none() {
    let a = diagonal::<f64>(200, |i| i as f64);
    // A mixture of the eigenvectors of 10 and 91 has the Rayleigh quotient 50.5. With it in the
    // subspace, and neither of the two alone, Rayleigh–Ritz must offer that ghost.
    let haunted = Builder(|context: &mut BuildContext<'_, f64>| {
        let start = context.start(12)?;
        let width = start.ncols();
        let column = |i: usize, j: usize| match j < width {
            true if (48..=53).contains(&i) => start[(i, j)],
            false if i == 10 || i == 91 => 1.0,
            _ => 0.0,
        };
        Ok(Subspace::new(Mat::from_fn(200, width + 1, column)).filtered(1.0))
    });
    let filters: [&dyn SpuriousFilter<f64>; 2] = [&Tsvd::default(), &ResidualThreshold::new(1.0)];
    for filter in filters {
        let solver = seeded::hermitian(&a, 48.5..=52.5).subspace(&haunted).extractor(Ritz::new());
        let found = solver.filter(filter).certify(Certify::Never).solve().unwrap();
        let last = found.report().history.last().unwrap();
        assert!(last.retained == 5 && last.removed.len() == 1, "{last}");
        let ghost = last.removed[0];
        assert!(ghost.reason == Reason::Ghost && (ghost.value - 50.5).norm() < 1e-10, "{ghost:?}");
        assert_hermitian(&a, None, &found, &[49.0, 50.0, 51.0, 52.0], &filter.name());
    }
}

#[test]
fn policies_that_drop_genuine_pairs_end_in_a_failure() {
    let a = grid::<f64>(&[40, 37]);
    let filters: [&dyn SpuriousFilter<f64>; 2] = [&Tsvd::new(0.5), &ResidualThreshold::new(1e-18)];
    for filter in filters {
        let solver = seeded::hermitian(&a, 3.0..=3.3)
            .preset(Preset::CjSsRr)
            .filter(filter)
            .certify(Certify::Never);
        let failure = solver.fixed_size().max_passes(6).solve().unwrap_err();
        assert!(matches!(failure.error(), Error::NotConverged { passes: 6, .. }), "{failure}");
        assert_eq!(failure.partial().completeness(), Completeness::Unknown);
    }
}

/// The example that the manual cites.
#[test]
fn hankel_loses_digits_that_ritz_keeps() {
    let a = grid::<f64>(&[1999]);
    let worst_after_one_pass = |extractor: &dyn Extractor<c64>| {
        let solver = seeded::general(&a, Region::disc(1.1, 0.1))
            .subspace(ContourMoments::new())
            .block_size(36);
        let result =
            solver.extractor(extractor).filter(ResidualThreshold::default()).max_passes(1).solve();
        result.as_ref().unwrap_or_else(|failure| failure.partial()).report().history[0]
            .worst_residual
    };
    assert!(
        worst_after_one_pass(&Ritz::new()) < 1e-12 && worst_after_one_pass(&Hankel::new()) > 1e-8
    );
}
