//! Polynomial eigenproblems.

use std::f64::consts::PI;

use eigensieve::extract::{HarmonicRitz, RefinedRitz, Ritz};
use eigensieve::faer::linalg::solvers::Solve;
use eigensieve::faer::{Mat, Scale};
use eigensieve::nonlinear::NonlinearSolver;
use eigensieve::spurious::{ResidualThreshold, Tsvd};
use eigensieve::{
    Completeness, Error, Failure, General, LinearOperator, Region, Scalar, Solution, SparseMatrix,
    c64,
};
use proptest::prelude::*;

use crate::common::{
    SHIFTED, assert_same_values, builder, diagonal, grid, grid_values, mapped, matrix_free, norm,
    times,
};
use crate::properties::fixed_cases;
use crate::seeded::seed;

/// A bound that is not marked is promised to be below this share of the radius.
const PROMISED_SHARE: f64 = 1e-3;

pub(crate) type Found = Solution<c64, General>;

/// Solves with the builder of this name, or with the default.
pub(crate) fn solve(
    solver: NonlinearSolver<'_>,
    name: &'static str,
) -> Result<Found, Failure<Found>> {
    let named = solver.configure(move |solver| match name {
        "default" => solver.seed(seed()),
        _ => solver.seed(seed()).subspace(builder(name)),
    });
    named.solve()
}

pub(crate) fn builders() -> impl Iterator<Item = &'static str> {
    SHIFTED.into_iter().chain(["default"])
}

/// Asserts each pair's backward error, by products of the test's own.
#[track_caller]
pub(crate) fn assert_backward_errors<S: Scalar>(
    matrices: &[SparseMatrix<S>],
    factor: impl Fn(usize, c64) -> c64,
    found: &Found,
) {
    assert!(found.completeness() >= Completeness::Probable);
    let images: Vec<_> =
        matrices.iter().map(|a| (times(a, &found.vectors().to_owned()), norm(a))).collect();
    for (k, &value) in found.values().iter().enumerate() {
        let (mut residual, mut size) = (Mat::<c64>::zeros(found.vectors().nrows(), 1), 0.0);
        for (j, (image, norm)) in images.iter().enumerate() {
            residual += Scale(factor(j, value)) * image.subcols(k, 1);
            size += factor(j, value).norm() * norm;
        }
        assert!((found.vectors().col(k).norm_l2() - 1.0).abs() < 1e-12);
        assert!(
            residual.norm_l2() <= 1e-12 * size && found.residuals()[k] <= 1e-12,
            "{value}: {:e}",
            residual.norm_l2() / size
        );
    }
}

/// Asserts that `found` is those of `exact` in `region`, each within its bound and the `rounding` of `exact`.
#[track_caller]
pub(crate) fn assert_within_bounds(
    found: &Found,
    exact: &[c64],
    region: &Region,
    rounding: f64,
    label: &str,
) {
    let expected: Vec<c64> =
        exact.iter().copied().filter(|&value| region.contains(value)).collect();
    let widest = found.error_bounds().iter().fold(0f64, |widest, bound| widest.max(*bound));
    assert_same_values(found.values(), &expected, widest + rounding, label);
    for ((value, bound), is_marked) in
        found.values().iter().zip(found.error_bounds()).zip(found.ill_conditioned())
    {
        assert!(
            expected.iter().any(|exact| (exact - value).norm() <= bound + rounding),
            "{label}: {value} ± {bound:e}"
        );
        assert!(
            *is_marked || *bound <= PROMISED_SHARE * region.radius(),
            "{label}: {value} ± {bound:e}"
        );
    }
}

fn operators<S: Scalar>(matrices: &[SparseMatrix<S>]) -> Vec<&dyn LinearOperator<S>> {
    matrices.iter().map(|matrix| matrix as _).collect()
}

#[track_caller]
fn solved<S: Scalar<Complex = c64>>(
    matrices: &[SparseMatrix<S>],
    region: &Region,
    name: &'static str,
) -> Found {
    let solver = NonlinearSolver::polynomial(&operators(matrices), region.clone());
    let found = solve(solver, name).unwrap_or_else(|failure| panic!("{name}: {failure}"));
    assert_backward_errors(matrices, |j, value| value.powu(j as u32), &found);
    found
}

