//! Nonlinear eigenproblems.

use std::f64::consts::PI;

use eigensieve::faer::linalg::solvers::{PartialPivLu, Solve};
use eigensieve::faer::{Mat, MatMut, MatRef, Scale};
use eigensieve::nonlinear::{MatrixFunction, NonlinearSolver};
use eigensieve::operator::Factorization;
use eigensieve::{Error, Region, Result, SparseMatrix, c64};

use crate::common::{assert_same_values, diagonal, grid, grid_values, mapped};
use crate::polynomial::{
    assert_backward_errors, assert_within_bounds, builders, solve, tridiagonal,
};

const PUBLISHED: [f64; 5] =
    [4.482_176_545_9, 24.223_573_113, 63.723_821_142, 123.031_221_07, 202.200_899_14];

fn loaded_string() -> [SparseMatrix<f64>; 3] {
    let halved = |a: SparseMatrix<f64>| {
        mapped(&a, |i, j, entry| if (i, j) == (99, 99) { entry / 2.0 } else { entry })
    };
    let (a, b) = (
        tridiagonal(100, [-100.0, 200.0, -100.0]),
        tridiagonal(100, [1.0, 4.0, 1.0].map(|x| x / 600.0)),
    );
    [halved(a), halved(b), diagonal(100, |i| f64::from(i == 99))]
}

fn string_factor(j: usize, z: c64) -> c64 {
    [c64::ONE, -z, z / (z - 1.0)][j]
}

fn sum<'a>(
    matrices: &'a [SparseMatrix<f64>],
    factor: fn(usize, c64) -> c64,
    region: &Region,
) -> NonlinearSolver<'a> {
    let with = |solver: NonlinearSolver<'a>, (j, a): (usize, &'a SparseMatrix<f64>)| {
        solver.term(a, move |z| factor(j, z))
    };
    matrices.iter().enumerate().fold(NonlinearSolver::new(region.clone()), with)
}

#[test]
fn the_loaded_string_has_its_published_values() {
    let matrices = loaded_string();
    for region in [Region::disc(150.0, 148.0), Region::interval(2.0, 298.0)] {
        for name in builders() {
            let found = solve(sum(&matrices, string_factor, &region), name)
                .unwrap_or_else(|failure| panic!("{name}: {failure}"));
            assert_same_values(found.values(), &PUBLISHED.map(c64::from), 1e-8, name);
            assert_backward_errors(&matrices, string_factor, &found);
        }
    }
}

/// The loaded string as a user's own T, whose solver may be for another point.
struct DenseString {
    offset: f64,
}

struct Lu(PartialPivLu<c64>);

impl DenseString {
    fn at(z: c64) -> Mat<c64> {
        let terms = loaded_string()
            .into_iter()
            .enumerate()
            .map(|(j, a)| Scale(string_factor(j, z)) * a.cast::<c64>().to_dense());
        terms.reduce(|sum, term| sum + term).unwrap()
    }
}

impl MatrixFunction for DenseString {
    fn order(&self) -> usize {
        100
    }

    fn apply(&self, z: c64, x: MatRef<'_, c64>, mut y: MatMut<'_, c64>) -> Result<()> {
        y.copy_from(Self::at(z) * x);
        Ok(())
    }

    fn factorize(&self, z: c64) -> Result<Box<dyn Factorization + '_>> {
        Ok(Box::new(Lu(Self::at(z + self.offset).partial_piv_lu())))
    }
}

impl Factorization for Lu {
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
        self.0.solve_in_place(x);
        Ok(())
    }
}

#[test]
fn a_function_of_ones_own_is_solved_and_its_solver_checked() {
    let region = Region::disc(150.0, 148.0);
    for name in ["default", "contour"] {
        let found =
            solve(NonlinearSolver::of(&DenseString { offset: 0.0 }, region.clone()), name).unwrap();
        assert_same_values(found.values(), &PUBLISHED.map(c64::from), 1e-8, name);
        assert_backward_errors(&loaded_string(), string_factor, &found);
    }
    let failure =
        solve(NonlinearSolver::of(&DenseString { offset: 30.0 }, region), "default").unwrap_err();
    assert!(matches!(failure.error(), Error::WrongSolver { .. }), "{failure}");
}

