//! Householder QR, plain and with column pivoting, in matrix products throughout.
//!
//! faer's unpivoted QR skips a column whose remainder is below 16·m·ε of its norm. That is about
//! 1e-12 for a few hundred rows, the very level at which residuals must be exact here.

use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_unit_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef, Par};

use super::{add_product, gram, inner, keep_columns, largest};
use crate::scalar::Scalar;

const PANEL: usize = 48;

/// Writes R, and leaves in `a` the vectors v of the reflectors I − vvᴴ. `a` must not be wide.
pub(super) fn factor<T: Scalar>(mut a: MatMut<'_, T>, mut r: MatMut<'_, T>, threads: usize) {
    while a.ncols() > 1 {
        let split = (a.ncols() / 2).min(PANEL);
        let (mut left, mut right) = a.split_at_col_mut(split);
        let (r_left, mut r_above, _, r_rest) = r.split_at_mut(split, split);
        factor(left.rb_mut(), r_left, threads);
        reflect(left.rb(), right.rb_mut(), Direction::Adjoint, threads);
        let (mut above, rest) = right.split_at_row_mut(split);
        r_above.copy_from(above.rb());
        above.fill(T::zero());
        (a, r) = (rest, r_rest);
    }
    if a.ncols() == 1 {
        r[(0, 0)] = make_reflector(a);
    }
}

/// Overwrites a matrix with more columns than rows by its R.
pub(super) fn reduce_wide<T: Scalar>(a: MatMut<'_, T>, threads: usize) {
    let rows = a.nrows();
    let ((mut square, rest), mut r) = (a.split_at_col_mut(rows), Mat::zeros(rows, rows));
    factor(square.rb_mut(), r.as_mut(), threads);
    reflect_all(square.rb(), rest, threads);
    square.copy_from(r);
}

/// Multiplies `x` by Qᴴ, for the vectors `v` that [`factor`] left.
fn reflect_all<T: Scalar>(v: MatRef<'_, T>, mut x: MatMut<'_, T>, threads: usize) {
    for start in (0..v.ncols()).step_by(PANEL) {
        let panel = v.get(start.., start..v.ncols().min(start + PANEL));
        reflect(panel, x.rb_mut().get_mut(start.., ..), Direction::Adjoint, threads);
    }
}

/// Turns a column x into v with vᴴv = 2 and (I − vvᴴ)x = βe₁, and returns β.
fn make_reflector<T: Scalar>(mut x: MatMut<'_, T>) -> T {
    let norm = super::length(x.rb().col(0));
    if norm < f64::MIN_POSITIVE {
        x.fill(T::zero());
        return T::zero();
    }
    let head = x[(0, 0)].modulus();
    let phase = if head < f64::MIN_POSITIVE { T::one() } else { x[(0, 0)].times(1.0 / head) };
    x[(0, 0)] += phase.times(norm);
    super::scale_columns(x, |_| 1.0 / (norm * (1.0 + head / norm).sqrt()));
    -phase.times(norm)
}

enum Direction {
    Forward,
    Adjoint,
}

/// Applies Q = I − V·T⁻¹·Vᴴ or its adjoint, where T is the unit upper triangle of VᴴV.
fn reflect<T: Scalar>(v: MatRef<'_, T>, x: MatMut<'_, T>, direction: Direction, threads: usize) {
    let t = inner(v, v, threads);
    let mut w = inner(v, x.rb(), threads);
    match direction {
        Direction::Forward => {
            solve_unit_upper_triangular_in_place(t.as_ref(), w.as_mut(), Par::Seq)
        }
        Direction::Adjoint => {
            solve_unit_lower_triangular_in_place(t.as_ref(), w.as_mut(), Par::Seq)
        }
    }
    add_product(x, -1.0, v, w.as_ref(), threads);
}