pub(crate) fn tridiagonal(n: usize, [below, on, above]: [f64; 3]) -> SparseMatrix<f64> {
    mapped(&grid(&[n]), |i, j, _| {
        if i == j {
            on
        } else if i > j {
            below
        } else {
            above
        }
    })
}

/// The roots of k + cλ + mλ².
fn roots(k: f64, c: f64, m: f64) -> [c64; 2] {
    let larger = -(c + c64::from(c * c - 4.0 * k * m).sqrt()) / 2.0;
    [larger / m, k / larger]
}

#[test]
fn the_butterfly_has_its_published_values() {
    let weights = [0.6, 1.3, 1.3, 0.1, 0.1, 1.2, 1.0, 1.0, 1.2, 1.0];
    let bands = [
        [1.0 / 6.0, 4.0 / 6.0, 1.0 / 6.0],
        [1.0, 0.0, -1.0],
        [1.0, -2.0, 1.0],
        [1.0, 0.0, -1.0],
        [-1.0, 2.0, -1.0],
    ];
    let coefficient = |power: usize| {
        let (band, mut entries) = (tridiagonal(8, bands[power]), Vec::new());
        for (k, (i, j, x)) in (0..8).flat_map(|k| band.triplets().map(move |entry| (k, entry))) {
            entries.extend([
                (8 * k + i, 8 * k + j, weights[2 * power] * x),
                (8 * i + k, 8 * j + k, weights[2 * power + 1] * x),
            ]);
        }
        SparseMatrix::from_triplets(64, 64, entries).unwrap()
    };
    let matrices: Vec<_> = (0..5).map(coefficient).collect();
    for name in builders().chain(["dense"]) {
        let found = solved(&matrices, &Region::disc(c64::new(1.0, 0.5), 0.15), name);
        assert_eq!(found.len(), 7, "{name}");
        for published in [c64::new(0.85322, 0.51710), c64::new(0.99413, 0.53514)] {
            assert!(found.values().iter().any(|value| (value - published).norm() < 1e-5), "{name}");
        }
    }
}

/// The sleeper, and all its eigenvalues.
fn sleeper(n: usize) -> ([SparseMatrix<f64>; 3], Vec<c64>) {
    let circulant = |band: [f64; 5]| {
        let entries = (0..n).flat_map(|i| (0..5).map(move |k| (i, (i + n + k - 2) % n, band[k])));
        SparseMatrix::from_triplets(n, n, entries).unwrap()
    };
    let values = (0..n).map(|k| -4.0 * (PI * k as f64 / n as f64).sin().powi(2));
    let values = values.flat_map(|mu| roots(1.0 + mu + mu * mu, 1.0 + mu * mu, 1.0));
    (
        [
            circulant([1.0, -3.0, 5.0, -3.0, 1.0]),
            circulant([1.0, -4.0, 7.0, -4.0, 1.0]),
            diagonal(n, |_| 1.0),
        ],
        values.collect(),
    )
}

#[test]
fn the_sleeper_has_its_double_values_with_any_parts() {
    let (matrices, exact) = sleeper(200);
    let regions = [
        Region::disc(c64::new(-0.6, 0.65), 0.1),
        Region::rectangle(-12.0..=-10.0, -1.0..=1.0),
        Region::interval(-9.0, -7.0),
    ];
    for (region, name) in
        regions.iter().flat_map(|region| builders().map(move |name| (region, name)))
    {
        let found = solved(&matrices, region, name);
        assert!(found.len() >= 8);
        assert_within_bounds(&found, &exact, region, 1e-13, name);
    }
    for part in 0..3 {
        let solver = NonlinearSolver::polynomial(&operators(&matrices), regions[0].clone());
        let composed = solver.configure(move |solver| match part {
            0 => solver.subspace(builder("contour")).extractor(Ritz::new()).filter(Tsvd::default()),
            1 => solver.extractor(RefinedRitz::new()).filter(ResidualThreshold::default()),
            _ => solver.extractor(HarmonicRitz::new()),
        });
        assert_within_bounds(&composed.solve().unwrap(), &exact, &regions[0], 1e-13, "");
    }
}

