//! Well-posed problems at the edge of what the solver's scales and estimates cover.

use eigensieve::estimate::Estimator;
use eigensieve::extract::{Hankel, HarmonicRitz, RefinedRitz};
use eigensieve::faer::Mat;
use eigensieve::gallery::{Mass, SyntheticPencil};
use eigensieve::nonlinear::NonlinearSolver;
use eigensieve::operator::{Problem, from_block_fn};
use eigensieve::singular::svd;
use eigensieve::spurious::Tsvd;
use eigensieve::subspace::{BuildContext, Feast, Subspace};
use eigensieve::{
    Certify, Error, LinearOperator, Region, Scalar, Select, SparseMatrix, SubspaceBuilder, c64,
};

use crate::common::{
    assert_hermitian, assert_same_values, diagonal, grid, grid_values, mapped, matrix_free, spaced,
    with_spectrum,
};
use crate::{polynomial, seeded};

/// The Laplacian of disjoint paths with these numbers of nodes, plus `shift`.
fn paths<T: Scalar>(lengths: &[usize], shift: f64) -> SparseMatrix<T> {
    let (mut entries, mut first) = (Vec::new(), 0);
    for length in lengths {
        entries.extend((first..first + length).map(|i| (i, i, shift)));
        let link =
            |i: usize| [(i, i, 1.0), (i - 1, i - 1, 1.0), (i, i - 1, -1.0), (i - 1, i, -1.0)];
        entries.extend((first + 1..first + length).flat_map(link));
        first += length;
    }
    let entries = entries.into_iter().map(|(i, j, entry)| (i, j, T::from_real(entry)));
    SparseMatrix::from_triplets(first, first, entries).unwrap()
}

#[test]
fn tiny_singular_values_are_not_taken_for_zeros() {
    let tiny = [3e-15, 2e-14, 5e-14, 9e-14];
    let values: Vec<f64> = tiny.into_iter().chain(spaced(0.1, 1.0, 300)).collect();
    for a in [diagonal::<f64>(304, |i| values[i]), with_spectrum(values.clone())] {
        let found = svd(&a, 0.0..=1e-3).unwrap();
        assert_eq!(found.len(), 4);
        for ((value, bound), expected) in found.values().iter().zip(found.error_bounds()).zip(tiny)
        {
            assert!((value - expected).abs() <= bound.min(4.0 * f64::EPSILON), "{value:e}");
        }
    }
}

#[test]
fn each_scale_of_an_overdamped_quadratic_keeps_its_digits() {
    // The roots of mode k are −large(k) and −small(k), from 1e6 down to 1e-4.
    let (large, small) = (|k| 10f64.powf(k as f64 * 7.0 / 29.0 - 1.0), |k| 1e-4 * (1.0 + k as f64));
    let coefficients = [
        with_spectrum::<f64>((0..30).map(|k| large(k) * small(k))),
        with_spectrum((0..30).map(|k| large(k) + small(k))),
        diagonal(30, |_| 1.0),
    ];
    let matrices = coefficients.each_ref().map(|a| a as &dyn LinearOperator<f64>);
    let solver = NonlinearSolver::polynomial(&matrices, Region::disc(0.0, 1e7));
    let found = polynomial::solve(solver, "default").unwrap();
    let mut expected: Vec<f64> = (0..30).flat_map(|k| [-large(k), -small(k)]).collect();
    expected.sort_by(f64::total_cmp);
    assert_eq!(found.len(), 60);
    for (value, expected) in found.values().iter().zip(&expected) {
        assert!((value / expected - 1.0).norm() < 1e-6, "{value} for {expected}");
    }
    for count in [5, 30, 45] {
        let solver = NonlinearSolver::polynomial_nearest(&matrices, count, 0.0);
        let found = polynomial::solve(solver, "default").unwrap();
        assert_eq!(found.len(), count);
        for (value, expected) in found.values().iter().zip(&expected[60 - count..]) {
            assert!((value / expected - 1.0).norm() < 1e-6, "{value} for {expected} of {count}");
        }
    }
}

#[test]
fn an_ill_conditioned_mass_leaves_the_small_values_their_digits() {
    // The two share their eigenvectors.
    let masses = || (0..40).map(|k| 10f64.powf(-0.2 * f64::from(k)));
    let (a, b) = (with_spectrum::<f64>(spaced(1.0, 2.0, 40)), with_spectrum::<f64>(masses()));
    let found = seeded::hermitian(&a, f64::NEG_INFINITY..=f64::INFINITY).mass(&b).solve().unwrap();
    assert_eq!(found.len(), 40);
    for ((value, stiffness), mass) in found.values().iter().zip(spaced(1.0, 2.0, 40)).zip(masses())
    {
        assert!((value * mass / stiffness - 1.0).abs() < 1e-14 / mass, "{value}");
    }
}

