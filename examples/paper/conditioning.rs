//! What κ(X) does in the clustering of a general problem: the same passes, judged with it and with κ = 1.

use std::sync::Mutex;

use eigensieve::extract::{Candidates, Projection};
use eigensieve::gallery::Synthetic;
use eigensieve::spurious::{PrintedRemoval, RefinedRemoval, Verdict};
use eigensieve::{Error, Preset, Region, Result, Solver, SpuriousFilter, c64};

use crate::Outcome;

const ORDER: usize = 1000;
const KAPPAS: [f64; 4] = [1.0, 1e1, 1e2, 1e3];
/// Each start of the command line stands for this many here, since these runs are short.
const RUNS_PER_START: u64 = 10;
/// A pass counts once every true eigenvalue has a candidate within this share of their spacing.
const FOUND: f64 = 1e-3;

/// Judges as the default policy does, and notes how many pairs each of the others would keep.
struct Recorder<'a> {
    kappa: f64,
    exact: &'a [c64],
    /// The candidates of each pass that counts, and what is kept with κ = 1, with κ(X), with its estimate, and as printed.
    counts: Mutex<Vec<[usize; 5]>>,
}

impl SpuriousFilter<c64> for Recorder<'_> {
    fn judge(
        &self,
        projection: &Projection<c64>,
        candidates: &Candidates<c64>,
    ) -> Result<Vec<Verdict>> {
        let ours = RefinedRemoval::new();
        let kept = |policy: &dyn SpuriousFilter<c64>| {
            let verdicts = policy.judge(projection, candidates)?;
            Ok::<_, Error>(verdicts.into_iter().filter(|&verdict| verdict == Verdict::Keep).count())
        };
        let near = FOUND * (self.exact[1] - self.exact[0]).norm();
        let is_found =
            |exact: &c64| candidates.values().iter().any(|value| (value - exact).norm() < near);
        if self.exact.iter().all(is_found) {
            let counts = [
                candidates.len(),
                kept(&ours.kappa(1.0))?,
                kept(&ours.kappa(self.kappa))?,
                kept(&ours)?,
                kept(&PrintedRemoval::new())?,
            ];
            self.counts.lock().expect("no panic").push(counts);
        }
        ours.judge(projection, candidates)
    }
}

/// For each κ(X), the passes that offered a ghost, and in how many of them each policy kept the true count.
pub(crate) fn table(starts: u64) -> Outcome<String> {
    let mut text = "\n| κ(X) | passes | with a ghost | right with κ = 1 | with κ(X) | with its estimate | as printed |\n".to_owned();
    text += "|---|---|---|---|---|---|---|\n";
    let region = Region::disc(0.3, 0.0205);
    for kappa in KAPPAS {
        let values = (0..ORDER).map(|k| c64::from(2.0 * k as f64 / ORDER as f64 - 1.0));
        let model = Synthetic::<f64>::nonnormal(values, kappa, 1)?;
        let (matrix, exact) = (model.to_sparse(), model.eigenvalues_in(&region));
        let recorder = Recorder { kappa, exact: &exact, counts: Mutex::default() };
        for seed in 0..RUNS_PER_START * starts {
            let solver = Solver::general(&matrix, region.clone()).preset(Preset::CjSsRrr);
            let found = solver.filter(&recorder).without_balancing().seed(seed).solve()?;
            assert_eq!(found.len(), exact.len());
        }
        let all = recorder.counts.into_inner()?;
        let haunted = || all.iter().filter(|counts| counts[0] > exact.len());
        let right = [1, 2, 3, 4]
            .map(|k| haunted().filter(|counts| counts[k] == exact.len()).count().to_string());
        text += &format!(
            "| {kappa} | {} | {} | {} |\n",
            all.len(),
            haunted().count(),
            right.join(" | ")
        );
    }
    Ok(text)
}
