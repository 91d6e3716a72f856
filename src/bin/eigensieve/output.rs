//! Tables, JSON and the progress bar.

use std::fmt::Write as _;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::time::Duration;

use eigensieve::{Kind, Pass, Report, Scalar, Solution, c64};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};

use crate::trouble::Trouble;

/// Prints `text`. A reader that has seen enough, such as `head`, is no failure.
pub(crate) fn print(text: &str) -> Result<(), Trouble> {
    match writeln!(std::io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Trouble::bad_input(format!("cannot print: {error}")))
        }
        _ => Ok(()),
    }
}

/// Refuses, before the work is done, an output file that has nowhere to go.
pub(crate) fn check_writable(path: &Path) -> Result<(), Trouble> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let problem = if path.is_dir() {
        Some("it is a folder")
    } else {
        folder.filter(|folder| !folder.is_dir()).map(|_| "its folder does not exist")
    };
    problem.map_or(Ok(()), |problem| {
        Err(Trouble::bad_input(format!("cannot write {}: {problem}", path.display())))
    })
}

/// The values of a solve, ready to print.
pub(crate) struct Listing<'a> {
    /// The JSON field of the values.
    pub(crate) field: &'static str,
    pub(crate) values: Vec<c64>,
    pub(crate) complex: bool,
    pub(crate) residuals: &'a [f64],
    pub(crate) error_bounds: &'a [f64],
    pub(crate) on_boundary: &'a [bool],
    pub(crate) ill_conditioned: Vec<bool>,
    pub(crate) conditions: Option<&'a [f64]>,
    pub(crate) report: &'a Report,
    pub(crate) seconds: f64,
}

impl<'a> Listing<'a> {
    pub(crate) fn new<T: Scalar, K: Kind>(
        field: &'static str,
        values: Vec<c64>,
        complex: bool,
        found: &'a Solution<T, K>,
        seconds: f64,
    ) -> Self {
        let (residuals, on_boundary, report) =
            (found.residuals(), found.on_boundary(), found.report());
        let (error_bounds, ill_conditioned) =
            (found.error_bounds(), found.ill_conditioned().to_vec());
        Self {
            field,
            values,
            complex,
            residuals,
            error_bounds,
            on_boundary,
            ill_conditioned,
            conditions: None,
            report,
            seconds,
        }
    }

    pub(crate) fn print(&self, json: bool, trouble: Option<&Trouble>) -> Result<(), Trouble> {
        print(&if json { self.json(trouble).to_string() } else { self.table(trouble.is_none()) })
    }

    fn json(&self, trouble: Option<&Trouble>) -> Value {
        let (report, number) =
            (self.report, |z: &c64| if self.complex { json!([z.re, z.im]) } else { json!(z.re) });
        let mut object = json!({
            self.field: self.values.iter().map(number).collect::<Value>(),
            "residuals": self.residuals,
            "error_bounds": self.error_bounds,
            "on_boundary": self.on_boundary,
            "ill_conditioned": self.ill_conditioned,
            "converged": trouble.is_none(),
            "completeness": report.completeness.to_string(),
            "passes": report.passes,
            "matvecs": report.products,
            "factorizations": report.factorizations,
            "solves": report.solves,
            "slices": report.slices,
            "builder": report.builder,
            "extractor": report.extractor,
            "removal": report.filter,
            "seconds": self.seconds,
        });
        let extras = [
            ("kappa", self.complex.then(|| json!(report.kappa))),
            ("condition_numbers", self.conditions.map(|conditions| json!(conditions))),
            ("error", trouble.map(|trouble| json!(trouble.message))),
        ];
        extras
            .into_iter()
            .filter_map(|(key, value)| Some((key, value?)))
            .for_each(|(key, value)| object[key] = value);
        object
    }

    fn table(&self, complete: bool) -> String {
        let (report, noun, mut text) = (self.report, self.field.replace('_', " "), String::new());
        if !self.values.is_empty() {
            let titles = if self.complex {
                format!("{:>23} {:>23}", "real part", "imaginary part")
            } else {
                format!("{:>23}", noun.trim_end_matches('s'))
            };
            let condition = if self.conditions.is_some() { "  condition" } else { "" };
            let _ =
                writeln!(text, "{:>6} {titles} {:>10} {:>10}{condition}", "#", "residual", "bound");
        }
        for (k, value) in self.values.iter().enumerate() {
            let imaginary =
                if self.complex { format!(" {:>23.15e}", value.im) } else { String::new() };
            let condition = self
                .conditions
                .map(|conditions| format!(" {:>10.1e}", conditions[k]))
                .unwrap_or_default();
            let marks = [
                (self.on_boundary[k], "  on the boundary"),
                (self.ill_conditioned[k], "  ill conditioned"),
            ];
            let mark: String = marks.iter().filter(|mark| mark.0).map(|mark| mark.1).collect();
            let _ = writeln!(
                text,
                "{:>6} {:>23.15e}{imaginary} {:>10.1e} {:>10.1e}{condition}{mark}",
                k + 1,
                value.re,
                self.residuals[k],
                self.error_bounds[k]
            );
        }
        let state = if complete { "" } else { " so far" };
        let _ = writeln!(
            text,
            "{noun}: {}{state}; completeness: {}",
            self.values.len(),
            report.completeness
        );
        let _ = writeln!(
            text,
            "builder: {}; extractor: {}; removal: {}; slices: {}",
            report.builder, report.extractor, report.filter, report.slices
        );
        let solves = if report.solves > 0 {
            format!("; factorizations: {}; solves: {}", report.factorizations, report.solves)
        } else {
            String::new()
        };
        let _ = write!(
            text,
            "passes: {}; products: {}{solves}; seconds: {:.3}",
            report.passes, report.products, self.seconds
        );
        text
    }
}

/// A bar of converged pairs on a terminal, or with `verbose` a line per pass.
pub(crate) struct Progress {
    bar: ProgressBar,
    verbose: bool,
    /// The converged and the retained pairs of each slice's last pass.
    slices: std::cell::RefCell<std::collections::BTreeMap<usize, (usize, usize)>>,
}

impl Progress {
    /// Ranks that hold other slices than the `first` have passes of their own to tell.
    pub(crate) fn new(verbose: bool, first: bool, own_passes: bool) -> Self {
        let bar = if verbose || !first { ProgressBar::hidden() } else { ProgressBar::new(0) };
        let style = ProgressStyle::with_template(
            "{spinner} {elapsed} [{bar:24}] {pos}/{len} converged, {msg}",
        );
        let bar = bar
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.set_message("first pass");
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self { bar, verbose: verbose && (first || own_passes), slices: Default::default() }
    }

    pub(crate) fn show(&self, pass: &Pass) {
        if self.verbose {
            eprintln!("{pass}");
        }
        let mut slices = self.slices.borrow_mut();
        slices.insert(pass.slice, (pass.converged, pass.retained));
        self.bar.set_length(slices.values().map(|counts| counts.1 as u64).sum());
        self.bar.set_position(slices.values().map(|counts| counts.0 as u64).sum());
        self.bar.set_message(format!(
            "pass {} done, worst residual {:.0e}",
            pass.number, pass.worst_residual
        ));
    }
}
