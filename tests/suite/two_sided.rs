//! The adjoint, test spaces, and the methods that are built on them.

use eigensieve::extract::{Candidates, Oblique, Projection, Ritz};
use eigensieve::faer::{Mat, Scale};
use eigensieve::gallery::testing::{check_parts, nonnormal_cases};
use eigensieve::gallery::{Synthetic, SyntheticPencil};
use eigensieve::operator::{Problem, RationalSeries};
use eigensieve::spurious::Tsvd;
use eigensieve::subspace::{BuildContext, ContourMoments, Feast, Subspace};
use eigensieve::{
    Error, Extractor, General, Preset, Region, Result, Scalar, Solution, SparseMatrix,
    SubspaceBuilder, c64,
};

use crate::common::{assert_same_values, diagonal, distance_from_identity, norm, sunflower, times};
use crate::seeded;

fn assert_left_vectors<S: Scalar>(
    a: &SparseMatrix<S>,
    b: &SparseMatrix<S>,
    found: &Solution<c64, General>,
) {
    let y = found.left_vectors().unwrap().to_owned();
    let [ay, by] = [a, b].map(|matrix| {
        let entries = matrix.triplets().map(|(i, j, entry)| (j, i, entry.to_c64().conj()));
        times(&SparseMatrix::from_triplets(y.nrows(), y.nrows(), entries).unwrap(), &y)
    });
    for (k, value) in found.values().iter().enumerate() {
        let residual = (ay.col(k) - by.col(k) * Scale(value.conj())).norm_l2() / y.col(k).norm_l2();
        assert!(residual <= 1e-12 * (norm(a) + value.norm() * norm(b)), "{residual:e}");
    }
    assert!(distance_from_identity(&(by.adjoint() * found.vectors())) < 1e-6);
}

fn one_set_of_factorizations<S: Scalar<Complex = c64>>(centre: c64, factorizations: usize) {
    let (values, region) = (sunflower(200).chain([centre; 2]), Region::disc(centre, 0.2));
    let model = Synthetic::<S>::nonnormal(values.clone(), 40.0, 1).unwrap();
    let pencil = SyntheticPencil::<S>::general(values, 40.0, true, 1).unwrap().scaled(4.0).unwrap();
    let (plain, identity) = (model.to_sparse(), diagonal(model.eigenvalues().len(), |_| 1.0));
    for (a, b) in [(&plain, None), (pencil.matrix(), pencil.mass())] {
        let solver = || {
            let solver = seeded::general(a, region.clone()).left_vectors();
            b.into_iter().fold(solver, |solver, b| solver.mass(b))
        };
        let found = solver().preset(Preset::TwoSidedFeast).solve().unwrap();
        assert_same_values(found.values(), &model.eigenvalues_in(&region), 1e-8, "");
        assert_left_vectors(a, b.unwrap_or(&identity), &found);
        let report = found.report();
        assert_eq!(
            (report.factorizations, report.attempts.len()),
            (factorizations, 1),
            "{report:?}"
        );

        let found = solver().subspace(ContourMoments::new().two_sided()).solve().unwrap();
        assert_left_vectors(a, b.unwrap_or(&identity), &found);
        assert_eq!(found.report().attempts.len(), 1, "{:?}", found.report());
    }
}

#[test]
fn two_sided_builders_get_left_vectors_from_one_set_of_factorizations() {
    one_set_of_factorizations::<f64>(0.3.into(), 8);
    one_set_of_factorizations::<c64>(c64::new(0.3, 0.2), 16);
}

#[test]
fn oblique_values_have_twice_the_digits_of_ritz_values() {
    let model = Synthetic::<c64>::nonnormal(sunflower(600), 3.0, 2).unwrap();
    let (a, region) = (model.to_sparse(), Region::disc(0.1, 0.15));
    let error_of_the_first_pass = |extractor: &dyn Extractor<c64>| {
        let solver = seeded::general(&a, region.clone()).subspace(Feast::new().two_sided());
        let found =
            solver.extractor(extractor).filter(Tsvd::default()).block_size(32).solve().unwrap();
        let candidates = || found.report().history[0].ritz.iter().filter_map(|ritz| ritz.candidate);
        let error =
            |exact: c64| candidates().map(|(value, _)| (value - exact).norm()).fold(1.0, f64::min);
        model.eigenvalues_in(&region).into_iter().map(error).fold(0.0, f64::max)
    };
    let (oblique, ritz) =
        (error_of_the_first_pass(&Oblique::new()), error_of_the_first_pass(&Ritz::new()));
    assert!(oblique < 0.05 * ritz, "{oblique:e} and {ritz:e}");
}

