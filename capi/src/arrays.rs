//! The caller's arrays, checked as far as a pointer can be.

use std::ffi::c_void;

use solver::faer::{MatMut, MatRef};
use solver::{Error, Result, Scalar, default_memory_budget};

use crate::failure::{invalid, null};

/// The bytes of an entry while a sparse matrix is assembled: in a list, in its sorted copy, and in the result.
const ASSEMBLY_BYTES: usize = 64;
/// A dense entry takes at most one part in this many of that.
pub(crate) const DENSE_SAVING: usize = 4;
/// So few entries are not worth reading the limits of the process for.
const FEW_ENTRIES: usize = 1 << 16;

pub(crate) fn size(name: &'static str, size: impl Into<i64>) -> Result<usize> {
    let size = size.into();
    usize::try_from(size).map_err(|_| invalid(name, format!("{size} is negative")))
}

/// Refuses a matrix of so many `entries` unless it fits in memory. A failed allocation would end the process.
pub(crate) fn require_room(entries: usize) -> Result<()> {
    if entries <= FEW_ENTRIES || entries <= default_memory_budget() / ASSEMBLY_BYTES {
        return Ok(());
    }
    Err(invalid("matrix", format!("its {entries} entries do not fit in memory")))
}

fn check<T>(name: &'static str, first: *const T, length: usize) -> Result<()> {
    if first.is_null() {
        Err(null(name))
    } else if !first.is_aligned() {
        Err(invalid(name, "the pointer is not aligned for its type"))
    } else if length > isize::MAX as usize / size_of::<T>() {
        Err(invalid(name, "no array is that long"))
    } else {
        Ok(())
    }
}

/// # Safety
/// Unless it is null, `first` must lead to `length` items that outlive the result.
pub(crate) unsafe fn slice<'a, T>(
    name: &'static str,
    first: *const T,
    length: usize,
) -> Result<&'a [T]> {
    if length == 0 {
        return Ok(&[]);
    }
    check(name, first, length)?;
    // SAFETY: the pointer has been checked, and the caller vouches for the rest.
    Ok(unsafe { std::slice::from_raw_parts(first, length) })
}

/// Writes the `items` from `first` on, which need not hold valid ones yet.
///
/// # Safety
/// Unless it is null, `first` must have room for them.
pub(crate) unsafe fn write<T>(
    name: &'static str,
    first: *mut T,
    items: impl ExactSizeIterator<Item = T>,
) -> Result<()> {
    if items.len() > 0 {
        check(name, first, items.len())?;
    }
    // SAFETY: the pointer has been checked, and the caller vouches for the room.
    items.enumerate().for_each(|(k, item)| unsafe { first.add(k).write(item) });
    Ok(())
}

/// The length of an array whose columns are `stride` apart.
fn length((rows, columns): (usize, usize), stride: usize) -> Result<usize, Error> {
    if stride < rows {
        return Err(invalid("stride", format!("{stride} is less than the {rows} rows")));
    }
    Ok(columns
        .checked_sub(1)
        .filter(|_| rows > 0)
        .map_or(0, |last| last.saturating_mul(stride).saturating_add(rows)))
}

/// # Safety
/// As for [`slice`], with the columns of this `shape` `stride` apart.
pub(crate) unsafe fn matrix<'a, T: Scalar>(
    name: &'static str,
    first: *const c_void,
    shape: (usize, usize),
    stride: usize,
) -> Result<MatRef<'a, T>> {
    // SAFETY: the caller vouches for it.
    let numbers = unsafe { slice(name, first.cast(), length(shape, stride)?) }?;
    Ok(MatRef::from_column_major_slice_with_stride(
        numbers,
        shape.0,
        shape.1,
        if shape.0 > 0 { stride } else { 0 },
    ))
}

/// Writes the columns of `x`, `stride` apart, as numbers of the type `S`.
///
/// # Safety
/// As for [`write()`].
pub(crate) unsafe fn write_columns<T: Scalar, S: Scalar>(
    name: &'static str,
    first: *mut S,
    x: MatRef<'_, T>,
    stride: usize,
) -> Result<()> {
    if length(x.shape(), stride)? == 0 {
        return Ok(());
    }
    check(name, first, length(x.shape(), stride)?)?;
    for (j, column) in x.col_iter().enumerate() {
        // SAFETY: the caller vouches for the room of every column.
        unsafe {
            write(name, first.add(j * stride), column.iter().map(|x| S::from_c64(x.to_c64())))
        }?;
    }
    Ok(())
}

/// The columns of `x`, one after the other.
pub(crate) fn packed<T: Scalar>(x: MatRef<'_, T>) -> Vec<T> {
    let mut numbers = vec![T::zero(); x.nrows() * x.ncols()];
    MatMut::from_column_major_slice_mut(&mut numbers, x.nrows(), x.ncols()).copy_from(x);
    numbers
}
