//! The command under a real `mpirun`, on shared memory in a network namespace with only loopback.

use std::path::Path;
use std::process::{Command, Output};

use command::{BINARY, assert_values, json};
use eigensieve::faer::Mat;
use eigensieve::gallery::Laplacian;
use eigensieve::operator::{Communicator, MpiWorld};
use eigensieve::{Error, Solver, mpi};

#[path = "suite/command.rs"]
mod command;

/// `line` may use `$OMPI_COMM_WORLD_RANK`. The launcher's time limit turns a deadlock into a failure.
fn mpirun(ranks: usize, folder: &Path, line: &str) -> Output {
    launch(ranks, folder, &format!("exec '{BINARY}' {line}"))
}

fn launch(ranks: usize, folder: &Path, script: &str) -> Output {
    let launcher = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/mpirun-local");
    Command::new(launcher)
        .current_dir(folder)
        .args([&ranks.to_string(), "sh", "-c", script])
        .output()
        .unwrap()
}

#[test]
#[ignore = "needs Open MPI and network namespaces"]
fn both_modes_give_the_serial_answer() {
    let folder = tempfile::tempdir().unwrap();
    // 4 is 20-fold, and is the median of the interval, where two ranks cut it.
    let model = Laplacian::new(&[20, 20]).unwrap();
    let (a, expected) = (model.to_sparse::<f64>().to_dense(), model.eigenvalues_in(3.5..=4.5));
    for (ranks, mode) in (1..=3).flat_map(|ranks| [(ranks, "slices"), (ranks, "rows")]) {
        let line = format!(
            "solve laplacian:20x20 --interval 3.5 4.5 --builder sampling --distribute {mode} --json --vectors x.mtx"
        );
        let report = json(&mpirun(ranks, folder.path(), &line), 0);
        assert_values(&report["eigenvalues"], &expected);
        assert_eq!(report["slices"], if mode == "rows" { 1 } else { ranks });
        let x = eigensieve::io::read::<f64>(folder.path().join("x.mtx")).unwrap().to_dense();
        let projected = x.transpose() * (&a * &x);
        assert!(
            (x.transpose() * &x - Mat::<f64>::identity(x.ncols(), x.ncols())).norm_max() < 1e-12
        );
        assert!(
            expected.iter().enumerate().all(|(k, value)| (projected[(k, k)] - value).abs() < 1e-11)
        );
    }
}

#[test]
#[ignore = "needs Open MPI and network namespaces"]
fn a_rank_may_have_nothing_to_do() {
    let folder = tempfile::tempdir().unwrap();
    for mode in ["slices", "rows"] {
        let report = json(
            &mpirun(
                3,
                folder.path(),
                &format!("solve laplacian:2 --interval 0 5 --distribute {mode} --json --vectors x"),
            ),
            0,
        );
        assert_values(&report["eigenvalues"], &[1.0, 3.0]);
    }
    assert_values(
        &json(&mpirun(3, folder.path(), "solve laplacian:2 --disc 3 0 1 --json"), 0)["eigenvalues"]
            [0],
        &[3.0, 0.0],
    );
}

#[test]
#[ignore = "needs Open MPI and network namespaces"]
fn trouble_on_one_rank_ends_them_all_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, last: &str| {
        let text = format!(
            "%%MatrixMarket matrix coordinate real general\n3 3 4\n1 1 1\n2 2 2\n3 3 3\n{last}\n"
        );
        std::fs::write(folder.path().join(name), text).unwrap();
    };
    for name in ["nan0", "missing0", "nan2", "missing2"] {
        file(name, "1 1 1");
    }
    file("nan1", "1 1 nan");
    file("skew", "3 1 5");
    for (ranks, mode) in (2..=3).flat_map(|ranks| [(ranks, "slices"), (ranks, "rows")]) {
        let cases = [
            ("nan$OMPI_COMM_WORLD_RANK", "not finite"),
            ("missing$OMPI_COMM_WORLD_RANK", "missing1"),
            ("skew", "not Hermitian"),
            ("nan0 --vectors /dev/full", "/dev/full"),
        ];
        for (input, cause) in cases {
            let output = mpirun(
                ranks,
                folder.path(),
                &format!("solve {input} --interval 0 9 --distribute {mode}"),
            );
            assert!(
                output.status.code() == Some(2)
                    && String::from_utf8_lossy(&output.stderr).contains(cause),
                "{input} by {mode}: {output:?}"
            );
        }
    }
}

/// The test starts itself on two ranks.
#[test]
#[ignore = "needs Open MPI and network namespaces"]
fn the_world_survives_threads_empty_messages_and_its_universe() {
    if std::env::var_os("OMPI_COMM_WORLD_RANK").is_none() {
        let script =
            format!("exec {:?} --ignored the_world_survives", std::env::current_exe().unwrap());
        let output = launch(2, tempfile::tempdir().unwrap().path(), &script);
        let passes = String::from_utf8_lossy(&output.stdout).matches("1 passed").count();
        assert!(output.status.success() && passes == 2, "{output:?}");
        return;
    }
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized).unwrap();
    let world = MpiWorld::new(&universe).unwrap();
    let add_ones = || {
        for _ in 0..200 {
            let mut ones = [1.0; 3];
            world.sum(&mut ones);
            assert_eq!(ones, [2.0; 3]);
        }
    };
    std::thread::scope(|scope| drop([scope.spawn(add_ones), scope.spawn(add_ones)]));
    world.sum(&mut []);
    assert_eq!(world.all_gather(&vec![7; world.rank()]), [vec![], vec![7]]);

    drop(universe);
    let a = Laplacian::new(&[9]).unwrap().to_sparse::<f64>();
    let failure = Solver::hermitian(&a, ..).slices_across(world).solve().unwrap_err();
    assert!(matches!(failure.error(), Error::Unsupported { .. }));
}
