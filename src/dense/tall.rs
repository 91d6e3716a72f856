//! Products of a tall matrix with a block of a few columns: the orthogonalization of a Krylov run.
//!
//! A general product first packs the tall matrix, which so few columns do not repay. These loops
//! stream it once, as it lies. A complex column is read as a real one of twice the length, and the
//! block then brings a second copy of each column, turned by a right angle.

use std::array::from_fn;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use faer::{Mat, MatMut, MatRef};
use pulp::{Arch, Simd, WithSimd};

use super::Prefetcher;
use crate::scalar::{Scalar, c64, parts};

/// The widths of the block for which these loops beat a general product.
const WIDTHS: std::ops::RangeInclusive<usize> = 3..=16;
/// The numbers of a column that are worked on at a time, so that the block's share stays in the cache.
const CHUNK: usize = 1024;
/// The rows that are taken are a multiple of this, which is two of the widest vectors.
const ROW_STEP: usize = 16;
/// The tall columns whose inner products are summed at once. Three fill the registers.
const SUMMED: usize = 3;
/// The tall columns that are added at once: few enough streams for the prefetcher.
const ADDED: usize = 8;
/// With this many registers, eight columns of the block are held at once, and otherwise four.
const MANY_REGISTERS: usize = 32;

/// How many leading rows of `tall` these loops take, for a block of this `width`; perhaps none.
pub(super) fn rows_taken<T: Scalar>(tall: MatRef<'_, T>, width: usize) -> usize {
    let suits = T::EPSILON == f64::EPSILON
        && WIDTHS.contains(&width)
        && tall.nrows() >= CHUNK
        && tall.row_stride() == 1;
    if suits { tall.nrows() / ROW_STEP * ROW_STEP } else { 0 }
}

fn real_columns<T: Scalar>(tall: MatRef<'_, T>) -> Vec<&[f64]> {
    let contiguous = tall.col_iter().filter_map(|column| column.try_as_col_major());
    contiguous.map(|column| cast_slice(column.as_slice())).collect()
}

/// `tall`ᴴ·`block`, for rows that [`rows_taken`] allows.
pub(super) fn inner<T: Scalar>(tall: MatRef<'_, T>, block: MatRef<'_, T>) -> Mat<T> {
    let copy = (block.row_stride() != 1).then(|| block.to_owned());
    let block = real_columns(copy.as_ref().map_or(block, Mat::as_ref));
    let (tall, parts) = (real_columns(tall), parts::<T>());
    let sums = Arch::new().dispatch(Inner { tall: &tall, block: &block, parts });
    super::tabulate(tall.len(), block.len(), &|i, j| {
        T::from_c64(c64::new(sums[(i, parts * j)], sums[(i, parts * j + parts - 1)]))
    })
}

/// `block` += `factor`·`tall`·`weights`, for rows that [`rows_taken`] allows and contiguous columns.
pub(super) fn add_product<T: Scalar>(
    block: MatMut<'_, T>,
    factor: f64,
    tall: MatRef<'_, T>,
    weights: MatRef<'_, T>,
) {
    let parts = parts::<T>();
    let weights = super::tabulate(weights.nrows(), parts * weights.ncols(), &|i, j| {
        let weight = factor * weights[(i, j / parts)].to_c64();
        [weight.re, weight.im][j % parts]
    });
    let contiguous = block.col_iter_mut().filter_map(|column| column.try_as_col_major_mut());
    let block = contiguous.map(|column| cast_slice_mut(column.as_slice_mut())).collect();
    Arch::new().dispatch(Update { tall: &real_columns(tall), weights, block, parts });
}

struct Inner<'a> {
    tall: &'a [&'a [f64]],
    block: &'a [&'a [f64]],
    parts: usize,
}

impl WithSimd for Inner<'_> {
    type Output = Mat<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Mat<f64> {
        if S::REGISTER_COUNT >= MANY_REGISTERS {
            self.run::<S, 8>(simd)
        } else {
            self.run::<S, 4>(simd)
        }
    }
}

