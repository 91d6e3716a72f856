//! Every variant of a method on every problem, as one table.
//!
//! ```
//! use eigensieve::study::{Correctness, Study};
//! use eigensieve::{Preset, Solver, gallery::Laplacian};
//!
//! let model = Laplacian::new(&[30, 31])?;
//! let a = model.to_sparse::<f64>();
//! let table = Study::new()
//!     .problem_with_values("plate", || Solver::hermitian(&a, 1.0..=1.3), model.eigenvalues_in(1.0..=1.3))
//!     .variant("CJ-SS-RR", |solver| solver.preset(Preset::CjSsRr))
//!     .variant("CJ-SS-RRR", |solver| solver.preset(Preset::CjSsRrr))
//!     .run();
//! println!("{}", table.markdown());
//! assert!(table.rows().iter().all(|row| row.correctness == Correctness::Right));
//! # Ok::<(), eigensieve::Error>(())
//! ```

use std::fmt;
use std::time::Instant;

use crate::dense;
use crate::gallery::Matching;
use crate::rounding::NOISE;
use crate::scalar::{Scalar, c64};
use crate::solver::{Failure, Hermitian, Kind, Report, Solution, Solver};

type Pose<'a, T, K> = Box<dyn Fn() -> Solver<'a, T, K> + 'a>;
type Configure<'a, T, K> = Box<dyn Fn(Solver<'a, T, K>) -> Solver<'a, T, K> + 'a>;

/// The values that a problem should give.
struct Reference {
    values: Vec<c64>,
    /// How far they may be from the true ones.
    error: f64,
    /// Whether each may lie outside the region, and so be left out.
    on_boundary: Vec<bool>,
}

/// Problems, and the variants to run on each. They run one after the other, so that their times can be compared.
#[must_use = "nothing happens until `run` is called"]
pub struct Study<'a, T: Scalar, K: Kind = Hermitian> {
    problems: Vec<(String, Pose<'a, T, K>, Option<Reference>)>,
    variants: Vec<(String, Configure<'a, T, K>)>,
}

/// Whether a run gave the values that it should.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correctness {
    /// Each is there as often as it should be, within its error bound.
    Right,
    /// The run reported success, but its values differ.
    Wrong {
        /// The values that it lacks.
        missing: usize,
        /// Its values that match none, and are not on the boundary.
        invented: usize,
    },
    /// The run ended in an error with this message.
    Failed(String),
    /// The run succeeded, but no values were given, and the solve that should have found them failed.
    Unchecked,
}

/// One variant on one problem.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Row {
    /// The name of the problem.
    pub problem: String,
    /// The name of the variant.
    pub variant: String,
    /// The pairs that it found, also if it failed.
    pub pairs: usize,
    /// The time of the whole solve.
    pub seconds: f64,
    /// Whether its values are right.
    pub correctness: Correctness,
    /// Its work, and the record of each pass.
    pub report: Report,
}

/// The result of a [`Study`]. It is displayed as Markdown.
#[derive(Clone, Debug)]
pub struct Table(Vec<Row>);

impl Reference {
    fn of<T: Scalar, K: Kind>(found: &Solution<T, K>) -> Self {
        let error = dense::largest(found.error_bounds().iter().copied());
        Self {
            values: found.complex_values().to_vec(),
            error,
            on_boundary: found.on_boundary().to_vec(),
        }
    }

    fn judge<T: Scalar, K: Kind>(&self, found: &Solution<T, K>) -> Correctness {
        let values = found.complex_values();
        let reach =
            |(value, bound): (&c64, &f64)| bound + self.error + NOISE * T::EPSILON * value.norm();
        let reaches: Vec<f64> = values.iter().zip(found.error_bounds()).map(reach).collect();
        let mut matching = Matching::new(values, &reaches);
        // Those that must be found are matched first.
        let order = dense::order_by(self.values.len(), |k| f64::from(self.on_boundary[k]));
        let is_missing = |&k: &usize| !matching.assign(self.values[k]) && !self.on_boundary[k];
        let missing = order.into_iter().filter(is_missing).count();
        let invented =
            matching.unmatched().into_iter().filter(|&j| !found.on_boundary()[j]).count();
        if missing + invented == 0 {
            Correctness::Right
        } else {
            Correctness::Wrong { missing, invented }
        }
    }
}

impl<'a, T: Scalar, K: Kind> Study<'a, T, K> {
    /// A study with no problems and no variants yet.
    pub fn new() -> Self {
        Self { problems: Vec::new(), variants: Vec::new() }
    }

