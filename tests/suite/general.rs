//! Non-Hermitian problems, regions and quadrature rules.

use std::f64::consts::{PI, TAU};

use eigensieve::gallery::Synthetic;
use eigensieve::operator::Bounds;
use eigensieve::subspace::{
    ContourMoments, Feast, GaussLegendre, Quadrature, Trapezoid, Zolotarev, filter_response,
};
use eigensieve::{Contour, Error, Region, SparseMatrix, c64};

use crate::common::{
    CONTOUR, POLYNOMIAL, assert_hermitian, assert_residuals, assert_same_values, builder, diagonal,
    distance_from_identity, grid, grid_values, mapped, matrix_free, spaced, sunflower, times,
    widened,
};
use crate::seeded::{self, eig};

struct Bean;

impl Contour for Bean {
    fn point(&self, t: f64) -> c64 {
        0.2 * c64::cis(TAU * t) + 0.08 * c64::cis(2.0 * TAU * t)
    }

    fn tangent(&self, t: f64) -> c64 {
        c64::I * TAU * (0.2 * c64::cis(TAU * t) + 0.16 * c64::cis(2.0 * TAU * t))
    }
}

#[test]
fn every_shape_of_region() {
    let model = Synthetic::<c64>::general(sunflower(500), 5.0, 1).unwrap();
    let a = model.to_sparse();
    let ell = [(0.0, 0.0), (0.0, 0.4), (0.15, 0.4), (0.15, 0.15), (0.4, 0.15), (0.4, 0.0)]
        .map(|(re, im)| c64::new(re, im));
    let in_ell = |z: c64| z.re.min(z.im) >= 0.0 && z.re.max(z.im) <= 0.4 && z.re.min(z.im) <= 0.15;
    // Inside the bean, z = 0.2w + 0.08w² has a root with |w| ≤ 1.
    let in_bean = |z: c64| (((0.04 + 0.32 * z).sqrt() - 0.2) / 0.16).norm() <= 1.0;
    let regions: [(Region, &dyn Fn(c64) -> bool); 5] = [
        (Region::disc(c64::new(0.1, 0.2), 0.2), &|z| (z - c64::new(0.1, 0.2)).norm() <= 0.2),
        (Region::ellipse(0.1, 0.4, 0.1), &|z| ((z.re - 0.1) / 0.4).hypot(z.im / 0.1) <= 1.0),
        (Region::rectangle(-0.3..=0.1, -0.1..=0.2), &|z| {
            (-0.3..=0.1).contains(&z.re) && (-0.1..=0.2).contains(&z.im)
        }),
        (Region::polygon(ell), &in_ell),
        (Region::inside(Bean), &in_bean),
    ];
    for (region, inside) in regions {
        let expected: Vec<c64> = sunflower(500).filter(|&z| inside(z)).collect();
        assert!(expected.len() > 10);
        for name in CONTOUR {
            let label = format!("{region:?} {name}");
            let found = seeded::general(&a, region.clone())
                .subspace(builder(name))
                .solve()
                .unwrap_or_else(|failure| panic!("{label}: {failure}"));
            assert_same_values(found.values(), &expected, 1e-10, &label);
            assert_residuals(&a, None, &found, &label);
        }
    }
}

#[test]
fn a_polygon_that_crosses_itself_is_refused() {
    let bow = [(0.0, 0.0), (2.0, 1.0), (2.0, 0.0), (0.0, 2.0)].map(|(re, im)| c64::new(re, im));
    assert!(
        eig(&grid::<f64>(&[5]), Region::polygon(bow))
            .unwrap_err()
            .to_string()
            .contains("crosses itself")
    );
}

fn response(rule: impl Quadrature + 'static, region: Region, points: &[c64]) -> Vec<c64> {
    filter_response(
        &Feast::new().quadrature(rule),
        region,
        Bounds::new(-10.0, 10.0).unwrap(),
        points,
    )
    .unwrap()
}

