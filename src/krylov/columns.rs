//! The columns of a growing basis.

use faer::{Mat, MatMut, MatRef};

use crate::dense;
use crate::random::Random;
use crate::ranks::Rows;
use crate::scalar::Scalar;

/// Every column starts on a cache line of this many bytes.
const LINE: usize = 64;

/// Columns in zeroed memory, which the system supplies only as it is written. Unlike a `Mat`, it lets
/// all threads write the new columns, and so share the page faults.
#[derive(Debug)]
pub(super) struct Columns<W> {
    numbers: Vec<W>,
    /// Where the first column starts, and how far apart the columns are.
    start: usize,
    stride: usize,
    rows: usize,
    count: usize,
    /// A sum of the columns with random weights, if one is kept.
    sample: Option<Mat<W>>,
}

impl<W: Scalar> Columns<W> {
    /// No columns yet, and room for `room` of them if that much address space can be had.
    pub(super) fn new(rows: usize, room: usize) -> Self {
        let per_line = LINE / size_of::<W>();
        let stride = rows.max(1).next_multiple_of(per_line);
        let numbers =
            bytemuck::try_zeroed_vec(stride.saturating_mul(room).saturating_add(per_line));
        let numbers: Vec<W> = numbers.unwrap_or_else(|()| bytemuck::zeroed_vec(per_line));
        let start = numbers.as_ptr().align_offset(LINE).min(per_line);
        Self { numbers, start, stride, rows, count: 0, sample: None }
    }

    /// The same empty basis, which can tell its [`overlap`](Self::overlap) if that is `wanted`.
    pub(super) fn sampled(self, wanted: bool) -> Self {
        Self { sample: wanted.then(|| Mat::zeros(self.rows, 1)), ..self }
    }

    /// About the longest projection of a column of `block` onto the basis; infinite if no sample is kept.
    pub(super) fn overlap(&self, rows: &Rows, block: MatRef<'_, W>) -> f64 {
        self.sample
            .as_ref()
            .map_or(f64::INFINITY, |sample| rows.inner(block, sample.as_ref()).norm_max().into())
    }

    fn room(&self) -> usize {
        (self.numbers.len() - self.start) / self.stride
    }

    pub(super) fn ncols(&self) -> usize {
        self.count
    }

    pub(super) fn as_ref(&self) -> MatRef<'_, W> {
        let numbers = &self.numbers[self.start..];
        MatRef::from_column_major_slice_with_stride(numbers, self.rows, self.count, self.stride)
    }

    /// A copy with room for `room` columns, which must be at least as many as there are.
    fn moved(&self, room: usize) -> Self {
        let mut moved = Self::new(self.rows, room);
        moved.numbers.resize(moved.numbers.len().max(moved.start + room * self.stride), W::zero());
        let used = self.count * self.stride;
        moved.numbers[moved.start..][..used].copy_from_slice(&self.numbers[self.start..][..used]);
        Self { count: self.count, sample: self.sample.clone(), ..moved }
    }

    pub(super) fn append(&mut self, rows: &Rows, block: MatRef<'_, W>) {
        let (old, added) = (self.count, block.ncols());
        if old + added > self.room() {
            *self = self.moved((old + added).max(2 * old));
        }
        let free = &mut self.numbers[self.start + old * self.stride..];
        let new =
            MatMut::from_column_major_slice_with_stride_mut(free, self.rows, added, self.stride);
        rows.for_each_block(new, &|first, mut to| to.copy_from(block.subcols(first, to.ncols())));
        self.count += added;
        if let Some(sample) = &mut self.sample {
            let weights =
                dense::tabulate(added, 1, &|k, _| Random::new(0).entry::<W>(old + k, true));
            rows.add_combination(sample.as_mut(), 1.0, block, weights.as_ref());
        }
    }
}

impl<W: Scalar> Clone for Columns<W> {
    fn clone(&self) -> Self {
        self.moved(self.room())
    }
}
