//! Telling a file's format by its content, and the formats beside Matrix Market.

mod binary;
mod choice;
mod floats;
mod fortran;
mod harwell_boeing;
mod mat;
pub(crate) mod npy;
mod number;
mod numpy;
mod petsc;
mod table;

use std::io::{Cursor, Read};
use std::ops::Range;

use eigensieve::io::{Reader, unzipped};
use eigensieve::{Scalar, SparseMatrix, c64};
use encoding_rs_io::DecodeReaderBytesBuilder;

use self::binary::{read_all, unreadable};
use crate::args::Reading;
use crate::room::{ASSEMBLY_BYTES, ROWS_PER_ENTRY, require_room};

/// An entry of a list that grows by doubling.
const LISTED_BYTES: usize = 2 * size_of::<(usize, usize, c64)>();
/// The bytes that are looked at to tell the format.
const PREFIX: u64 = 1 << 16;
/// A sparse matrix needs a word per row. Beyond this order, the entries must account for that.
const LARGEST_UNBACKED_ORDER: usize = 10_000_000;

/// Formats that are not read: their first bytes, their name, and the way to convert them.
const OTHERS: [(&[u8], &str, &str); 6] = [
    (b"Octave-1-", "an Octave binary file", "in Octave, `save -v7 A.mat A`"),
    (b"\x89HDF", "an HDF5 file", "read it with h5py, and write it with `scipy.sparse.save_npz`"),
    (b"BZh", "compressed by bzip2", "pipe it in with `bzip2 -dc FILE | eigensieve solve - …`"),
    (b"\xfd7zXZ", "compressed by xz", "pipe it in with `xz -dc FILE | eigensieve solve - …`"),
    (
        b"\x28\xb5\x2f\xfd",
        "compressed by zstd",
        "pipe it in with `zstd -dc FILE | eigensieve solve - …`",
    ),
    (b"\x80\x04\x95", "a Python pickle", "write the matrix with `scipy.sparse.save_npz`"),
];
/// The first bytes of a zip archive, and of an empty one. A title may start with their letters.
const ZIP_MARKS: [&[u8]; 2] = [b"PK\x03\x04", b"PK\x05\x06"];
/// Where a tar archive has its mark.
const TAR_MARK: (usize, &[u8]) = (257, b"ustar");

/// A result whose error is a message for the user.
pub(crate) type Parsed<R> = Result<R, String>;

/// The entries of a matrix that has been read.
#[derive(Default)]
pub(crate) struct Listed {
    pub(crate) shape: (usize, usize),
    /// Whether the file gives no shape, so that it is only that of the largest indices.
    pub(crate) is_open_ended: bool,
    pub(crate) is_complex: bool,
    entries: Vec<(usize, usize, c64)>,
}

impl Listed {
    /// Adds an entry, unless the list would outgrow the memory.
    fn push(&mut self, i: usize, j: usize, value: c64) -> Parsed<()> {
        if self.entries.len() == self.entries.capacity() {
            require_room(self.entries.len(), LISTED_BYTES)?;
        }
        self.entries.push((i, j, value));
        Ok(())
    }

    pub(crate) fn require_a_backed_order(&self) -> Parsed<()> {
        let ((rows, columns), count) = (self.shape, self.entries.len());
        if rows.max(columns) > LARGEST_UNBACKED_ORDER.max(ROWS_PER_ENTRY * count) {
            return Err(format!("{rows} x {columns} is beyond the limit for {count} entries"));
        }
        Ok(())
    }

    /// The entries of these `rows`. Any beyond the last row are kept too, so that they are refused.
    pub(crate) fn into_rows<T: Scalar>(self, rows: Range<usize>) -> Vec<(usize, usize, T)> {
        let own =
            self.entries.iter().filter(|entry| rows.contains(&entry.0) || entry.0 >= self.shape.0);
        own.map(|&(i, j, value)| (i, j, T::from_c64(value))).collect()
    }

    pub(crate) fn into_sparse<T: Scalar>(self) -> Parsed<SparseMatrix<T>> {
        self.require_a_backed_order()?;
        let ((rows, columns), count) = (self.shape, self.entries.len());
        require_room(count, ASSEMBLY_BYTES)?;
        // Each row takes a word in a list that grows by doubling, even if it is empty.
        require_room(rows, 2 * size_of::<usize>())?;
        let entries = self.entries.into_iter().map(|(i, j, value)| (i, j, T::from_c64(value)));
        SparseMatrix::from_triplets(rows, columns, entries).map_err(|error| error.to_string())
    }
}

