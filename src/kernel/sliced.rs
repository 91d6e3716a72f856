//! Many products with one vector, on a copy of the matrix in sliced ELLPACK form.
//!
//! Rows of like length are interleaved in groups. A group's sums fill vector registers, and it has one loop
//! exit for all its rows. The copy costs about five products.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use super::sweep::Update;
use super::{Pattern, pages};
use crate::chebyshev::Bounds;
use crate::parallel;
use crate::scalar::{Scalar, c64, convert};

/// The rows of a group, which fill the widest register.
const GROUP: usize = 8;
/// Rows are sorted by length within runs of this many, which keeps neighbours near each other.
const SORTED_RUN: usize = 2048;

/// A square matrix with entries of the scalar `W`, which has double precision.
pub(crate) struct SlicedMatrix<W> {
    pub(super) arch: Arch,
    order: usize,
    /// One for each thread.
    strips: Vec<Strip<W>>,
}

/// A run of consecutive rows.
struct Strip<W> {
    first: usize,
    height: usize,
    /// The rows of each group, counted from `first`, and its number of slots. The last group is filled up
    /// with the row `height`.
    groups: Vec<([u32; GROUP], u32)>,
    /// A slot has one entry of each row of its group, or a zero. Its columns come two to a word, the first in
    /// the low half, since the number of loads limits the product. All are below the order.
    columns: Vec<[u64; GROUP / 2]>,
    values: Vec<[W; GROUP]>,
}

impl<W: Scalar> Strip<W> {
    fn new<T: Scalar>(pattern: Pattern<'_>, entries: &[T], first: usize, height: usize) -> Self {
        let range = |row: u32| {
            if (row as usize) < height { pattern.range(first + row as usize) } else { 0..0 }
        };
        let groups = sorted_groups(height, &|row| range(row).len());
        let slots = groups.iter().map(|group| group.1 as usize).sum();
        let (mut columns, mut values) = (Vec::with_capacity(slots), Vec::with_capacity(slots));
        pages::map(columns.as_ptr(), slots, 1);
        pages::map(values.as_ptr(), slots, 1);
        let order = pattern.starts.len() - 1;
        for (rows, length) in &groups {
            let ranges = rows.map(range);
            for slot in 0..*length as usize {
                let (mut indices, mut numbers) = ([first as u64; GROUP], [W::zero(); GROUP]);
                for (member, range) in
                    ranges.iter().enumerate().filter(|(_, range)| slot < range.len())
                {
                    indices[member] = pattern.columns[range.start + slot].into();
                    numbers[member] = convert(entries[range.start + slot]);
                }
                assert!(indices.iter().all(|&index| index < order as u64));
                columns.push(std::array::from_fn(|k| indices[2 * k] | indices[2 * k + 1] << 32));
                values.push(numbers);
            }
        }
        Self { first, height, groups, columns, values }
    }
}

/// The groups of `height` rows, each with the `length` of its longest.
fn sorted_groups(height: usize, length: &dyn Fn(u32) -> usize) -> Vec<([u32; GROUP], u32)> {
    let mut rows: Vec<(u32, u32)> =
        (0..height as u32).map(|row| (length(row) as u32, row)).collect();
    rows.chunks_mut(SORTED_RUN).for_each(|run| run.sort_by_key(|row| row.0));
    let group = |rows: &[(u32, u32)]| {
        let members = std::array::from_fn(|k| rows.get(k).map_or(height as u32, |row| row.1));
        (members, rows[rows.len() - 1].0)
    };
    rows.chunks(GROUP).map(group).collect()
}

impl<W: Scalar> SlicedMatrix<W> {
    /// A real `W` drops the imaginary parts of the `entries`.
    #[inline(never)]
    pub(crate) fn new<T: Scalar>(pattern: Pattern<'_>, entries: &[T], threads: usize) -> Self {
        let strip =
            |rows: std::ops::Range<usize>| Strip::new(pattern, entries, rows.start, rows.len());
        let strips = parallel::map(threads, pattern.strips(threads), strip);
        Self { arch: Arch::new(), order: pattern.starts.len() - 1, strips }
    }

    #[inline(never)]
    fn update(&self, update: Update, subtract: bool, x: &[W], mut y: &mut [W]) {
        assert_eq!(x.len(), self.order);
        let mut sweeps = Vec::with_capacity(self.strips.len());
        for strip in &self.strips {
            let (own, rest) = y.split_at_mut(strip.height);
            sweeps.push(Sweep { strip, update, subtract, x, y: own });
            y = rest;
        }
        parallel::map(sweeps.len(), sweeps, |sweep| self.arch.dispatch(sweep));
    }

