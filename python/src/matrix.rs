//! Python's matrices as operators that own their data, so that a run needs no lock on the interpreter.

use std::sync::{Arc, Mutex, PoisonError};

use eigensieve::faer::{Mat, MatMut, MatRef};
use eigensieve::{Error, LinearOperator, Result, Scalar, SparseMatrix};
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::watch::Watch;

pub(crate) type Matrix<T> = Box<dyn LinearOperator<T>>;

/// Takes an object of one of the classes in `_matrices.py`.
pub(crate) fn convert<T: Scalar + Element>(
    matrix: &Bound<'_, PyAny>,
    watch: &Arc<Watch>,
) -> PyResult<Matrix<T>> {
    let shape = matrix.getattr("shape")?.extract()?;
    Ok(if matrix.hasattr("indptr")? {
        let is_narrow =
            matrix.getattr("indices")?.getattr("itemsize")?.extract::<usize>()? == size_of::<i32>();
        Box::new(if is_narrow {
            sparse::<T, i32>(matrix, shape)?
        } else {
            sparse::<T, i64>(matrix, shape)?
        })
    } else if matrix.hasattr("columns")? {
        Box::new(dense::<T>(&matrix.getattr("columns")?, shape)?)
    } else {
        Box::new(Callback {
            object: Mutex::new(matrix.clone().unbind()),
            shape,
            watch: Arc::clone(watch),
        })
    })
}

/// The matrix of this `shape` whose entries are listed column by column.
pub(crate) fn dense<T: Scalar + Element>(
    columns: &Bound<'_, PyAny>,
    shape: (usize, usize),
) -> PyResult<Mat<T>> {
    let columns: PyReadonlyArray1<'_, T> = columns.extract()?;
    let columns = columns.as_slice()?;
    if columns.len() != shape.0 * shape.1 {
        return Err(PyValueError::new_err(format!(
            "{} entries do not make the shape {shape:?}",
            columns.len()
        )));
    }
    Ok(MatRef::from_column_major_slice(columns, shape.0, shape.1).to_owned())
}

fn sparse<T: Scalar + Element, I: Element + Copy + Sync + Into<i64>>(
    matrix: &Bound<'_, PyAny>,
    (rows, columns): (usize, usize),
) -> PyResult<SparseMatrix<T>> {
    let starts: PyReadonlyArray1<'_, I> = matrix.getattr("indptr")?.extract()?;
    let indices: PyReadonlyArray1<'_, I> = matrix.getattr("indices")?.extract()?;
    let values: PyReadonlyArray1<'_, T> = matrix.getattr("data")?.extract()?;
    let (starts, indices, values) = (starts.as_slice()?, indices.as_slice()?, values.as_slice()?);
    // A negative index becomes a huge one, which is then refused.
    let index = |index: I| index.into() as usize;
    let count = starts.last().map_or(0, |&end| index(end));
    let is_sound = starts.len() == rows + 1
        && index(starts[0]) == 0
        && starts.is_sorted_by_key(|&start| index(start));
    if !is_sound || count > indices.len().min(values.len()) {
        return Err(PyValueError::new_err(
            "the index pointers of a sparse matrix do not fit its entries",
        ));
    }
    let mut row = 0;
    let entries = (0..count).map(move |k| {
        while index(starts[row + 1]) <= k {
            row += 1;
        }
        (row, index(indices[k]), values[k])
    });
    let converted = matrix.py().detach(|| SparseMatrix::from_triplets(rows, columns, entries));
    converted.map_err(|error| PyValueError::new_err(error.to_string()))
}

/// A `LinearOperator` of SciPy's. Its calls take turns, since it may keep state between them.
struct Callback {
    object: Mutex<Py<PyAny>>,
    shape: (usize, usize),
    watch: Arc<Watch>,
}

/// A call makes several copies of its block. So it gets about this many bytes, but no fewer vectors than
/// a block product needs to be efficient.
const CALL_BYTES: usize = 1 << 22;
const LEAST_VECTORS: usize = 8;

impl Callback {
    fn call<T: Scalar + Element>(
        &self,
        method: &str,
        x: MatRef<'_, T>,
        mut y: MatMut<'_, T>,
    ) -> Result<()> {
        let longest = x.nrows().max(y.nrows()).max(1);
        let width = LEAST_VECTORS.max(CALL_BYTES / size_of::<T>() / longest);
        (0..x.ncols()).step_by(width).try_for_each(|first| {
            let count = width.min(x.ncols() - first);
            self.call_once(method, x.subcols(first, count), y.as_mut().subcols_mut(first, count))
        })
    }

    fn call_once<T: Scalar + Element>(
        &self,
        method: &str,
        x: MatRef<'_, T>,
        mut y: MatMut<'_, T>,
    ) -> Result<()> {
        let flat: Vec<T> = x.col_iter().flat_map(|column| column.iter().copied()).collect();
        let object = self.object.lock().unwrap_or_else(PoisonError::into_inner);
        // After Ctrl-C the interpreter may be gone.
        if self.watch.is_stopped() {
            return Err(Error::Stopped);
        }
        let image = Python::attach(|py| {
            let transposed = PyArray1::from_vec(py, flat).reshape([x.ncols(), x.nrows()])?;
            dense::<T>(&object.bind(py).call_method1(method, (transposed,))?, y.shape())
        });
        y.copy_from(image.map_err(|exception| self.watch.stop_for(exception))?);
        Ok(())
    }
}

impl<T: Scalar + Element> LinearOperator<T> for Callback {
    fn nrows(&self) -> usize {
        self.shape.0
    }

    fn ncols(&self) -> usize {
        self.shape.1
    }

    fn apply(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        self.call("apply", x, y)
    }

    fn apply_adjoint(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        self.call("apply_adjoint", x, y)
    }
}
