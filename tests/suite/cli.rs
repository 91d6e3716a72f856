//! The command, as a user runs it.

use std::process::{Command, Output};

use crate::command::{BINARY, assert_values, json};
use crate::common::{distance_from_identity, grid_values};

fn run(folder: &tempfile::TempDir, line: &str) -> Output {
    Command::new(BINARY).current_dir(folder).args(line.split(' ')).output().unwrap()
}

#[test]
fn solve_prints_json_and_writes_vectors() {
    let folder = tempfile::tempdir().unwrap();
    let report = json(
        &run(
            &folder,
            "solve laplacian:30x30 --interval -3e-07 0.5 --json --vectors x.mtx.gz --certify",
        ),
        0,
    );
    assert_values(&report["eigenvalues"], &grid_values(&[30, 30], 0.0, 0.5));
    assert_eq!(
        (&report["converged"], &report["completeness"]),
        (&true.into(), &"certified".into())
    );
    assert!(
        ["residuals", "passes", "matvecs", "seconds"].iter().all(|field| !report[field].is_null())
    );
    let x =
        eigensieve::io::read::<eigensieve::c64>(folder.path().join("x.mtx.gz")).unwrap().to_dense();
    assert!(x.nrows() == 900 && distance_from_identity(&(x.adjoint() * &x)) < 1e-12);
    let table = String::from_utf8(run(&folder, "solve laplacian:3 --interval 2 9").stdout).unwrap();
    assert!(
        table.contains("on the boundary")
            && table.contains("eigenvalues: 2; completeness: certified"),
        "{table}"
    );
}

#[test]
fn a_named_part_is_used_even_on_a_tiny_matrix() {
    let folder = tempfile::tempdir().unwrap();
    for (builder, extractor, removal) in [
        ("cj", "ritz", "tsvd"),
        ("contour", "hankel", "residual"),
        ("feast", "refined", "refined"),
        ("cj-feast", "harmonic", "tsvd"),
        ("two-sided-feast", "oblique", "printed"),
    ] {
        let report = json(
            &run(
                &folder,
                &format!(
                    "solve laplacian:9 --interval 1 3 --json --builder {builder} --extractor {extractor} --removal {removal}"
                ),
            ),
            0,
        );
        assert_values(&report["eigenvalues"], &grid_values(&[9], 1.0, 3.0));
        assert_eq!(
            [&report["builder"], &report["extractor"], &report["removal"]],
            [builder, extractor, removal]
        );
    }
}

#[test]
fn the_passes_are_drawn() {
    let folder = tempfile::tempdir().unwrap();
    for (wanted, axis) in [
        ("--interval 3 3.3 --builder cj", "value"),
        ("--disc 3 0 0.2 --builder feast --no-balancing", "imaginary part"),
        ("--lowest 5", "value"),
        ("--interval 20 21", "value"),
    ] {
        let report =
            json(&run(&folder, &format!("solve laplacian:20x21 {wanted} --json --plot p.svg")), 0);
        let svg = std::fs::read_to_string(folder.path().join("p.svg")).unwrap();
        let count = report["eigenvalues"].as_array().unwrap().len();
        assert!(
            svg.contains(axis) && svg.matches("fill=\"#0000FF\"").count() >= 2 * count,
            "{wanted}"
        );
        assert!(svg.trim_end().ends_with("</svg>") && !svg.contains("NaN"), "{wanted}");
    }
}

#[test]
fn general_regions_and_singular_values() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("a"),
        "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 3\n",
    )
    .unwrap();
    for region in [
        "--disc 0 -3 1",
        "--ellipse 0 -3 1 2",
        "--rectangle -1 1 -4 -2",
        "--polygon -1-2i,-4i,1-2i",
    ] {
        let report = json(&run(&folder, &format!("solve a {region} --json --left-vectors y")), 0);
        assert_values(&report["eigenvalues"][0], &[0.0, -3.0]);
        assert_values(&report["condition_numbers"], &[1.0]);
    }
    assert_values(
        &json(&run(&folder, "svd a --interval 0 inf --json --vectors v"), 0)["singular_values"],
        &[3.0; 2],
    );
    assert_values(
        &json(&run(&folder, "svd a --pair a --interval 0 2 --json"), 0)["singular_values"],
        &[1.0; 2],
    );
}

#[test]
fn estimates() {
    let (folder, exact) =
        (tempfile::tempdir().unwrap(), grid_values(&[30, 30], 1.0, 2.0).len() as f64);
    let number = |line: &str, field: &str| json(&run(&folder, line), 0)[field].as_f64().unwrap();
    assert!((7.979..=8.001).contains(&number("bounds laplacian:30x30 --json", "upper")));
    assert_eq!(number("count laplacian:30x30 --interval 1 2 --exact --json", "count"), exact);
    assert!((number("count laplacian:30x30 --interval 1 2 --json", "count") - exact).abs() < 8.0);
    assert!((number("count laplacian:30x30 --disc 1.5 0 0.5 --json", "count") - exact).abs() < 8.0);
    let csv =
        String::from_utf8(run(&folder, "density laplacian:30x30 --points 50 --plot d.svg").stdout)
            .unwrap();
    assert!(csv.starts_with("value,density\n") && csv.lines().count() == 51);
    assert!(std::fs::read_to_string(folder.path().join("d.svg")).unwrap().contains("<polyline"));
}

