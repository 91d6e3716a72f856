//! FEAST's three ways to store a matrix.

use std::ffi::c_int;

use solver::operator::Problem;
use solver::{Error, LinearOperator, Scalar, SparseMatrix};

use super::parameters::{Info, OUT_OF_MEMORY, bad_argument};
use crate::arrays::{DENSE_SAVING, matrix, require_room, slice};
use crate::matrices::{Csr, Entry, Part};

/// A matrix that was computed is Hermitian to this many ε of its own precision, which may be below that of the solve.
const ROUNDED: f64 = 16.0;

/// The arguments that give one matrix, in their order.
#[derive(Clone, Copy)]
pub(super) enum Storage<S> {
    /// The values, the starts of the rows, and the columns. Indices count from 1.
    Csr(*const S, *const c_int, *const c_int),
    /// The values, and the distance between their columns.
    Dense(*const S, *const c_int),
    /// The number of diagonals on each side of the main one, and then as for a dense matrix. As in LAPACK, each row
    /// of the array holds one diagonal, from the highest on.
    Banded(*const c_int, *const S, *const c_int),
}

/// The argument at this `place`.
///
/// # Safety
/// `pointer` must be null, or lead to a value.
pub(super) unsafe fn value<V: Copy>(pointer: *const V, place: usize) -> Result<V, Info> {
    // SAFETY: the caller vouches for it.
    unsafe { slice("argument", pointer, 1) }.map(|one| one[0]).map_err(|_| bad_argument(place))
}

/// The same for a size that must be at least `least`.
unsafe fn size(pointer: *const c_int, place: usize, least: usize) -> Result<usize, Info> {
    // SAFETY: the caller vouches for it.
    let size = usize::try_from(unsafe { value(pointer, place) }?).ok();
    size.filter(|&size| size >= least).ok_or(bad_argument(place))
}

impl<S: Scalar> Storage<S> {
    pub(super) fn arguments(self) -> usize {
        if matches!(self, Self::Dense(..)) { 2 } else { 3 }
    }

    /// The Hermitian matrix of order `n` whose `part` it holds. Its first argument is at this `place`.
    ///
    /// # Safety
    /// Its pointers must be null, or lead to arrays of the sizes that they imply.
    pub(super) unsafe fn read<T: Scalar>(
        self,
        n: usize,
        part: Part,
        place: usize,
    ) -> Result<Box<dyn LinearOperator<T>>, Info> {
        let of_values = bad_argument(place + usize::from(matches!(self, Self::Banded(..))));
        let sparse = |entries: &mut dyn Iterator<Item = Entry<S>>| {
            let entries = entries.map(|(i, j, value)| (i, j, T::from_c64(value.to_c64())));
            SparseMatrix::from_triplets(n, n, part.whole(entries)).map_err(|_| OUT_OF_MEMORY)
        };
        // SAFETY: the caller vouches for all of them.
        let whole: Box<dyn LinearOperator<T>> = unsafe {
            match self {
                Self::Csr(values, starts, columns) => {
                    let csr =
                        Csr::new((starts, columns, values), (n, n), 1).map_err(
                            |error| match error {
                                Error::InvalidOption { name: "values", .. } => of_values,
                                Error::InvalidOption { name: "starts", .. } => {
                                    bad_argument(place + 1)
                                }
                                Error::InvalidOption { name: "columns", .. } => {
                                    bad_argument(place + 2)
                                }
                                _ => OUT_OF_MEMORY,
                            },
                        )?;
                    Box::new(sparse(&mut csr.entries())?)
                }
                Self::Dense(values, stride) => {
                    let stride = size(stride, place + 1, n)?;
                    require_room(n * n / DENSE_SAVING).map_err(|_| OUT_OF_MEMORY)?;
                    let given = matrix::<S>("values", values.cast(), (n, n), stride)
                        .map_err(|_| of_values)?;
                    Box::new(part.whole_dense::<S, T>(given))
                }
                Self::Banded(width, values, stride) => {
                    let width = size(width, place, 0)?;
                    let [above, below] = [Part::Lower, Part::Upper]
                        .map(|without| if part == without { 0 } else { width });
                    let (height, stride) =
                        (above + below + 1, size(stride, place + 2, above + below + 1)?);
                    require_room(n * height.min(n)).map_err(|_| OUT_OF_MEMORY)?;
                    let band = matrix::<S>("values", values.cast(), (height, n), stride)
                        .map_err(|_| of_values)?;
                    let column = |j: usize| {
                        (j.saturating_sub(above)..n.min(j + below + 1))
                            .map(move |i| (i, j, band[(above + i - j, j)]))
                    };
                    Box::new(sparse(&mut (0..n).flat_map(column))?)
                }
            }
        };
        Self::checked(whole, of_values)
    }

    /// The `whole` matrix that it holds, if that is finite and Hermitian to the precision of `S`.
    fn checked<T: Scalar>(
        whole: Box<dyn LinearOperator<T>>,
        info: Info,
    ) -> Result<Box<dyn LinearOperator<T>>, Info> {
        match Problem::hermitian(&*whole).map(drop) {
            Ok(()) => Ok(whole),
            Err(Error::NotHermitian { asymmetry, .. }) if asymmetry <= ROUNDED * S::EPSILON => {
                let nearest =
                    SparseMatrix::from_operator(&*whole).and_then(|matrix| matrix.hermitian_part());
                Ok(Box::new(nearest.map_err(|_| OUT_OF_MEMORY)?))
            }
            Err(_) => Err(info),
        }
    }
}