    /// Adds the problem that `pose` sets up. The variants are checked against a solve of it as it is posed.
    pub fn problem(
        mut self,
        name: impl Into<String>,
        pose: impl Fn() -> Solver<'a, T, K> + 'a,
    ) -> Self {
        self.problems.push((name.into(), Box::new(pose), None));
        self
    }

    /// The same, but they are checked against these `values`, which must be right to rounding.
    pub fn problem_with_values(
        mut self,
        name: impl Into<String>,
        pose: impl Fn() -> Solver<'a, T, K> + 'a,
        values: impl IntoIterator<Item = impl Into<c64>>,
    ) -> Self {
        let values: Vec<c64> = values.into_iter().map(Into::into).collect();
        let reference = Reference { on_boundary: vec![false; values.len()], values, error: 0.0 };
        self.problems.push((name.into(), Box::new(pose), Some(reference)));
        self
    }

    /// Adds the variant that `configure` makes of each problem's solver.
    pub fn variant(
        mut self,
        name: impl Into<String>,
        configure: impl Fn(Solver<'a, T, K>) -> Solver<'a, T, K> + 'a,
    ) -> Self {
        self.variants.push((name.into(), Box::new(configure)));
        self
    }

    /// Runs every variant on every problem. A run that fails gets a row too.
    pub fn run(self) -> Table {
        let mut rows = Vec::new();
        for (problem, pose, given) in self.problems {
            let reference = given.or_else(|| pose().solve().ok().as_ref().map(Reference::of));
            for (variant, configure) in &self.variants {
                let (solver, started) = (configure(pose()), Instant::now());
                let result = solver.solve();
                let seconds = started.elapsed().as_secs_f64();
                let correctness = match (&result, &reference) {
                    (Ok(found), Some(reference)) => reference.judge(found),
                    (Ok(_), None) => Correctness::Unchecked,
                    (Err(failure), _) => Correctness::Failed(failure.to_string()),
                };
                let found = result.as_ref().unwrap_or_else(Failure::partial);
                let (problem, variant, report) =
                    (problem.clone(), variant.clone(), found.report().clone());
                rows.push(Row {
                    problem,
                    variant,
                    pairs: found.len(),
                    seconds,
                    correctness,
                    report,
                });
            }
        }
        Table(rows)
    }
}

impl<T: Scalar, K: Kind> Default for Study<'_, T, K> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Scalar, K: Kind> fmt::Debug for Study<'_, T, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Study")
            .field("problems", &Vec::from_iter(self.problems.iter().map(|problem| &problem.0)))
            .field("variants", &Vec::from_iter(self.variants.iter().map(|variant| &variant.0)))
            .finish()
    }
}

impl fmt::Display for Correctness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Right => f.write_str("right"),
            Self::Wrong { missing, invented } => {
                write!(f, "wrong: {missing} missing, {invented} invented")
            }
            Self::Failed(message) => write!(f, "failed: {message}"),
            Self::Unchecked => f.write_str("unchecked"),
        }
    }
}

impl Table {
    /// The rows, problem by problem.
    pub fn rows(&self) -> &[Row] {
        &self.0
    }

    /// The titles, and then the cells of each row.
    fn lines(&self) -> impl Iterator<Item = Vec<String>> {
        let titles = "problem variant pairs passes products factorizations solves seconds completeness correctness";
        let cells = |Row { problem, variant, pairs, seconds, correctness, report }: &Row| {
            let counts =
                [*pairs, report.passes, report.products, report.factorizations, report.solves];
            let results =
                [format!("{seconds:.4}"), report.completeness.to_string(), correctness.to_string()];
            [
                &[problem.clone(), variant.clone()][..],
                &counts.map(|count| count.to_string()),
                &results,
            ]
            .concat()
        };
        std::iter::once(titles.split(' ').map(String::from).collect())
            .chain(self.0.iter().map(cells))
    }

    /// The table in Markdown.
    pub fn markdown(&self) -> String {
        let mut text = String::new();
        for (number, cells) in self.lines().enumerate() {
            let escaped = cells.iter().map(|cell| cell.replace('|', "\\|").replace('\n', " "));
            text += &format!("| {} |\n", Vec::from_iter(escaped).join(" | "));
            if number == 0 {
                text += &format!("|{}\n", "---|".repeat(cells.len()));
            }
        }
        text
    }

    /// The table as CSV, with a line of titles.
    pub fn csv(&self) -> String {
        let quoted = |cell: &String| match cell.contains([',', '"', '\n', '\r']) {
            true => format!("\"{}\"", cell.replace('"', "\"\"")),
            false => cell.clone(),
        };
        self.lines()
            .map(|cells| Vec::from_iter(cells.iter().map(quoted)).join(",") + "\n")
            .collect()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.markdown())
    }
}
