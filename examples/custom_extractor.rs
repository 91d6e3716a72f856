//! An extractor of your own: refined vectors by one SVD each, as the definition has it.
//!
//! Equal Ritz values get the same vector here, so it suits simple eigenvalues only.

use eigensieve::extract::{Candidates, Projection};
use eigensieve::faer::{Mat, Scale};
use eigensieve::gallery::Laplacian;
use eigensieve::{Error, Extractor, Preset, Result, Scalar, Solver};

struct BySvd;

impl<T: Scalar> Extractor<T> for BySvd {
    fn extract(&self, projection: &Projection<T>) -> Result<Candidates<T>> {
        let values = projection.ritz().values().iter();
        let shifts: Vec<_> = values.filter(|&&value| projection.wants(value)).collect();
        let m = projection.dimension();
        let mut vectors = Mat::zeros(m, shifts.len());
        for (k, &&shift) in shifts.iter().enumerate() {
            // ‖(A − μB)Uz‖ = ‖(H − μJ)z‖, so the last right singular vector has the least residual.
            let shifted = projection.h() - projection.j() * Scale(T::from_c64(shift));
            let svd = shifted.thin_svd().map_err(|error| Error::operator(format!("{error:?}")))?;
            vectors.col_mut(k).copy_from(svd.V().col(m - 1));
        }
        projection.pairs(vectors)
    }
}

fn main() -> Result<()> {
    let model = Laplacian::new(&[1000])?;
    let solver = Solver::<f64>::hermitian(&model, 1.0..=1.1).preset(Preset::CjSsRrr);
    let found = solver.extractor(BySvd).observer(|pass| println!("{pass}")).solve()?;
    assert_eq!(found.len(), model.eigenvalues_in(1.0..=1.1).len());
    Ok(())
}
