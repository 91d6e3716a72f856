//! Between a block of columns and a panel whose rows are in the same order, and the product on such panels.
//!
//! A few products do not repay the kernel's own layout, so they run on the matrix as it is stored.

use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::{cast_slice, cast_slice_mut};
use faer::{MatMut, MatRef};
use pulp::{Arch, Simd, WithSimd};

use super::line::{Lane, Line};
use super::sweep::add_term;
use super::{Pattern, lanes};
use crate::dense;
use crate::parallel;
use crate::scalar::{RealScalar, Scalar, c64, parts};

/// The rows that are moved at a time. Their lines stay in the cache while the columns go by.
const RUN: usize = 128;
/// A thread needs about this many rows of a panel to repay being woken.
const ROWS_PER_TASK: usize = 2048;

/// The columns of a panel in single precision.
const MOST_LANES: usize = lanes::<f32>();

/// A matrix in compressed rows.
pub(crate) type Stored<'s, T> = (Pattern<'s>, &'s [T]);

fn rows_per_task(rows: usize, threads: usize) -> usize {
    rows.div_ceil(threads.min(rows / ROWS_PER_TASK).max(1)).max(1)
}

/// Makes `panel` that of `x`, which has at most a line's columns. Its other lanes are zero.
#[inline(never)]
pub(crate) fn pack<T: Scalar>(x: MatRef<'_, T>, panel: &mut Vec<Line>, threads: usize) {
    let (parts, height) = (parts::<T>(), rows_per_task(x.nrows(), threads));
    if x.ncols() < lanes::<T>() {
        panel.clear();
    }
    panel.resize(x.nrows() * parts, Line::ZERO);
    let strips = (0..).step_by(height).zip(panel.chunks_mut(height * parts)).collect();
    parallel::map(threads, strips, |(first, strip): (usize, &mut [Line])| {
        for (top, lines) in (first..).step_by(RUN).zip(strip.chunks_mut(RUN * parts)) {
            let run = x.subrows(top, lines.len() / parts);
            for (lane, column) in run.col_iter().enumerate() {
                for (row, value) in lines.chunks_exact_mut(parts).zip(column.iter()) {
                    for (line, &number) in row.iter_mut().zip(cast_slice::<T, T::Real>(&[*value])) {
                        cast_slice_mut(std::slice::from_mut(line))[lane] = number;
                    }
                }
            }
        }
    });
}

/// Overwrites `y` run by run, with the lines that `fill` writes for the rows from its first argument on.
#[inline(never)]
pub(crate) fn unpack<T: Scalar>(
    y: MatMut<'_, T>,
    threads: usize,
    fill: &(dyn Fn(usize, &mut [Line]) + Sync),
) {
    let (parts, height) = (parts::<T>(), rows_per_task(y.nrows(), threads));
    parallel::map(threads, dense::column_blocks(y.transpose_mut(), height), |(first, strip)| {
        let mut lines = [Line::ZERO; 2 * RUN];
        for (offset, run) in dense::column_blocks(strip, RUN) {
            let lines = &mut lines[..run.ncols() * parts];
            fill(first + offset, lines);
            for (lane, column) in run.row_iter_mut().enumerate() {
                for (row, value) in lines.chunks_exact(parts).zip(column.iter_mut()) {
                    let numbers = cast_slice_mut::<T, T::Real>(std::slice::from_mut(value));
                    for (line, number) in row.iter().zip(numbers) {
                        *number = cast_slice(std::slice::from_ref(line))[lane];
                    }
                }
            }
        }
    });
}

/// y = A·x for a matrix in compressed rows, whose rows the threads share.
#[inline(never)]
pub(crate) fn product<T: Scalar>(
    pattern: Pattern<'_>,
    values: &[T],
    x: MatRef<'_, T>,
    y: MatMut<'_, T>,
    threads: usize,
) {
    let (arch, mut panel) = (Arch::new(), Vec::new());
    for (first, y) in dense::column_blocks(y, lanes::<T>()) {
        pack(x.subcols(first, y.ncols()), &mut panel, threads);
        let x = &panel[..];
        unpack(y, threads, &|top, y| multiply_rows::<T, T>(arch, (pattern, values), x, top, y));
    }
}

