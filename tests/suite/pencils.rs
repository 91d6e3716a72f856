//! Ax = λBx.

use std::f64::consts::PI;

use eigensieve::operator::{DenseDirect, Iterative, SparseDirect};
use eigensieve::subspace::WholeSpace;
use eigensieve::{Certify, Completeness, Error, Region, Scalar, SparseMatrix, c32, c64};

use crate::common::{
    CONTOUR, ITERATIVE, assert_hermitian, assert_residuals, assert_same_values, builder, diagonal,
    grid, grid_values, mapped, matrix_free,
};
use crate::seeded::{self};

const N: usize = 300;

/// Linear elements on a string, with phases if `T` is complex, and the eigenvalues in [1, 1.5].
fn string<T: Scalar>() -> (SparseMatrix<T>, SparseMatrix<T>, Vec<f64>) {
    let phase = |i: usize, j: usize| {
        T::from_c64(c64::cis(if T::IS_COMPLEX { i as f64 - j as f64 } else { 0.0 }))
    };
    let stiffness = mapped(&grid::<T>(&[N]), |i, j, entry| entry * phase(i, j));
    let mass =
        mapped(&stiffness, |i, j, _| phase(i, j).times(if i == j { 4.0 / 6.0 } else { 1.0 / 6.0 }));
    let value = |k: usize| (PI * k as f64 / (N + 1) as f64).cos();
    (
        stiffness,
        mass,
        (1..=N)
            .map(value)
            .map(|c| 6.0 * (1.0 - c) / (2.0 + c))
            .filter(|x| (1.0..=1.5).contains(x))
            .collect(),
    )
}

fn definite_pencil<T: Scalar>() {
    let (a, b, expected) = string::<T>();
    for name in ITERATIVE {
        let found = seeded::hermitian(&a, 1.0..=1.5)
            .mass(&b)
            .subspace(builder(name))
            .certify(Certify::Never)
            .solve();
        assert_hermitian(
            &a,
            Some(&b),
            &found.unwrap_or_else(|failure| panic!("{name}: {failure}")),
            &expected,
            name,
        );
    }
    let dense =
        seeded::hermitian(&a, 1.0..=1.5).mass(&b).subspace(WholeSpace::new()).solve().unwrap();
    assert_hermitian(&a, Some(&b), &dense, &expected, "dense");
    let sliced = seeded::hermitian(&a, 1.0..=1.5)
        .mass(&b)
        .subspace(builder("contour"))
        .slices(3)
        .certify(Certify::Always)
        .solve()
        .unwrap();
    assert_hermitian(&a, Some(&b), &sliced, &expected, "sliced");
    assert_eq!(sliced.completeness(), Completeness::Certified);
}

#[test]
fn definite_pencils_with_every_builder_and_scalar() {
    definite_pencil::<f64>();
    definite_pencil::<c64>();
    definite_pencil::<f32>();
    definite_pencil::<c32>();
}

#[test]
fn a_matrix_free_mass_with_and_without_its_inverse() {
    let (a, b, expected) = string::<f64>();
    let (free_a, free_b) = (matrix_free(&a), matrix_free(&b));
    let inverse =
        eigensieve::faer::linalg::solvers::DenseSolveCore::inverse(&b.to_dense().partial_piv_lu());
    for name in ["sampling", "contour"] {
        let solver = || seeded::hermitian(&free_a, 1.0..=1.5).mass(&free_b).subspace(builder(name));
        assert_hermitian(&a, Some(&b), &solver().solve().unwrap(), &expected, name);
        assert_hermitian(
            &a,
            Some(&b),
            &solver().mass_inverse(&inverse).solve().unwrap(),
            &expected,
            name,
        );
    }
}

#[test]
fn every_shifted_solver_gives_the_same_answer() {
    let (a, b, expected) = string::<c64>();
    let solver = || seeded::hermitian(&a, 1.0..=1.5).mass(&b).subspace(builder("contour"));
    let solvers = [
        solver().shifted_solver(SparseDirect::new()),
        solver().shifted_solver(DenseDirect::new()),
        solver().shifted_solver(Iterative::new()),
    ];
    let factorizations = solvers.map(|solver| {
        let found = solver.solve().unwrap();
        assert_hermitian(&a, Some(&b), &found, &expected, "");
        found.report().factorizations
    });
    // Adjoint solves serve the lower half of the 32 nodes, and factors are kept across passes.
    assert_eq!(factorizations, [16, 16, 32]);
}