#[test]
fn the_rules_give_their_known_filters() {
    let points: Vec<c64> = sunflower(50).map(|z| 2.0 * z).collect();
    for (z, value) in
        points.iter().zip(response(Trapezoid::new(16), Region::disc(0.0, 1.0), &points))
    {
        assert!((value - 1.0 / (1.0 + z.powu(16))).norm() < 1e-12 * (1.0 + value.norm()));
    }
    let square = response(
        GaussLegendre::new(128),
        Region::rectangle(-1.0..=1.0, -1.0..=1.0),
        &[0.2.into(), 3.0.into()],
    );
    assert!((square[0] - 1.0).norm() < 1e-12 && square[1].norm() < 1e-12);

    // The best approximation equioscillates about 1 in the region, and about 0 outside.
    let inside: Vec<c64> = spaced(-0.98, 0.98, 2001).map(c64::from).collect();
    let pass = response(Zolotarev::new(16), Region::interval(-1.0, 1.0), &inside);
    let (low, high) = pass
        .iter()
        .fold((2f64, 0f64), |(low, high), value| (low.min(value.re), high.max(value.re)));
    let stop = response(
        Zolotarev::new(16),
        Region::interval(-1.0, 1.0),
        &inside.iter().step_by(3).map(|x| 1.0 / x).collect::<Vec<_>>(),
    );
    let leak = stop.iter().fold(0f64, |leak, value| leak.max(value.norm()));
    // Zolotarev's error for the sign on [1, R] is about 4 exp(−π²N/(2 ln 4R)), with R = 99² here.
    // A step from 0 to 1 has half of that.
    let error = 2.0 * (-PI * PI * 16.0 / (2.0 * (4.0 * 9801f64).ln())).exp();
    assert!(
        [high - 1.0, 1.0 - low, leak].iter().all(|ripple| (ripple / error - 1.0).abs() < 0.01),
        "{low} {high} {leak}"
    );
}

#[test]
fn every_rule_solves_an_interval() {
    let (a, expected) = (grid::<f64>(&[800]), grid_values(&[800], 1.0, 1.2));
    let solver = || seeded::hermitian(&a, 1.0..=1.2);
    for feast in [
        Feast::new().quadrature(Trapezoid::new(16)),
        Feast::new().quadrature(GaussLegendre::new(12)),
        Feast::new().quadrature(Zolotarev::new(16)),
    ] {
        assert_hermitian(
            &a,
            None,
            &solver().subspace(feast.clone()).solve().unwrap(),
            &expected,
            &format!("{feast:?}"),
        );
    }
    let single_vector =
        solver().subspace(ContourMoments::new().moments(64)).block_size(1).solve().unwrap();
    assert_hermitian(&a, None, &single_vector, &expected, "one vector");
    assert_eq!(single_vector.report().history[0].block, 1);
}

#[test]
fn repeated_values_at_any_condition() {
    let special = [
        [c64::new(0.1, 0.1); 3].as_slice(),
        &[c64::from(-0.2); 2],
        &[c64::new(0.0, 0.2), c64::new(1e-6, 0.2)],
    ]
    .concat();
    for kappa in [10.0, 1000.0] {
        let model =
            Synthetic::<c64>::general(sunflower(300).chain(special.clone()), kappa, 2).unwrap();
        let (a, region) = (model.to_sparse(), Region::disc(0.0, 0.3));
        for name in CONTOUR {
            let found =
                seeded::general(&a, region.clone()).subspace(builder(name)).solve().unwrap();
            assert_same_values(
                found.values(),
                &model.eigenvalues_in(&region),
                1e-12 * kappa * kappa,
                name,
            );
            assert!(
                widened(found.vectors())
                    .singular_values()
                    .unwrap()
                    .iter()
                    .all(|&value| value > 0.1 / kappa)
            );
            assert!(
                (1.5..10.0 * kappa).contains(&found.report().kappa),
                "{}",
                found.report().kappa
            );
        }
        assert_eq!(seeded::general(&a, region).kappa(kappa).solve().unwrap().report().kappa, kappa);
    }
}

#[test]
fn clusters_near_rounding_level_that_fill_the_block() {
    for step in 0..12 {
        let cluster = (0..25).map(|k| c64::new(0.1 + f64::from(k) * 1e-15 * 2f64.powi(step), 0.1));
        let model = Synthetic::<f64>::general(sunflower(40).chain(cluster), 2.0, 6).unwrap();
        let (a, region) = (model.to_sparse(), Region::disc(0.0, 0.3));
        let found = seeded::general(&a, region.clone())
            .subspace(builder("contour"))
            .block_size(20)
            .solve()
            .unwrap();
        assert_same_values(
            found.values(),
            &model.eigenvalues_in(&region),
            1e-10,
            &step.to_string(),
        );
    }
}

