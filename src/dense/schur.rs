//! The Schur form of a small matrix, with its eigenvalues in a chosen order.
//!
//! A real matrix stays real, with a block of order 2 on the diagonal for each conjugate pair.

use faer::{Mat, MatRef};
use pulp::Arch;

use super::{order_by, power_of_two, tabulate};
use crate::error::{Error, Result};
use crate::parallel;
use crate::rounding::NOISE;
use crate::scalar::{Scalar, c64};

/// An eigenvalue takes two or three sweeps. After this many, an arbitrary shift breaks any cycle.
const USUAL_SWEEPS: usize = 10;
const MOST_SWEEPS: usize = 30 * USUAL_SWEEPS;

/// Q is formed in strips of this many rows, which stay in the cache while all reflectors go by.
const STRIP: usize = 64;
/// The partial sums of an inner product, which fill a vector register.
const SUMS: usize = 8;

/// A = Q·T·Qᴴ. T is held by columns, and divided by a `unit` near its largest entry.
struct Schur<W> {
    order: usize,
    form: Vec<W>,
    unit: f64,
    /// Q is the product of reflectors. These are the first index and the length of each, and all their entries.
    places: Vec<(u32, u32)>,
    reflectors: Vec<W>,
    /// Room for one, which spares an allocation for each.
    reflector: Vec<W>,
}

/// The unit u for which I − 2uuᴴ maps `x` to a multiple of the first axis; zero if `x` is.
fn make_reflector<W: Scalar>(x: &mut [W]) {
    let length = |x: &[W]| x.iter().map(|entry| entry.to_c64().norm_sqr()).sum::<f64>().sqrt();
    let size = x.iter().fold(0.0, |size, entry| f64::max(size, entry.to_c64().l1_norm()));
    if !size.is_normal() {
        return x.fill(W::zero());
    }
    x.iter_mut().for_each(|entry| *entry = entry.times(1.0 / size));
    let phase =
        if x[0].modulus().is_normal() { x[0].times(1.0 / x[0].modulus()) } else { W::one() };
    x[0] += phase.times(length(x));
    let scale = 1.0 / length(x);
    x.iter_mut().for_each(|entry| *entry = entry.times(scale));
}

/// x = (I − 2uuᴴ)·x.
#[inline(always)]
fn reflect<W: Scalar>(u: &[W], x: &mut [W]) {
    let ((heads, tail), (others, rest)) = (u.as_chunks::<SUMS>(), x[..u.len()].as_chunks::<SUMS>());
    let mut sums = [W::zero(); SUMS];
    for (u, x) in heads.iter().zip(others) {
        (0..SUMS).for_each(|k| sums[k] += u[k].conjugated() * x[k]);
    }
    let last = tail.iter().zip(rest).map(|(u, &x)| u.conjugated() * x);
    let along = last.chain(sums).fold(W::zero(), |sum, term| sum + term).times(2.0);
    x.iter_mut().zip(u).for_each(|(x, &u)| *x -= along * u);
}

/// Multiplies the first `rows` rows of the `columns`, which are of this `order`, by I − 2uuᴴ from the right.
#[inline(always)]
fn reflect_columns<W: Scalar>(u: &[W], columns: &mut [W], order: usize, rows: usize) {
    match *u {
        [a, b] => return reflect_few_columns([a, b], columns, order, rows),
        [a, b, c] => return reflect_few_columns([a, b, c], columns, order, rows),
        _ => {}
    }
    let mut along = vec![W::zero(); rows];
    for (column, &u) in columns.chunks(order).zip(u) {
        along.iter_mut().zip(column).for_each(|(sum, &entry)| *sum += entry * u);
    }
    for (column, u) in columns.chunks_mut(order).zip(u) {
        let factor = u.conjugated().times(2.0);
        column.iter_mut().zip(&along).for_each(|(entry, &sum)| *entry -= sum * factor);
    }
}

/// The same for a short `u`, in one pass.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the index is that of a row, in every column")]
fn reflect_few_columns<W: Scalar, const N: usize>(
    u: [W; N],
    columns: &mut [W],
    order: usize,
    rows: usize,
) {
    let mut columns = columns.chunks_mut(order).map(|column| &mut column[..rows]);
    let columns: [&mut [W]; N] =
        std::array::from_fn(|_| &mut columns.next().unwrap_or_default()[..rows]);
    let factors = u.map(|u| u.conjugated().times(2.0));
    for i in 0..rows {
        let along = (1..N).fold(columns[0][i] * u[0], |sum, k| sum + columns[k][i] * u[k]);
        (0..N).for_each(|k| columns[k][i] -= along * factors[k]);
    }
}