#[test]
fn a_preconditioner_saves_products() {
    let a = mapped(&grid::<f64>(&[N]), |i, j, entry| if i == j { i as f64 } else { 0.1 * entry });
    let jacobi = Iterative::new().preconditioner(|z, x| {
        x.row_iter_mut()
            .enumerate()
            .for_each(|(i, row)| row.iter_mut().for_each(|entry| *entry /= z - i as f64));
        Ok(())
    });
    let [plain, helped] = [Iterative::new(), jacobi].map(|iterative| {
        let solver =
            seeded::hermitian(&a, 99.5..=105.5).subspace(builder("feast")).expected_count(6);
        let found = solver.shifted_solver(iterative).certify(Certify::Never).solve().unwrap();
        assert_hermitian(&a, None, &found, &[100.0, 101.0, 102.0, 103.0, 104.0, 105.0], "");
        found.report().products
    });
    assert!(5 * helped < plain, "{helped} against {plain}");
}

#[test]
fn badly_scaled_pencils_are_equilibrated() {
    let (left, right) =
        (|i: usize| 10f64.powf(-8.0 * i as f64 / N as f64), |j: usize| 10f64.powi((j % 7) as i32));
    let expected = grid_values(&[N], 0.5, 0.7);
    let (a, b) = (
        mapped(&grid::<f64>(&[N]), |i, j, x| left(i) * x * left(j)),
        diagonal(N, |i| left(i).powi(2)),
    );
    for name in ITERATIVE {
        let found =
            seeded::hermitian(&a, 0.5..=0.7).mass(&b).subspace(builder(name)).solve().unwrap();
        assert_hermitian(&a, Some(&b), &found, &expected, name);
    }
    let (a, b) = (
        mapped(&grid::<f64>(&[N]), |i, j, x| left(i) * x * right(j)),
        diagonal(N, |i| left(i) * right(i)),
    );
    let found = seeded::general(&a, Region::disc(0.6, 0.1))
        .mass(&b)
        .subspace(builder("contour"))
        .solve()
        .unwrap();
    assert_same_values(
        found.values(),
        &expected.iter().map(c64::from).collect::<Vec<_>>(),
        1e-9,
        "general",
    );
    assert_residuals(&a, Some(&b), &found, "general");
}

#[test]
fn singular_and_indefinite_masses_on_the_general_path() {
    // Eliminating the massless points of the chain leaves half of a chain of 100.
    let (a, b) = (grid::<f64>(&[201]), diagonal::<f64>(201, |i| (i % 2) as f64));
    let expected: Vec<c64> =
        grid_values(&[100], 0.1, 0.5).iter().map(|value| c64::from(value / 2.0)).collect();
    // xᴴBx = 0 for every eigenvector here, so an orthogonal projection would fail.
    let swap = |scale: fn(usize) -> f64| {
        SparseMatrix::from_triplets(200, 200, (0..200).map(|i| (i, i ^ 1, scale(i ^ 1)))).unwrap()
    };
    let (twisted, indefinite) = (swap(|j| j as f64), swap(|_| 1.0));
    for builder in CONTOUR.map(builder).into_iter().chain([Box::new(WholeSpace::new()) as _]) {
        let found = seeded::general(&a, Region::disc(0.15, 0.1))
            .mass(&b)
            .subspace(&*builder)
            .solve()
            .unwrap();
        assert_same_values(found.values(), &expected, 1e-10, &builder.name());
        assert_residuals(&a, Some(&b), &found, &builder.name());
        let found = seeded::general(&twisted, Region::disc(10.0, 0.5))
            .mass(&indefinite)
            .subspace(&*builder)
            .solve()
            .unwrap();
        assert_same_values(found.values(), &[10.0.into()], 1e-10, &builder.name());
    }
}

#[test]
fn masses_that_do_not_fit_the_path_are_refused() {
    let a = grid::<f64>(&[N]);
    let tridiagonal = mapped(&a, |i, j, entry| if i == j { 1.9 } else { entry });
    for b in [diagonal(N, |i| if i == 7 { -1.0 } else { 1.0 }), tridiagonal] {
        let failure = seeded::hermitian(&a, 1.0..=1.5).mass(&matrix_free(&b)).solve().unwrap_err();
        assert!(matches!(failure.error(), Error::NotPositiveDefinite), "{failure}");
    }
    // A polynomial needs the inverse of B.
    let singular = diagonal::<f64>(N, |i| i as f64);
    let polynomial = seeded::hermitian(&a, 1.0..=1.5).mass(&singular).subspace(builder("cj"));
    assert!(matches!(polynomial.solve().unwrap_err().error(), Error::NotPositiveDefinite));
    let general = || seeded::general(&singular, Region::disc(1.0, 0.5)).mass(&singular);
    assert!(matches!(
        general().subspace(builder("contour")).solve().unwrap_err().error(),
        Error::SingularShift { .. }
    ));
    assert!(matches!(
        general().subspace(builder("cj")).solve().unwrap_err().error(),
        Error::Unsupported { .. }
    ));
}
