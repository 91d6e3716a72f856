//! Jia and Liu's experiments: Table 2, and the plots of the removal policies and of κ(X̂). One more shows what
//! κ(X) does in the clustering of a general problem.
//!
//! ```text
//! cargo run --release --example paper -- [--no-table-2] OUT_FOLDER STARTS [FILE A B]...
//! ```
//!
//! Each `FILE A B` is a real symmetric Matrix Market file and an interval. Without any, two
//! Laplacians of the gallery stand in. Table 2 takes most of the time.

mod conditioning;
mod plots;
mod removal;

use std::error::Error;
use std::fmt::Write;
use std::path::Path;

use eigensieve::gallery::Laplacian;
use eigensieve::subspace::ChebyshevMoments;
use eigensieve::{Certify, Preset, Solution, Solver, SparseMatrix};

type Outcome<T> = Result<T, Box<dyn Error>>;

struct Experiment {
    name: String,
    matrix: SparseMatrix<f64>,
    interval: (f64, f64),
    /// The eigenpairs to 1e-13, which stand for the exact ones.
    exact: Solution<f64>,
}

impl Experiment {
    fn new(name: &str, matrix: SparseMatrix<f64>, lower: f64, upper: f64) -> Outcome<Self> {
        let exact = Solver::hermitian(&matrix, lower..=upper).tolerance(1e-13).solve()?;
        Ok(Self {
            name: format!("{name} [{lower}, {upper}]"),
            matrix,
            interval: (lower, upper),
            exact,
        })
    }

    /// The paper's setting: the count is known, Mℓ = 8⌈1.5·count/8⌉, and the size never changes.
    fn solver(&self, preset: Preset, moments: usize, seed: u64) -> Solver<'_, f64> {
        let solver =
            Solver::hermitian(&self.matrix, self.interval.0..=self.interval.1).preset(preset);
        let columns = 8 * (3 * self.exact.len()).div_ceil(16).max(1);
        solver
            .expected_count(self.exact.len())
            .block_size(columns / moments)
            .fixed_size()
            .certify(Certify::Never)
            .seed(seed)
    }

    fn mean_passes(&self, preset: Preset, moments: usize, starts: u64) -> Outcome<f64> {
        let builder = ChebyshevMoments::jackson().moments(moments).degree_formula(2.0, 5.0);
        let mut passes = 0;
        for seed in 0..starts {
            let found = self.solver(preset, moments, seed).subspace(&builder).solve()?;
            assert_eq!(found.len(), self.exact.len());
            passes += found.report().passes;
        }
        Ok(passes as f64 / starts as f64)
    }
}

fn experiments(words: &[String]) -> Outcome<Vec<Experiment>> {
    let from_file = |words: &[String]| match words {
        [file, lower, upper] => {
            let name =
                Path::new(file).file_name().and_then(|name| name.to_str()?.split('.').next());
            Experiment::new(
                name.unwrap_or(file),
                eigensieve::io::read(file)?,
                lower.parse()?,
                upper.parse()?,
            )
        }
        _ => Err("each file needs the two ends of its interval".into()),
    };
    if words.is_empty() {
        let cube = Experiment::new("cube", Laplacian::new(&[12, 12, 12])?.to_sparse(), 2.0, 2.6)?;
        return Ok(vec![
            cube,
            Experiment::new("plate", Laplacian::new(&[40, 37])?.to_sparse(), 3.0, 3.3)?,
        ]);
    }
    words.chunks(3).map(from_file).collect()
}

fn main() -> Outcome<()> {
    let mut words: Vec<String> = std::env::args().skip(1).collect();
    let has_table_2 = words.extract_if(.., |word| word == "--no-table-2").count() == 0;
    let [folder, starts, problems @ ..] = &words[..] else {
        return Err("usage: paper [--no-table-2] OUT_FOLDER STARTS [FILE A B]...".into());
    };
    let (folder, starts) = (Path::new(folder), starts.parse::<std::num::NonZeroU64>()?.get());
    std::fs::create_dir_all(folder)?;

    let mut table = "| problem | count | RR, M = 4 | RRR, M = 4 | RR, M = 8 | RRR, M = 8 |\n|---|---|---|---|---|---|\n".to_owned();
    let mut samples = Vec::new();
    print!("{table}");
    for experiment in experiments(problems)? {
        let mut row = format!("| {} | {} |", experiment.name, experiment.exact.len());
        for (moments, preset) in [4, 8]
            .into_iter()
            .flat_map(|moments| [(moments, Preset::CjSsRr), (moments, Preset::CjSsRrr)])
            .filter(|_| has_table_2)
        {
            write!(row, " {:.1} |", experiment.mean_passes(preset, moments, starts)?)?;
        }
        println!("{row}");
        writeln!(table, "{row}")?;
        for seed in 0..starts {
            samples.extend(removal::study(&experiment, seed)?);
        }
        // A run can take hours, so the files are kept up to date.
        std::fs::write(folder.join("tables.md"), table.clone() + &removal::summary(&samples))?;
        std::fs::write(folder.join("samples.csv"), removal::csv(&samples))?;
        plots::retained(&folder.join("retained.svg"), &samples)?;
        plots::condition(&folder.join("condition.svg"), &samples)?;
    }
    let others = removal::summary(&samples) + &conditioning::table(starts)?;
    print!("{others}");
    std::fs::write(folder.join("tables.md"), table + &others)?;
    Ok(())
}
