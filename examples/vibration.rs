//! The natural frequencies of a tapered rod in a band: Kx = ω²Mx by linear elements.

use std::f64::consts::TAU;

use eigensieve::{Certify, Solver, SparseMatrix};

fn main() -> eigensieve::Result<()> {
    // One metre of steel, clamped at its thick end.
    let (n, modulus, density) = (2000, 210e9, 7850.0);
    let length = 1.0 / n as f64;
    let assemble = |diagonal: f64, coupling: f64| {
        let element = |e: usize| {
            let area = 1e-4 * (1.0 - 0.5 * e as f64 * length);
            let (near, far) = (e.wrapping_sub(1), e);
            let entries = [
                (near, near, diagonal),
                (far, far, diagonal),
                (near, far, coupling),
                (far, near, coupling),
            ];
            entries
                .into_iter()
                .filter(move |&(i, j, _)| i < n && j < n)
                .map(move |(i, j, x)| (i, j, area * x))
        };
        SparseMatrix::from_triplets(n, n, (0..n).flat_map(element))
    };
    let stiffness = assemble(modulus / length, -modulus / length)?;
    let mass = assemble(density * length / 3.0, density * length / 6.0)?;

    let squared = |hertz: f64| (TAU * hertz).powi(2);
    let solver = Solver::hermitian(&stiffness, squared(20.0)..=squared(20_000.0));
    let found = solver.mass(&mass).certify(Certify::Always).solve()?;
    let hertz: Vec<f64> = found.values().iter().map(|value: &f64| value.sqrt() / TAU).collect();
    println!("audible modes, {}: {hertz:.0?} Hz", found.completeness());
    assert_eq!(found.len(), 8);
    Ok(())
}
