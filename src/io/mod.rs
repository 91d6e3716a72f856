//! Matrix Market files, plain or gzipped.
//!
//! The reader takes every field and symmetry, in coordinate and array form. It is our own because
//! sprs's has no array form, gives no line numbers, and allocates whatever a header claims.
//!
//! ```
//! use eigensieve::io::Reader;
//!
//! let text = "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 4\n2 1 -1\n";
//! let a = Reader::new(text.as_bytes())?.into_sparse::<f64>()?;
//! assert_eq!(a.nonzeros(), 3);
//! # Ok::<(), eigensieve::Error>(())
//! ```

mod gzip;
mod header;
mod lines;
mod place;
mod read;
mod write;

use std::path::Path;

pub use gzip::unzipped;
pub use place::{check_writable, write_whole};
pub use read::Reader;
pub use write::{write_dense, write_entries, write_sparse};

use crate::error::Result;
use crate::matrix::SparseMatrix;
use crate::scalar::Scalar;

/// Reads the Matrix Market file at `path`.
///
/// # Errors
/// As for [`Reader::into_sparse`].
pub fn read<T: Scalar>(path: impl AsRef<Path>) -> Result<SparseMatrix<T>> {
    Reader::open(path)?.into_sparse()
}
