//! Extraction and removal on subspaces made by hand, against direct computations and the theorems
//! of Jia and Liu's section 5.2.

use faer::{Mat, MatRef};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Reason, RefinedRemoval, ResidualThreshold, SpuriousFilter, Verdict};
use crate::accuracy::Accuracy;
use crate::dense;
use crate::extract::{
    Candidates, Extractor, HarmonicRitz, Projection, RefinedRitz, Ritz, WindowRitz,
};
use crate::orthogonal::Basis;
use crate::problem::Problem;
use crate::random::Random;
use crate::region::Region;
use crate::scalar::c64;

const N: usize = 40;

/// A = XΛX⁻¹ with Λ = diag(−20, …, 19), but for −1 and 1 made 0: so 0 is triple.
struct Model {
    a: Mat<c64>,
    eigenvectors: Mat<c64>,
    kappa: f64,
}

fn value(k: usize) -> f64 {
    if (19..=21).contains(&k) { 0.0 } else { k as f64 - 20.0 }
}

fn noise(columns: usize, seed: u64) -> Mat<c64> {
    Mat::from_fn(N, columns, |i, j| Random::new(seed).fork(j).entry(i, false))
}

impl Model {
    fn new(kappa: f64, seed: u64) -> Self {
        let [p, q] = [0, 1].map(|k| dense::orthonormal_frame(noise(N, seed ^ k).as_ref(), 0..N, 1));
        let diagonal = |entry: &dyn Fn(usize) -> f64| {
            Mat::from_fn(N, N, |i, j| c64::from(if i == j { entry(i) } else { 0.0 }))
        };
        let stretch = |k: usize| kappa.powf(k as f64 / (N - 1) as f64);
        let eigenvectors = &p * diagonal(&stretch) * &q;
        let a = &eigenvectors
            * diagonal(&value)
            * q.adjoint()
            * diagonal(&|k| 1.0 / stretch(k))
            * p.adjoint();
        Self { a, eigenvectors, kappa }
    }

    /// The eigenvectors of −3, …, 3 within `deviation`, and six random directions.
    fn subspace(&self, deviation: f64, seed: u64) -> Mat<c64> {
        let mut columns = noise(13, seed.wrapping_add(7));
        dense::blend(columns.subcols_mut(0, 7), self.eigenvectors.subcols(17, 7), |_| {
            (deviation.into(), c64::ONE)
        });
        columns
    }

    fn project(&self, columns: Mat<c64>, radius: f64) -> (Projection<c64>, Mat<c64>) {
        let (problem, region) = match self.kappa {
            1.0 => (Problem::hermitian(&self.a), Region::interval(-radius, radius)),
            _ => (Problem::general(&self.a), Region::disc(0.0, radius)),
        };
        let problem = problem.unwrap();
        let accuracy = Accuracy::exact::<c64>(region, 20.0, 1e-12);
        Projection::new(
            &problem,
            Basis::new(&problem, columns, 0.0, Random::new(0)).unwrap(),
            accuracy,
        )
        .unwrap()
    }

    fn shifted(&self, shift: c64, x: MatRef<'_, c64>) -> Mat<c64> {
        &self.a * x - faer::Scale(shift) * x
    }

    /// The unit vector of the eigenspace of `eigenvalue` that is nearest to `x`.
    fn nearest_eigenvector(&self, eigenvalue: f64, x: MatRef<'_, c64>) -> Mat<c64> {
        let members: Vec<usize> = (0..N).filter(|&k| value(k) == eigenvalue).collect();
        let space = dense::orthonormal_frame(
            dense::select(self.eigenvectors.as_ref(), &members).as_ref(),
            0..members.len(),
            1,
        );
        let mut nearest = &space * (space.adjoint() * x);
        dense::normalize(&mut nearest);
        nearest
    }
}

fn kept(
    projection: &Projection<c64>,
    candidates: &Candidates<c64>,
    filter: &dyn SpuriousFilter<c64>,
) -> Candidates<c64> {
    let verdicts = filter.judge(projection, candidates).unwrap();
    candidates.filter(|k| verdicts[k] == Verdict::Keep)
}

#[test]
fn refined_vectors_are_those_of_a_direct_svd() {
    for kappa in [1.0, 10.0] {
        let model = Model::new(kappa, 1);
        let (projection, basis) = model.project(model.subspace(1e-5, 1), 3.5);
        let refined = RefinedRitz::new().extract(&projection).unwrap();
        for eigenvalue in [-3.0, -2.0, 2.0, 3.0] {
            let nearest = |values: &[c64]| {
                dense::order_by(values.len(), |k| (values[k] - eigenvalue).norm())[0]
            };
            let shift = projection.ritz().values()[nearest(projection.ritz().values())];
            let direct = model.shifted(shift, basis.as_ref()).thin_svd().unwrap();
            let (expected, found) =
                (direct.V().col(12), refined.vectors().col(nearest(refined.values())));
            let phase = expected.adjoint() * found;
            assert!(
                (found - faer::Scale(phase) * expected).norm_l2() < 1e-10,
                "κ = {kappa}, λ = {eigenvalue}"
            );
        }
    }
}

