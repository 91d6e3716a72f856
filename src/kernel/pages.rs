//! Fresh memory, mapped in bulk, and memory that is given back.
//!
//! The system maps a page at its first write, and those faults would take a sixth of a solve. Asking for
//! many pages at once costs half as much, and the threads can share it.

use std::mem::MaybeUninit;
use std::slice::from_raw_parts_mut;

use faer::Mat;

use crate::parallel;
use crate::scalar::Scalar;

/// Less memory than this is mostly recycled by the allocator, and so is mapped already.
pub(super) const LEAST_BYTES: usize = 1 << 18;
/// A thread needs about this many bytes to repay being woken.
const BYTES_PER_TASK: usize = 1 << 21;
/// Ranges start and end at multiples of this, as they must where pages have 4 or 16 KiB.
const PAGE: usize = 1 << 14;

/// Maps the pages of `count` items from `first` on, which are about to be written. It is only a hint.
pub(crate) fn map<T>(first: *const T, count: usize, threads: usize) {
    map_bytes(first.addr(), count * size_of::<T>(), threads);
}

fn map_bytes(start: usize, bytes: usize, threads: usize) {
    if bytes >= LEAST_BYTES {
        let (first, end) = (start.next_multiple_of(PAGE), (start + bytes) / PAGE * PAGE);
        let tasks = threads.min(bytes / BYTES_PER_TASK).max(1);
        let share = (end - first).div_ceil(tasks).next_multiple_of(PAGE);
        let starts = (first..end).step_by(share).collect();
        parallel::map(tasks, starts, |start| populate(start, share.min(end - start)));
    }
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn populate(start: usize, bytes: usize) {
    let address = std::ptr::without_provenance_mut(start);
    // SAFETY: this advice reads and changes no byte, whatever the range. Where it fails, as it does
    // before Linux 5.14, the pages are mapped at their first write.
    unsafe { libc::madvise(address, bytes, libc::MADV_POPULATE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
fn populate(_start: usize, _bytes: usize) {}

/// Gives the whole pages within `numbers` back to the system, until they are next written. What they hold is lost.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub(super) fn release(numbers: &mut [f64]) {
    // SAFETY: this only reads a setting.
    let Ok(page) = usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }) else { return };
    let skipped = numbers.as_ptr().align_offset(page).min(numbers.len());
    let (_, aligned) = numbers.split_at_mut(skipped);
    let bytes = size_of_val(aligned) / page * page;
    // SAFETY: these pages lie within a slice that nothing else points into, and any bits are a valid number.
    unsafe { libc::madvise(aligned.as_mut_ptr().cast(), bytes, libc::MADV_DONTNEED) };
}

#[cfg(not(target_os = "linux"))]
pub(super) fn release(_numbers: &mut [f64]) {}

/// Gives back to the system what the allocator holds of freed blocks, before so many `bytes` are mapped afresh.
/// glibc would keep the fronts of a factorization for good, since a large block never comes from its heaps.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
pub(crate) fn release_freed(bytes: usize) {
    /// glibc maps a block of this size by itself, whatever it has seen before.
    const OWN_MAPPING: usize = 32 << 20;
    if bytes >= OWN_MAPPING {
        // SAFETY: this changes no block that is in use, and takes the allocator's own locks.
        unsafe { libc::malloc_trim(0) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn release_freed(_bytes: usize) {}

/// As `Mat::zeros`, for a tall block. Each thread maps and clears a share.
#[inline(never)]
#[allow(unsafe_code)]
pub(crate) fn zeros<T: Scalar>(rows: usize, columns: usize, threads: usize) -> Mat<T> {
    if rows.saturating_mul(columns) < LEAST_BYTES / size_of::<T>() {
        return Mat::zeros(rows, columns);
    }
    let mut x = Mat::<T>::with_capacity(rows, columns);
    let count = x.col_stride() as usize * columns;
    // SAFETY: the allocation has room for `columns` columns at this stride, and nothing else points into it.
    let room = unsafe { from_raw_parts_mut(x.as_ptr_mut().cast::<MaybeUninit<T>>(), count) };
    let pieces = room.chunks_mut(BYTES_PER_TASK / size_of::<T>()).collect();
    parallel::map(threads, pieces, |piece: &mut [MaybeUninit<T>]| {
        map(piece.as_ptr(), piece.len(), 1);
        piece.fill(MaybeUninit::new(T::zero()));
    });
    // SAFETY: these dimensions are within the capacity, and all of it has just been written.
    unsafe { x.set_dims(rows, columns) };
    x
}

/// Adds a `column` to a tall block that has reserved room for it.
pub(crate) fn push_column<T: Scalar>(x: &mut Mat<T>, column: &[T]) {
    map(x.as_ptr().wrapping_add(x.ncols() * x.col_stride() as usize), column.len(), 1);
    x.resize_with(column.len(), x.ncols() + 1, |i, _| column[i]);
}

/// Adds rows of zeros to a tall block that has reserved room for them, until it has this shape.
pub(super) fn push_rows<T: Scalar>(
    x: &mut Mat<T>,
    (rows, columns): (usize, usize),
    threads: usize,
) {
    let (size, stride) = (size_of::<T>(), x.col_stride() as usize);
    let (start, own) = (x.as_ptr().addr(), x.nrows());
    parallel::map(threads, (0..columns).collect(), |j| {
        let [first, end] = [own, rows].map(|row| (start + (j * stride + row) * size) / PAGE * PAGE);
        populate(first, end - first);
    });
    x.resize_with(rows, columns, |_, _| T::zero());
}