#[test]
fn a_delay_equation_has_more_values_than_rows() {
    // Each mode of the chain gives λ + μ + 2e^(−λ) = 0, whose roots Newton's method finds on each branch of the logarithm.
    let matrices = [grid::<f64>(&[6]), diagonal(6, |_| 1.0), diagonal(6, |_| 2.0)];
    let factor = |j: usize, z: c64| [c64::ONE, z, (-z).exp()][j];
    let root = |mu: f64, branch: i32| {
        let turn = c64::new(0.0, 2.0 * PI * f64::from(branch));
        let start = (0..9).fold(turn + c64::I, |z, _| turn - (-(z + mu) / 2.0).ln());
        (0..50).fold(start, |z, _| z - (z + mu + 2.0 * (-z).exp()) / (1.0 - 2.0 * (-z).exp()))
    };
    let upper = grid_values(&[6], 0.0, 4.0)
        .into_iter()
        .flat_map(|mu| (0..6).map(move |branch| root(mu, branch)));
    let exact: Vec<c64> = upper.flat_map(|z| [z, z.conj()]).collect();
    for region in [Region::disc(0.0, 11.0), Region::rectangle(-4.0..=1.0, -18.0..=18.0)] {
        let found = solve(sum(&matrices, factor, &region), "default").unwrap();
        assert!(found.len() >= 24);
        assert_within_bounds(&found, &exact, &region, 1e-13, "");
        assert_backward_errors(&matrices, factor, &found);
    }
}

#[test]
fn a_branch_point_nearby_is_no_obstacle() {
    // K − λ + √λ/10 has λ = s² with s² − s/10 = μ.
    let matrices = [grid::<f64>(&[300]), diagonal(300, |_| -1.0), diagonal(300, |_| 0.1)];
    let factor = |j: usize, z: c64| [c64::ONE, z, z.sqrt()][j];
    let exact: Vec<c64> = grid_values(&[300], 0.0, 4.0)
        .iter()
        .map(|mu| (0.05 + (0.0025 + mu).sqrt()).powi(2).into())
        .collect();
    let region = Region::disc(0.05, 0.045);
    let found = solve(sum(&matrices, factor, &region), "default").unwrap();
    assert!(found.len() >= 20);
    assert_within_bounds(&found, &exact, &region, 1e-15, "");
    assert_backward_errors(&matrices, factor, &found);
}

#[test]
fn the_zeros_of_a_scalar_function_are_found() {
    let (one, region) = ([diagonal(1, |_| 1.0)], Region::disc(0.5, 7.0));
    let found = solve(sum(&one, |_, z| z.sin(), &region), "default").unwrap();
    assert_within_bounds(
        &found,
        &[-2.0, -1.0, 0.0, 1.0, 2.0].map(|k| (k * PI).into()),
        &region,
        1e-15,
        "",
    );
    assert!(solve(sum(&one, |_, _| c64::ONE, &region), "default").unwrap().is_empty());
}

#[test]
fn a_pole_or_a_branch_point_in_the_region_is_named() {
    let matrices = loaded_string();
    let singularity = |factor, region| match solve(sum(&matrices, factor, &region), "default")
        .unwrap_err()
        .into_parts()
        .0
    {
        Error::Singularity { point, .. } => point,
        other => panic!("{other}"),
    };
    for region in [Region::disc(0.0, 30.0), Region::interval(0.0, 30.0), Region::disc(150.0, 149.0)]
    {
        assert!((singularity(string_factor, region) - 1.0).norm() < 1e-6);
    }
    let weak =
        singularity(|j, z| [c64::ONE, -z, 1.0 + 1e-6 / (z - 7.0)][j], Region::disc(10.0, 8.0));
    assert!((weak - 7.0).norm() < 1e-3);
    for factor in [
        |j: usize, z: c64| [c64::ONE, -z, z.sqrt()][j],
        |j: usize, z: c64| [c64::ONE, -z, (z - 3.0).ln()][j],
    ] {
        let on_the_cut = singularity(factor, Region::disc(c64::new(5.0, 1.0), 10.0));
        assert!(on_the_cut.re < 3.5 && on_the_cut.im.abs() < 1.0, "{on_the_cut}");
    }
}

#[test]
fn the_interpolants_are_short() {
    let ones = [0, 1, 2].map(|_| diagonal(1, |_| 1.0));
    let blocks = |factor, region| {
        solve(sum(&ones, factor, &region), "dense").unwrap().report().history[0].dimension
    };
    let found = [
        blocks(string_factor, Region::disc(150.0, 148.0)),
        blocks(|j, z| [c64::ONE, z, (-z).exp()][j], Region::disc(0.0, 11.0)),
        blocks(|j, z| [c64::ONE, -z, z.sqrt()][j], Region::disc(5.0, 4.5)),
    ];
    assert!(found[0] == 3 && found[1] <= 25 && found[2] <= 25, "{found:?}");
}
