//! The least damped modes of a non-Hermitian matrix, with their condition numbers.

use eigensieve::{Region, Solver, SparseMatrix};

fn main() -> eigensieve::Result<()> {
    // A chain of masses with a damper on each, in first-order form: [0, I; −K, −C].
    let n = 400;
    let row = |i: usize| {
        let own =
            [(i, n + i, 1.0), (n + i, i, -2.0), (n + i, n + i, -0.02 - 0.01 * (i % 3) as f64)];
        let neighbours = [i.wrapping_sub(1), i + 1].into_iter().filter(move |&j| j < n);
        own.into_iter().chain(neighbours.map(move |j| (n + i, j, 1.0)))
    };
    let a = SparseMatrix::from_triplets(2 * n, 2 * n, (0..n).flat_map(row))?;

    let region = Region::rectangle(-0.05..=0.05, 0.5..=0.56);
    let found = Solver::general(&a, region).left_vectors().solve()?;
    for (value, condition) in
        found.values().iter().zip(found.condition_numbers().unwrap_or_default())
    {
        println!("{value:.8}  condition {condition:.2}");
    }
    assert_eq!(found.len(), 8);
    Ok(())
}