#[test]
fn a_real_matrix_gives_exact_pairs_and_real_vectors() {
    let model =
        Synthetic::<f64>::general(sunflower(150).chain([0.1, 0.1, -0.2].map(c64::from)), 10.0, 3)
            .unwrap();
    let found = seeded::general(&model.to_sparse(), Region::disc(0.0, 0.3))
        .subspace(builder("contour"))
        .solve()
        .unwrap();
    assert_same_values(found.values(), &model.eigenvalues_in(&Region::disc(0.0, 0.3)), 1e-10, "");
    for (k, value) in found.values().iter().enumerate() {
        let mirrors = |j: usize| {
            found.values()[j] == value.conj()
                && found.vectors().col(j) == found.vectors().col(k).conjugate().to_owned()
        };
        assert!((0..found.len()).any(mirrors), "{value}");
    }
    assert_eq!(found.report().factorizations, 16);
}

#[test]
fn values_on_the_contour_and_on_a_node() {
    let node = Trapezoid::new(32).nodes(&Region::disc(9.0, 4.0)).unwrap()[3].point;
    let a = mapped(
        &diagonal::<c64>(300, |i| i as f64),
        |i, _, entry| if i == 200 { node } else { entry },
    );
    let found =
        seeded::general(&a, Region::disc(9.0, 4.0)).subspace(builder("contour")).solve().unwrap();
    assert_same_values(
        found.values(),
        &(5..=13).map(|k| f64::from(k).into()).chain([node]).collect::<Vec<_>>(),
        1e-10,
        "",
    );
    assert_eq!(found.on_boundary().iter().filter(|&&marked| marked).count(), 3);
}

#[test]
fn left_vectors_and_condition_numbers() {
    // Each block [λ, t; 0, λ + 100] has the condition number √(1 + (t/100)²).
    let block = |k: usize| {
        [
            (2 * k, 2 * k, k as f64),
            (2 * k, 2 * k + 1, 100.0 * k as f64),
            (2 * k + 1, 2 * k + 1, k as f64 + 100.0),
        ]
    };
    let a = SparseMatrix::from_triplets(160, 160, (0..80).flat_map(block)).unwrap();
    let free = matrix_free(&a);
    for operator in [&a as &dyn eigensieve::LinearOperator<f64>, &free] {
        let found = seeded::general(operator, Region::disc(c64::new(5.0, 0.5), 2.5))
            .subspace(Feast::new())
            .left_vectors()
            .solve()
            .unwrap();
        assert_eq!(found.len(), 5);
        for (k, condition) in (3..).zip(found.condition_numbers().unwrap()) {
            assert!((condition - f64::from(k).hypot(1.0)).abs() < 1e-8);
        }
        let (x, y) = (widened(found.vectors()), widened(found.left_vectors().unwrap()));
        assert!(distance_from_identity(&(y.adjoint() * &x)) < 1e-9);
        let adjoint =
            SparseMatrix::from_triplets(160, 160, a.triplets().map(|(i, j, value)| (j, i, value)))
                .unwrap();
        let scaled =
            &y * eigensieve::faer::ColRef::from_slice(found.values()).conjugate().as_diagonal();
        assert!((times(&adjoint, &y) - scaled).norm_max() < 1e-7);
    }
}

fn builders_that_solve() -> impl Iterator<Item = &'static str> {
    CONTOUR.into_iter().chain(["shift-invert", "dense"])
}

#[test]
fn one_large_jordan_block_is_counted_whole_or_in_doubt() {
    let entries = (0..20).map(|i| (i, i, 1.0)).chain((1..20).map(|i| (i - 1, i, 1.0)));
    let a = SparseMatrix::<f64>::from_triplets(20, 20, entries).unwrap();
    match seeded::eig(&a, Region::disc(1.0, 0.5)) {
        Ok(found) => assert_eq!(found.ill_conditioned(), [true; 20]),
        Err(failure) => {
            assert!(matches!(failure.error(), Error::IllConditioned { .. }), "{failure}")
        }
    }
}

