//! NumPy's `.npy`, and the `.npz` of `scipy.sparse.save_npz`.

use std::io::{self, Cursor, Read, Write};

use eigensieve::{Scalar, c32, c64};
use npyz::{AutoSerialize, DType, NpyFile, Order, TypeChar, WriteOptions, WriterBuilder};
use zip::ZipArchive;

use super::{Listed, Parsed};

/// An array of any numeric type.
struct Array {
    shape: Vec<usize>,
    by_columns: bool,
    is_complex: bool,
    values: Vec<c64>,
}

impl Array {
    fn read(source: impl Read) -> Parsed<Self> {
        let unreadable = |error: io::Error| format!("the array cannot be read: {error}");
        let file = NpyFile::new(io::BufReader::new(source)).map_err(unreadable)?;
        let (shape, by_columns) = (
            file.shape().iter().map(|&side| side as usize).collect(),
            file.order() == Order::Fortran,
        );
        let unknown = || {
            "its type is no number that is read; convert it with `astype(float)`, or write a sparse matrix with `scipy.sparse.save_npz`".to_owned()
        };
        let DType::Plain(kind) = file.dtype() else { return Err(unknown()) };
        // Memory is taken only as the values arrive, whatever the header claims.
        macro_rules! values {
            ($type:ty, $convert:expr) => {
                file.data::<$type>().map_err(|_| unknown())?.try_fold(
                    Vec::new(),
                    |mut values, value| {
                        values.push($convert(value?));
                        Ok(values)
                    },
                )
            };
        }
        macro_rules! real {
            ($type:ty) => {
                values!($type, |value| c64::from(value as f64))
            };
        }
        let values: io::Result<Vec<c64>> = match (kind.type_char(), kind.size_field()) {
            (TypeChar::Float, 8) => values!(f64, c64::from),
            (TypeChar::Float, 4) => real!(f32),
            (TypeChar::Complex, 16) => values!(c64, c64::from),
            (TypeChar::Complex, 8) => values!(c32, Scalar::to_c64),
            (TypeChar::Int, 8) => real!(i64),
            (TypeChar::Int, 4) => real!(i32),
            (TypeChar::Int, 2) => real!(i16),
            (TypeChar::Int, 1) => real!(i8),
            (TypeChar::Uint, 8) => real!(u64),
            (TypeChar::Uint, 4) => real!(u32),
            (TypeChar::Uint, 2) => real!(u16),
            (TypeChar::Uint, 1) => real!(u8),
            (TypeChar::Bool, _) => values!(bool, |value| c64::from(f64::from(value))),
            _ => return Err(unknown()),
        };
        let is_complex = kind.type_char() == TypeChar::Complex;
        Ok(Self { shape, by_columns, is_complex, values: values.map_err(unreadable)? })
    }

    /// The entry (i, j) of a matrix.
    fn at(&self, i: usize, j: usize) -> c64 {
        self.values[if self.by_columns { i + j * self.shape[0] } else { i * self.shape[1] + j }]
    }

    fn indices(&self) -> Parsed<Vec<usize>> {
        let index = |value: &c64| {
            (value.re >= 0.0).then_some(value.re as usize).ok_or("an index is negative".to_owned())
        };
        self.values.iter().map(index).collect()
    }
}

pub(super) fn dense(source: impl Read) -> Parsed<Listed> {
    let array = Array::read(source)?;
    let [rows, columns] = array.shape[..] else {
        return Err(format!(
            "the array has {} dimensions, and a matrix has two",
            array.shape.len()
        ));
    };
    if rows.checked_mul(columns) != Some(array.values.len()) {
        return Err("the array's shape does not fit its values".into());
    }
    let entries = (0..array.values.len())
        .map(|k| (k / columns, k % columns, array.at(k / columns, k % columns)));
    let entries = entries.filter(|entry| entry.2 != c64::ZERO).collect();
    Ok(Listed {
        shape: (rows, columns),
        is_open_ended: false,
        is_complex: array.is_complex,
        entries,
    })
}