    /// y = A·x.
    pub(crate) fn product(&self, x: &[W], y: &mut [W]) {
        self.update(Update { shift: 0.0, scale: 1.0 }, false, x, y);
    }

    /// y = Tₖ(Â)·x for an odd `degree` k, where Â has `bounds` mapped to [−1, 1].
    pub(crate) fn chebyshev(&self, bounds: Bounds, degree: usize, x: &[W], y: &mut [W]) {
        assert!(degree % 2 == 1, "only an odd iterate lands in y");
        let mut even = x.to_vec();
        let (mut current, mut next) = (&mut even[..], y);
        for step in 1..=degree {
            self.update(Update::chebyshev(bounds, step), step > 1, current, next);
            std::mem::swap(&mut current, &mut next);
        }
    }
}

/// One update of a strip's rows `y`. The vector `x` has the length of the order.
struct Sweep<'s, W> {
    strip: &'s Strip<W>,
    update: Update,
    /// Whether the update has its last term. If not, `y` may hold anything.
    subtract: bool,
    x: &'s [W],
    y: &'s mut [W],
}

impl<W: Scalar> Sweep<'_, W> {
    /// The entries of x in the `columns` of a slot of the strip.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn gather(&self, columns: &[u64; GROUP / 2]) -> [W; GROUP] {
        let mut entries = [W::zero(); GROUP];
        for k in 0..GROUP {
            let column = (columns[k / 2] >> (32 * (k % 2))) as u32;
            // SAFETY: `Strip::new` has checked that every column is below the order, and `update` that x is so long.
            entries[k] = unsafe { *self.x.get_unchecked(column as usize) };
        }
        entries
    }

    /// The products of a group's rows with x.
    #[inline(always)]
    fn sums<S: Simd>(
        &self,
        simd: S,
        columns: &[[u64; GROUP / 2]],
        values: &[[W; GROUP]],
    ) -> [W; GROUP] {
        // A complex product needs the parts of an entry times those of x, and times those in reverse.
        let (mut direct, mut reversed) = ([W::zero(); GROUP], [W::zero(); GROUP]);
        for (columns, values) in columns.iter().zip(values) {
            let mut x = self.gather(columns);
            add_by_parts(simd, &mut direct, values, &x);
            if W::IS_COMPLEX {
                for numbers in S::as_mut_simd_c64s(cast_slice_mut(&mut x)).0 {
                    *numbers = simd.swap_re_im_c64s(*numbers);
                }
                add_by_parts(simd, &mut reversed, values, &x);
            }
        }
        if W::IS_COMPLEX {
            for k in 0..GROUP {
                let (same, mixed) = (direct[k].to_c64(), reversed[k].to_c64());
                direct[k] = W::from_c64(c64::new(same.re - same.im, mixed.re + mixed.im));
            }
        }
        direct
    }
}

/// Adds to each real number of `sums` the product of those of `values` and `x`.
#[inline(always)]
fn add_by_parts<S: Simd, W: Scalar>(
    simd: S,
    sums: &mut [W; GROUP],
    values: &[W; GROUP],
    x: &[W; GROUP],
) {
    let sums = S::as_mut_simd_f64s(cast_slice_mut(sums)).0;
    let (values, x) = (S::as_simd_f64s(cast_slice(values)).0, S::as_simd_f64s(cast_slice(x)).0);
    for k in 0..sums.len() {
        sums[k] = simd.mul_add_e_f64s(values[k], x[k], sums[k]);
    }
}

impl<W: Scalar> WithSimd for Sweep<'_, W> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (strip, Update { shift, scale }, subtract) = (self.strip, self.update, self.subtract);
        let (mut columns, mut values) = (&strip.columns[..], &strip.values[..]);
        let own = &self.x[strip.first..][..self.y.len()];
        for &(rows, length) in &strip.groups {
            let length = length as usize;
            let sums = self.sums(simd, &columns[..length], &values[..length]);
            (columns, values) = (&columns[length..], &values[length..]);
            for k in 0..GROUP {
                let row = rows[k] as usize;
                if let Some(y) = self.y.get_mut(row) {
                    let image = sums[k].times(scale) - own[row].times(shift * scale);
                    *y = if subtract { image - *y } else { image };
                }
            }
        }
    }
}
