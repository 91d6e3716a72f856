//! What a running solve shows on standard error.

use eigensieve::{Kind, Scalar, Solver};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const STEPS: u64 = 1000;

/// Draws a bar if standard error is a terminal.
pub(crate) fn with_bar<T: Scalar, K: Kind>(solver: Solver<'_, T, K>) -> Solver<'_, T, K> {
    let style = ProgressStyle::with_template("{spinner} {elapsed} [{bar:24}] {percent:>3}% {msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
    if bar.is_hidden() {
        return solver;
    }
    solver.progress(move |progress| {
        let expected = progress.expected.map(|count| format!(", about {count} values"));
        bar.set_position((progress.share * STEPS as f64) as u64);
        bar.set_message(format!("{}{}", progress.stage, expected.unwrap_or_default()));
        bar.tick();
    })
}
