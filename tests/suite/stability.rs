//! General problems in physical units, and eigenvalues that are ill-conditioned or defective.

use eigensieve::faer::mat;
use eigensieve::operator::Problem;
use eigensieve::{Error, General, Region, Solution, SparseMatrix, c64};

use crate::common::{SHIFTED, assert_same_values, builder, grid, grid_values, mapped};
use crate::seeded::{self, eig};

/// The first-order form of x″ + Cx′ + Kx = 0.
fn oscillators(stiffness: &SparseMatrix<f64>, damping: &SparseMatrix<f64>) -> SparseMatrix<f64> {
    let n = stiffness.shape().0;
    let entries = (0..n)
        .map(|i| (i, n + i, 1.0))
        .chain(stiffness.triplets().map(|(i, j, entry)| (n + i, j, -entry)))
        .chain(damping.triplets().map(|(i, j, entry)| (n + i, n + j, -entry)));
    SparseMatrix::from_triplets(2 * n, 2 * n, entries).unwrap()
}

/// The roots of λ² + cλ + k in `region`, for each (k, c) of `modes`.
fn roots(modes: impl Iterator<Item = (f64, f64)>, region: &Region) -> Vec<c64> {
    let both = |(k, c): (f64, f64)| {
        let root = c64::from(c * c / 4.0 - k).sqrt();
        [root - c / 2.0, -root - c / 2.0]
    };
    modes.flat_map(both).filter(|&value| region.contains(value)).collect()
}

#[track_caller]
fn assert_within_bounds(found: &Solution<c64, General>, expected: &[c64], label: &str) {
    assert_eq!(found.len(), expected.len(), "{label}");
    for (value, &bound) in found.values().iter().zip(found.error_bounds()) {
        let is_near = |truth: &c64| (value - truth).norm() <= bound;
        assert!(expected.iter().any(is_near), "{label}: {value} ± {bound:e}");
    }
}

/// A chain of `n` equal springs and dampers, and its eigenvalues in `region`.
fn springs(n: usize, k: f64, c: f64, region: &Region) -> (SparseMatrix<f64>, Vec<c64>) {
    let chain = grid::<f64>(&[n]);
    let damping = mapped(&chain, |i, j, _| c * f64::from(i == j));
    let modes = grid_values(&[n], 0.0, 4.0).into_iter().map(|value| (k * value, c));
    (oscillators(&mapped(&chain, |_, _, entry| k * entry), &damping), roots(modes, region))
}

#[test]
fn stiff_springs_have_their_frequencies_and_are_stable() {
    let region = Region::disc(c64::new(0.0, 3e5), 4e4);
    let (a, expected) = springs(200, 1e12, 1e3, &region);
    assert!(expected.len() >= 4);
    for name in SHIFTED {
        let found = seeded::general(&a, region.clone()).subspace(builder(name)).solve().unwrap();
        assert_same_values(found.values(), &expected, 1e-9 * 3e5, name);
        assert_within_bounds(&found, &expected, name);
        assert!(!found.ill_conditioned().contains(&true), "{name}");
    }
    assert!(eig(&a, Region::rectangle(0.0..=1e3, -1e5..=1e5)).unwrap().is_empty());
}

/// The stiffness and the mass of a clamped steel rod of 1 m by 1 cm by 1 cm, in cubic elements.
fn cantilever(cells: usize) -> [SparseMatrix<f64>; 2] {
    let h = 1.0 / cells as f64;
    let bending = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]];
    let inertia = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]];
    [(bending, 174.3 / h.powi(3)), (inertia, 0.785 * h / 420.0)].map(|(element, unit)| {
        let places = (0..16 * cells).map(|k| (2 * (k / 16), k / 4 % 4, k % 4));
        let entries = places.filter(|(first, i, j)| first + i.min(j) >= 2).map(|(first, i, j)| {
            let slopes = h.powi((i % 2 + j % 2) as i32);
            (first + i - 2, first + j - 2, unit * slopes * f64::from(element[i][j]))
        });
        SparseMatrix::from_triplets(2 * cells, 2 * cells, entries).unwrap()
    })
}

/// The modes' vectors are nearly parallel in SI units, which must not be taken for harm done by
/// balancing. And a contour's basis must not give the highest mode the rounding errors of the lowest.
#[test]
fn a_contour_keeps_the_digits_of_a_rod_in_si_units() {
    let ([k, m], region) = (cantilever(100), Region::disc(0.0, 2000.0));
    let pencil = Problem::<f64>::hermitian(&k).unwrap().with_mass(&m).unwrap();
    let stiffness = pencil.solve_mass(k.to_dense().as_ref()).unwrap();
    let damping = mapped(&m, |i, j, _| 20.0 * f64::from(i == j));
    let a = oscillators(&SparseMatrix::from_operator(&stiffness).unwrap(), &damping);
    let modes = seeded::hermitian(&k, 0.0..=5e6).mass(&m).solve().unwrap();
    let expected = roots(modes.values().iter().map(|&value| (value, 20.0)), &region);
    assert_eq!(expected.len(), 8);
    for name in ["contour", "arnoldi"] {
        let found = seeded::general(&a, region.clone()).subspace(builder(name)).solve().unwrap();
        assert_same_values(found.values(), &expected, 2e-8 * 1800.0, name);
        // A second solve would make the 17 of one contour again.
        assert!(found.report().factorizations <= 17, "{name}: {:?}", found.report());
    }
}

#[test]
fn a_free_structure_has_its_jordan_pair_marked() {
    let (n, region) = (150, Region::disc(0.0, 0.1));
    let is_end = |i: usize, j: usize| i == j && (i == 0 || i == n - 1);
    let free = mapped(&grid::<f64>(&[n]), |i, j, entry| if is_end(i, j) { 1.0 } else { entry });
    let a = oscillators(&free, &mapped(&free, |_, _, entry| entry / 64.0));
    let value = |k: usize| 4.0 * (k as f64 * std::f64::consts::PI / (2 * n) as f64).sin().powi(2);
    let expected = roots((0..n).map(|k| (value(k), value(k) / 64.0)), &region);
    for name in ["shift-invert", "contour", "dense"] {
        let found = seeded::general(&a, region.clone()).subspace(builder(name)).solve().unwrap();
        assert_within_bounds(&found, &expected, name);
        for (value, &marked) in found.values().iter().zip(found.ill_conditioned()) {
            assert_eq!(marked, value.norm() < 1e-4, "{name}: {value}");
        }
    }
}

#[test]
fn an_ill_conditioned_value_near_the_boundary_is_never_lost() {
    // A rotation of [1, 1e6; 0, 2], which no balancing can mend.
    let q = mat![[0.6, -0.8], [0.8, 0.6_f64]];
    let a = &q * mat![[1.0, 1e6], [0.0, 2.0]] * q.transpose();
    for depth in [1e-2, 1e-4, 1e-6, 1e-8] {
        match eig(&a, Region::disc(0.0, 1.0 + depth)) {
            Ok(found) => assert_within_bounds(&found, &[c64::ONE], &format!("{depth}")),
            Err(failure) => match failure.error() {
                Error::IllConditioned { value, .. } => assert!((value - 1.0).norm() < 0.1),
                error => panic!("{error}"),
            },
        }
    }
    assert_within_bounds(&eig(&a, Region::disc(0.0, 1.5)).unwrap(), &[c64::ONE], "");
}
