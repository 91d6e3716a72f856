//! A removal policy of your own: the τ test of SLEPc's CISS, here on Chebyshev moments.
//!
//! With σⱼ the singular values of the builder's columns, and y a vector's coordinates in their left
//! singular vectors, τ = 1/Σⱼ(|yⱼ|²/σⱼ). It is small for a vector that the filter did not bring out.

use eigensieve::extract::{Candidates, Projection};
use eigensieve::gallery::Laplacian;
use eigensieve::spurious::{Reason, Verdict};
use eigensieve::subspace::ChebyshevMoments;
use eigensieve::{Error, Preset, Result, Scalar, Solver, SpuriousFilter};

/// Keeps the candidates whose τ is at least this share of the largest.
struct Tau(f64);

impl<T: Scalar> SpuriousFilter<T> for Tau {
    fn judge(
        &self,
        projection: &Projection<T>,
        candidates: &Candidates<T>,
    ) -> Result<Vec<Verdict>> {
        let basis =
            projection.singular_basis().ok_or_else(|| Error::operator("no singular basis"))?;
        let tau = |y: eigensieve::faer::ColRef<'_, T>| {
            1.0 / y
                .iter()
                .zip(basis.values())
                .map(|(y, value)| y.modulus().powi(2) / value)
                .sum::<f64>()
        };
        let taus: Vec<f64> = basis.coordinates(candidates)?.col_iter().map(tau).collect();
        let limit = self.0 * taus.iter().copied().fold(0.0, f64::max);
        let verdict = |&tau: &f64| match tau >= limit {
            true => Verdict::Keep,
            false => Verdict::Remove(Reason::Other("small τ")),
        };
        Ok(taus.iter().map(verdict).collect())
    }

    fn needs_singular_basis(&self) -> bool {
        true
    }
}

fn main() -> Result<()> {
    let model = Laplacian::new(&[40, 37])?;
    // A generous subspace has spare directions, and they make spurious Ritz values.
    let solver = Solver::<f64>::hermitian(&model, 3.0..=3.3).preset(Preset::CjSsRr);
    let solver = solver.subspace(ChebyshevMoments::jackson().degree(400).oversampling(2.3));
    let found = solver.filter(Tau(1e-4)).solve()?;
    for pass in &found.report().history {
        for removal in &pass.removed {
            println!("pass {}: {:.4} removed, {}", pass.number, removal.value.re, removal.reason);
        }
    }
    assert_eq!(found.len(), model.eigenvalues_in(3.0..=3.3).len());
    Ok(())
}
