//! A harmonic oscillator, −ψ″ + x²ψ, as a closure: no matrix is stored.

use eigensieve::operator::from_vector_fn;

fn main() -> eigensieve::Result<()> {
    let (n, step) = (1000, 0.02);
    let hamiltonian = from_vector_fn(n, |psi: &[f64], out| {
        for i in 0..n {
            let x = step * (i as f64 - 500.0);
            let neighbours =
                psi.get(i.wrapping_sub(1)).unwrap_or(&0.0) + psi.get(i + 1).unwrap_or(&0.0);
            out[i] = (2.0 * psi[i] - neighbours) / (step * step) + x * x * psi[i];
        }
        Ok(())
    });

    let found = eigensieve::eigh(&hamiltonian, 10.0..=20.0)?;
    println!("levels near 11, 13, …, 19: {:.3?}", found.values());
    assert_eq!(found.len(), 5);
    Ok(())
}
