//! PETSc's binary files: matrices, vectors and index sets, one after another, in big-endian numbers.
//!
//! The sizes of an integer and of a scalar are those of the build that wrote the file, and are not
//! stated. The first mark gives the one, and the other is that with which the objects fill the file.

use std::io::{BufReader, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;

use eigensieve::c64;

use super::binary::{ByteOrder, Stored, read_all, scalars, unreadable};
use super::choice::Choice;
use super::{Listed, Parsed, Request};
use crate::room::require_room;

/// The marks with which the objects start.
const VECTOR: usize = 1_211_214;
const MATRIX: usize = 1_211_216;
const INDEX_SET: usize = 1_211_218;
/// In place of the number of entries, for a dense matrix in its native format.
const DENSE: f64 = -1.0;

/// The type of a scalar's parts, and whether it is complex. The usual builds come first.
const SCALARS: [(Stored, bool); 3] =
    [(Stored::Double, false), (Stored::Double, true), (Stored::Single, false)];

#[derive(Clone, Copy)]
struct Build {
    integer: Stored,
    part: Stored,
    is_complex: bool,
}

/// Where the parts of a matrix start in the file.
#[derive(Clone, Copy)]
struct Matrix {
    shape: (usize, usize),
    entries: usize,
    /// The lengths of the rows and the columns of the entries, unless it is dense.
    pattern: Option<(usize, usize)>,
    /// Row by row.
    values: usize,
}

trait Seekable: Read + Seek {}
impl<S: Read + Seek> Seekable for S {}

/// A file whose objects are walked through without being read.
struct Objects {
    source: Box<dyn Seekable>,
    length: usize,
    /// The start of the next part.
    at: usize,
}

/// A matrix that has been found in its file. Any of its rows can be read without the others.
pub(crate) struct Found {
    objects: Objects,
    build: Build,
    matrix: Matrix,
}

fn integer_type(bytes: &[u8]) -> Option<Stored> {
    [Stored::Signed(4), Stored::Signed(8)].into_iter().find(|integer| {
        let mark = integer.values(bytes, ByteOrder::Big).next();
        mark.is_some_and(|mark| [VECTOR, MATRIX, INDEX_SET].contains(&(mark as usize)))
    })
}

pub(super) fn is_one(prefix: &[u8]) -> bool {
    integer_type(prefix).is_some()
}

/// `source` starts with the `prefix`. It is held whole unless it is the request's own plain file.
pub(super) fn open(prefix: &[u8], source: impl Read, request: &mut Request<'_>) -> Parsed<Found> {
    let integer = integer_type(prefix).ok_or("it is no PETSc file")?;
    let is_plain = |mut file: &std::fs::File| {
        let mut mark = [0; size_of::<u64>()];
        file.read_exact(&mut mark).is_ok() && is_one(&mark)
    };
    let mut source: Box<dyn Seekable> = match request.file.take().filter(|file| is_plain(file)) {
        Some(file) => Box::new(BufReader::new(file)),
        None => Box::new(Cursor::new(read_all(source)?)),
    };
    let length = source.seek(SeekFrom::End(0)).map_err(unreadable)? as usize;
    let mut objects = Objects { source, length, at: 0 };
    let builds = SCALARS.map(|(part, is_complex)| Build { integer, part, is_complex });
    let [usual, others @ ..] =
        builds.map(|build| build.matrices(&mut objects).map(|found| (build, found)));
    let (build, matrices) = usual.or_else(|cause| {
        let unread =
            "only matrices, vectors and index sets are read, in single or double precision";
        let cause = format!(
            "this PETSc file is cut short or damaged, or holds something else: {cause}; {unread}"
        );
        others.into_iter().flatten().next().ok_or(cause)
    })?;
    if build.part == Stored::Single {
        request.notes.push(
            "it is read in single precision; if PETSc wrote doubles, the file was cut short".into(),
        );
    }
    let mut choice = Choice::new(request.name);
    for (matrix, number) in matrices.into_iter().zip(1usize..) {
        choice.offer(&number.to_string(), matrix.shape, || Ok(matrix));
    }
    Ok(Found { objects, build, matrix: choice.finish()? })
}

impl Objects {
    /// Passes over `count` items of `size` bytes, and returns where they start.
    fn skip(&mut self, count: usize, size: usize) -> Parsed<usize> {
        let (needed, left) = (count.saturating_mul(size), self.length - self.at);
        if needed > left {
            return Err(format!("it ends {left} bytes into a part of {needed}"));
        }
        self.at += needed;
        Ok(self.at - needed)
    }

    /// The bytes of these `items` of `size` bytes each, of a part that has been passed over from `start` on.
    fn read(&mut self, start: usize, items: Range<usize>, size: usize) -> Parsed<Vec<u8>> {
        require_room(items.len(), size)?;
        let mut bytes = vec![0; items.len() * size];
        self.source
            .seek(SeekFrom::Start((start + items.start * size) as u64))
            .map_err(unreadable)?;
        self.source.read_exact(&mut bytes).map_err(unreadable)?;
        Ok(bytes)
    }
}

impl Build {
    fn scalar_size(self) -> usize {
        self.part.size() * (1 + usize::from(self.is_complex))
    }

    fn integers(self, bytes: &[u8]) -> impl ExactSizeIterator<Item = f64> + Clone {
        self.integer.values(bytes, ByteOrder::Big)
    }

    fn take_integer(self, objects: &mut Objects) -> Parsed<f64> {
        let start = objects.skip(1, self.integer.size())?;
        Ok(self.integers(&objects.read(start, 0..1, self.integer.size())?).sum())
    }

    fn take_size(self, objects: &mut Objects) -> Parsed<usize> {
        size(self.take_integer(objects)?)
    }

    /// Walks through all objects, and fails unless the last one ends with the file.
    fn matrices(self, objects: &mut Objects) -> Parsed<Vec<Matrix>> {
        let (integer, scalar, mut matrices) = (self.integer.size(), self.scalar_size(), Vec::new());
        objects.at = 0;
        while objects.at < objects.length {
            let mark = self.take_integer(objects)? as usize;
            if ![VECTOR, MATRIX, INDEX_SET].contains(&mark) {
                return Err("an object is followed by bytes that start no other".into());
            }
            let rows = self.take_size(objects)?;
            if mark != MATRIX {
                objects.skip(rows, if mark == VECTOR { scalar } else { integer })?;
                continue;
            }
            let (columns, entries) = (self.take_size(objects)?, self.take_integer(objects)?);
            let (entries, pattern) = if entries == DENSE {
                (rows.saturating_mul(columns), None)
            } else {
                let count = size(entries)?;
                (count, Some((objects.skip(rows, integer)?, objects.skip(count, integer)?)))
            };
            let values = objects.skip(entries, scalar)?;
            matrices.push(Matrix { shape: (rows, columns), entries, pattern, values });
        }
        Ok(matrices)
    }
}

impl Found {
    pub(crate) fn shape(&self) -> (usize, usize) {
        self.matrix.shape
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.build.is_complex
    }

    /// The entries of these `rows`.
    pub(crate) fn read(self, rows: Range<usize>) -> Parsed<Listed> {
        let Self { mut objects, build, matrix } = self;
        let (shape @ (height, width), Build { integer, part, is_complex }) = (matrix.shape, build);
        let mut listed = Listed { shape, is_complex, ..Listed::default() };
        let Some((lengths, columns)) = matrix.pattern else {
            let own = rows.start * width..rows.end * width;
            let bytes = objects.read(matrix.values, own.clone(), build.scalar_size())?;
            let values = own.zip(scalars(part.values(&bytes, ByteOrder::Big), is_complex));
            for (k, value) in values.filter(|entry| entry.1 != c64::ZERO) {
                listed.push(k / width, k % width, value)?;
            }
            return Ok(listed);
        };
        let lengths = objects.read(lengths, 0..height, integer.size())?;
        let lengths = build.integers(&lengths);
        if lengths.clone().any(|length| length < 0.0)
            || lengths.clone().sum::<f64>() != matrix.entries as f64
        {
            return Err(format!(
                "the lengths of its rows do not add up to its {} entries",
                matrix.entries
            ));
        }
        let before = |row: usize| lengths.clone().take(row).sum::<f64>() as usize;
        let own = before(rows.start)..before(rows.end);
        let columns = objects.read(columns, own.clone(), integer.size())?;
        let values = objects.read(matrix.values, own, build.scalar_size())?;
        let values = scalars(part.values(&values, ByteOrder::Big), is_complex);
        let lengths = rows.clone().zip(lengths.skip(rows.start));
        let rows = lengths.flat_map(|(i, length)| std::iter::repeat_n(i, length as usize));
        for ((i, j), value) in rows.zip(build.integers(&columns)).zip(values) {
            listed.push(i, size(j)?, value)?;
        }
        Ok(listed)
    }
}

fn size(integer: f64) -> Parsed<usize> {
    if integer < 0.0 {
        Err(format!("it has {integer} for a size or an index"))
    } else {
        Ok(integer as usize)
    }
}