#[test]
fn of_a_spurious_double_ritz_value_only_the_right_pair_is_kept() {
    // This mix of the eigenvectors of −2 and 7 has the Rayleigh quotient 3, so Rayleigh–Ritz cannot
    // tell it from the eigenvector of 3.
    let model = Model::new(1.0, 2);
    let x = |k: usize| model.eigenvectors.col(k);
    let ghost = |i: usize| 2.0 * x(18)[i] + 5f64.sqrt() * x(27)[i];
    let nearly_right = |i: usize| x(23)[i] + 1e-9 * x(27)[i];
    let columns = Mat::from_fn(N, 3, |i, j| [nearly_right(i), ghost(i), x(2)[i]][j]);
    let (projection, basis) = model.project(columns, 3.5);

    let ritz = Ritz.extract(&projection).unwrap();
    assert_eq!(ritz.len(), 2);
    assert!(ritz.values().iter().all(|value| (value - 3.0).norm() < 1e-7));
    assert!(ritz.residuals().iter().all(|&residual| residual > 1.0), "{:?}", ritz.residuals());
    assert!(kept(&projection, &ritz, &ResidualThreshold::default()).is_empty());

    let refined = RefinedRitz::new().extract(&projection).unwrap();
    let verdicts = RefinedRemoval::new().judge(&projection, &refined).unwrap();
    assert_eq!(refined.len(), 2);
    assert!(
        verdicts.contains(&Verdict::Keep) && verdicts.contains(&Verdict::Remove(Reason::Dependent)),
        "{verdicts:?}"
    );
    let vector = &basis * kept(&projection, &refined, &RefinedRemoval::new()).vectors();
    assert!(model.shifted(3.0.into(), vector.as_ref()).norm_l2() < 1e-7);
}

#[test]
fn the_poorest_copy_of_a_nearly_triple_value_is_kept() {
    // Two copies are accurate enough to be told apart, and the third is not.
    let values = |k: usize| [0.0, 1e-10, 2e-10].get(k).copied().unwrap_or(k as f64 + 2.0);
    let a = Mat::from_fn(N, N, |i, j| c64::from(if i == j { values(i) } else { 0.0 }));
    let model = Model { a, eigenvectors: Mat::identity(N, N), kappa: 1.0 };
    let mut columns = noise(3, 4);
    dense::blend(columns.as_mut(), model.eigenvectors.subcols(0, 3), |j| {
        ([1e-14, 1e-14, 1e-9][j].into(), c64::ONE)
    });
    let (projection, _) = model.project(columns, 3.5);
    let refined = RefinedRitz::new().extract(&projection).unwrap();
    assert_eq!(kept(&projection, &refined, &RefinedRemoval::new()).len(), 3);
}

#[test]
fn a_mixture_from_two_clusters_is_removed() {
    let model = Model::new(1.0, 5);
    let (projection, _) = model.project(model.eigenvectors.subcols(22, 2).to_owned(), 3.5);
    let vectors = Mat::from_fn(2, 3, |i, j| c64::from([[1.0, 0.7, 0.0], [0.0, 0.6, 1.0]][i][j]));
    let verdicts = RefinedRemoval::new().judge(&projection, &projection.pairs(vectors).unwrap());
    assert_eq!(
        verdicts.unwrap(),
        [Verdict::Keep, Verdict::Remove(Reason::Dependent), Verdict::Keep]
    );
}

#[test]
fn one_poor_pair_does_not_weld_the_clusters() {
    let model = Model::new(10.0, 3);
    let (mut projection, _) = model.project(model.subspace(1e-9, 3), 3.5);
    projection.kappa = 100.0;
    let good = RefinedRitz::new().extract(&projection).unwrap();
    let good = good.filter(|k| good.residuals()[k] < 1e-5);
    let poor = projection.pairs(good.vectors() * Mat::<c64>::ones(7, 1)).unwrap();
    let all = Candidates::concat(13, &[good, poor]);
    assert_eq!(all.clusters(100.0, 0.0).len(), 5);
    assert_eq!(
        kept(&projection, &all, &RefinedRemoval::new())
            .residuals()
            .iter()
            .filter(|&&r| r < 1e-5)
            .count(),
        7
    );
}

