//! Diagonal scaling of a pencil, (A, B) → (DₗADᵣ, DₗBDᵣ). Powers of two keep it exact.

use crate::matrix::{Entries, SparseMatrix};
use crate::scalar::Scalar;

#[derive(Debug)]
pub(crate) struct Scaling {
    pub(crate) left: Vec<f64>,
    pub(crate) right: Vec<f64>,
}

fn power_of_two(x: f64) -> f64 {
    if x.is_normal() { x.log2().round().exp2() } else { 1.0 }
}

impl Scaling {
    /// Brings the diagonal of B near 1, which keeps the pencil Hermitian.
    pub(super) fn hermitian<T: Scalar>(n: usize, b: &Entries<'_, T>) -> Self {
        let right: Vec<f64> =
            (0..n).map(|i| power_of_two(1.0 / b.get(i, i).modulus().sqrt())).collect();
        Self { left: right.clone(), right }
    }

    /// Brings the largest entry of each row and column of |A|/max|A| + |B|/max|B| near 1, by
    /// Ruiz's iteration.
    pub(super) fn general<T: Scalar>(n: usize, matrices: [&Entries<'_, T>; 2]) -> Self {
        let sizes = matrices.map(|matrix| {
            let mut size = f64::MIN_POSITIVE;
            matrix.for_each(|_, _, value| size = size.max(value.modulus()));
            size
        });
        let (mut left, mut right) = (vec![1.0; n], vec![1.0; n]);
        for _ in 0..12 {
            let (mut rows, mut columns) = (vec![0f64; n], vec![0f64; n]);
            for (matrix, size) in matrices.iter().zip(sizes) {
                matrix.for_each(|i, j, value| {
                    let entry = value.modulus() / size * left[i] * right[j];
                    (rows[i], columns[j]) = (rows[i].max(entry), columns[j].max(entry));
                });
            }
            for (scale, largest) in left.iter_mut().zip(rows).chain(right.iter_mut().zip(columns)) {
                *scale *= power_of_two(1.0 / largest.sqrt());
            }
        }
        Self { left, right }
    }

    pub(super) fn apply<T: Scalar>(&self, matrix: &Entries<'_, T>) -> SparseMatrix<T> {
        let mut entries = Vec::with_capacity(matrix.count());
        matrix.for_each(|i, j, value| {
            entries.push((i as u32, j as u32, value.times(self.left[i]).times(self.right[j])))
        });
        SparseMatrix::from_checked(self.left.len(), self.right.len(), entries)
    }
}