/// yⱼ = (A − λⱼB)·xⱼ in one pass, for λⱼ = `value(j)`, where no B means the identity. It tells whether
/// the result is finite.
#[inline(never)]
pub(crate) fn residuals<T: Scalar>(
    (a, b): (Stored<'_, T>, Option<Stored<'_, T>>),
    value: &dyn Fn(usize) -> T,
    x: MatRef<'_, T>,
    y: MatMut<'_, T>,
    threads: usize,
) -> bool {
    let (arch, mut panel, is_finite) = (Arch::new(), Vec::new(), AtomicBool::new(true));
    for (first, y) in dense::column_blocks(y, lanes::<T>()) {
        pack(x.subcols(first, y.ncols()), &mut panel, threads);
        let own = |lane: usize| if lane < y.ncols() { value(first + lane) } else { T::zero() };
        let values: [c64; MOST_LANES] = std::array::from_fn(|lane| own(lane).to_c64());
        let values = [values.map(|value| value.re), values.map(|value| value.im)];
        unpack(y, threads, &|top, y| {
            multiply_rows::<T, T>(arch, a, &panel, top, y);
            let mut room;
            let weighted = match b {
                None => &panel[top * parts::<T>()..],
                Some(b) => {
                    room = [Line::ZERO; 2 * RUN];
                    multiply_rows::<T, T>(arch, b, &panel, top, &mut room[..y.len()]);
                    &room[..]
                }
            };
            if !subtract_multiples::<T>(y, weighted, &values) {
                is_finite.store(false, Ordering::Relaxed);
            }
        });
    }
    is_finite.into_inner()
}

/// Subtracts from each lane of `y` that of `x`, times the number whose real and imaginary parts are that
/// lane's `values`. It tells whether the result is finite.
fn subtract_multiples<T: Scalar>(
    y: &mut [Line],
    x: &[Line],
    values: &[[f64; MOST_LANES]; 2],
) -> bool {
    let (lanes, width, [re, im]) = (lanes::<T>(), parts::<T>() * lanes::<T>(), values);
    let (y, x) = (cast_slice_mut::<Line, T::Real>(y), cast_slice::<Line, T::Real>(x));
    // Zero times a number is zero only if that is finite.
    let mut zeros = [0.0; MOST_LANES];
    for (y, x) in y.chunks_exact_mut(width).zip(x.chunks_exact(width)) {
        for k in 0..width {
            let (lane, mut rest) = (k % lanes, y[k].into() - re[k % lanes] * x[k].into());
            if T::IS_COMPLEX {
                rest += if k < lanes { 1.0 } else { -1.0 } * im[lane] * x[k ^ lanes].into();
            }
            y[k] = T::Real::nearest(rest);
            zeros[lane] += 0.0 * y[k].into();
        }
    }
    zeros == [0.0; MOST_LANES]
}

/// Writes the rows of A·`x` from `top` on to `y`, for panels of `W`. That must have the precision of
/// `T`, and if it is real, it takes the real part of A.
pub(super) fn multiply_rows<T: Scalar, W: Scalar>(
    arch: Arch,
    (pattern, values): Stored<'_, T>,
    x: &[Line],
    top: usize,
    y: &mut [Line],
) {
    let rows = Rows { pattern, values: cast_slice(values), top, x, y };
    match (size_of::<T::Real>() == size_of::<f32>(), T::IS_COMPLEX, W::IS_COMPLEX) {
        (true, false, _) => arch.dispatch(Typed::<f32, 1, 1>(rows, PhantomData)),
        (true, true, _) => arch.dispatch(Typed::<f32, 2, 2>(rows, PhantomData)),
        (false, false, _) => arch.dispatch(Typed::<f64, 1, 1>(rows, PhantomData)),
        (false, true, false) => arch.dispatch(Typed::<f64, 2, 1>(rows, PhantomData)),
        (false, true, true) => arch.dispatch(Typed::<f64, 2, 2>(rows, PhantomData)),
    }
}

/// The rows of a product from `top` on.
struct Rows<'a> {
    pattern: Pattern<'a>,
    values: &'a [u8],
    top: usize,
    x: &'a [Line],
    y: &'a mut [Line],
}

/// The entries have `STORED` parts, and the panels `PARTS`.
struct Typed<'a, R, const STORED: usize, const PARTS: usize>(Rows<'a>, PhantomData<R>);

impl<R: Lane, const STORED: usize, const PARTS: usize> WithSimd for Typed<'_, R, STORED, PARTS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Rows { pattern, values, top, x, y } = self.0;
        let (values, x) =
            (cast_slice::<u8, R>(values).as_chunks::<STORED>().0, x.as_chunks::<PARTS>().0);
        for (row, y) in (top..).zip(y.as_chunks_mut::<PARTS>().0) {
            // Two sums, since one would wait for each addition.
            let mut sums = [[Line::ZERO; PARTS]; 2];
            let (columns, last_column) = pattern.row(row).as_chunks::<2>();
            let (values, last_value) = values[pattern.range(row)].as_chunks::<2>();
            let parts = |value: [R; STORED]| std::array::from_fn(|part| value[part]);
            for (columns, values) in columns.iter().zip(values) {
                for k in 0..2 {
                    add_term(simd, &mut sums[k], parts(values[k]), &x[columns[k] as usize]);
                }
            }
            for (&column, &value) in last_column.iter().zip(last_value) {
                add_term(simd, &mut sums[0], parts(value), &x[column as usize]);
            }
            let one = R::rounded(1.0).splat(simd);
            for part in 0..PARTS {
                y[part] = R::multiply_add(simd, one, sums[0][part], sums[1][part]);
            }
        }
    }
}
