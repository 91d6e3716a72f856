//! What a researcher can see and record: the passes, the scaling, studies, and the checker.

use std::sync::Mutex;

use eigensieve::extract::{Candidates, Projection};
use eigensieve::gallery::SyntheticPencil;
use eigensieve::gallery::testing::{check_parts, hermitian_cases};
use eigensieve::spurious::{RefinedRemoval, ResidualThreshold, Verdict};
use eigensieve::study::{Correctness, Study};
use eigensieve::subspace::{BuildContext, ChebyshevMoments, CjFeast, Feast, Kaiser, Subspace};
use eigensieve::{
    Certify, Preset, Region, Result, Select, Solver, SpuriousFilter, SubspaceBuilder, c64,
};
use proptest::test_runner::{TestCaseError, TestError};

use crate::common::{Builder, ITERATIVE, builder, grid, grid_values, sunflower};
use crate::seeded;

#[test]
fn a_pass_records_all_its_ritz_values_its_solves_and_its_time() {
    let a = grid::<f64>(&[30, 31]);
    let solvers = [
        seeded::hermitian(&a, 3.0..=3.3).preset(Preset::Feast).certify(Certify::Never),
        seeded::hermitian(&a, 3.0..=3.3).preset(Preset::CjSsRrr).certify(Certify::Never),
        seeded::hermitian(&a, Select::highest(4)).subspace(builder("krylov-schur")),
    ];
    for solver in solvers {
        let found = solver.solve().unwrap();
        let history = &found.report().history;
        assert_eq!(history.iter().map(|pass| pass.solves).sum::<usize>(), found.report().solves);
        for pass in history {
            let judged = pass.ritz.iter().filter_map(|ritz| ritz.verdict);
            assert!(pass.ritz.len() == pass.dimension && pass.seconds > 0.0, "{pass}");
            assert_eq!(judged.clone().count(), pass.candidates);
            assert_eq!(
                judged.filter(|&verdict| verdict != Verdict::Keep).count(),
                pass.removed.len()
            );
        }
        let kept =
            history.last().unwrap().ritz.iter().filter(|ritz| ritz.verdict == Some(Verdict::Keep));
        assert_eq!(kept.clone().count(), found.len());
        for (ritz, value) in kept.zip(found.values()) {
            let (candidate, residual) = ritz.candidate.unwrap();
            assert!((candidate - value).norm() < 1e-10 && residual < 1e-11, "{ritz:?}");
        }
    }
}

#[test]
fn a_pass_that_retains_nothing_does_not_look_converged() {
    let a = grid::<f64>(&[30, 31]);
    let solver = seeded::hermitian(&a, 3.0..=3.3).subspace(CjFeast::new());
    let failure = solver.filter(ResidualThreshold::new(1e-14)).max_passes(1).solve().unwrap_err();
    let pass = &failure.partial().report().history[0];
    assert!(pass.retained == 0 && pass.worst_residual == 1.0, "{pass}");
}

#[test]
fn moments_are_named_by_their_damping() {
    let a = grid::<f64>(&[20, 21]);
    let name = |solver: Solver<'_, f64>| solver.solve().unwrap().report().builder.clone();
    let solver = || seeded::hermitian(&a, 1.0..=1.4);
    assert_eq!(name(solver().subspace(ChebyshevMoments::jackson())), "cj");
    assert_eq!(name(solver().subspace(ChebyshevMoments::kaiser(28.0))), "chebyshev-kaiser");
    assert_eq!(
        name(solver().subspace(CjFeast::new()).damping(Kaiser::new(8.0))),
        "chebyshev-kaiser-feast"
    );
}

#[test]
fn a_policy_knows_its_pass_and_slice_and_keeps_state_for_each() {
    struct Counts(Mutex<Vec<(usize, usize)>>);
    impl SpuriousFilter<f64> for Counts {
        fn judge(
            &self,
            projection: &Projection<f64>,
            pairs: &Candidates<f64>,
        ) -> Result<Vec<Verdict>> {
            let calls = projection.recall::<usize>().unwrap_or(0) + 1;
            assert_eq!(calls, projection.pass());
            projection.remember(calls);
            self.0.lock().unwrap().push((projection.slice(), projection.pass()));
            RefinedRemoval::new().judge(projection, pairs)
        }
    }
    let (a, policy) = (grid::<f64>(&[30, 31]), Counts(Mutex::default()));
    let solver = seeded::hermitian(&a, 1.0..=2.0).subspace(builder("cj")).slices(3);
    let found = solver.filter(&policy).solve().unwrap();
    let mut seen = policy.0.into_inner().unwrap();
    seen.sort_unstable();
    assert!(
        seen.len() > 3
            && seen.into_iter().eq(found
                .report()
                .history
                .iter()
                .map(|pass| (pass.slice, pass.number)))
    );
}

