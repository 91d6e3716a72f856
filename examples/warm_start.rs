//! A sweep over a parameter, in which each solve starts from the last one's vectors.

use eigensieve::gallery::Laplacian;
use eigensieve::{Certify, Preset, Solution, Solver, SparseMatrix};

fn main() -> eigensieve::Result<()> {
    let model = Laplacian::new(&[40, 31])?;
    let n = model.order();
    let mut previous: Option<Solution<f64>> = None;
    let (mut cold_solves, mut warm_solves) = (0, 0);
    for step in 0..5 {
        let field = (0..n).map(|i| (i, i, 1e-7 * f64::from(step) * (i % 40) as f64));
        let a = SparseMatrix::from_triplets(n, n, model.triplets(0..n).chain(field))?;
        // A warm start pays with subspace iteration, whose every column carries over. Inertia spares
        // the pass on random vectors that would otherwise have to show that nothing is missing.
        let solver =
            || Solver::hermitian(&a, 1.0..=1.3).preset(Preset::Feast).certify(Certify::Always);
        let cold = solver().solve()?;
        if let Some(previous) = &previous {
            let warm = solver().start(previous.vectors()).solve()?;
            println!(
                "step {step}: {} passes cold, {} warm",
                cold.report().passes,
                warm.report().passes
            );
            cold_solves += cold.report().solves;
            warm_solves += warm.report().solves;
        }
        previous = Some(cold);
    }
    assert!(warm_solves < cold_solves);
    Ok(())
}