/// As [`reflect`] on each of the `columns`, for the short reflectors of sweeps and swaps, which take most of the time.
#[inline(always)]
fn reflect_few_rows<'x, W: Scalar, const N: usize>(
    u: [W; N],
    columns: impl Iterator<Item = &'x mut [W]>,
) {
    let factors = u.map(|u| u.conjugated().times(2.0));
    for column in columns {
        let x = &mut column[..N];
        let along = (1..N).fold(factors[0] * x[0], |sum, k| sum + factors[k] * x[k]);
        (0..N).for_each(|k| x[k] -= along * u[k]);
    }
}

/// Solves the first `size` equations, whose right sides are the last column, by elimination with pivoting.
fn solve_tiny<W: Scalar>(mut system: [[W; 5]; 4], size: usize) -> [W; 4] {
    for k in 0..size {
        let larger = |best: usize, i: usize| {
            if system[i][k].modulus() > system[best][k].modulus() { i } else { best }
        };
        let pivot = (k..size).fold(k, larger);
        system.swap(k, pivot);
        for i in k + 1..size {
            let (factor, row) = (system[i][k] / system[k][k], system[k]);
            system[i].iter_mut().zip(row).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    let mut x = [W::zero(); 4];
    for k in (0..size).rev() {
        x[k] =
            (k + 1..size).fold(system[k][4], |rest, j| rest - system[k][j] * x[j]) / system[k][k];
    }
    x
}

impl<W: Scalar> Schur<W> {
    /// T = A and Q = I.
    fn unreduced(order: usize, entry: &dyn Fn(usize, usize) -> W, unit: f64) -> Self {
        let form =
            (0..order * order).map(|k| entry(k % order, k / order).times(1.0 / unit)).collect();
        Self {
            order,
            form,
            unit,
            places: Vec::new(),
            reflectors: Vec::new(),
            reflector: Vec::new(),
        }
    }

    /// By reduction to Hessenberg form, and Francis's QR iteration with double shifts.
    #[inline(never)]
    fn new(a: MatRef<'_, W>) -> Result<Self> {
        let n = a.nrows();
        let mut this = Self::unreduced(n, &|i, j| a[(i, j)], power_of_two(a.norm_max().into()));
        for j in 0..n.saturating_sub(2) {
            this.clear_below(j + 1, j, n - j - 1, n);
        }
        let (mut end, mut sweeps) = (n, 0);
        while end > 0 {
            let is_negligible = |&i: &usize| this.at(i, i - 1).modulus() <= 0.5 * f64::EPSILON;
            let first = (1..end).rev().find(is_negligible).unwrap_or(0);
            if first > 0 {
                this.set_zero(first, first - 1);
            }
            if end - first > 2 && sweeps < MOST_SWEEPS {
                sweeps += 1;
                this.sweep(first, end, sweeps % USUAL_SWEEPS == 0);
                continue;
            } else if end - first > 2 {
                return Err(Error::DenseFailure { what: "Schur decomposition" });
            } else if end - first == 2 {
                this.split(first);
            }
            (end, sweeps) = (first, 0);
        }
        Ok(this)
    }

    #[inline]
    fn at(&self, i: usize, j: usize) -> W {
        self.form[i + j * self.order]
    }

    fn set_zero(&mut self, i: usize, j: usize) {
        self.form[i + j * self.order] = W::zero();
    }

    /// The similarity by the reflector `u`, which acts from the index `first` on. In those rows T is zero
    /// before the column `left`, and in those columns from the row `bottom` on.
    fn transform(&mut self, u: &[W], first: usize, left: usize, bottom: usize) {
        let (n, form) = (self.order, &mut self.form);
        self.places.push((first as u32, u.len() as u32));
        self.reflectors.extend_from_slice(u);
        Arch::new().dispatch(
            #[inline(always)]
            || {
                let columns =
                    form[left * n..].chunks_exact_mut(n).map(|column| &mut column[first..]);
                match *u {
                    [a, b] => reflect_few_rows([a, b], columns),
                    [a, b, c] => reflect_few_rows([a, b, c], columns),
                    _ => {
                        for column in columns {
                            reflect(u, column);
                        }
                    }
                }
                reflect_columns(u, &mut form[first * n..], n, bottom);
            },
        );
    }

    /// Gathers `count` entries of column `j`, from row `i` down, in the first of them.
    fn clear_below(&mut self, i: usize, j: usize, count: usize, bottom: usize) {
        let mut u = std::mem::take(&mut self.reflector);
        u.clear();
        u.extend_from_slice(&self.form[i + j * self.order..][..count]);
        make_reflector(&mut u);
        self.transform(&u, i, j, bottom);
        self.reflector = u;
        (i + 1..i + count).for_each(|row| self.set_zero(row, j));
    }

    fn block(&self, i: usize) -> [W; 4] {
        [self.at(i, i), self.at(i, i + 1), self.at(i + 1, i), self.at(i + 1, i + 1)]
    }

    /// One QR step on the rows from `first` to `end`, with the eigenvalues of their last block as shifts.
    fn sweep(&mut self, first: usize, end: usize, is_exceptional: bool) {
        let [mut a, mut b, mut c, mut d] = self.block(end - 2);
        if is_exceptional {
            let size = W::from_real(c.modulus() + self.at(end - 2, end - 3).modulus());
            (a, b, c, d) = (d + size.times(0.75), size.times(-0.4375), size, d + size.times(0.75));
        }
        let [top, right, below, next] = self.block(first);
        let mut u = [
            (top - a) * (top - d) - b * c + right * below,
            below * ((top - a) + (next - d)),
            below * self.at(first + 2, first + 1),
        ];
        make_reflector(&mut u);
        self.transform(&u, first, first, end.min(first + 4));
        for i in first + 1..end - 1 {
            self.clear_below(i, i - 1, (end - i).min(3), end.min(i + 4));
        }
    }

    /// Half the difference of the diagonal of the block at `i`, and half that of its eigenvalues, with
    /// the sign for which the two do not cancel.
    fn half_differences(&self, i: usize) -> (c64, c64) {
        let [a, b, c, d] = self.block(i).map(W::to_c64);
        let half = 0.5 * (a - d);
        let root = (half * half + b * c).sqrt();
        (half, if (half.conj() * root).re < 0.0 { -root } else { root })
    }

    /// Makes the block at `i` triangular, unless it holds a conjugate pair of a real matrix.
    fn split(&mut self, i: usize) {
        let (half, root) = self.half_differences(i);
        if W::IS_COMPLEX || root.im == 0.0 {
            let mut eigenvector = [W::from_c64(half + root), self.at(i + 1, i)];
            make_reflector(&mut eigenvector);
            self.transform(&eigenvector, i, i, i + 2);
            self.set_zero(i + 1, i);
        }
    }

    /// The first index of each block, and its order.
    fn blocks(&self) -> Vec<(usize, usize)> {
        let (mut blocks, mut i) = (Vec::new(), 0);
        while i < self.order {
            let size = if i + 1 < self.order && !self.at(i + 1, i).is_zero() { 2 } else { 1 };
            blocks.push((i, size));
            i += size;
        }
        blocks
    }

    /// The eigenvalues, in the order of the diagonal.
    fn values(&self) -> Vec<c64> {
        let mut values = Vec::with_capacity(self.order);
        for (i, size) in self.blocks() {
            let mean = 0.5 * (self.at(i, i) + self.at(i + size - 1, i + size - 1)).to_c64();
            let root = if size == 2 { self.half_differences(i).1 } else { c64::ZERO };
            values.extend([mean + root, mean - root][..size].iter().map(|value| value * self.unit));
        }
        values
    }

    /// Exchanges the block of order `p` at `i` with the next one, of order `q`. It declines if their
    /// eigenvalues are so close that rounding errors would grow.
    fn swap(&mut self, i: usize, p: usize, q: usize) -> bool {
        // If T₁₁X − XT₂₂ = T₁₂, the columns of [−X; I] span the second block's invariant subspace.
        let mut system = [[W::zero(); 5]; 4];
        for (row, column) in (0..p * q).map(|k| (k % p, k / p)) {
            let equation = &mut system[row + p * column];
            (0..p).for_each(|k| equation[k + p * column] += self.at(i + row, i + k));
            (0..q).for_each(|k| equation[row + p * k] -= self.at(i + p + k, i + p + column));
            equation[4] = self.at(i + row, i + p + column);
        }
        let (x, size) = (solve_tiny(system, p * q), p + q);
        let [mut first, mut second] = [0, q - 1].map(|j| {
            std::array::from_fn::<W, 4, _>(|k| {
                if k < p { -x[k + p * j] } else { W::from_real(f64::from(k == p + j)) }
            })
        });
        make_reflector(&mut first[..size]);
        reflect(&first[..size], &mut second);
        make_reflector(&mut second[1..size]);
        let reflectors = &[&first[..size], &second[1..size]][..q];
        let apply = |schur: &mut Self, i: usize| {
            reflectors.iter().enumerate().for_each(|(k, u)| schur.transform(u, i + k, i, i + size));
        };
        let mut trial = Self::unreduced(size, &|row, column| self.at(i + row, i + column), 1.0);
        apply(&mut trial, 0);
        let below = || (0..p * q).map(|k| (q + k % p, k / p));
        let is_stable = x.iter().all(|entry| entry.modulus().is_finite())
            && below().all(|(row, column)| trial.at(row, column).modulus() <= NOISE * f64::EPSILON);
        if is_stable {
            apply(self, i);
            below().for_each(|(row, column)| self.set_zero(i + row, i + column));
        }
        is_stable
    }

    /// Sorts the eigenvalues by ascending `key`. A conjugate pair goes by the lesser of its two.
    #[inline(never)]
    fn sort_by(&mut self, key: &dyn Fn(c64) -> f64) {
        let keys: Vec<f64> = self.values().into_iter().map(key).collect();
        let mut sorted: Vec<(f64, usize)> = Vec::new();
        for (mut i, size) in self.blocks() {
            let (key, mut place) = (keys[i].min(keys[i + size - 1]), sorted.len());
            while let Some(&(earlier, order)) = sorted[..place].last()
                && earlier > key
                && self.swap(i - order, order, size)
            {
                (place, i) = (place - 1, i - order);
            }
            sorted.insert(place, (key, size));
        }
    }

    /// The rows of Q from `top` on, by columns.
    fn strip(&self, top: usize) -> Vec<W> {
        let rows = STRIP.min(self.order - top);
        let (mut strip, mut rest) = (vec![W::zero(); rows * self.order], &self.reflectors[..]);
        (0..rows).for_each(|i| strip[i + (top + i) * rows] = W::one());
        Arch::new().dispatch(
            #[inline(always)]
            || {
                for &(first, length) in &self.places {
                    let u;
                    (u, rest) = rest.split_at(length as usize);
                    reflect_columns(u, &mut strip[first as usize * rows..], rows, rows);
                }
            },
        );
        strip
    }

    /// The eigenvalues, T and Q.
    fn factors(&self, threads: usize) -> (Vec<c64>, Mat<W>, Mat<W>) {
        let n = self.order;
        let strips = parallel::map(threads, (0..n).step_by(STRIP).collect(), |top| self.strip(top));
        let entry = |i: usize, j: usize| {
            strips[i / STRIP][i % STRIP + j * STRIP.min(n - i / STRIP * STRIP)]
        };
        (
            self.values(),
            tabulate(n, n, &|i, j| self.at(i, j).times(self.unit)),
            tabulate(n, n, &entry),
        )
    }
}

/// The eigenvalues of A in the order of T's diagonal, with T and Q.
pub(super) fn schur<W: Scalar>(
    a: MatRef<'_, W>,
    threads: usize,
) -> Result<(Vec<c64>, Mat<W>, Mat<W>)> {
    super::factor::require_finite(a)?;
    Ok(Schur::new(a)?.factors(threads))
}

/// The eigenvalues of A by ascending `key`, with T and Q. If it is `hermitian`, they are those of its
/// Hermitian part, and T is diagonal.
pub(crate) fn sorted_schur<W: Scalar>(
    a: MatRef<'_, W>,
    hermitian: bool,
    key: &dyn Fn(c64) -> f64,
) -> Result<(Vec<c64>, Mat<W>, Mat<W>)> {
    let n = a.nrows();
    if hermitian {
        let part = tabulate(n, n, &|i, j| a[(i, j)].times(0.5) + a[(j, i)].conjugated().times(0.5));
        let (values, vectors) = super::eigh(part.as_ref(), 1)?;
        let order = order_by(n, |k| key(values[k].into()));
        let form =
            tabulate(n, n, &|i, j| W::from_real(if i == j { values[order[i]] } else { 0.0 }));
        return Ok((
            order.iter().map(|&k| values[k].into()).collect(),
            form,
            super::select(vectors.as_ref(), &order),
        ));
    }
    let mut schur = Schur::new(a)?;
    schur.sort_by(key);
    Ok(schur.factors(1))
}
