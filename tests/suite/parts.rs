//! The built-in parts against their formulas, and the driver with a user's own.

use std::f64::consts::PI;
use std::sync::Mutex;

use eigensieve::extract::{AutomaticExtractor, Candidates, Projection};
use eigensieve::faer::Mat;
use eigensieve::operator::{Bounds, Problem, from_vector_fn};
use eigensieve::spurious::Verdict;
use eigensieve::subspace::{
    AutomaticBuilder, BuildContext, ChebyshevMoments, Damping, Jackson, Kaiser, Subspace,
};
use eigensieve::{
    Certify, Completeness, Error, Extractor, LinearOperator, Result, Solver, SparseMatrix,
    SpuriousFilter, SubspaceBuilder, sprs,
};

use crate::common::{
    Builder, assert_hermitian, builder, diagonal, distance_from_identity, grid, grid_values,
    mapped, widened,
};
use crate::seeded::{self, eigh};

#[test]
fn chebyshev_jackson_moments_match_direct_quadrature() {
    const DEGREE: usize = 150;
    let point = |i: usize| (PI * (i as f64 + 0.5) / 200.0).cos();
    let seen = Mutex::new(None);
    let spy = Builder(|context: &mut BuildContext<'_, f64>| {
        let subspace = ChebyshevMoments::jackson().moments(6).degree(DEGREE).build(context)?;
        *seen.lock().unwrap() = Some((
            context.region().real_extent(),
            context.start(1)?,
            subspace.columns().unwrap().to_owned(),
        ));
        Ok(subspace)
    });
    let a = diagonal::<f64>(200, point);
    let solver = seeded::hermitian(&a, 0.2..=0.5)
        .bounds(Bounds::new(-1.0, 1.0).unwrap())
        .expected_count(4)
        .block_size(1);
    solver.subspace(spy).max_passes(1).solve().unwrap_err();
    let ((lower, upper), start, moments) = seen.into_inner().unwrap().unwrap();

    for k in 0..6 {
        // cⱼ = (2/π) ∫ p(t) Tⱼ(t)/√(1 − t²) dt by Simpson's rule in t, and ρⱼ as the paper prints it.
        let p = |t: f64| {
            (k as f64 * ((2.0 * t - lower - upper) / (upper - lower)).clamp(-1.0, 1.0).acos()).cos()
        };
        let coefficient = |j: usize| {
            let (steps, alpha, j) = (20_000, PI / (DEGREE + 2) as f64, j as f64);
            let term = |s: usize| {
                let (t, weight) = (
                    lower + (upper - lower) * s as f64 / steps as f64,
                    if s.is_multiple_of(steps) { 1 } else { 2 + 2 * (s % 2) },
                );
                weight as f64 * p(t) * (j * t.acos()).cos() / (1.0 - t * t).sqrt()
            };
            let rho = ((j + 1.0) * alpha).sin() / ((DEGREE + 2) as f64 * alpha.sin())
                + (1.0 - (j + 1.0) / (DEGREE + 2) as f64) * (j * alpha).cos();
            rho * 2.0 / PI * (0..=steps).map(term).sum::<f64>() * (upper - lower)
                / (3 * steps) as f64
        };
        // At the Chebyshev points, the discrete cosine transform gives the coefficients back.
        for j in [0, 1, 2, 17, 90, DEGREE, DEGREE + 1] {
            let found = (0..200)
                .map(|i| moments[(i, k)] / start[(i, 0)] * (j as f64 * point(i).acos()).cos())
                .sum::<f64>()
                / 100.0;
            assert!((found - coefficient(j)).abs() < 1e-12, "moment {k}, degree {j}: {found:e}");
        }
    }
}

#[test]
fn dampings_have_their_known_values() {
    assert!(
        (Jackson.factor(0, 10) - 1.0).abs() < 1e-15
            && (Jackson.factor(1, 10) - (PI / 12.0).cos()).abs() < 1e-15
    );
    // I₀(4)/I₀(5), since √(1 − 0.6²) = 0.8.
    assert!(
        (Kaiser::new(5.0).factor(6, 9) - 11.301_921_952_136_33 / 27.239_871_823_604_447).abs()
            < 1e-14
    );
    let (a, expected) = (grid::<f64>(&[50, 43]), grid_values(&[50, 43], 1.0, 1.4));
    let found =
        seeded::hermitian(&a, 1.0..=1.4).subspace(ChebyshevMoments::kaiser(28.0)).solve().unwrap();
    assert_hermitian(&a, None, &found, &expected, "Kaiser");
    assert_eq!(found.report().passes, 1);
}