#[test]
fn an_unfinished_run_exits_with_1_and_bad_input_with_2() {
    let folder = tempfile::tempdir().unwrap();
    let report = json(
        &run(
            &folder,
            "solve laplacian:30x30 --interval 3.99 4.01 --builder sampling --block-size 8 --max-passes 1 --json",
        ),
        1,
    );
    assert_eq!((&report["converged"], &report["completeness"]), (&false.into(), &"unknown".into()));
    assert_values(&report["eigenvalues"], &[4.0; 8]);
    for (line, cause) in [
        ("solve missing.mtx --interval 0 1", "missing.mtx"),
        ("solve laplacian:3xq --interval 0 1", "model"),
        ("solve laplacian:9 --interval 1 0", "reversed"),
        ("solve laplacian:9 --interval 0 1 --tol 1e-20", "tolerance"),
        ("solve laplacian:9 --interval 0 1 --builder feast --degree 9", "--degree"),
        ("solve laplacian:9 --interval 0 1 --vectors nowhere/x.mtx", "folder"),
        ("solve laplacian:9 --interval 0 1 --mass laplacian:8", "mass"),
        ("solve laplacian:9", "--interval"),
    ] {
        let output = run(&folder, line);
        assert!(
            output.status.code() == Some(2)
                && output.stdout.is_empty()
                && String::from_utf8_lossy(&output.stderr).contains(cause),
            "{line}: {output:?}"
        );
    }
}

#[test]
fn each_value_shows_its_bound() {
    let folder = tempfile::tempdir().unwrap();
    let file = "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 1 1\n2 2 2\n3 3 1e20\n";
    std::fs::write(folder.path().join("a.mtx"), file).unwrap();
    let report = json(&run(&folder, "solve a.mtx --interval 0.5 1.5 --json"), 0);
    assert_values(&report["eigenvalues"], &[1.0]);
    assert!(report["error_bounds"][0].as_f64().unwrap() < 1e-12);
    let table = run(&folder, "solve a.mtx --interval 0.5 1.5").stdout;
    assert!(String::from_utf8(table).unwrap().contains("bound"));
}

#[test]
fn a_disc_is_certified_or_the_command_fails() {
    let folder = tempfile::tempdir().unwrap();
    let line = "solve laplacian:20x15 --disc 1 0 0.2 --certify --json --builder";
    assert_eq!(json(&run(&folder, &format!("{line} dense")), 0)["completeness"], "certified");
    assert_eq!(run(&folder, &format!("{line} contour")).status.code(), Some(1));
}

#[test]
fn a_plan_is_printed_without_solving_and_a_limit_leaves_partial_results() {
    let folder = tempfile::tempdir().unwrap();
    let solve = |flags: &str| {
        run(
            &folder,
            &format!("solve laplacian:70x61 --interval 1 1.6 --slices 4 --threads 1 {flags}"),
        )
    };
    let (plan, report) =
        (json(&solve("--plan --json --vectors x.npy"), 0), json(&solve("--json"), 0));
    assert_eq!((&plan["builder"], &plan["slices"]), (&report["builder"], &report["slices"]));
    assert!(plan["eigenvalues"].is_null() && !folder.path().join("x.npy").exists());
    assert!(
        String::from_utf8(solve("--plan").stdout)
            .unwrap()
            .contains(plan["reason"].as_str().unwrap())
    );
    assert_eq!(report["attempts"][0]["matvecs"], report["matvecs"]);

    let limit = 2 * report["matvecs"].as_u64().unwrap() / 3;
    let partial = json(&solve(&format!("--json --max-products {limit}")), 1);
    assert!(partial["matvecs"].as_u64().unwrap() <= limit && !partial["eigenvalues"][0].is_null());
    assert_eq!(partial["attempts"][0]["trouble"], "interrupted");
}

#[test]
fn the_ends_of_a_spectrum() {
    let folder = tempfile::tempdir().unwrap();
    let solve =
        |wanted: &str| json(&run(&folder, &format!("solve laplacian:20x20 --json {wanted}")), 0);
    let all = grid_values(&[20, 20], 0.0, 8.0);
    assert_values(&solve("--largest-magnitude 2")["eigenvalues"], &all[397..]);
    let unchecked = solve("--lowest 1 --exactly --builder krylov-schur --skip-completeness-check");
    assert_values(&unchecked["eigenvalues"], &all[..1]);
    assert_eq!(
        (&unchecked["completeness"], &unchecked["builder"]),
        (&"unknown".into(), &"krylov-schur".into())
    );
    for (wanted, count) in [
        ("--rightmost 2", 3),
        ("--leftmost 2 --exactly", 2),
        ("--right-of 7.85", 3),
        ("--left-of -1", 0),
        ("--outside 4 0 3.9", 2),
    ] {
        assert_eq!(solve(wanted)["eigenvalues"].as_array().unwrap().len(), count, "{wanted}");
    }
    assert_eq!(
        run(&folder, "solve laplacian:20x20 --interval 0 1 --exactly").status.code(),
        Some(2)
    );
}
