//! A block Davidson method of your own, for the lowest eigenvalues of a matrix with a dominant diagonal.

use eigensieve::faer::{Mat, concat};
use eigensieve::subspace::{BuildContext, Subspace};
use eigensieve::{Result, Select, Solver, SparseMatrix, SubspaceBuilder};

struct BlockDavidson {
    diagonal: Vec<f64>,
}

impl SubspaceBuilder<f64> for BlockDavidson {
    fn build(&self, context: &mut BuildContext<'_, f64>) -> Result<Subspace<f64>> {
        let count = context.goal().and_then(|goal| goal.count()).unwrap_or(1);
        let Some(ritz) = context.ritz_pairs() else {
            let random = context.random_vectors(count);
            let weighted = |i: usize, j| random[(i, j)] / self.diagonal[i].powi(2);
            return Ok(Subspace::new(Mat::from_fn(random.nrows(), count, weighted)));
        };
        // Davidson's correction for each wanted pair that has not converged: (D − θ)⁻¹r.
        let (problem, residuals) = (context.problem(), ritz.residuals());
        let corrections = Mat::from_fn(residuals.nrows(), residuals.ncols(), |i, j| {
            residuals[(i, j)] / (self.diagonal[i] - ritz.values()[j].re).abs().max(0.1)
        });
        // The best Ritz vectors stay, and only the corrections need products.
        let kept = ritz.values().len().min(4 * count);
        let (vectors, images) = (ritz.vectors().subcols(0, kept), ritz.images().subcols(0, kept));
        let known = concat![[context.locked(), vectors]];
        let new = problem.orthonormalize(known.as_ref(), corrections.as_ref())?.vectors;
        let new_images = problem.apply(new.as_ref())?;
        Ok(Subspace::new(concat![[vectors, new]]).images(concat![[images, new_images]]))
    }

    fn ranks_ritz_values(&self) -> bool {
        true
    }
}

fn main() -> Result<()> {
    let n = 20_000;
    let diagonal: Vec<f64> = (1..=n).map(|i| (i as f64).sqrt()).collect();
    let links = (1..n).flat_map(|i| [(i, i / 2, 0.05), (i / 2, i, 0.05)]);
    let a = SparseMatrix::from_triplets(n, n, links.chain((0..n).map(|i| (i, i, diagonal[i]))))?;

    let found =
        Solver::hermitian(&a, Select::lowest(4)).subspace(BlockDavidson { diagonal }).solve()?;
    let (products, completeness) = (found.report().products, found.completeness());
    println!("{:.6?} in {products} products, {completeness}", found.values());
    assert!(found.len() == 4 && products < 400);
    Ok(())
}
