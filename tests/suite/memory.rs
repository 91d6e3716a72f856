//! Memory: what does not fit is refused, never aborted, and what runs stays within its budget.

use eigensieve::Error;
use eigensieve::estimate::Estimator;
use eigensieve::operator::{DenseDirect, Problem};
use eigensieve::subspace::Feast;

use crate::common::{assert_hermitian, builder, grid, grid_values, matrix_free};
use crate::seeded;

#[test]
fn estimates_keep_to_their_budget() {
    let sides = [20, 19, 18];
    let a = grid::<f64>(&sides);
    let within = |bytes| Estimator::new(Problem::hermitian(&a).unwrap()).memory_budget(bytes);
    let tight = within(1 << 20);
    for result in [
        tight.density(50).map(drop),
        tight.count(0.0..=1.0).map(drop),
        tight.exact_count(0.0..=1.0).map(drop),
    ] {
        assert!(
            matches!(result, Err(Error::MemoryBudget { needed, budget, .. }) if budget == 1 << 20 && needed > budget),
            "{result:?}"
        );
    }
    assert_eq!(
        within(64 << 20).exact_count(0.0..=1.0).unwrap(),
        grid_values(&sides, 0.0, 1.0).len()
    );
}

#[test]
fn an_end_beyond_the_proven_bounds_is_counted_without_a_factorization() {
    let sides = [20, 19, 18];
    let a = grid::<f64>(&sides);
    let within = |bytes| Estimator::new(Problem::hermitian(&a).unwrap()).memory_budget(bytes);
    // No factorization fits in this budget.
    assert_eq!(within(3 << 20).exact_count(-1.0..=13.0).unwrap(), a.shape().0);
    assert!(within(3 << 20).exact_count(-1.0..=1.0).is_err());
    for (lower, upper) in [(-1.0, 1.0), (11.0, 13.0)] {
        let count = within(64 << 20).exact_count(lower..=upper).unwrap();
        assert_eq!(count, grid_values(&sides, lower, upper).len());
    }
}

#[test]
fn a_polynomial_run_fits_in_three_times_its_vectors() {
    let sides = [23, 20, 17];
    let a = grid::<f64>(&sides);
    for (lower, upper) in [(0.0, 1.5), (3.0, 3.4)] {
        let expected = grid_values(&sides, lower, upper);
        let vectors = expected.len() * a.shape().0 * size_of::<f64>();
        let found = seeded::hermitian(&a, lower..=upper)
            .threads(2)
            .memory_budget(3 * vectors)
            .solve()
            .unwrap();
        assert_hermitian(&a, None, &found, &expected, "");
        assert_eq!(found.report().builder, "sampling");
    }
}

#[test]
fn a_restarted_run_serves_where_no_slice_of_samples_would_fit() {
    let (sides, lower, upper) = ([43, 40, 37], 0.2, 0.215);
    let (a, expected) = (grid::<f64>(&sides), grid_values(&sides, lower, upper));
    let operator = matrix_free(&a);
    let budget = 85 * a.shape().0 * size_of::<f64>();
    let solver = || seeded::hermitian(&operator, lower..=upper).threads(2).memory_budget(budget);
    let refused = solver().subspace(builder("sampling")).solve().unwrap_err();
    assert!(matches!(refused.error(), Error::MemoryBudget { .. }));
    let (plan, found) = (solver().plan().unwrap(), solver().solve().unwrap());
    assert_hermitian(&a, None, &found, &expected, "");
    assert_eq!([&plan.builder, &found.report().builder], ["krylov-schur"; 2]);
    assert!(found.report().products < 2 * plan.products.unwrap(), "{plan} {:?}", found.report());
}