#[test]
fn a_part_sees_the_balancing_and_a_user_can_turn_it_off() {
    struct Looks<'l>(&'l Mutex<Option<[f64; 2]>>);
    impl SubspaceBuilder<c64> for Looks<'_> {
        fn build(&self, context: &mut BuildContext<'_, c64>) -> Result<Subspace<c64>> {
            let problem = context.problem();
            let unscaled = |[left, right]: [&[f64]; 2]| {
                let mut largest = 0f64;
                problem.entries().unwrap().for_each(|i, j, entry| {
                    largest = largest.max(entry.norm() / left[i] / right[j])
                });
                [largest, right.iter().copied().fold(0.0, f64::max)]
            };
            *self.0.lock().unwrap() = problem.scaling().map(unscaled);
            assert!(!problem.is_normalized());
            Feast::new().build(context)
        }
    }
    let model = SyntheticPencil::<c64>::general(sunflower(150), 1.0, false, 1)
        .unwrap()
        .scaled(4.0)
        .unwrap();
    let seen = Mutex::default();
    let solver = || seeded::general(model.matrix(), Region::disc(0.0, 0.2)).subspace(Looks(&seen));
    let count = solver().solve().unwrap().len();
    let [largest, scale] = seen.lock().unwrap().unwrap();
    assert!(scale > 1.0 && model.matrix().triplets().any(|entry| entry.2.norm() == largest));
    assert_eq!(solver().without_balancing().solve().unwrap().len(), count);
    assert_eq!(*seen.lock().unwrap(), None);
}

#[test]
fn a_study_tells_right_from_wrong_and_from_failed() {
    let (a, values) = (grid::<f64>(&[20, 20]), grid_values(&[20, 20], 1.0, 1.4));
    let pose = || seeded::hermitian(&a, 1.0..=1.4);
    let altered = values[1..].iter().copied().chain([1.39, 1.391]);
    let table = Study::new()
        .problem("by the default", pose)
        .problem_with_values("known", pose, values.clone())
        .problem_with_values("a|b, \"altered\"", pose, altered)
        .variant("feast", |solver| solver.preset(Preset::Feast))
        .variant("hasty", |solver| solver.preset(Preset::CjFeast).max_passes(1))
        .run();
    let verdicts = Vec::from_iter(table.rows().iter().map(|row| row.correctness.clone()));
    assert!(verdicts[0] == Correctness::Right && verdicts[2] == Correctness::Right);
    assert_eq!(verdicts[4], Correctness::Wrong { missing: 2, invented: 1 });
    assert!(
        verdicts.iter().skip(1).step_by(2).all(|verdict| matches!(verdict, Correctness::Failed(_)))
    );

    let (markdown, csv, first) = (table.markdown(), table.csv(), &table.rows()[0].report);
    assert!(
        markdown.lines().count() == 8 && markdown.contains("| a\\|b, \"altered\" | feast |"),
        "{markdown}"
    );
    let work = format!("{},{},{},8,{},", values.len(), first.passes, first.products, first.solves);
    assert!(
        csv.lines().nth(1).unwrap().starts_with(&format!("by the default,feast,{work}")),
        "{csv}"
    );
    assert!(csv.contains("\n\"a|b, \"\"altered\"\"\",feast,"), "{csv}");
}

#[test]
fn the_checker_passes_true_gains_and_catches_one_that_is_overstated() {
    for name in ITERATIVE {
        check_parts(hermitian_cases::<f64>(100..200), 6, |case| {
            case.verify_gain::<f64>(&builder(name)).map(|()| true)
        })
        .unwrap_or_else(|wrong| panic!("{name}: {wrong}"));
    }
    // Jackson's step is about a half at the ends of the interval.
    let boastful = Builder(|context: &mut BuildContext<'_, f64>| {
        Ok(CjFeast::new().build(context)?.filtered(0.7))
    });
    let wrong = check_parts(hermitian_cases::<f64>(100..200), 6, |case| {
        case.verify_gain(&boastful).map(|()| true)
    });
    assert!(wrong.unwrap_err().to_string().contains("declares the gain 7e-1"));
}

#[test]
fn a_tally_gives_the_reasons_and_a_wrong_answer_shrinks() {
    let tally = check_parts(hermitian_cases::<f64>(100..200), 8, |case| {
        let solver = seeded::hermitian(case.operator(), case.interval()).subspace(CjFeast::new());
        let is_even = case.operator().nrows() % 2 == 0;
        case.verify(if is_even { solver.max_products(10) } else { solver.max_passes(0) }.solve())
    });
    let tally = tally.unwrap();
    let mut reasons = Vec::from_iter(tally.reasons().map(|(reason, _)| reason));
    reasons.sort_unstable();
    assert_eq!(reasons, ["the input was refused", "the solve was stopped"], "{tally}");
    assert_eq!(tally.reasons().map(|(_, count)| count).sum::<usize>(), 8);

    let wrong =
        check_parts(hermitian_cases::<f64>(100..400), 20, |case| match case.operator().nrows() {
            ..150 => Ok(true),
            _ => Err(TestCaseError::fail("too large")),
        });
    let TestError::Fail(_, case) = *wrong.unwrap_err() else { panic!("the run was aborted") };
    assert_eq!(case.operator().nrows(), 150);
}