#[test]
fn a_builder_that_declares_no_filter_has_unknown_completeness() {
    let (a, expected) = (grid::<f64>(&[500]), grid_values(&[500], 1.0, 1.2));
    let silent = || {
        Builder(|context: &mut BuildContext<'_, f64>| {
            Ok(Subspace::new(builder("cj").build(context)?.columns().unwrap().to_owned()))
        })
    };
    let solver = || seeded::hermitian(&a, 1.0..=1.2).subspace(silent());
    let found = solver().certify(Certify::Never).solve().unwrap();
    assert_eq!(
        (found.len(), found.completeness(), found.report().builder.as_str()),
        (expected.len(), Completeness::Unknown, "Builder")
    );
    assert_eq!(
        solver().certify(Certify::Always).solve().unwrap().completeness(),
        Completeness::Certified
    );
}

#[test]
fn useless_or_broken_parts_never_give_a_success() {
    struct Forgetful;
    impl Extractor<f64> for Forgetful {
        fn extract(&self, projection: &Projection<f64>) -> Result<Candidates<f64>> {
            // One pair twice, in place of another: the count is right and the answer is not.
            let wanted =
                projection.ritz().filter(|k| projection.wants(projection.ritz().values()[k]));
            projection.pairs(Mat::from_fn(projection.dimension(), wanted.len(), |i, j| {
                wanted.vectors()[(i, j.max(1).min(wanted.len() - 1))]
            }))
        }
    }
    struct Mute;
    impl SpuriousFilter<f64> for Mute {
        fn judge(&self, _: &Projection<f64>, _: &Candidates<f64>) -> Result<Vec<Verdict>> {
            Ok(Vec::new())
        }
    }
    let a = grid::<f64>(&[300]);
    let solver = || {
        seeded::hermitian(&a, 1.0..=1.2)
            .subspace(builder("feast"))
            .certify(Certify::Never)
            .max_passes(8)
    };
    let error = |solver: Solver<'_, f64>| solver.solve().unwrap_err().into_parts().0;
    let constant = |columns: Mat<f64>| {
        Builder(move |_: &mut BuildContext<'_, f64>| Ok(Subspace::new(columns.clone())))
    };
    let unfiltered = Builder(|context: &mut BuildContext<'_, f64>| {
        Ok(Subspace::new(context.start(5)?).filtered(1.0))
    });
    assert!(matches!(error(solver().extractor(Forgetful)), Error::NotConverged { .. }));
    assert!(matches!(error(solver().subspace(unfiltered)), Error::NotConverged { .. }));
    assert!(matches!(error(solver().filter(Mute)), Error::DimensionMismatch { .. }));
    assert!(matches!(
        error(solver().subspace(constant(Mat::zeros(7, 2)))),
        Error::DimensionMismatch { .. }
    ));
    assert!(matches!(
        error(solver().subspace(constant(Mat::full(300, 2, f64::NAN)))),
        Error::NonFinite { .. }
    ));
    assert!(matches!(
        error(solver().subspace(constant(Mat::zeros(300, 0))).certify(Certify::Always)),
        Error::NotConverged { .. }
    ));
}

#[test]
fn layouts_that_faer_and_sprs_allow_are_read_as_they_mean_them() {
    use eigensieve::faer::sparse::{SparseColMat, SymbolicSparseColMat};
    let expected = eigensieve::faer::mat![[3.0, 0.0], [4.0, 5.0]];
    let read = |a: &dyn LinearOperator<f64>| SparseMatrix::from_operator(a).unwrap().to_dense();

    // Unsorted, with a repeated entry, and with an unused slot after the first column.
    let (starts, counts, rows) = (vec![0_usize, 4, 5], vec![3, 1], vec![1, 0, 0, 0, 1]);
    let pattern = SymbolicSparseColMat::new_unsorted_checked(2, 2, starts, Some(counts), rows);
    assert_eq!(read(&SparseColMat::new(pattern, vec![4.0, 1.0, 2.0, 99.0, 5.0])), expected);

    // The pointers of a slice do not start at zero.
    let tall =
        sprs::CsMat::new((3, 2), vec![0, 1, 2, 4], vec![1, 0, 0, 1], vec![9.0, 3.0, 4.0, 5.0]);
    assert_eq!(read(&tall.slice_outer(1..3)), expected);
}