#[test]
fn a_defective_value_is_counted_whole_and_marked() {
    for (size, name) in
        [2, 6].into_iter().flat_map(|size| builders_that_solve().map(move |name| (size, name)))
    {
        let entries = (0..200)
            .map(|i| (i, i, if i < size { 0.0 } else { i as f64 }))
            .chain((1..size).map(|i| (i - 1, i, 1.0)));
        let a = SparseMatrix::from_triplets(200, 200, entries).unwrap();
        let solve = |a, centre: f64| {
            seeded::general(a, Region::disc(centre, 1.0)).subspace(builder(name)).solve()
        };
        // A reflection fills the block, and rounds its entries.
        let mirror = |i: usize, j: usize| f64::from(i == j) - 2.0 / size as f64;
        let filled = |i, j| (1..size).map(|k| mirror(i, k - 1) * mirror(k, j)).sum();
        let block = (0..size * size).map(|k| (k / size, k % size, filled(k / size, k % size)));
        let rest = (size..200).map(|i| (i, i, i as f64));
        let reflected = SparseMatrix::from_triplets(200, 200, block.chain(rest)).unwrap();
        let found = solve(&a, 0.0).unwrap_or_else(|failure| panic!("{name} {size}: {failure}"));
        assert_eq!(found.ill_conditioned(), vec![true; size], "{name}");
        assert!(
            found
                .values()
                .iter()
                .zip(found.error_bounds())
                .all(|(value, &bound)| value.norm() <= bound)
        );
        // On the boundary, the ring that rounding makes of the larger block leaves the count in doubt.
        if size > 2 {
            // A triangular matrix leaves none, since its zeros are exact.
            assert_eq!(solve(&a, -1.0).unwrap().on_boundary(), vec![true; size], "{name}");
            let failure = solve(&reflected, -1.0).unwrap_err();
            assert!(matches!(failure.error(), Error::IllConditioned { .. }), "{name}: {failure}");
        }
    }
}

#[test]
fn strong_convection_is_balanced_away() {
    // The eigenvectors' condition number is 3^100, all of it in a diagonal scaling.
    let drift = |i: usize, j: usize| 1.0 + 0.5 * (i as f64 - j as f64);
    let (a, region) =
        (mapped(&grid::<f64>(&[200]), |i, j, entry| drift(i, j) * entry), Region::disc(1.0, 0.2));
    let value = |k: i32| c64::from(2.0 - 3f64.sqrt() * (PI * f64::from(k) / 201.0).cos());
    let expected: Vec<c64> = (1..=200).map(value).filter(|&value| region.contains(value)).collect();
    for name in builders_that_solve() {
        let found = seeded::general(&a, region.clone()).subspace(builder(name)).solve();
        assert_same_values(found.unwrap().values(), &expected, 1e-10, name);
    }
    // Without the entries there is no balancing, and no answer.
    for name in CONTOUR.into_iter().chain(["dense"]) {
        let free = matrix_free(&a);
        let solver = seeded::general(&free, region.clone()).subspace(builder(name));
        let failure =
            solver.shifted_solver(eigensieve::operator::DenseDirect::new()).solve().unwrap_err();
        assert!(matches!(failure.error(), Error::IllConditioned { .. }), "{name}: {failure}");
    }
}

#[test]
fn a_defective_eigenvalue_elsewhere_does_no_harm() {
    let entries = (0..60).map(|i| (i, i, i.max(2) as f64)).chain([(0, 1, 1.0), (1, 2, 1.0)]);
    let found =
        eig(&SparseMatrix::from_triplets(60, 60, entries).unwrap(), Region::disc(30.0, 1.5))
            .unwrap();
    assert_same_values(found.values(), &[29.0, 30.0, 31.0].map(c64::from), 1e-10, "");
}

#[test]
fn polynomials_take_a_real_spectrum_and_refuse_a_region_within_a_disc() {
    let values = (1..=600).map(|k| c64::from((PI * f64::from(k) / 601.0).cos()));
    let real = Synthetic::<f64>::general(values, 20.0, 4).unwrap();
    let complex = Synthetic::<f64>::general(sunflower(300), 2.0, 4).unwrap();
    let region = Region::disc(0.3, 0.1);
    for name in POLYNOMIAL {
        let found = seeded::general(&real, region.clone()).subspace(builder(name)).solve().unwrap();
        assert_same_values(found.values(), &real.eigenvalues_in(&region), 1e-9, name);
        let failure =
            seeded::general(&complex, region.clone()).subspace(builder(name)).solve().unwrap_err();
        assert!(matches!(failure.error(), Error::SpectrumNotReal), "{name}: {failure}");
    }
}