#[test]
fn a_few_copies_at_the_target_need_not_all_be_found() {
    let a = with_spectrum::<f64>([0.0; 1000].into_iter().chain(spaced(1.0, 2.0, 40)));
    let a = SparseMatrix::from_triplets(1041, 1041, a.triplets()).unwrap();
    let found = seeded::eigh(&a, Select::nearest(6, 0.0).exactly()).unwrap();
    assert_hermitian(&a, None, &found, &[0.0; 6], "");
    assert!(found.report().solves < 300, "{:?}", found.report());
}

#[test]
fn a_penalty_beside_a_singular_mass_leaves_the_lowest_values_of_either_sign() {
    let values = Vec::from_iter(spaced(-1.0, 1.0, 240));
    let model = SyntheticPencil::<f64>::hermitian(values.clone(), Mass::Singular, 3).unwrap();
    let model = model.with_penalties(1e25).unwrap();
    let open = Select::from(..=values[6].midpoint(values[7]));
    for (select, first) in [(Select::lowest(7), 0), (open, 0), (Select::numbers(150..=156), 150)] {
        let solver = seeded::hermitian(model.matrix(), select).mass(model.mass().unwrap());
        let expected = Vec::from_iter(values[first..first + 7].iter().map(c64::from));
        assert_same_values(solver.solve().unwrap().complex_values(), &expected, 1e-10, "");
    }
}

#[test]
fn no_copy_of_a_defective_value_is_lost() {
    // Each of the twelve free chains is critically damped, and gives (λ + 1)² = 0.
    let coefficients =
        [paths::<f64>(&[1, 2, 3, 4].repeat(3), 1.0), diagonal(30, |_| 2.0), diagonal(30, |_| 1.0)];
    let matrices = coefficients.each_ref().map(|a| a as &dyn LinearOperator<f64>);
    for name in polynomial::builders() {
        let solver = NonlinearSolver::polynomial_nearest(&matrices, 1, c64::new(-0.9916, -0.0047));
        let found = polynomial::solve(solver, name).unwrap();
        assert_same_values(found.values(), &[-c64::ONE; 24], 1e-6, name);
    }
    // With some seeds, only a part of the cluster reaches rounding level in the first pass.
    for seed in 0..16 {
        let found = NonlinearSolver::polynomial_nearest(&matrices, 1, c64::new(-0.9916, -0.0047))
            .configure(move |solver| solver.subspace(Feast::new()).seed(seed));
        assert_eq!(found.solve().unwrap().len(), 24, "{seed}");
    }
}

#[test]
fn a_far_target_selects_the_end_that_faces_it() {
    let (a, b) = (with_spectrum::<f64>(spaced(1.0, 300.0, 300)), diagonal(300, |_| 1.0));
    for (target, expected) in [(1e20, [298.0, 299.0, 300.0]), (-1e9, [1.0, 2.0, 3.0])] {
        let wanted = || Select::nearest(3, target).exactly();
        assert_hermitian(&a, None, &seeded::eigh(&a, wanted()).unwrap(), &expected, "standard");
        let found = seeded::hermitian(&a, wanted()).mass(&b).solve().unwrap();
        assert_hermitian(&a, Some(&b), &found, &expected, "pencil");
    }
    let found = seeded::by_count(&a, Select::nearest(1, 1e20)).solve().unwrap();
    assert_same_values(found.values(), &[300.0.into()], 1e-9, "general");
    let oblique = seeded::by_count(&a, Select::nearest_complex(1, c64::new(1e20, 1e20))).solve();
    assert!(matches!(oblique.unwrap_err().error(), Error::InvalidOption { name: "target", .. }));
}

#[test]
fn an_operator_that_is_not_linear_is_refused() {
    let a = grid::<f64>(&[500]);
    let cubic = from_block_fn(500, |x, mut y| {
        a.apply(x, y.as_mut())?;
        y += Mat::from_fn(500, x.ncols(), |i, j| x[(i, j)] * x[(i, j)] * x[(i, j)]);
        Ok(())
    });
    let failure = seeded::eig(&cubic, Region::disc(1.0, 0.03)).unwrap_err();
    assert!(matches!(failure.error(), Error::NotLinear { .. }), "{failure}");
}

/// Returns this many columns of zeros.
struct Zeros(usize);

