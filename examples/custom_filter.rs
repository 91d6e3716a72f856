//! A removal policy of your own: drop what is far worse than the median candidate.

use eigensieve::extract::{Candidates, Projection};
use eigensieve::gallery::Laplacian;
use eigensieve::spurious::{Reason, Verdict};
use eigensieve::subspace::ChebyshevMoments;
use eigensieve::{Preset, Result, Scalar, Solver, SpuriousFilter};

struct NearTheMedian(f64);

impl<T: Scalar> SpuriousFilter<T> for NearTheMedian {
    fn judge(
        &self,
        projection: &Projection<T>,
        candidates: &Candidates<T>,
    ) -> Result<Vec<Verdict>> {
        let mut sorted = candidates.residuals().to_vec();
        sorted.sort_by(f64::total_cmp);
        let median = sorted.get(sorted.len() / 2).copied().unwrap_or(0.0);
        let limit = (self.0 * median).max(projection.target());
        let verdict = |&residual: &f64| match residual <= limit {
            true => Verdict::Keep,
            false => Verdict::Remove(Reason::Other("far above the median")),
        };
        Ok(candidates.residuals().iter().map(verdict).collect())
    }
}

fn main() -> Result<()> {
    let model = Laplacian::new(&[40, 37])?;
    // A generous subspace has spare directions, and they make spurious Ritz values.
    let solver = Solver::<f64>::hermitian(&model, 3.0..=3.3).preset(Preset::CjSsRr);
    let solver = solver.subspace(ChebyshevMoments::jackson().degree(400).oversampling(2.3));
    let found = solver.filter(NearTheMedian(1e3)).solve()?;
    for pass in &found.report().history {
        for removal in &pass.removed {
            println!("pass {}: {:.4} removed, {}", pass.number, removal.value.re, removal.reason);
        }
    }
    assert_eq!(found.len(), model.eigenvalues_in(3.0..=3.3).len());
    Ok(())
}
