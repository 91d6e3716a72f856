//! Tests on public data. `EIGENSIEVE_DATA` names a folder with `matrices/` and `matrix-market/`.

use std::path::PathBuf;

use eigensieve::io::read;
use eigensieve::{Certify, Error, Preset, Region, Solver, c64, eig};

fn data(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("EIGENSIEVE_DATA").expect("EIGENSIEVE_DATA is not set"))
        .join(path)
}

/// Jia and Liu's problems: the matrix, the interval, the count, and the default's limit on products.
const PAPER: [(&str, f64, f64, usize, usize); 12] = [
    ("SiH4", 0.5, 2.5, 120, 10_500),
    ("SiH4", 17.5, 18.0, 123, 45_000),
    ("SiNa", 0.0, 2.0, 178, 13_500),
    ("SiNa", 12.5, 13.0, 183, 47_000),
    ("delaunay_n13", 5.2, 6.2, 310, 28_500),
    ("delaunay_n13", 1.5, 2.0, 312, 71_000),
    ("benzene", 1.5, 4.5, 229, 19_000),
    ("benzene", 28.0, 29.0, 231, 65_000),
    ("stokes64", 3.8, 3.9, 232, 28_500),
    ("stokes64", 1.9, 2.1, 232, 32_000),
    ("Si10H16", 0.5, 2.0, 307, 26_500),
    ("Si10H16", 18.0, 18.4, 303, 125_000),
];

#[test]
#[ignore = "needs EIGENSIEVE_DATA"]
fn the_default_keeps_its_product_counts() {
    for (name, lower, upper, count, limit) in PAPER {
        let a = read::<f64>(data(&format!("matrices/{name}.mtx.gz"))).unwrap();
        let found = Solver::hermitian(&a, lower..=upper).threads(2).solve().unwrap();
        assert!(
            found.len() == count && found.report().products <= limit,
            "{name} from {lower}: {:?}",
            found.report()
        );
    }
}

#[test]
#[ignore = "needs EIGENSIEVE_DATA"]
fn the_papers_method_takes_three_or_four_passes() {
    // All twelve take many minutes; `examples/paper` runs them.
    let mut totals = [0, 0];
    for (name, lower, upper, count, _) in
        PAPER.into_iter().filter(|problem| ["SiH4", "delaunay_n13"].contains(&problem.0))
    {
        let a = read::<f64>(data(&format!("matrices/{name}.mtx.gz"))).unwrap();
        let passes = [Preset::CjSsRrr, Preset::CjSsRr].map(|preset| {
            let solver = Solver::hermitian(&a, lower..=upper).preset(preset).expected_count(count);
            let found = solver.fixed_size().certify(Certify::Never).solve().unwrap();
            assert_eq!(found.len(), count);
            found.report().passes
        });
        assert!((3..=4).contains(&passes[0]), "{name} from {lower}: {passes:?}");
        totals = [totals[0] + passes[0], totals[1] + passes[1]];
    }
    assert!(totals[0] <= totals[1], "{totals:?}");
}

#[test]
#[ignore = "needs EIGENSIEVE_DATA"]
fn a_hopeless_matrix_gets_no_count() {
    let a = read::<f64>(data("matrices/pde2961.mtx.gz")).unwrap();
    let failure = eig(&a, Region::disc(1.0, 0.3)).unwrap_err();
    assert!(matches!(failure.error(), Error::IllConditioned { .. }), "{failure}");
}

#[test]
#[ignore = "needs EIGENSIEVE_DATA"]
fn other_readers_samples_agree_with_their_twins() {
    let names: Vec<String> = std::fs::read_dir(data("matrix-market"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    let dense = |name: &str| {
        read::<c64>(data("matrix-market").join(name))
            .unwrap_or_else(|error| panic!("{name}: {error}"))
            .to_dense()
    };
    let mut twins = 0;
    for name in &names {
        let twin = match name.replace("_general", "").replace("_jumbled", "") {
            _ if name.contains("nist_ex1") => "fmm_nist_ex1.mtx".to_owned(),
            twin if names.contains(&twin) => twin,
            _ => name.clone(),
        };
        assert_eq!(dense(name), dense(&twin), "{name}");
        twins += usize::from(&twin != name);
    }
    assert!(twins >= 12, "{twins}");
}
