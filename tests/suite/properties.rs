//! Invariances, on the iterative path.

use eigensieve::gallery::Synthetic;
use eigensieve::gallery::testing::{Case, Feature, hermitian_cases};
use eigensieve::{Certify, LinearOperator, Solution, c64};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::{ITERATIVE, assert_same_values, builder, mapped, norm};
use crate::seeded::{self};

pub(crate) fn fixed_cases(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    }
}

fn solve(
    a: &dyn LinearOperator<c64>,
    lower: f64,
    upper: f64,
    name: &str,
    seed: u64,
) -> Solution<c64> {
    seeded::hermitian(a, lower..=upper)
        .subspace(builder(name))
        .certify(Certify::Never)
        .seed(seed)
        .threads(2)
        .solve()
        .unwrap()
}

fn cases() -> impl Strategy<Value = (Case<c64>, &'static str)> {
    (hermitian_cases(100..300), prop::sample::select(&ITERATIVE[..]))
}

proptest! {
    #![proptest_config(fixed_cases(24))]

    #[test]
    fn scaling_shifting_and_similarity_move_the_answer_along((case, name) in cases(), factor in -30.0..30f64, shift in -3.0..3f64, seed: u64) {
        // Rounding moves a value that is exactly on an end to either side.
        prop_assume!(case.feature() != Feature::Boundary);
        let (a, (lower, upper)) = (case.model().to_sparse(), case.interval().into_inner());
        let (base, size) = (solve(&a, lower, upper, name, 0), norm(&a));
        let (scale, shift) = (10f64.powf(factor), shift * size);
        let moved = mapped(&a, |i, j, entry| scale * (entry + if i == j { shift } else { 0.0 }));
        let found = solve(&moved, scale * (lower + shift), scale * (upper + shift), name, seed);
        let back: Vec<c64> = found.complex_values().iter().map(|value| value / scale - shift).collect();
        assert_same_values(&back, base.complex_values(), 1e-11 * size, name);

        let similar = Synthetic::hermitian(case.model().eigenvalues().iter().map(|value| value.re), seed).unwrap().to_sparse();
        assert_same_values(solve(&similar, lower, upper, name, 0).complex_values(), base.complex_values(), 1e-11 * size, name);
    }

    #[test]
    fn the_same_seed_gives_the_same_bits((case, name) in cases(), seed: u64) {
        let (a, (lower, upper)) = (case.model().to_sparse(), case.interval().into_inner());
        let [first, second, other] = [seed, seed, !seed].map(|seed| solve(&a, lower, upper, name, seed));
        prop_assert!(first.values() == second.values() && first.vectors() == second.vectors());
        prop_assert!(first.is_empty() || first.vectors() != other.vectors());
    }

    #[test]
    fn slices_change_nothing((case, name) in cases(), slices in 2..7usize) {
        let a = case.model().to_sparse();
        let solver = seeded::hermitian(&a, case.interval()).subspace(builder(name)).certify(Certify::Never);
        prop_assert!(case.verify(solver.slices(slices).solve())?);
    }
}