#[test]
fn values_may_share_a_vector_and_outnumber_the_order() {
    let matrix = |entries: &[(usize, usize, f64)]| {
        SparseMatrix::from_triplets(3, 3, entries.to_vec()).unwrap()
    };
    let matrices = [
        diagonal(3, |_| 1.0),
        matrix(&[(0, 0, 1.0), (0, 1, -6.0), (1, 0, 2.0), (1, 1, -7.0)]),
        matrix(&[(0, 1, 6.0), (1, 1, 6.0), (2, 2, 1.0)]),
    ];
    let exact = [(1.0 / 3.0).into(), 0.5.into(), c64::ONE, c64::I, -c64::I];
    for (radius, name) in builders().map(|name| (2.0, name)).chain([(1e4, "default")]) {
        let region = Region::disc(0.0, radius);
        let found = solved(&matrices, &region, name);
        assert_within_bounds(&found, &exact, &region, 1e-15, name);
        let overlap = found.vectors().col(2).adjoint() * found.vectors().col(3);
        assert!((overlap.norm() - 1.0).abs() < 1e-9);
    }
}

/// A steel rod in SI units with Rayleigh damping, and all its eigenvalues.
fn rod(n: usize) -> ([SparseMatrix<f64>; 3], Vec<c64>) {
    let (k, m) = (2.1e11 * n as f64, 7850.0 / n as f64);
    let damping = |stiffness: f64| 30.0 * m + 1e-7 * stiffness;
    let values =
        grid_values(&[n], 0.0, 4.0).into_iter().flat_map(|mu| roots(k * mu, damping(k * mu), m));
    let c = tridiagonal(n, [-1e-7 * k, damping(2.0 * k), -1e-7 * k]);
    ([tridiagonal(n, [-k, 2.0 * k, -k]), c, diagonal(n, |_| m)], values.collect())
}

#[test]
fn a_damped_rod_takes_one_factorization_in_any_units() {
    let (matrices, exact) = rod(3000);
    // Powers of two leave the eigenvalues exactly as they were.
    let unit = |i: usize| 128f64.powi(i as i32 % 7);
    let mixed = matrices.each_ref().map(|a| mapped(a, |i, j, entry| unit(i) * entry * unit(j)));
    for region in [Region::disc(c64::new(0.0, 3e5), 2e5), Region::disc(0.0, 2e5)] {
        for matrices in [&matrices, &mixed] {
            let found = solved(matrices, &region, "default");
            assert_within_bounds(&found, &exact, &region, 1e-9, "");
            let report = found.report();
            assert!(
                found.len() >= 24
                    && report.factorizations == 1
                    && report.solves <= 8 * found.len() + 60,
                "{report:?}"
            );
        }
    }
}

#[test]
fn a_long_region_gets_several_shifts() {
    let (matrices, exact) = rod(1500);
    let (disc, strip) =
        (Region::disc(c64::new(0.0, 3e6), 2.4e6), Region::rectangle(-2e6..=0.0, 1e5..=6e6));
    for region in [disc, strip] {
        let found = solved(&matrices, &region, "default");
        assert_within_bounds(&found, &exact, &region, 1e-7, "");
        let report = found.report();
        assert!(found.len() > 250 && report.slices > 1, "{} {report:?}", found.len());
        assert!(report.history.iter().all(|pass| pass.dimension < 2 * found.len()), "{report:?}");
    }
}

#[test]
fn many_nearest_values_leave_out_the_corners_of_their_cells() {
    let ((matrices, mut exact), target) = (rod(1500), c64::new(0.0, 3e6));
    exact.sort_by(|a, b| (a - target).norm().total_cmp(&(b - target).norm()));
    let solver = NonlinearSolver::polynomial_nearest(&operators(&matrices), 300, target);
    let found = solve(solver, "default").unwrap();
    assert_same_values(found.values(), &exact[..300], 1e-3, "");
}

