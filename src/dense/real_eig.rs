//! The eigenpairs of a small real matrix, from its real Schur form.

use faer::{Mat, MatRef};

use super::schur::schur;
use super::{normalize, power_of_two, product, tabulate};
use crate::error::Result;
use crate::parallel;
use crate::scalar::{Scalar, c64};

/// The entries of a vector grow by up to 1/ε with each copy of a defective value. Beyond this they are scaled back.
const LARGEST_ENTRY: f64 = 1e100;
/// The back substitutions that a thread takes at a time.
const VECTORS_PER_TASK: usize = 64;

/// As [`eig`](super::eig). A conjugate pair has exactly conjugate values and vectors, and costs one of them.
pub(crate) fn real_eig(a: MatRef<'_, f64>, threads: usize) -> Result<(Vec<c64>, Mat<c64>)> {
    let (n, (values, mut form, frame)) = (a.nrows(), schur(a, threads)?);
    let unit = power_of_two(form.norm_max());
    super::scale_columns(form.as_mut(), |_| 1.0 / unit);
    let is_second = |k: usize| 0 < k && k < n && form[(k, k - 1)] != 0.0;
    let firsts = super::indices_where(n, &mut |k| !is_second(k));
    let vectors = parallel::map(threads, firsts.chunks(VECTORS_PER_TASK).collect(), |firsts| {
        let vector =
            |&k: &usize| eigenvector(&form, k + usize::from(is_second(k + 1)), values[k] / unit);
        Vec::from_iter(firsts.iter().map(vector))
    });
    // The columns of a pair hold the real and the imaginary part of its first vector.
    let mut parts = Mat::zeros(n, n);
    for (&k, vector) in firsts.iter().zip(vectors.iter().flatten()) {
        for (i, entry) in vector.iter().enumerate() {
            parts[(i, k)] = entry.re;
            if is_second(k + 1) {
                parts[(i, k + 1)] = entry.im;
            }
        }
    }
    let parts = product(frame.as_ref(), parts.as_ref(), threads);
    let mut vectors = tabulate(n, n, &|i, k| match (is_second(k), is_second(k + 1)) {
        (true, _) => c64::new(parts[(i, k - 1)], -parts[(i, k)]),
        (_, true) => c64::new(parts[(i, k)], parts[(i, k + 1)]),
        _ => parts[(i, k)].into(),
    });
    normalize(&mut vectors);
    Ok((values, vectors))
}

/// The leading entries of an eigenvector of the Schur `form`, for the `value` of the block that ends in row `last`.
fn eigenvector(form: &Mat<f64>, last: usize, value: c64) -> Vec<c64> {
    let shifted = |i: usize, j: usize| form[(i, j)] - if i == j { value } else { c64::ZERO };
    let (mut x, mut end) = (vec![c64::ZERO; last + 1], last + 1);
    while end > 0 {
        let first = end - 1 - usize::from(end > 1 && form[(end - 1, end - 2)] != 0.0);
        let block = || [first, first + 1].map(|i| [shifted(i, first), shifted(i, first + 1)]);
        match (end > last, end - first) {
            (true, 1) => x[first] = c64::ONE,
            (true, _) => x[first..].copy_from_slice(&null_vector(block())),
            (false, 1) => x[first] = x[first].fdiv(floored(shifted(first, first))),
            (false, _) => {
                let solved = solve_pair(block(), [x[first], x[first + 1]]);
                x[first..end].copy_from_slice(&solved);
            }
        }
        if x[first].l1_norm().max(x[end - 1].l1_norm()) > LARGEST_ENTRY {
            x.iter_mut().for_each(|entry| *entry /= LARGEST_ENTRY);
        }
        for j in first..end {
            let known = x[j];
            x[..first].iter_mut().zip(form.col_as_slice(j)).for_each(|(x, t)| *x -= known * t);
        }
        end = first;
    }
    x
}

/// A pivot that is no smaller than the rounding errors of the form. The copies of a value so get independent vectors.
fn floored(pivot: c64) -> c64 {
    if pivot.l1_norm() < f64::EPSILON { f64::EPSILON.into() } else { pivot }
}

/// The vector of size 1 that the larger row of a singular block maps to zero.
fn null_vector(block: [[c64; 2]; 2]) -> [c64; 2] {
    let size = |row: [c64; 2]| row[0].l1_norm() + row[1].l1_norm();
    let row = if size(block[0]) >= size(block[1]) { block[0] } else { block[1] };
    [row[1].times(1.0 / size(row)), row[0].times(-1.0 / size(row))]
}

/// Solves two equations by elimination with complete pivoting.
fn solve_pair(block: [[c64; 2]; 2], right: [c64; 2]) -> [c64; 2] {
    let size = |(i, j): (usize, usize)| block[i][j].l1_norm();
    let larger = |best, other| if size(other) > size(best) { other } else { best };
    let (i, j) = [(0, 1), (1, 0), (1, 1)].into_iter().fold((0, 0), larger);
    let pivot = floored(block[i][j]);
    let factor = block[1 - i][j].fdiv(pivot);
    let mut x = [c64::ZERO; 2];
    x[1 - j] = (right[1 - i] - factor * right[i])
        .fdiv(floored(block[1 - i][1 - j] - factor * block[i][1 - j]));
    x[j] = (right[i] - block[i][1 - j] * x[1 - j]).fdiv(pivot);
    x
}