#[test]
fn results_and_inputs_can_cross_threads() {
    fn shareable<T: Clone + Send + Sync + std::fmt::Debug + 'static>() {}
    shareable::<(Error, eigensieve::Region, SparseMatrix<f64>, ChebyshevMoments)>();
    shareable::<eigensieve::Failure<eigensieve::Solution<f32>>>();
    let a = grid::<f64>(&[30]);
    let solver = seeded::hermitian(&a, 0.0..=4.0);
    let found = std::thread::scope(|scope| scope.spawn(|| solver.solve()).join().unwrap());
    assert_eq!(found.unwrap().len(), 30);
}

#[test]
fn every_kind_of_operator_gives_the_same_answer() {
    use eigensieve::faer::sparse::{SparseColMat, SparseRowMat, Triplet};
    let (a, expected) = (grid::<f64>(&[20, 13]), grid_values(&[20, 13], 1.0, 1.5));
    let triplets: Vec<_> =
        a.triplets().map(|(i, j, value)| Triplet::new(i as u32, j as u32, value)).collect();
    let (columns, rows) = (
        SparseColMat::try_new_from_triplets(260, 260, &triplets).unwrap(),
        SparseRowMat::try_new_from_triplets(260, 260, &triplets).unwrap(),
    );
    let mut coordinates = sprs::TriMat::new((260, 260));
    a.triplets().for_each(|(i, j, value)| coordinates.add_triplet(i, j, value));
    let (dense, csr, csc) =
        (a.to_dense(), coordinates.to_csr::<usize>(), coordinates.to_csc::<usize>());
    let by_vector = from_vector_fn(260, |x: &[f64], y| {
        a.triplets().for_each(|(i, j, value)| y[i] += value * x[j]);
        Ok(())
    });
    let operators: Vec<Box<dyn LinearOperator<f64>>> = vec![
        Box::new(dense.clone()),
        Box::new(dense.transpose()),
        Box::new(columns.as_ref()),
        Box::new(rows.as_ref()),
        Box::new(columns.clone()),
        Box::new(rows.clone()),
        Box::new(csr.view()),
        Box::new(csc),
        Box::new(by_vector),
        Box::new(eigensieve::gallery::Laplacian::new(&[20, 13]).unwrap()),
        #[cfg(feature = "ndarray")]
        Box::new(ndarray::Array2::from_shape_fn((260, 260), |(i, j)| dense[(i, j)])),
        #[cfg(feature = "nalgebra")]
        Box::new(nalgebra::DMatrix::from_fn(260, 260, |i, j| dense[(i, j)])),
    ];
    for (k, operator) in operators.iter().enumerate() {
        let mut image = Mat::full(260, 260, f64::NAN);
        operator.apply(Mat::identity(260, 260).as_ref(), image.as_mut()).unwrap();
        assert_eq!(image, dense);
        assert!(operator.apply(Mat::zeros(3, 260).as_ref(), image.as_mut()).is_err());
        assert_hermitian(
            &a,
            None,
            &eigh(&**operator, 1.0..=1.5).unwrap(),
            &expected,
            &k.to_string(),
        );
        assert_hermitian(
            &a,
            None,
            &seeded::hermitian(&**operator, 1.0..=1.5).subspace(builder("cj")).solve().unwrap(),
            &expected,
            &k.to_string(),
        );
    }
}