#[test]
fn a_penalty_and_singular_coefficients_are_allowed() {
    // The first point is held by a penalty, and has no mass.
    let (mut matrices, exact) = rod(400);
    let with_first = |a: &SparseMatrix<f64>, entries: &[(usize, usize, f64)]| {
        let moved = a.triplets().map(|(i, j, x)| (i + 1, j + 1, x)).chain(entries.iter().copied());
        SparseMatrix::from_triplets(401, 401, moved).unwrap()
    };
    matrices = [
        with_first(&matrices[0], &[(0, 0, 1e40), (0, 1, -1e13), (1, 0, -1e13)]),
        with_first(&matrices[1], &[]),
        with_first(&matrices[2], &[]),
    ];
    let region = Region::disc(c64::new(0.0, 1e5), 8e4);
    assert_within_bounds(&solved(&matrices, &region, "default"), &exact, &region, 1e-9, "");

    // A free chain: its rigid motion is a Jordan pair at zero, and with dampers to the ground a simple value.
    let free = mapped(
        &grid::<f64>(&[300]),
        |i, j, entry| if i == j && i % 299 == 0 { 1.0 } else { entry },
    );
    for damping in [0.0, 0.01] {
        let matrices = [free.clone(), diagonal(300, |_| damping), diagonal(300, |_| 1.0)];
        let stiffnesses = (1..300).map(|k| 4.0 * (PI * f64::from(k) / 600.0).sin().powi(2));
        let exact: Vec<c64> = stiffnesses
            .flat_map(|k| roots(k, damping, 1.0))
            .chain([c64::ZERO, (-damping).into()])
            .collect();
        let region = Region::disc(0.0, 0.1);
        assert_within_bounds(&solved(&matrices, &region, "default"), &exact, &region, 1e-15, "");
    }
}

#[test]
fn matrix_free_coefficients_and_counts() {
    let (matrices, mut exact) = sleeper(120);
    let free = matrices.each_ref().map(matrix_free);
    let free: Vec<&dyn LinearOperator<f64>> = free.iter().map(|operator| operator as _).collect();
    let region = Region::disc(-8.0, 1.0);
    let found = solve(NonlinearSolver::polynomial(&free, region.clone()), "default").unwrap();
    assert_within_bounds(&found, &exact, &region, 1e-13, "");

    exact.sort_by(|a, b| (a + 8.0).norm().total_cmp(&(b + 8.0).norm()));
    let found =
        solve(NonlinearSolver::polynomial_nearest(&operators(&matrices), 5, -8.0), "default")
            .unwrap();
    assert_same_values(found.values(), &exact[..6], 1e-10, "");

    let (matrices, mut exact) = rod(2000);
    exact.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    let found =
        solve(NonlinearSolver::polynomial_nearest(&operators(&matrices), 10, 0.0), "default")
            .unwrap();
    assert_same_values(found.values(), &exact[..10], 1e-3, "");
}

#[test]
fn bad_polynomials_are_refused() {
    let (a, zero, region) =
        (grid::<f64>(&[5]), diagonal::<f64>(5, |_| 0.0), Region::disc(0.0, 1.0));
    let cause = |matrices: &[SparseMatrix<f64>]| {
        NonlinearSolver::polynomial(&operators(matrices), region.clone())
            .solve()
            .unwrap_err()
            .into_parts()
            .0
    };
    assert!(matches!(cause(&[]), Error::InvalidOption { .. }));
    assert!(matches!(cause(&[a.clone(), grid(&[6])]), Error::DimensionMismatch { .. }));
    assert!(matches!(cause(&[a.clone(), diagonal(5, |_| f64::NAN)]), Error::NonFinite { .. }));
    assert!(matches!(
        cause(&[zero.clone(), zero.clone(), zero.clone()]),
        Error::SingularShift { .. }
    ));
    assert!(solved(&[a, zero.clone(), zero], &region, "default").is_empty());
}

