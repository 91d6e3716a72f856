//! A steel rod with a dashpot, and the same rod with a damper that relaxes.

use eigensieve::gallery::Laplacian;
use eigensieve::nonlinear::{NonlinearSolver, polyeig};
use eigensieve::{Region, SparseMatrix, c64};

fn main() -> eigensieve::Result<()> {
    let n = 2000;
    let (spring, point_mass) = (2.1e7 * n as f64, 0.785 / n as f64);
    let chain = Laplacian::new(&[n])?;
    let k = SparseMatrix::from_triplets(
        n,
        n,
        chain.triplets::<f64>(0..n).map(|(i, j, x)| (i, j, spring * x)),
    )?;
    let m = SparseMatrix::from_triplets(n, n, (0..n).map(|i| (i, i, point_mass)))?;
    let c = SparseMatrix::from_triplets(n, n, [(n / 7, n / 7, 500.0)])?;
    let region = Region::disc(c64::new(0.0, 5e4), 4e4);

    let viscous = polyeig(&[&k, &c, &m], region.clone())?;
    // A Maxwell element: the dashpot acts through a spring, with this relaxation time.
    let relaxation = 2e-5;
    let solver = NonlinearSolver::new(region).term(&k, |_| c64::ONE).term(&m, |z| z * z);
    let relaxing = solver.term(&c, |z| z / (1.0 + relaxation * z)).solve()?;

    for (name, found) in [("viscous", viscous), ("relaxing", relaxing)] {
        println!("{name}: {} modes, {}", found.len(), found.completeness());
        for value in found.values() {
            let (hertz, ratio) = (value.im / std::f64::consts::TAU, -value.re / value.norm());
            println!("{hertz:10.1} Hz, {:.2}% of critical damping", 100.0 * ratio);
        }
    }
    Ok(())
}