#[test]
fn random_problems_are_solved_from_both_sides() {
    let tally = check_parts(nonnormal_cases::<f64>(80..160, 100.0), 12, |case| {
        let a = case.model().to_sparse();
        case.verify_gain::<c64>(&Feast::new().two_sided())?;
        case.verify(seeded::general(&a, case.region()).preset(Preset::TwoSidedFeast).solve())
    });
    assert_eq!(tally.unwrap().unconverged, 0);
}

#[test]
fn adjoint_functions_are_the_conjugates_and_take_a_constant() {
    struct Checks(c64);
    impl SubspaceBuilder<c64> for Checks {
        fn build(&self, context: &mut BuildContext<'_, c64>) -> Result<Subspace<c64>> {
            let (pole, weight, constant) =
                (c64::new(0.3, 2.0), c64::new(1.0, -2.0), c64::new(0.5, 0.25));
            let series =
                RationalSeries::new(vec![pole], 1, |_, _| weight).with_constants(|_| constant);
            let (x, value) = (Mat::identity(3, 1), constant + weight / (pole - self.0));
            assert!((context.rational(&series, x.as_ref())?[(0, 0)] - value).norm() < 1e-14);
            assert!(
                (context.rational_adjoint(&series, x.as_ref())?[(0, 0)] - value.conj()).norm()
                    < 1e-14
            );
            Ok(Subspace::whole().test_space(Mat::ones(2, 1)))
        }
    }
    let (first, mass) = (c64::new(1.0, 1.0), c64::new(0.0, 2.0));
    let a = SparseMatrix::from_triplets(
        3,
        3,
        [(0, 0, first), (1, 1, c64::ONE), (2, 1, c64::I), (2, 2, -c64::ONE)],
    )
    .unwrap();
    let b = SparseMatrix::from_triplets(3, 3, (0..3).map(|i| (i, i, mass))).unwrap();
    let solver = seeded::general(&a, Region::disc(0.0, 1.0)).mass(&b).without_balancing();
    let failure = solver.subspace(Checks(first / mass)).solve().unwrap_err();
    assert!(matches!(failure.error(), Error::DimensionMismatch { .. }), "{failure}");

    let (problem, x) = (Problem::general(&a).unwrap().with_mass(&b).unwrap(), Mat::identity(3, 3));
    assert_eq!(problem.apply_adjoint(x.as_ref()).unwrap()[(1, 2)], -c64::I);
    assert_eq!(problem.apply_mass_adjoint(x.as_ref()).unwrap()[(0, 0)], mass.conj());
}

#[test]
fn an_extractor_keeps_its_own_values() {
    struct Offset;
    impl Extractor<f64> for Offset {
        fn extract(&self, projection: &Projection<f64>) -> Result<Candidates<f64>> {
            let ritz = projection.ritz();
            let values = Vec::from_iter(ritz.values().iter().map(|value| value + 0.125));
            assert!(projection.pairs_with_values(&values[1..], ritz.vectors().to_owned()).is_err());
            projection.pairs_with_values(&values, ritz.vectors().to_owned())
        }
    }
    let a = diagonal::<f64>(10, |i| i as f64);
    let failure =
        seeded::hermitian(&a, 2.5..=3.5).extractor(Offset).max_passes(1).solve().unwrap_err();
    let report = failure.partial().report();
    let (value, residual) = report.history[0].ritz[3].candidate.unwrap();
    assert!((value - 3.125).norm() < 1e-12 && (residual * report.norm - 0.125).abs() < 1e-3);
}