impl Inner<'_> {
    #[inline(always)]
    fn run<S: Simd, const HELD: usize>(self, simd: S) -> Mat<f64> {
        let Self { tall, block, parts } = self;
        let (length, width) = (block[0].len(), parts * block.len());
        let lanes = size_of::<S::f64s>() / size_of::<f64>();
        let mut totals =
            Mat::zeros(tall.len().next_multiple_of(SUMMED), width.next_multiple_of(HELD));
        let mut held = vec![[S::f64s::zeroed(); HELD]; width.div_ceil(HELD) * CHUNK / lanes];
        let (mut turned, prefetcher) = ([0.0; CHUNK], Prefetcher::new());
        for top in (0..length).step_by(CHUNK) {
            let rows = top..length.min(top + CHUNK);
            let vectors = rows.len() / lanes;
            for j in 0..width {
                let mut column = &block[j / parts][rows.clone()];
                if j % parts == 1 {
                    // Im(x̄y) is the real inner product of x with −iy.
                    let pairs = turned.as_chunks_mut().0.iter_mut().zip(column.as_chunks().0);
                    pairs.for_each(|(to, &[re, im])| *to = [im, -re]);
                    column = &turned[..rows.len()];
                }
                for (to, &from) in
                    held[j / HELD * vectors..].iter_mut().zip(S::as_simd_f64s(column).0)
                {
                    to[j % HELD] = from;
                }
            }
            for first in (0..tall.len()).step_by(SUMMED) {
                let column = |k: usize| &tall[(first + k).min(tall.len() - 1)][rows.clone()];
                let x: [&[S::f64s]; SUMMED] = from_fn(|k| &S::as_simd_f64s(column(k)).0[..vectors]);
                let ahead =
                    |k: usize| tall[(first + SUMMED + k).min(tall.len() - 1)][top..].as_ptr();
                let next: [_; SUMMED] = from_fn(ahead);
                for group in 0..width.div_ceil(HELD) {
                    let y = &held[group * vectors..][..vectors];
                    let mut sums = [[S::f64s::zeroed(); HELD]; SUMMED];
                    for (i, (((y, &x0), &x1), &x2)) in
                        y.iter().zip(x[0]).zip(x[1]).zip(x[2]).enumerate()
                    {
                        for column in next {
                            prefetcher.fetch(column, (i * size_of::<S::f64s>()) as isize);
                        }
                        for j in 0..HELD {
                            sums[0][j] = simd.mul_add_e_f64s(x0, y[j], sums[0][j]);
                            sums[1][j] = simd.mul_add_e_f64s(x1, y[j], sums[1][j]);
                            sums[2][j] = simd.mul_add_e_f64s(x2, y[j], sums[2][j]);
                        }
                    }
                    for (k, sums) in sums.into_iter().enumerate() {
                        for (j, sum) in sums.into_iter().enumerate() {
                            totals[(first + k, group * HELD + j)] += simd.reduce_sum_f64s(sum);
                        }
                    }
                }
            }
        }
        totals
    }
}

struct Update<'a> {
    tall: &'a [&'a [f64]],
    /// If complex, each column's real part and then its imaginary part.
    weights: Mat<f64>,
    block: Vec<&'a mut [f64]>,
    parts: usize,
}

impl WithSimd for Update<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if S::REGISTER_COUNT >= MANY_REGISTERS {
            self.run::<S, 8>(simd)
        } else {
            self.run::<S, 4>(simd)
        }
    }
}