impl<T: Scalar> SubspaceBuilder<T> for Zeros {
    fn build(&self, context: &mut BuildContext<'_, T>) -> eigensieve::Result<Subspace<T>> {
        Ok(Subspace::new(Mat::zeros(context.start(8)?.nrows(), self.0))
            .filtered(1.0)
            .monomial_moments())
    }

    fn uses_shifted_solves(&self) -> bool {
        true
    }
}

#[test]
fn a_builder_without_a_vector_gets_an_error() {
    let (plain, b) = (grid::<f64>(&[200]), diagonal(200, |_| 1.0));
    let stiff = mapped(&plain, |i, j, entry| if i + j == 0 { 1e20 } else { entry });
    for (a, columns) in [(&plain, 0), (&plain, 8), (&stiff, 0), (&stiff, 8)] {
        let hermitian = || seeded::hermitian(a, 1.0..=1.1).subspace(Zeros(columns));
        let general = || seeded::general(a, Region::disc(1.0, 0.1)).subspace(Zeros(columns));
        let errors = [
            hermitian().solve().unwrap_err().into_parts().0,
            hermitian().certify(Certify::Never).mass(&b).solve().unwrap_err().into_parts().0,
            hermitian().extractor(Hankel::new()).solve().unwrap_err().into_parts().0,
            hermitian()
                .extractor(RefinedRitz::new())
                .filter(Tsvd::new(1e-12))
                .solve()
                .unwrap_err()
                .into_parts()
                .0,
            general().solve().unwrap_err().into_parts().0,
            general().mass(&b).solve().unwrap_err().into_parts().0,
            general()
                .extractor(HarmonicRitz::new())
                .filter(Tsvd::new(1e-12))
                .solve()
                .unwrap_err()
                .into_parts()
                .0,
        ];
        for error in errors {
            assert!(
                matches!(error, Error::NotConverged { .. } | Error::Unsupported { .. }),
                "{error}"
            );
        }
    }
}

#[test]
fn a_null_space_is_the_interval_from_zero_to_zero() {
    let a = paths::<f64>(&[1, 1, 7, 30].repeat(10), 0.0);
    assert_hermitian(&a, None, &seeded::eigh(&a, 0.0..=0.0).unwrap(), &[0.0; 40], "");
}

#[test]
fn a_window_may_end_within_a_multiple_value_in_single_precision() {
    let a = with_spectrum::<f32>([0.0; 290].into_iter().chain([1.0; 10]));
    assert_hermitian(&a, None, &seeded::eigh(&a, Select::lowest(10)).unwrap(), &[0.0; 290], "");
}

#[test]
fn no_density_is_refined_to_resolve_a_multiple_value() {
    let a = with_spectrum::<f64>([1.0; 300].into_iter().chain(spaced(-2.0, 4.4, 300)));
    let (wanted, free) = (|| Select::nearest(12, 1.0).exactly(), matrix_free(&a));
    let by_operator = seeded::eigh(&free, wanted()).unwrap();
    assert_hermitian(&a, None, &by_operator, &[1.0; 12], "operator");
    assert!(by_operator.report().products < 2 * 600, "{}", by_operator.report().products);
    // Some of the wanted vectors are no evidence for the others.
    let start = by_operator.vectors();
    let found = seeded::hermitian(&free, Select::nearest(12, 1.0)).start(start).solve().unwrap();
    assert_eq!(found.len(), 300);
}

#[test]
fn an_exact_count_includes_multiple_values_on_its_ends() {
    let a = grid::<f64>(&[8, 8, 8]);
    let values = grid_values(&[8, 8, 8], 0.0, 12.0);
    let estimator = Estimator::new(Problem::hermitian(&a).unwrap());
    for first in (10..400).step_by(37) {
        let (lower, upper) = (values[first], values[first + 40]);
        let expected = grid_values(&[8, 8, 8], lower - 1e-9, upper + 1e-9).len();
        assert_eq!(estimator.exact_count(lower..=upper).unwrap(), expected);
    }
}

