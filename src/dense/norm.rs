//! The length of a vector, without overflow.
//!
//! faer's sums every square three times, once scaled down into the subnormal numbers, on which many
//! processors are tens of times slower. A plain sum nearly always serves, and shows when it does not.

use std::ops::Range;

use bytemuck::cast_slice;
use faer::{ColRef, MatRef};
use pulp::{Arch, Simd, WithSimd};

use crate::scalar::Scalar;

/// A sum of squares in this range has neither overflowed nor lost a term that matters.
pub(crate) const SAFE_SQUARES: Range<f64> = 1e-250..1e250;
/// The independent sums, which fill a few vector registers.
const SUMS: usize = 32;
/// Runs of this many numbers are summed apart, so that rounding errors do not pile up.
const RUN: usize = 64 * SUMS;

#[inline(always)]
fn squares_of_a_run<R: Copy + Into<f64>>(numbers: &[R]) -> f64 {
    let square = |&number: &R| number.into() * number.into();
    let (rows, rest) = numbers.as_chunks::<SUMS>();
    let mut sums = [0.0; SUMS];
    for row in rows {
        for k in 0..SUMS {
            sums[k] += square(&row[k]);
        }
    }
    let whole = if rows.is_empty() { 0.0 } else { sums.iter().sum() };
    whole + rest.iter().map(square).sum::<f64>()
}

/// The sum of the squares of some numbers.
struct Squares<'s, R>(&'s [R]);

impl<R: Copy + Into<f64>> WithSimd for Squares<'_, R> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> f64 {
        let mut sum = 0.0;
        for run in self.0.chunks(RUN) {
            sum += squares_of_a_run(run);
        }
        sum
    }
}

/// ‖`x`‖₂.
#[inline(never)]
pub(crate) fn length<T: Scalar>(x: ColRef<'_, T>) -> f64 {
    let sum = match x.try_as_col_major() {
        Some(x) => Arch::new().dispatch(Squares(cast_slice::<T, T::Real>(x.as_slice()))),
        None => x.iter().map(|entry| entry.to_c64().norm_sqr()).sum(),
    };
    if SAFE_SQUARES.contains(&sum) { sum.sqrt() } else { scaled_length(x) }
}

/// The same in units of the largest part of an entry, for a vector whose own squares are out of range.
fn scaled_length<T: Scalar>(x: ColRef<'_, T>) -> f64 {
    let parts = || x.iter().flat_map(|entry| [entry.to_c64().re, entry.to_c64().im]);
    let unit = super::largest(parts().map(f64::abs));
    if unit == 0.0 || !unit.is_finite() {
        return unit;
    }
    unit * parts().map(|part| (part / unit).powi(2)).sum::<f64>().sqrt()
}

#[inline(never)]
pub(crate) fn column_norms<T: Scalar>(a: MatRef<'_, T>) -> Vec<f64> {
    a.col_iter().map(length).collect()
}