impl Update<'_> {
    #[inline(always)]
    fn run<S: Simd, const HELD: usize>(self, simd: S) {
        let Self { tall, weights, mut block, parts } = self;
        let (length, groups) = (block[0].len(), weights.ncols().div_ceil(HELD));
        let lanes = size_of::<S::f64s>() / size_of::<f64>();
        let weight = |i, j| if j < weights.ncols() { weights[(i, j)] } else { 0.0 };
        let weights: Vec<Vec<[f64; HELD]>> = (0..groups)
            .map(|group| {
                (0..tall.len()).map(|i| from_fn(|j| weight(i, group * HELD + j))).collect()
            })
            .collect();
        let zeros = [[S::f64s::zeroed(); 2]; HELD];
        let mut all_sums = vec![zeros; groups * CHUNK / (2 * lanes)];
        // Each column that is being added, and the one that will take its place.
        let mut x: Vec<(&[[S::f64s; 2]], *const f64)> = Vec::with_capacity(ADDED);
        let prefetcher = Prefetcher::new();
        for top in (0..length).step_by(CHUNK) {
            let rows = top..length.min(top + CHUNK);
            let steps = rows.len() / (2 * lanes);
            all_sums.fill(zeros);
            for (columns, first) in tall.chunks(ADDED).zip((0..).step_by(ADDED)) {
                x.clear();
                for (k, column) in (first..).zip(columns) {
                    let next = tall[(k + ADDED).min(tall.len() - 1)][top..].as_ptr();
                    x.push((S::as_simd_f64s(&column[rows.clone()]).0.as_chunks().0, next));
                }
                for (weights, all_sums) in weights.iter().zip(all_sums.chunks_mut(steps)) {
                    for (step, stored) in all_sums.iter_mut().enumerate() {
                        let mut sums = *stored;
                        for (&(x, next), weights) in x.iter().zip(&weights[first..]) {
                            let [x0, x1] = x[step];
                            for vector in [2 * step, 2 * step + 1] {
                                prefetcher.fetch(next, (vector * size_of::<S::f64s>()) as isize);
                            }
                            for j in 0..HELD {
                                let weight = simd.splat_f64s(weights[j]);
                                sums[j][0] = simd.mul_add_e_f64s(x0, weight, sums[j][0]);
                                sums[j][1] = simd.mul_add_e_f64s(x1, weight, sums[j][1]);
                            }
                        }
                        *stored = sums;
                    }
                }
            }
            for j in 0..parts * block.len() {
                let pieces = block[j / parts][rows.clone()].chunks_exact_mut(2 * lanes);
                for (to, sums) in pieces.zip(&all_sums[j / HELD * steps..]) {
                    let (to, from) =
                        (to.as_chunks_mut().0, cast_slice::<_, [f64; 2]>(&sums[j % HELD]));
                    for ([first, second], &[re, im]) in to.iter_mut().zip(from) {
                        // The sums of the weights' imaginary parts are still to be multiplied by i.
                        let term = if j % parts == 0 { [re, im] } else { [-im, re] };
                        (*first, *second) = (*first + term[0], *second + term[1]);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    fn noise<T: Scalar>(rows: usize, columns: usize) -> Mat<T> {
        Mat::from_fn(rows, columns, |i, j| {
            Random::new(rows as u64).fork(j).entry(i, !T::IS_COMPLEX)
        })
    }

    fn match_plain_products<T: Scalar>() {
        for (rows, columns, width) in [(1024, 1, 3), (2501, 20, 8), (1100, 7, 13)] {
            let (tall, weights) = (noise::<T>(rows, columns), noise::<T>(columns, width));
            let mut block = noise::<T>(rows + 1, width).subrows(1, rows).to_owned();
            assert!(rows_taken(tall.as_ref(), width) > 0);
            let inner = crate::dense::inner(tall.as_ref(), block.as_ref(), 1);
            assert!((inner - tall.adjoint() * &block).norm_max().into() < 1e-11);
            let expected = &block - &tall * &weights;
            crate::dense::add_product(block.as_mut(), -1.0, tall.as_ref(), weights.as_ref(), 1);
            assert!((block - expected).norm_max().into() < 1e-13);
        }
    }

    #[test]
    fn tall_products_match_plain_ones() {
        match_plain_products::<f64>();
        match_plain_products::<c64>();
    }

    /// Each instruction set has its own lanes and registers, so each is a loop of its own.
    #[test]
    fn narrower_instruction_sets_agree() {
        let (tall, block) = (noise::<c64>(1040, 10), noise::<c64>(1040, 5));
        let (tall, block) = (real_columns(tall.as_ref()), real_columns(block.as_ref()));
        let results = |arch: Arch| {
            let sums = arch.dispatch(Inner { tall: &tall, block: &block, parts: 2 });
            let (mut out, weights) = (vec![vec![0.0; 2080]; 5], noise(10, 10));
            let block = out.iter_mut().map(|column| &mut column[..]).collect();
            arch.dispatch(Update { tall: &tall, weights, block, parts: 2 });
            (sums.get(..10, ..10).to_owned(), Mat::from_fn(2080, 5, |i, j| out[j][i]))
        };
        let widest = results(Arch::new());
        for (sums, out) in crate::dense::instruction_sets().into_iter().map(results) {
            assert!((sums - &widest.0).norm_max() < 1e-11 && (out - &widest.1).norm_max() < 1e-13);
        }
    }
}