fn setting() -> impl Strategy<Value = (f64, f64, u64)> {
    (
        prop_oneof![Just(1.0), 2.0..30.0],
        (-11.0..-6.0).prop_map(|power| 10f64.powf(power)),
        any::<u64>(),
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn small_residuals_are_true_residuals((kappa, deviation, seed) in setting()) {
        let model = Model::new(kappa, seed);
        let (projection, basis) = model.project(model.subspace(deviation, seed), 3.5);
        let extractors: [&dyn Extractor<c64>; 4] = [&Ritz, &RefinedRitz::new(), &WindowRitz, &HarmonicRitz::new()];
        for extractor in extractors {
            let pairs = extractor.extract(&projection).unwrap();
            prop_assert!(pairs.residuals().iter().filter(|&&residual| residual < 1e5 * deviation).count() >= 7, "{}", extractor.name());
            for k in 0..pairs.len() {
                let direct = model.shifted(pairs.values()[k], (&basis * pairs.vectors().subcols(k, 1)).as_ref()).norm_l2();
                prop_assert!((direct - pairs.residuals()[k]).abs() <= 1e-3 * direct + 1e-12 * kappa);
            }
        }
    }

    #[test]
    fn a_refined_residual_is_at_most_the_ritz_residual((kappa, deviation, seed) in setting()) {
        let model = Model::new(kappa, seed);
        let (projection, _) = model.project(model.subspace(deviation, seed), 3.5);
        let (ritz, refined) = (Ritz.extract(&projection).unwrap(), RefinedRitz::new().extract(&projection).unwrap());
        for (value, residual) in ritz.values().iter().zip(ritz.residuals()).filter(|&(_, &residual)| residual < 1e-2) {
            let same = (0..refined.len()).filter(|&k| (refined.values()[k] - value).norm() < 0.5);
            prop_assert!(same.map(|k| refined.residuals()[k]).fold(f64::INFINITY, f64::min) <= residual + 1e-13);
        }
    }

    /// Theorem 5.1: values that approximate one eigenvalue meet |λᵢ − λⱼ| ≤ κ(‖rᵢ‖ + ‖rⱼ‖), and no others.
    #[test]
    fn clusters_are_the_eigenvalues((kappa, deviation, seed) in setting()) {
        let model = Model::new(kappa, seed);
        let (projection, _) = model.project(model.subspace(deviation, seed), 3.5);
        let refined = RefinedRitz::new().extract(&projection).unwrap();
        let good = kept(&projection, &refined.filter(|k| refined.residuals()[k] < 1e-2), &RefinedRemoval::new());
        let mut sizes: Vec<(i32, usize)> = good.clusters(kappa, 1e-13).iter().map(|members| (good.values()[members[0]].re.round() as i32, members.len())).collect();
        sizes.sort_unstable();
        prop_assert_eq!(sizes, [(-3, 1), (-2, 1), (0, 3), (2, 1), (3, 1)]);
    }

    /// Theorems 5.2 and 5.3: a vector is within C‖r‖/g of the eigenspace, so of k vectors for an
    /// eigenvalue of multiplicity 3, all singular values but 3 are below √k times that.
    #[test]
    fn extra_vectors_are_dependent((kappa, deviation, seed) in setting()) {
        let model = Model::new(kappa, seed);
        let (mut projection, basis) = model.project(model.subspace(deviation, seed), 3.5);
        let refined = RefinedRitz::new().extract(&projection).unwrap();
        let triple = kept(&projection, &refined.filter(|k| refined.values()[k].norm() < 0.5 && refined.residuals()[k] < 1e-2), &RefinedRemoval::new());
        let mixed = triple.vectors() * noise(5, seed).subrows(0, 3) + noise(5, !seed).subrows(0, 13) * faer::Scale(c64::from(deviation));
        let five = projection.pairs(mixed).unwrap();
        let x = &basis * five.vectors();
        let mut furthest = 0f64;
        for k in 0..5 {
            let distance = (x.subcols(k, 1) - model.nearest_eigenvector(0.0, x.subcols(k, 1))).norm_l2();
            prop_assert!(distance <= 1.001 * kappa * five.residuals()[k] / 2.0 + 1e-13);
            furthest = furthest.max(distance);
        }
        let values = x.singular_values().unwrap();
        prop_assert!(values[2] > 1e-3 && values[3] <= 5f64.sqrt() * furthest + 1e-14);
        projection.kappa = kappa;
        prop_assert_eq!(kept(&projection, &five, &RefinedRemoval::new()).len(), 3);
    }
}
