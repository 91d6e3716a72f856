//! From the caller's storage schemes to the entries of a matrix.

use std::ffi::c_int;

use solver::faer::{Mat, MatRef};
use solver::{Result, Scalar};

use crate::arrays::{require_room, slice};
use crate::constants::{EIGENSIEVE_FULL, EIGENSIEVE_LOWER, EIGENSIEVE_UPPER};
use crate::failure::{invalid, unknown};

/// A row, a column and a value, with indices from 0.
pub(crate) type Entry<T> = (usize, usize, T);

/// Which entries of a matrix are given. A triangle stands for a Hermitian matrix.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    Full,
    Lower,
    Upper,
}

impl Part {
    pub(crate) fn new(constant: c_int) -> Result<Self> {
        match constant {
            EIGENSIEVE_FULL => Ok(Self::Full),
            EIGENSIEVE_LOWER => Ok(Self::Lower),
            EIGENSIEVE_UPPER => Ok(Self::Upper),
            _ => Err(unknown("part", constant)),
        }
    }

    pub(crate) fn holds(self, i: usize, j: usize) -> bool {
        match self {
            Self::Full => true,
            Self::Lower => i >= j,
            Self::Upper => i <= j,
        }
    }

    /// The entries of the whole matrix, from those `given` that lie in this part.
    pub(crate) fn whole<T: Scalar>(
        self,
        given: impl Iterator<Item = Entry<T>>,
    ) -> impl Iterator<Item = Entry<T>> {
        given.filter(move |&(i, j, _)| self.holds(i, j)).flat_map(move |(i, j, value)| {
            let mirror = (self != Self::Full && i != j).then(|| (j, i, value.conjugated()));
            std::iter::once((i, j, value)).chain(mirror)
        })
    }

    /// The whole matrix, of numbers `T`. It reads nothing outside this part of `given`.
    pub(crate) fn whole_dense<S: Scalar, T: Scalar>(self, given: MatRef<'_, S>) -> Mat<T> {
        let entry =
            |i, j| if self.holds(i, j) { given[(i, j)] } else { given[(j, i)].conjugated() };
        Mat::from_fn(given.nrows(), given.ncols(), |i, j| T::from_c64(entry(i, j).to_c64()))
    }
}

/// Compressed rows, whose indices have been checked.
pub(crate) struct Csr<'a, I, T> {
    starts: &'a [I],
    columns: &'a [I],
    values: &'a [T],
    base: i64,
}

impl<I: Copy + Into<i64>, T: Scalar> Csr<'_, I, T> {
    /// A matrix of this `shape`, whose indices count from `base`. An error is named for the faulty array.
    ///
    /// # Safety
    /// Unless they are null, `starts` must hold one index more than there are rows, and the other two as many items
    /// as its last one says.
    pub(crate) unsafe fn new(
        (starts, columns, values): (*const I, *const I, *const T),
        shape: (usize, usize),
        base: i64,
    ) -> Result<Self> {
        // SAFETY: the caller vouches for it.
        let starts = unsafe { slice("starts", starts, shape.0 + 1) }?;
        if starts[0].into() != base {
            return Err(invalid(
                "starts",
                format!("the first is {}, and not the base {base}", starts[0].into()),
            ));
        } else if let Some(row) = starts.windows(2).position(|pair| pair[0].into() > pair[1].into())
        {
            return Err(invalid(
                "starts",
                format!("row {} ends before it starts", row as i64 + base),
            ));
        }
        let count = (starts[shape.0].into() - base) as usize;
        require_room(count)?;
        // SAFETY: the caller vouches for both.
        let (columns, values) =
            unsafe { (slice("columns", columns, count)?, slice("values", values, count)?) };
        let valid = base..base + shape.1 as i64;
        match columns.iter().map(|&j| j.into()).find(|j| !valid.contains(j)) {
            Some(j) => {
                Err(invalid("columns", format!("{j} is not from {base} to {}", valid.end - 1)))
            }
            None => Ok(Self { starts, columns, values, base }),
        }
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry<T>> {
        let index = |given: I| (given.into() - self.base) as usize;
        self.starts.windows(2).enumerate().flat_map(move |(i, ends)| {
            (index(ends[0])..index(ends[1]))
                .map(move |k| (i, index(self.columns[k]), self.values[k]))
        })
    }
}
