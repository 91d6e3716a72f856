//! Values only, slices that are handed over, and progress.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use eigensieve::estimate::Estimator;
use eigensieve::operator::{Problem, from_block_fn};
use eigensieve::{Error, LinearOperator, Region, Select, Stage, c64};

use crate::common::{assert_residuals, assert_same_values, builder, grid, grid_values};
use crate::seeded;

fn complex(values: &[f64]) -> Vec<c64> {
    values.iter().map(c64::from).collect()
}

#[test]
fn values_alone_need_the_memory_of_a_slice() {
    let (a, expected) = (grid::<f64>(&[3000]), grid_values(&[3000], 0.0, 4.0));
    // The vectors would take 72 MB.
    let solver = || seeded::hermitian(&a, ..).memory_budget(30 << 20).threads(1);
    assert!(matches!(solver().solve().unwrap_err().error(), Error::MemoryBudget { .. }));
    let found = solver().values_only().solve().unwrap();
    assert_same_values(found.complex_values(), &complex(&expected), 1e-11, "");
    assert!(found.vectors().shape() == (0, 3000) && found.residuals().iter().all(|&r| r <= 1e-12));
}

#[test]
fn every_pair_is_handed_over_once_and_in_order() {
    // Multiple values lie on the natural cuts.
    let (a, all) = (grid::<f64>(&[24, 24]), grid_values(&[24, 24], 0.0, 8.0));
    for (select, slices, calls, expected) in [
        (Select::from(2.0..=6.0), 4, 4, grid_values(&[24, 24], 2.0, 6.0)),
        ((0.0..=1.0).into(), 1, 1, grid_values(&[24, 24], 0.0, 1.0)),
        (Select::lowest(60), 3, 1, all.iter().copied().filter(|&x| x < all[59] + 1e-9).collect()),
    ] {
        let mut handed = Vec::new();
        let solver = seeded::hermitian(&a, select).subspace(builder("sampling")).slices(slices);
        let receiver = solver.for_each_slice(|slice| {
            assert_residuals(&a, None, slice, "");
            handed.push(slice.values().to_vec());
        });
        let found = receiver.solve().unwrap();
        assert!(
            handed.len() == calls
                && handed.concat() == found.values()
                && found.values().is_sorted()
        );
        assert_same_values(found.complex_values(), &complex(&expected), 1e-11, "");
    }
    let mut rows = 0;
    let solver = seeded::general(&a, Region::disc(0.0, 0.1))
        .for_each_slice(|all| rows = all.vectors().nrows());
    assert_eq!((solver.solve().unwrap().len(), rows), (3, 576));
}

#[test]
fn a_recipient_can_stop_the_run() {
    let a = grid::<f64>(&[24, 23]);
    let solver = seeded::hermitian(&a, ..).slices(8).for_each_slice(|_| ControlFlow::Break(()));
    let failure = solver.solve().unwrap_err();
    assert!(
        matches!(failure.error(), Error::Stopped) && (1..200).contains(&failure.partial().len())
    );
}

#[test]
fn progress_tells_the_stage_the_count_and_the_share() {
    let (a, count) = (grid::<f64>(&[60, 61]), grid_values(&[60, 61], 1.0, 1.2).len());
    for name in ["sampling", "shift-invert"] {
        let mut seen = Vec::new();
        let solver = seeded::hermitian(&a, 1.0..=1.2).subspace(builder(name));
        solver.progress(|progress| seen.push(*progress)).solve().unwrap();
        let at = |stage| seen.iter().find(|progress| progress.stage == stage).unwrap();
        assert!(at(Stage::Building).share < 0.5 && at(Stage::Checking).share > 0.5, "{seen:?}");
        assert!(at(Stage::Checking).expected.unwrap().abs_diff(count) <= count / 4, "{seen:?}");
    }
}

#[test]
fn the_progress_hook_stops_a_run_inside_its_first_pass() {
    let (a, products) = (grid::<f64>(&[60, 61]), AtomicUsize::new(0));
    // The pause leaves the hook's thread time to answer, however fast the machine.
    let slow = from_block_fn(a.shape().0, |x, y| {
        products.fetch_add(1, Ordering::Relaxed);
        std::thread::sleep(Duration::from_micros(500));
        a.apply(x, y)
    });
    let solver = seeded::hermitian(&slow, 1.0..=1.01).subspace(builder("sampling"));
    let mut when_stopped = 0;
    let stopping = solver.progress(|progress| match progress.stage {
        Stage::Building => {
            when_stopped = products.load(Ordering::Relaxed);
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    });
    let failure = stopping.solve().unwrap_err();
    assert!(matches!(failure.error(), Error::Stopped) && failure.partial().report().passes == 0);
    assert!(products.load(Ordering::Relaxed) < when_stopped + 1000);
}

#[test]
fn an_estimate_can_be_stopped() {
    let a = grid::<f64>(&[60, 61]);
    let estimator =
        Estimator::new(Problem::hermitian(&a).unwrap()).progress(|_| ControlFlow::Break(()));
    assert!(matches!(estimator.density(100), Err(Error::Stopped)));
    assert!(matches!(estimator.exact_count(1.0..=2.0), Err(Error::Stopped)));
}
