//! An extractor of your own that uses the test space: refined vectors at the two-sided Ritz values.
//!
//! Those values are the more accurate ones, so they make the better shifts, and the candidates keep them.

use eigensieve::extract::{Candidates, Projection};
use eigensieve::faer::{Mat, Scale, linalg::solvers::Solve};
use eigensieve::gallery::Synthetic;
use eigensieve::subspace::Feast;
use eigensieve::{Error, Extractor, Region, Result, Solver, c64};

struct TwoSidedRefined;

fn failed(error: impl std::fmt::Debug) -> Error {
    Error::operator(format!("{error:?}"))
}

impl Extractor<c64> for TwoSidedRefined {
    fn extract(&self, projection: &Projection<c64>) -> Result<Candidates<c64>> {
        let tested = projection.test_space().ok_or_else(|| failed("no test space"))?;
        // The two spaces may differ in dimension, so the pencil is made square on the smaller one.
        let svd = tested.b.thin_svd().map_err(failed)?;
        let [a, b] = [&tested.a, &tested.b].map(|part| svd.U().adjoint() * part * svd.V());
        // The inverse at the centre has the eigenvalues 1/(θ − centre).
        let centre = projection.region().centre();
        let inverse = (a - &b * Scale(centre)).partial_piv_lu().solve(&b);
        let values = inverse.eigenvalues().map_err(failed)?.into_iter().map(|z| centre + z.inv());
        let values: Vec<c64> = values.filter(|&value| projection.wants(value)).collect();

        let m = projection.dimension();
        let mut vectors = Mat::zeros(m, values.len());
        for (k, &value) in values.iter().enumerate() {
            let svd = projection.shifted_triangle(value)?.thin_svd().map_err(failed)?;
            vectors.col_mut(k).copy_from(svd.V().col(m - 1));
        }
        projection.pairs_with_values(&values, vectors)
    }
}

fn main() -> Result<()> {
    let spiral =
        (1..=400).map(|k| c64::from_polar((f64::from(k) / 400.0).sqrt(), 2.4 * f64::from(k)));
    let model = Synthetic::<c64>::nonnormal(spiral, 30.0, 1)?;
    let (a, region) = (model.to_sparse(), Region::disc(c64::new(0.2, 0.3), 0.15));
    let found = Solver::general(&a, region.clone())
        .subspace(Feast::new().two_sided())
        .extractor(TwoSidedRefined)
        .left_vectors()
        .observer(|pass| println!("{pass}"))
        .solve()?;
    println!("condition numbers: {:.2?}", found.condition_numbers().unwrap_or_default());
    assert_eq!(found.len(), model.eigenvalues_in(&region).len());
    assert_eq!(found.report().factorizations, 16);
    Ok(())
}
