//! Every eigenpair of a 3-D Laplacian in an interval.

use eigensieve::gallery::Laplacian;

fn main() -> eigensieve::Result<()> {
    let a = Laplacian::new(&[16, 16, 16])?.to_sparse::<f64>();
    let found = eigensieve::eigh(&a, 2.0..=2.45)?;

    println!("{} eigenpairs; completeness: {}", found.len(), found.completeness());
    for (value, residual) in found.values().iter().zip(found.residuals()).take(5) {
        println!("{value:.12}  {residual:.0e}");
    }
    assert_eq!(found.len(), 97);
    Ok(())
}
