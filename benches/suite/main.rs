//! `cargo bench`: the kernel, the extractors and whole solves, each beside its peers.
//!
//! If `EIGENSIEVE_DATA` names a folder with `matrices/SiH4.mtx.gz`, that is the matrix, and else a
//! 3-D Laplacian.

mod extraction;
mod kernel;
mod solves;

use std::ops::RangeInclusive;
use std::path::Path;

use criterion::Criterion;
use eigensieve::SparseMatrix;
use eigensieve::gallery::Laplacian;

struct Model {
    name: &'static str,
    matrix: SparseMatrix<f64>,
    interval: RangeInclusive<f64>,
}

fn model() -> eigensieve::Result<Model> {
    Ok(match std::env::var_os("EIGENSIEVE_DATA") {
        Some(folder) => Model {
            name: "SiH4",
            matrix: eigensieve::io::read(Path::new(&folder).join("matrices/SiH4.mtx.gz"))?,
            interval: 17.5..=18.0,
        },
        None => Model {
            name: "laplacian",
            matrix: Laplacian::new(&[19, 17, 16])?.to_sparse(),
            interval: 3.0..=3.3,
        },
    })
}

fn main() -> eigensieve::Result<()> {
    let second = std::time::Duration::from_secs(1);
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(second)
        .measurement_time(3 * second)
        .configure_from_args();
    let model = model()?;
    kernel::bench(&mut criterion, &model);
    extraction::bench(&mut criterion, &model);
    solves::bench(&mut criterion, &model);
    criterion.final_summary();
    Ok(())
}
