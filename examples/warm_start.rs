//! A sweep over a parameter, in which each solve builds on the last.

use eigensieve::gallery::Laplacian;
use eigensieve::{Solution, Solver, SparseMatrix};

fn main() -> eigensieve::Result<()> {
    let model = Laplacian::new(&[20, 19, 17])?;
    let n = model.order();
    let mut previous: Option<Solution<f64>> = None;
    for step in 0..4 {
        let field = (0..n).map(|i| (i, i, 2e-7 * f64::from(step) * (i % 20) as f64));
        let a = SparseMatrix::from_triplets(n, n, model.triplets(0..n).chain(field))?;
        let mut solver = Solver::hermitian(&a, 0.5..=0.9);
        if let Some(previous) = &previous {
            solver = solver.after(previous);
        }
        let found = solver.solve()?;
        println!("step {step}: {} pairs, {} products", found.len(), found.report().products);
        previous = Some(found);
    }
    Ok(())
}