/// The columns `wanted` of Q, from the vectors that [`factor`] left.
pub(super) fn form_q<T: Scalar>(
    v: MatRef<'_, T>,
    wanted: std::ops::Range<usize>,
    threads: usize,
) -> Mat<T> {
    let unit = |i, j| if i == wanted.start + j { T::one() } else { T::zero() };
    let mut q = Mat::from_fn(v.nrows(), wanted.len(), unit);
    for start in (0..v.ncols()).step_by(PANEL).rev() {
        let panel = v.get(start.., start..v.ncols().min(start + PANEL));
        reflect(panel, q.get_mut(start.., ..), Direction::Forward, threads);
    }
    q
}

/// Pivoted QR of a matrix of size about 1, cut where the remainder falls to `threshold`: the chosen
/// columns, and their R.
///
/// A Gram matrix orders the columns reliably over six digits. So each round picks pivots from the
/// Gram matrix of what is left, and eliminates them with reflectors.
#[inline(never)]
pub(super) fn factor_pivoted<T: Scalar>(
    mut a: Mat<T>,
    threshold: f64,
    threads: usize,
) -> (Vec<usize>, Mat<T>) {
    let (rows, columns) = a.shape();
    let mut order: Vec<usize> = (0..columns).collect();
    let mut r = Mat::zeros(rows.min(columns), columns);
    let mut rank = 0;
    while rank < rows.min(columns) {
        let rest = a.get(rank.., rank..);
        let mut moved = cholesky_pivots(gram(rest, rest, threads).as_ref(), threshold, rows - rank);
        let count = moved.len();
        if count == 0 {
            break;
        }
        let others: Vec<usize> = (0..columns - rank).filter(|j| !moved.contains(j)).collect();
        moved.extend(others);
        let moved: Vec<usize> = (0..rank).chain(moved.iter().map(|j| rank + j)).collect();
        order = moved.iter().map(|&j| order[j]).collect();
        keep_columns(&mut a, &moved);
        keep_columns(&mut r, &moved);

        let end = rank + count;
        let (mut pivots, mut rest) = a.get_mut(rank.., rank..).split_at_col_mut(count);
        factor(pivots.rb_mut(), r.get_mut(rank..end, rank..end), threads);
        reflect_all(pivots.rb(), rest.rb_mut(), threads);
        r.get_mut(rank..end, end..).copy_from(rest.rb().get(..count, ..));
        rank = end;
    }
    order.truncate(rank);
    (order, r.get(..rank, ..rank).to_owned())
}

/// The pivots of a Cholesky factorization, at most `most`, while they are reliable and their
/// square roots exceed `threshold`.
fn cholesky_pivots<T: Scalar>(gram: MatRef<'_, T>, threshold: f64, most: usize) -> Vec<usize> {
    let n = gram.nrows();
    let mut remainders: Vec<f64> = (0..n).map(|j| gram[(j, j)].to_c64().re).collect();
    let floor = (1e-12 * largest(remainders.iter().copied())).max(threshold * threshold);
    let mut l = Mat::<T>::zeros(n, n.min(most));
    let mut pivots = Vec::new();
    for k in 0..l.ncols() {
        let best = (0..n).max_by(|&i, &j| remainders[i].total_cmp(&remainders[j]).then(j.cmp(&i)));
        let Some(pivot) = best.filter(|&j| remainders[j] > floor) else { break };
        let (done, mut column) = l.get_mut(.., ..k + 1).split_at_col_mut(k);
        column.copy_from(gram.subcols(pivot, 1));
        let row = Mat::from_fn(k, 1, |j, _| done[(pivot, j)].conjugated());
        add_product(column.rb_mut(), -1.0, done.rb(), row.as_ref(), 1);
        let scale = 1.0 / remainders[pivot].sqrt();
        for (entry, remainder) in column.col_mut(0).iter_mut().zip(&mut remainders) {
            *entry = entry.times(scale);
            *remainder -= entry.to_c64().norm_sqr();
        }
        remainders[pivot] = f64::NEG_INFINITY;
        pivots.push(pivot);
    }
    pivots
}
