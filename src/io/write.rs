//! Writing Matrix Market files.

use std::io::{self, Write};
use std::path::Path;

use faer::MatRef;

use super::write_whole;
use crate::error::{Error, Result};
use crate::matrix::SparseMatrix;
use crate::scalar::Scalar;

fn banner<T: Scalar>(out: &mut dyn Write, format: &str) -> io::Result<()> {
    writeln!(
        out,
        "%%MatrixMarket matrix {format} {} general",
        if T::IS_COMPLEX { "complex" } else { "real" }
    )
}

/// The shortest digits that read back exactly.
fn value<T: Scalar>(out: &mut dyn Write, value: T) -> io::Result<()> {
    match bytemuck::cast_slice::<T, T::Real>(&[value]) {
        [re, im] => writeln!(out, "{re:e} {im:e}"),
        parts => writeln!(out, "{:e}", parts[0]),
    }
}

/// Writes a dense matrix in array format, [whole or not at all](write_whole).
///
/// # Errors
/// [`Error::Io`].
pub fn write_dense<T: Scalar>(path: impl AsRef<Path>, matrix: MatRef<'_, T>) -> Result<()> {
    write_entries(path, matrix.shape(), matrix.col_iter().flat_map(|column| column.iter().copied()))
}

/// As [`write_dense`], for a matrix of this `shape` whose `entries` arrive column by column.
///
/// # Errors
/// [`Error::Io`], also if there are too few or too many entries.
pub fn write_entries<T: Scalar>(
    path: impl AsRef<Path>,
    shape: (usize, usize),
    entries: impl IntoIterator<Item = T>,
) -> Result<()> {
    write_whole(path, |out| {
        banner::<T>(out, "array")?;
        writeln!(out, "{} {}", shape.0, shape.1)?;
        let count = entries
            .into_iter()
            .try_fold(0, |count, entry| value(out, entry).map(|()| count + 1))?;
        Error::require_size("the list of entries", shape.0.saturating_mul(shape.1), count)
            .map_err(io::Error::other)
    })
}

/// Writes a sparse matrix in coordinate format, [whole or not at all](write_whole).
///
/// # Errors
/// [`Error::Io`].
pub fn write_sparse<T: Scalar>(path: impl AsRef<Path>, matrix: &SparseMatrix<T>) -> Result<()> {
    write_whole(path, |out| {
        banner::<T>(out, "coordinate")?;
        writeln!(out, "{} {} {}", matrix.shape().0, matrix.shape().1, matrix.nonzeros())?;
        matrix.triplets().try_for_each(|(i, j, entry)| {
            write!(out, "{} {} ", i + 1, j + 1).and_then(|()| value(out, entry))
        })
    })
}