#[test]
fn naming_the_automatic_parts_changes_nothing() {
    let a = grid::<f64>(&[70, 51]);
    // The first interval is sliced, and inertia shows the second to be empty.
    for interval in [1.0..=2.3, 0.0..=0.005] {
        let solver = || seeded::hermitian(&a, interval.clone()).certify(Certify::Always).threads(2);
        let boxed: Box<dyn SubspaceBuilder<f64>> = Box::new(AutomaticBuilder::new());
        let named = solver().subspace(boxed).extractor(AutomaticExtractor::new());
        let [plain, named] = [solver(), named].map(|solver| solver.solve().unwrap());
        assert!(plain.report().slices > 1 || plain.report().passes == 0);
        assert!(plain.values() == named.values() && plain.vectors() == named.vectors());
        assert_eq!(plain.report().products, named.report().products);
    }
}

#[test]
fn a_part_can_orthonormalize_in_the_mass_and_read_the_entries() {
    let (a, b) = (grid::<f64>(&[60]), diagonal::<f64>(60, |i| 1.0 + i as f64));
    let problem = Problem::hermitian(&a).unwrap().with_mass(&b).unwrap();
    let waves = Mat::from_fn(60, 5, |i, j| ((i * (j + 1)) as f64).sin());
    let none = Mat::zeros(60, 0);
    let basis = problem.orthonormalize(none.as_ref(), waves.subcols(0, 3)).unwrap().vectors;
    // Of these, one lies in the span of the basis, and one nearly does.
    let nearly = waves.col(0) + 1e-9 * waves.col(4);
    let block = eigensieve::faer::concat![[waves.subcols(2, 2), nearly.as_mat()]];
    let next = problem.orthonormalize(basis.as_ref(), block.as_ref()).unwrap();
    let all = eigensieve::faer::concat![[basis, next.vectors]];
    let gram = all.transpose() * b.to_dense() * &all;
    assert!(all.ncols() == 5 && distance_from_identity(&widened(gram.as_ref())) < 1e-14);
    let rebuilt = &basis * &next.along_basis + &next.vectors * &next.along_vectors;
    assert!((rebuilt - block).norm_max() < 1e-14);

    let (entries, mass) = (problem.entries().unwrap(), problem.mass_entries().unwrap());
    assert_eq!([entries.get(3, 4), entries.get(3, 5), entries.get(60, 0)], [-1.0, 0.0, 0.0]);
    assert!(problem.is_stored() && entries.count() == 178 && mass.get(9, 9) == 10.0);
}

#[test]
fn a_removal_policy_sees_the_singular_basis_of_any_builder() {
    struct Spy(Mutex<Vec<f64>>);
    impl SpuriousFilter<f64> for Spy {
        fn judge(
            &self,
            projection: &Projection<f64>,
            pairs: &Candidates<f64>,
        ) -> Result<Vec<Verdict>> {
            let basis = projection.singular_basis().unwrap();
            let coordinates = basis.coordinates(pairs)?;
            assert_eq!(basis.values().len(), projection.dimension());
            let strength = |z: eigensieve::faer::ColRef<'_, f64>| {
                z.iter().zip(basis.values()).map(|(z, value)| z * z * value).sum()
            };
            *self.0.lock().unwrap() = coordinates.col_iter().map(strength).collect();
            Ok(vec![Verdict::Keep; pairs.len()])
        }

        fn needs_singular_basis(&self) -> bool {
            true
        }
    }
    let (a, spy) =
        (mapped(&diagonal::<f64>(40, |i| i as f64), |_, _, x| x + 0.5), Spy(Mutex::default()));
    let solver = || seeded::hermitian(&a, 10.0..=13.0).filter(&spy).certify(Certify::Always);
    let columns = Mat::from_fn(40, 3, |i, j| if i == 10 + j { [2.0, 7.0, 3.0][j] } else { 0.0 });
    let known = Builder(|_: &mut BuildContext<'_, f64>| Ok(Subspace::new(columns.clone())));
    solver().subspace(known).solve().unwrap();
    let strengths = spy.0.lock().unwrap().clone();
    assert!(
        strengths.iter().zip([2.0, 7.0, 3.0]).all(|(found, exact)| (found - exact).abs() < 1e-13)
    );
    for name in crate::common::ITERATIVE {
        assert_eq!(solver().subspace(builder(name)).solve().unwrap().len(), 3, "{name}");
    }
}