/// The eigenvalues of the companion matrix, by faer's dense solver.
fn by_linearization(matrices: &[SparseMatrix<c64>]) -> Vec<c64> {
    let (n, degree) = (matrices[0].shape().0, matrices.len() - 1);
    let leading = matrices[degree].to_dense().partial_piv_lu();
    let mut companion =
        Mat::from_fn(n * degree, n * degree, |i, j| c64::from(f64::from(i + n == j)));
    for (k, matrix) in matrices[..degree].iter().enumerate() {
        companion
            .submatrix_mut(n * (degree - 1), n * k, n, n)
            .copy_from(-leading.solve(matrix.to_dense()));
    }
    // faer's own values may be off by 1e4·ε, an error that the diagonal of X⁻¹CX squares.
    let vectors = companion.eigen().unwrap().U().to_owned();
    let nearly_diagonal = vectors.partial_piv_lu().solve(&companion * &vectors);
    nearly_diagonal.diagonal().column_vector().iter().copied().collect()
}

/// Coefficients with a few entries per row, of which the leading one is safely regular.
fn polynomials() -> impl Strategy<Value = Vec<SparseMatrix<c64>>> {
    (1..5usize, 2..50usize, any::<bool>()).prop_flat_map(|(degree, n, is_complex)| {
        let entry = (0..n, 0..n, -1.0..1.0, -1.0..1.0)
            .prop_map(move |(i, j, re, im)| (i, j, c64::new(re, im * f64::from(is_complex))));
        let parts = (prop::collection::vec(entry, 2 * n), prop::collection::vec(0.5..1.5, n));
        prop::collection::vec(parts, degree + 1).prop_map(move |all| {
            let matrix = |(power, (entries, diagonal)): (usize, (Vec<_>, Vec<f64>))| {
                let weight = if power == degree { 4.0 } else { 1.0 };
                let diagonal =
                    diagonal.into_iter().enumerate().map(|(i, x)| (i, i, c64::from(weight * x)));
                SparseMatrix::from_triplets(n, n, entries.into_iter().chain(diagonal)).unwrap()
            };
            all.into_iter().enumerate().map(matrix).collect()
        })
    })
}

fn agrees(
    matrices: &[SparseMatrix<c64>],
    (pick, radius, orders): (usize, f64, i32),
    name: &'static str,
) {
    // λ is then given other units, and T another scale.
    let (exact, unit) = (by_linearization(matrices), 10f64.powi(orders));
    let region = Region::disc(unit * (exact[pick % exact.len()] + 0.3 * radius), unit * radius);
    let exact: Vec<c64> = exact.iter().map(|value| unit * value).collect();
    let rescale = |(power, a): (usize, &SparseMatrix<c64>)| {
        mapped(a, |_, _, entry| entry * unit.powi(1 - power as i32))
    };
    let matrices: Vec<_> = matrices.iter().enumerate().map(rescale).collect();
    let found = match matrices.iter().all(|a| a.triplets().all(|entry| entry.2.im == 0.0)) {
        true => solved(
            &matrices.iter().map(SparseMatrix::cast::<f64>).collect::<Vec<_>>(),
            &region,
            name,
        ),
        false => solved(&matrices, &region, name),
    };
    assert_within_bounds(&found, &exact, &region, 1e-12 * unit, name);
}

proptest! {
    #![proptest_config(fixed_cases(60))]

    #[test]
    fn random_polynomials_agree_with_a_dense_linearization(
        matrices in polynomials(),
        place in (0..200usize, 0.02..0.5, -8..8),
        name in prop::sample::select(builders().collect::<Vec<_>>()),
    ) {
        agrees(&matrices, place, name);
    }
}

proptest! {
    #![proptest_config(fixed_cases(2000))]

    #[test]
    #[ignore = "it takes minutes"]
    fn many_polynomials(
        matrices in polynomials(),
        place in (0..200usize, 0.02..1.5, -8..8),
        name in prop::sample::select(builders().collect::<Vec<_>>()),
    ) {
        agrees(&matrices, place, name);
    }
}