/// A sparse matrix of SciPy's, or the one dense array of `numpy.savez`.
pub(super) fn archive(bytes: &[u8]) -> Parsed<Listed> {
    let broken = |error: zip::result::ZipError| format!("the archive cannot be read: {error}");
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(broken)?;
    let mut format = Vec::new();
    if archive.index_for_name("format.npy").is_some() {
        archive
            .by_name("format.npy")
            .map_err(broken)?
            .read_to_end(&mut format)
            .map_err(|error| error.to_string())?;
    } else if archive.len() == 1 {
        return dense(archive.by_index(0).map_err(broken)?);
    } else {
        return Err(
            "this zip archive holds no single matrix; write one with `scipy.sparse.save_npz`"
                .into(),
        );
    }
    // The name is bytes or, from newer versions, UTF-32.
    format.retain(|&byte| byte != 0);
    let is_joined = archive.index_for_name("coords.npy").is_some();
    let mut array =
        |name: &str| Array::read(archive.by_name(&format!("{name}.npy")).map_err(broken)?);
    let (data, shape) = (array("data")?, array("shape")?.indices()?);
    let [rows, columns] = shape[..] else { return Err("the sparse array is no matrix".into()) };
    let (is_complex, count) = (data.is_complex, data.values.len());
    let positions: Vec<(usize, usize)> = match &format[format.len().saturating_sub(3)..] {
        b"coo" if is_joined => {
            let both = array("coords")?.indices()?;
            both.iter().copied().zip(both[both.len() / 2..].iter().copied()).collect()
        }
        b"coo" => array("row")?.indices()?.into_iter().zip(array("col")?.indices()?).collect(),
        b"csr" => compressed(&array("indptr")?, &array("indices")?)?,
        b"csc" => compressed(&array("indptr")?, &array("indices")?)?
            .into_iter()
            .map(|(j, i)| (i, j))
            .collect(),
        b"bsr" => {
            return blocks(
                &data,
                &compressed(&array("indptr")?, &array("indices")?)?,
                (rows, columns),
            );
        }
        b"dia" => return diagonals(&data, &array("offsets")?, (rows, columns)),
        _ => return Err("its sparse format is not known; save `A.tocsr()`".into()),
    };
    if positions.len() != count {
        return Err(format!("it has {} indices for {count} values", positions.len()));
    }
    let entries =
        positions.into_iter().zip(data.values).map(|((i, j), value)| (i, j, value)).collect();
    Ok(Listed { shape: (rows, columns), is_open_ended: false, is_complex, entries })
}

/// The outer and the inner index of each entry.
fn compressed(starts: &Array, inner: &Array) -> Parsed<Vec<(usize, usize)>> {
    let (starts, inner) = (starts.indices()?, inner.indices()?);
    if starts.first() != Some(&0) || !starts.is_sorted() || starts.last() != Some(&inner.len()) {
        return Err(format!("its pointers do not rise from 0 to {}", inner.len()));
    }
    let outer =
        starts.windows(2).enumerate().flat_map(|(i, ends)| (ends[0]..ends[1]).map(move |_| i));
    Ok(outer.zip(inner).collect())
}

fn blocks(data: &Array, positions: &[(usize, usize)], shape: (usize, usize)) -> Parsed<Listed> {
    let (high, wide) = match data.shape[..] {
        [count, high, wide] if count == positions.len() && !data.by_columns => (high, wide),
        _ => return Err("its blocks do not fit their indices; save `A.tocsr()`".into()),
    };
    let entry = |(k, &value): (usize, &c64)| {
        let (i, j) = positions[k / (high * wide)];
        (
            i.saturating_mul(high).saturating_add(k / wide % high),
            j.saturating_mul(wide).saturating_add(k % wide),
            value,
        )
    };
    let entries = data.values.iter().enumerate().map(entry).collect();
    Ok(Listed { shape, is_open_ended: false, is_complex: data.is_complex, entries })
}

fn diagonals(data: &Array, offsets: &Array, shape: (usize, usize)) -> Parsed<Listed> {
    let length = match data.shape[..] {
        [count, length] if count == offsets.values.len() => length.min(shape.1),
        _ => return Err("its diagonals do not fit their offsets".into()),
    };
    let mut entries = Vec::new();
    for (k, offset) in offsets.values.iter().enumerate() {
        let row = |j: usize| j.checked_add_signed(-offset.re as isize).filter(|&i| i < shape.0);
        entries.extend((0..length).filter_map(|j| Some((row(j)?, j, data.at(k, j)))));
    }
    Ok(Listed { shape, is_open_ended: false, is_complex: data.is_complex, entries })
}

/// Writes a matrix whose `entries` arrive column by column.
pub(crate) fn write<T: Scalar>(
    out: &mut dyn Write,
    shape: (usize, usize),
    entries: impl Iterator<Item = T>,
) -> io::Result<()> {
    fn write_as<V: AutoSerialize>(
        out: &mut dyn Write,
        shape: [u64; 2],
        values: impl Iterator<Item = V>,
    ) -> io::Result<()> {
        let options = WriteOptions::new().default_dtype().order(Order::Fortran).shape(&shape);
        let mut writer = options.writer(out).begin_nd()?;
        writer.extend(values)?;
        writer.finish()
    }
    let (shape, values) = ([shape.0 as u64, shape.1 as u64], entries.map(Scalar::to_c64));
    if T::IS_COMPLEX {
        write_as(out, shape, values)
    } else {
        write_as(out, shape, values.map(|value| value.re))
    }
}