#[test]
fn the_lowest_values_are_found_beside_a_penalty_and_a_singular_mass() {
    let soft = grid::<f64>(&[20, 20]);
    let a = mapped(&soft, |i, j, entry| if i == j && i % 23 == 0 { 1e30 } else { entry });
    // Each mass moves with the sum of two unknowns, so no row of the null space is zero.
    let mass = |k: usize| [(k, k), (k, k + 100), (k + 100, k), (k + 100, k + 100)];
    let b =
        SparseMatrix::from_triplets(400, 400, (0..300).flat_map(mass).map(|(i, j)| (i, j, 0.3)));
    let b = b.unwrap();
    let solve = |wanted: Select| seeded::hermitian(&a, wanted).mass(&b).solve().unwrap();
    let expected = solve((0.0..=2.0).into());
    for (wanted, places) in [(Select::lowest(5), 0..5), (Select::numbers(8..11), 8..11)] {
        assert_same_values(
            solve(wanted).complex_values(),
            &expected.complex_values()[places],
            1e-10,
            "",
        );
    }
}

#[test]
fn the_end_of_a_constrained_pencil_is_its_largest_finite_value() {
    let soft = with_spectrum::<f64>(spaced(1.0, 2.0, 27));
    let constraints = (0..3).flat_map(|i| [(i, 27 + i, 1.0), (27 + i, i, 1.0)]);
    let a = SparseMatrix::from_triplets(30, 30, soft.triplets().chain(constraints)).unwrap();
    let b = diagonal::<f64>(30, |i| f64::from(i < 27));
    // The constraints hold the first three unknowns at zero.
    let free =
        soft.triplets().filter(|&(i, j, _)| i.min(j) >= 3).map(|(i, j, x)| (i - 3, j - 3, x));
    let free = SparseMatrix::from_triplets(24, 24, free).unwrap();
    let expected = seeded::eigh(&free, Select::highest(2)).unwrap();
    let found = seeded::by_count(&a, Select::largest_magnitude(2)).mass(&b).solve().unwrap();
    assert_eq!(found.len(), 2);
    for (value, expected) in found.values().iter().zip(expected.values()) {
        assert!((value - expected).norm() < 1e-10, "{value} for {expected}");
    }
}

#[test]
fn rows_that_cancel_do_not_make_an_operator_look_stiff() {
    // A Lieb chain, whose third sites have two equal links and a tiny diagonal. They hold a flat band at zero.
    let links = (0..100).flat_map(|i| [(i, 100 + i), (i, 100 + (i + 1) % 100), (i, 200 + i)]);
    let links = links.flat_map(|(i, j)| [(i, j, 1.0), (j, i, 1.0)]);
    let a =
        SparseMatrix::<f32>::from_triplets(300, 300, links.chain((0..300).map(|i| (i, i, 1e-10))));
    let a = a.unwrap();
    let found = seeded::eigh(&matrix_free(&a), Select::nearest(2, 0.0)).unwrap();
    assert_hermitian(&a, None, &found, &[0.0; 100], "");
}

#[test]
fn a_small_general_pencil_takes_one_short_run_on_the_inverse() {
    // A penalty would cost a bound by the norm all of its digits.
    let values = Vec::from_iter(spaced(1.0, 900.0, 900));
    let (plain, b) = (with_spectrum::<f64>(values.clone()), diagonal::<f64>(901, |_| 2.0));
    let a = SparseMatrix::from_triplets(901, 901, plain.triplets().chain([(900, 900, 1e14)]));
    let a = a.unwrap();
    let found = seeded::by_count(&a, Select::nearest(4, 5.2)).mass(&b).solve().unwrap();
    assert_same_values(found.values(), &[4.5, 5.0, 5.5, 6.0].map(c64::from), 1e-11, "");
    let report = found.report();
    assert!(report.attempts.len() == 1 && report.factorizations == 1, "{report:?}");
    assert!(report.solves < 70 && found.error_bounds().iter().all(|&bound| bound < 1e-8));
}

#[test]
fn residuals_that_underflow_in_single_precision_do_no_harm() {
    // Most rows and columns are empty, so most residuals are far below rounding level.
    let (rows, columns) = ((0..550).step_by(17), || (0..500).step_by(13));
    let entry = |i: usize, j: usize| (i, j, ((1 + i % 2) * (1 + j % 3 % 2)) as f32);
    let entries = rows.flat_map(|i| columns().map(move |j| entry(i, j)));
    let a = SparseMatrix::from_triplets(550, 500, entries).unwrap();
    assert_eq!(svd(&a, 0.0..=1e-3).unwrap().len(), 499);
}

#[test]
fn a_window_does_not_close_in_on_a_null_space() {
    let a = with_spectrum::<f64>([0.0; 150].into_iter().chain(spaced(-3.0, 3.1, 280)));
    let found = seeded::eigh(&a, Select::nearest(12, 0.0).exactly()).unwrap();
    assert_hermitian(&a, None, &found, &[0.0; 12], "");
    assert!(found.report().passes <= 4, "{:?}", found.report());
}