pub(crate) enum Opened {
    /// Only its header has been read.
    MatrixMarket(Reader<'static>),
    Petsc(petsc::Found),
    Listed(Listed),
}

/// How a file is to be taken, and what its reader has to say about that.
pub(crate) struct Request<'a> {
    pub(crate) reading: &'a Reading,
    /// The matrix that is wanted, of a file that may hold several.
    pub(crate) name: Option<&'a str>,
    /// The file once more, if it is a regular one, for a reader that seeks.
    pub(crate) file: Option<std::fs::File>,
    /// Whether only a square matrix will do.
    pub(crate) is_square: bool,
    /// Gains a sentence for each guess that the user should know of, also if the file is refused.
    pub(crate) notes: Vec<String>,
}

pub(crate) fn open(source: Box<dyn Read>, request: &mut Request<'_>) -> Parsed<Opened> {
    let (mut source, mut prefix) = (unzipped(source).map_err(unreadable)?, Vec::new());
    source.by_ref().take(PREFIX).read_to_end(&mut prefix).map_err(unreadable)?;
    if let Some((_, name, remedy)) = OTHERS.iter().find(|other| prefix.starts_with(other.0)) {
        return Err(format!("this is {name}, which is not read; {remedy}"));
    } else if prefix.get(TAR_MARK.0..).is_some_and(|rest| rest.starts_with(TAR_MARK.1)) {
        return Err("this is a tar archive, which is not read; unpack it with `tar xf`".into());
    }
    mat::refuse_hdf5(&prefix)?;
    // Without its zeros, UTF-16 reads as ASCII.
    let plain: String = prefix
        .iter()
        .filter(|&&byte| byte != 0)
        .map(|&byte| byte.to_ascii_lowercase() as char)
        .collect();
    let (is_array, is_petsc) = (prefix.starts_with(b"\x93NUMPY"), petsc::is_one(&prefix));
    let is_archive = ZIP_MARKS.iter().any(|mark| prefix.starts_with(mark));
    let is_mat = mat::is_one(&prefix);
    if is_petsc && !is_mat {
        return petsc::open(&prefix, prefix.as_slice().chain(source), request).map(Opened::Petsc);
    }
    let source = Cursor::new(prefix).chain(source);
    if is_archive {
        return numpy::archive(&read_all(source)?, request.name).map(Opened::Listed);
    } else if is_mat {
        return mat::read(&read_all(source)?, request.name).map(Opened::Listed);
    } else if request.name.is_some() {
        return Err(NO_NAMES.into());
    } else if is_array {
        return numpy::dense(source).map(Opened::Listed);
    } else if has_banner(&plain) || plain.trim().is_empty() {
        return matrix_market(source, request);
    } else if plain.contains(|letter: char| letter < '\t') {
        return Err(format!("this binary format is not known; {KNOWN}"));
    }
    let bytes = read_all(
        DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(source),
    )?;
    // Each kind of line ending is replaced in a copy that grows by doubling.
    require_room(bytes.len(), 2 * 2)?;
    let text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n");
    drop(bytes);
    if has_banner(&text) {
        matrix_market(Cursor::new(text), request)
    } else if harwell_boeing::is_one(&text) {
        require_room(text.lines().count(), LISTED_BYTES)?;
        harwell_boeing::read(&text).map(Opened::Listed)
    } else {
        table::read(&text, request).map(Opened::Listed)
    }
}

/// Whether a line is like the banner of Matrix Market. A comment may also just mention the format.
fn has_banner(text: &str) -> bool {
    // No number has a k, so the lines of entries are not copied.
    let lines = text.split(['\n', '\r']).filter(|line| line.contains(['k', 'K']));
    lines.map(str::to_ascii_lowercase).any(|line| {
        let words = line.trim_start_matches(|letter: char| !letter.is_ascii_alphanumeric());
        let after_name = words.strip_prefix("matrixmarket").unwrap_or_default();
        line.contains("%%matrixmarket") || after_name.trim_start().starts_with("matrix")
    })
}

fn matrix_market(source: impl Read + 'static, request: &Request<'_>) -> Parsed<Opened> {
    let reader = Reader::new(source).map_err(|error| error.to_string())?;
    Ok(Opened::MatrixMarket(if request.reading.zero_based { reader.zero_based() } else { reader }))
}

const NO_NAMES: &str =
    "this file holds one matrix and no names; leave out the colon and what follows it";
const KNOWN: &str = "the formats are Matrix Market, lines of `row column value`, dense text, Harwell-Boeing, .npy, .npz, MAT-files of version 5 and PETSc's binary format";