#[test]
fn factorizations_that_do_not_fit_together_take_turns() {
    // One dense LU of order 600 peaks at 11 MiB.
    let a = grid::<f64>(&[600]);
    let solve = |bytes| {
        let solver = seeded::hermitian(&a, 1.0..=1.03).subspace(Feast::new()).threads(2);
        solver.shifted_solver(DenseDirect::new()).memory_budget(bytes).solve()
    };
    assert_eq!(solve(16 << 20).unwrap().len(), grid_values(&[600], 1.0, 1.03).len());
    assert!(matches!(solve(8 << 20).unwrap_err().error(), Error::MemoryBudget { .. }));
}

#[cfg(all(target_os = "linux", feature = "cli"))]
mod command {
    use std::process::{Command, Output, Stdio};
    use std::time::Duration;

    use crate::command::{BINARY, assert_values, json};
    use crate::common::grid_values;

    /// One of each kind of work, of about the size of the limits below.
    const LINES: [&str; 8] = [
        "solve laplacian:200x200 --lowest 30",
        "solve laplacian:200x200 --disc 0 0 0.005",
        "solve laplacian:150x150 --interval 0 0.005 --builder feast",
        "solve laplacian:38x38 --interval 0 1 --builder dense",
        "solve laplacian:120x120 --mass laplacian:120x120 --damping laplacian:120x120 --disc 3 0 1",
        "svd laplacian:120x120 --highest 30",
        "count laplacian:34x34x34 --interval 0 1 --exact",
        "density laplacian:400x400 --degree 20",
    ];

    fn shell(limit: &str, line: &str) -> Command {
        let mut shell = Command::new("sh");
        shell.env("E", BINARY).args(["-c", &format!("{limit} exec \"$E\" {line} --threads 2")]);
        shell
    }

    #[track_caller]
    fn assert_solved_or_refused(output: &Output, case: &str) {
        let message = String::from_utf8_lossy(&output.stderr);
        let is_refused = output.status.code().is_some() && message.contains("MiB");
        assert!(output.status.success() || is_refused, "{case}: {:?}: {message}", output.status);
    }

    /// The output, and the most bytes that were seen to have been resident.
    fn with_peak(line: &str) -> (Output, usize) {
        let mut child =
            shell("", line).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut peak = 0;
        while child.try_wait().unwrap().is_none() {
            let status =
                std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
            let kibibytes = line.and_then(|line| line.split_whitespace().next()?.parse().ok());
            peak = peak.max(1024 * kibibytes.unwrap_or(0usize));
            std::thread::sleep(Duration::from_millis(2));
        }
        (child.wait_with_output().unwrap(), peak)
    }

    #[test]
    fn no_ulimit_aborts() {
        for limit in ["ulimit -v 204800;", "ulimit -d 163840;"] {
            for line in LINES {
                assert_solved_or_refused(
                    &shell(limit, line).output().unwrap(),
                    &format!("{limit} {line}"),
                );
            }
        }
    }

    #[test]
    fn what_fits_under_a_ulimit_is_solved() {
        let line = "solve laplacian:200x200 --lowest 10 --json";
        let lowest = &grid_values(&[200, 200], 0.0, 0.01)[..10];
        // faer's buffer follows the processor's cache, and may alone be too large.
        let has_room = shell("ulimit -v 153600;", "solve laplacian:9 --lowest 1").output().unwrap();
        let output = shell("ulimit -v 307200;", line).output().unwrap();
        match has_room.status.success() {
            true => assert_values(&json(&output, 0)["eigenvalues"], lowest),
            false => assert_solved_or_refused(&output, line),
        }
    }

    #[test]
    fn the_peak_stays_within_the_budget() {
        const INPUT_AND_RESERVE: usize = 10_000_000 + 50_000_000;
        for mebibytes in [30, 120] {
            for line in LINES.map(|line| format!("{line} --memory {mebibytes}")) {
                let (output, peak) = with_peak(&line);
                assert_solved_or_refused(&output, &line);
                assert!(peak <= (mebibytes << 20) + INPUT_AND_RESERVE, "{line}: {peak}");
            }
        }
    }
}
