//! The native part of the Python package. It converts arguments and results, and computes nothing.

mod answer;
mod matrix;
mod options;
mod tasks;
mod watch;

use eigensieve::{c32, c64};
use options::{Options, Wanted};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Runs the `task` of this name on `matrices`, which all have the NumPy type `dtype`.
#[pyfunction]
fn run<'py>(
    py: Python<'py>,
    task: &str,
    dtype: &str,
    matrices: Vec<Bound<'py, PyAny>>,
    wanted: Wanted,
    options: Options,
    progress: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let call = tasks::Call { py, matrices, wanted, options, progress };
    let answer = match (task, dtype) {
        ("polyeig", "float64") => call.polynomial::<f64>(),
        ("polyeig", "complex128") => call.polynomial::<c64>(),
        (_, "float32") => call.linear::<f32, c32>(task),
        (_, "float64") => call.linear::<f64, c64>(task),
        (_, "complex64") => call.linear::<c32, c32>(task),
        (_, "complex128") => call.linear::<c64, c64>(task),
        _ => Err(PyValueError::new_err(format!("{task} does not take {dtype}"))),
    };
    answer?.into_dict(py)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(run, module)?)
}
