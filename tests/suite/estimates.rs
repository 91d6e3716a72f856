//! Bounds, counts and the density of states.

use eigensieve::estimate::Estimator;
use eigensieve::gallery::Synthetic;
use eigensieve::operator::Problem;
use eigensieve::{Error, Region, SparseMatrix, c64};

use crate::common::{
    diagonal, grid, grid_values, mapped, matrix_free, spaced, sunflower, with_spectrum,
};

#[test]
fn bounds_hold_the_spectrum_closely() {
    let a = with_spectrum::<c64>(spaced(-3.0, 5.0, 4000));
    for seed in 0..8 {
        let bounds = Estimator::new(Problem::hermitian(&matrix_free(&a)).unwrap())
            .seed(seed)
            .bounds()
            .unwrap();
        assert!(
            (-3.05..=-3.0).contains(&bounds.lower()) && (5.0..5.05).contains(&bounds.upper()),
            "{bounds:?}"
        );
    }
}

#[test]
fn the_standard_error_is_honest() {
    let (a, exact) = (grid::<f64>(&[50, 47]), grid_values(&[50, 47], 1.0, 2.0).len() as f64);
    let estimator = Estimator::new(Problem::hermitian(&a).unwrap());
    let scores = (0..40)
        .map(|seed| estimator.clone().seed(seed).count(1.0..=2.0).unwrap())
        .map(|count| (count.estimate - exact) / count.standard_error);
    let deviation = (scores.map(|score| score * score).sum::<f64>() / 40.0).sqrt();
    assert!((0.7..1.4).contains(&deviation), "{deviation}");

    let model = Synthetic::<c64>::general(sunflower(1000), 2.0, 1).unwrap().to_sparse();
    let count =
        Estimator::new(Problem::general(&model).unwrap()).count(Region::disc(0.0, 0.3)).unwrap();
    assert!(
        (count.estimate - 90.0).abs() < 4.0 * count.standard_error && count.standard_error < 3.0,
        "{count:?}"
    );
}

#[test]
fn inertia_counts_exactly() {
    let a = grid::<f64>(&[13, 13, 13]);
    let estimator = Estimator::new(Problem::hermitian(&a).unwrap());
    for (lower, upper) in
        [(2.0, 2.45), (5.9, 6.1), (-1.0, 0.1), (f64::NEG_INFINITY, f64::INFINITY), (11.0, 50.0)]
    {
        assert_eq!(
            estimator.exact_count(lower..=upper).unwrap(),
            grid_values(&[13; 3], lower, upper).len()
        );
    }
    // A zero diagonal needs 2 × 2 pivots, and the ends are eigenvalues.
    let pairs = (0..100).flat_map(|k| {
        [
            (2 * k, 2 * k + 1, c64::new(0.0, k as f64)),
            (2 * k + 1, 2 * k, c64::new(0.0, -(k as f64))),
        ]
    });
    let (a, b) =
        (SparseMatrix::from_triplets(200, 200, pairs).unwrap(), diagonal::<c64>(200, |_| 4.0));
    assert_eq!(
        Estimator::new(Problem::hermitian(&a).unwrap()).exact_count(0.0..=10.0).unwrap(),
        12
    );
    assert_eq!(
        Estimator::new(Problem::hermitian(&a).unwrap().with_mass(&b).unwrap())
            .exact_count(-1.0..=0.9)
            .unwrap(),
        9
    );
    let refused =
        Estimator::new(Problem::hermitian(&matrix_free(&a)).unwrap()).exact_count(0.0..=1.0);
    assert!(matches!(refused, Err(Error::NotCertified { .. })));
}

#[test]
fn an_unstable_factorization_is_never_believed() {
    // A bipartite graph near σ = 0: static pivots are tiny, and their growth is enormous.
    let a = mapped(&grid::<f64>(&[31, 17]), |i, j, entry| if i == j { 0.0 } else { entry });
    let estimator = Estimator::new(Problem::hermitian(&a).unwrap());
    for lower in [0.0, 1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-3] {
        let above = grid_values(&[31, 17], 4.0 + 1e-6, 5.0).len();
        match estimator.exact_count(lower..=1.0) {
            Ok(count) => assert_eq!(count, above + usize::from(lower < 1e-14), "{lower:e}"),
            Err(error) => {
                assert!(matches!(error, Error::NotCertified { .. }) && lower < 1e-3, "{error}")
            }
        }
    }
}

#[test]
fn the_density_of_a_chain_is_the_arcsine_law() {
    let density =
        Estimator::new(Problem::hermitian(&grid::<f64>(&[20_000])).unwrap()).density(100).unwrap();
    let bins = density.histogram(20);
    for &(x, found) in &bins[2..18] {
        assert!(
            (found * std::f64::consts::PI * (x * (4.0 - x)).sqrt() / 20_000.0 - 1.0).abs() < 0.05,
            "{x}"
        );
    }
    assert!((bins.iter().map(|bin| 0.2 * bin.1).sum::<f64>() / 20_000.0 - 1.0).abs() < 0.01);
}
