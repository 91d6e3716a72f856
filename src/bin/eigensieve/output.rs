//! Tables and JSON.

use std::fmt::Write as _;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use eigensieve::{Attempt, Kind, PlanSummary, Report, Scalar, Solution, c64};
use serde_json::{Value, json};

use crate::exit::Exit;
use crate::files::is_dash;

/// Prints `text`. A reader that has seen enough, such as `head`, is no failure.
pub(crate) fn print(text: &str) -> Result<(), Exit> {
    match writeln!(std::io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Exit::bad_input(format!("cannot print: {error}")))
        }
        _ => Ok(()),
    }
}

pub(crate) fn print_plan(plan: &PlanSummary, json: bool) -> Result<(), Exit> {
    let object = json!({
        "builder": plan.builder,
        "reason": plan.reason,
        "expected": plan.expected,
        "slices": plan.slices,
        "matvecs": plan.products,
        "factorizations": plan.factorizations,
        "solves": plan.solves,
        "seconds": plan.seconds,
        "bytes": plan.bytes,
    });
    print(&if json { object.to_string() } else { plan.to_string() })
}

fn attempt_json(attempt: &Attempt) -> Value {
    json!({
        "plan": attempt.plan,
        "trouble": attempt.trouble.map(|trouble| trouble.to_string()),
        "matvecs": attempt.products,
        "factorizations": attempt.factorizations,
        "solves": attempt.solves,
    })
}

/// `value` with these `decimals`, and an exponent of a fixed width, so that a column lines up.
fn scientific(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$e}");
    let aligned = |(digits, exponent): (&str, &str)| {
        Some(format!("{digits}e{:+03}", exponent.parse::<i32>().ok()?))
    };
    text.split_once('e').and_then(aligned).unwrap_or_else(|| text.clone())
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

    /// It goes to standard error if one of the `outputs` has taken standard output.
    pub(crate) fn print(
        &self,
        json: bool,
        exit: Option<&Exit>,
        outputs: &[&Option<PathBuf>],
    ) -> Result<(), Exit> {
        let text = if json { self.json(exit).to_string() } else { self.table(exit.is_none()) };
        if outputs.iter().any(|path| path.as_deref().is_some_and(is_dash)) {
            eprintln!("{text}");
            return Ok(());
        }
        print(&text)
    }

    fn json(&self, exit: Option<&Exit>) -> Value {
        let (report, number) =
            (self.report, |z: &c64| if self.complex { json!([z.re, z.im]) } else { json!(z.re) });
        let mut object = json!({
            self.field: self.values.iter().map(number).collect::<Value>(),
            "residuals": self.residuals,
            "error_bounds": self.error_bounds,
            "on_boundary": self.on_boundary,
            "ill_conditioned": self.ill_conditioned,
            "converged": exit.is_none(),
            "completeness": report.completeness.to_string(),
            "extra": report.extra,
            "passes": report.passes,
            "matvecs": report.products,
            "factorizations": report.factorizations,
            "solves": report.solves,
            "slices": report.slices,
            "builder": report.builder,
            "extractor": report.extractor,
            "removal": report.filter,
            "attempts": report.attempts.iter().map(attempt_json).collect::<Value>(),
            "seconds": self.seconds,
        });
        let extras = [
            ("kappa", self.complex.then(|| json!(report.kappa))),
            ("condition_numbers", self.conditions.map(|conditions| json!(conditions))),
            ("error", exit.map(|exit| json!(exit.message))),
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
            let imaginary = if self.complex {
                format!(" {:>23}", scientific(value.im, 15))
            } else {
                String::new()
            };
            let condition = self
                .conditions
                .map(|conditions| format!(" {:>10}", scientific(conditions[k], 1)))
                .unwrap_or_default();
            let marks = [
                (self.on_boundary[k], "  on the boundary"),
                (self.ill_conditioned[k], "  ill conditioned"),
            ];
            let mark: String = marks.iter().filter(|mark| mark.0).map(|mark| mark.1).collect();
            let _ = writeln!(
                text,
                "{:>6} {:>23}{imaginary} {:>10} {:>10}{condition}{mark}",
                k + 1,
                scientific(value.re, 15),
                scientific(self.residuals[k], 1),
                scientific(self.error_bounds[k], 1)
            );
        }
        let state = match report.extra {
            _ if !complete => " so far".to_owned(),
            0 => String::new(),
            extra => format!(
                ", which is {extra} more than asked for, since a tie at the cut is kept whole"
            ),
        };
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
