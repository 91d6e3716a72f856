//! The handle of a solution, and the functions that read it.

use std::any::Any;
use std::ffi::{c_int, c_void};

use solver::faer::Mat;
use solver::{Completeness, Kind, Result, Scalar, c64};

use crate::arrays::{size, write, write_columns};
use crate::constants::*;
use crate::failure::{caught, invalid, status_of};
use crate::problem::Problem;
use crate::with_scalar;

/// The eigenpairs of one solve, by ascending real part. Any number of threads may read it.
pub struct Solution {
    values: Vec<c64>,
    error_bounds: Vec<f64>,
    residuals: Vec<f64>,
    completeness: Completeness,
    /// A `Mat` of this scalar, if vectors were kept.
    vectors: Option<(Box<dyn Any + Send + Sync>, c_int)>,
}

impl Solution {
    pub(crate) fn new<T: Scalar, K: Kind>(
        found: solver::Solution<T, K>,
        problem: &Problem,
    ) -> Self {
        let (values, completeness) = (found.complex_values().to_vec(), found.completeness());
        let (error_bounds, residuals) = (found.error_bounds().to_vec(), found.residuals().to_vec());
        let vectors = (!problem.request.values_only)
            .then(|| (Box::new(found.into_parts().1) as _, problem.vector_scalar()));
        Self { values, error_bounds, residuals, completeness, vectors }
    }
}

/// Lets `copy` write to arrays of this `capacity`, if that is enough.
///
/// # Safety
/// `solution` must be null or a live handle.
unsafe fn read(
    solution: *const Solution,
    capacity: i64,
    copy: impl FnOnce(&Solution) -> Result<()>,
) -> c_int {
    // SAFETY: the caller vouches for it.
    let solution =
        unsafe { solution.as_ref() }.filter(|solution| solution.values.len() as i64 <= capacity);
    match solution.map(|solution| caught(|| copy(solution))) {
        Some(Ok(result)) => result.map_or_else(|error| status_of(&error), |()| EIGENSIEVE_OK),
        Some(Err(_)) => EIGENSIEVE_INTERNAL_ERROR,
        None => EIGENSIEVE_INVALID_ARGUMENT,
    }
}

/// Frees a solution, which may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_free_solution(solution: *mut Solution) {
    if !solution.is_null() {
        // SAFETY: it came from `eigensieve_solve`, and the caller gives it up.
        drop(unsafe { Box::from_raw(solution) });
    }
}

/// The number of pairs; 0 for a null solution.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_count(solution: *const Solution) -> i64 {
    // SAFETY: it is null or a live handle.
    unsafe { solution.as_ref() }.map_or(0, |solution| solution.values.len() as i64)
}

/// How sure it is that no value is missing: EIGENSIEVE_CERTIFIED, EIGENSIEVE_PROBABLE or EIGENSIEVE_UNKNOWN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_completeness(solution: *const Solution) -> c_int {
    // SAFETY: it is null or a live handle.
    match unsafe { solution.as_ref() }.map(|solution| solution.completeness) {
        Some(Completeness::Certified) => EIGENSIEVE_CERTIFIED,
        Some(Completeness::Probable) => EIGENSIEVE_PROBABLE,
        _ => EIGENSIEVE_UNKNOWN,
    }
}

/// Writes the real and the imaginary parts of the eigenvalues. `im` may be null.
///
/// This and the next two return EIGENSIEVE_INVALID_ARGUMENT, and write nothing, if a pointer that is needed is null, or
/// if the arrays' `capacity` in pairs is below the count.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_get_values(
    solution: *const Solution,
    capacity: i64,
    re: *mut f64,
    im: *mut f64,
) -> c_int {
    // SAFETY: the caller vouches for the handle, and for the capacity of the arrays.
    unsafe {
        read(solution, capacity, |Solution { values, .. }| {
            write("re", re, values.iter().map(|value| value.re))?;
            if im.is_null() { Ok(()) } else { write("im", im, values.iter().map(|value| value.im)) }
        })
    }
}

/// Writes a bound on the error of each eigenvalue, and each pair's relative residual. `residuals` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_get_bounds(
    solution: *const Solution,
    capacity: i64,
    error_bounds: *mut f64,
    residuals: *mut f64,
) -> c_int {
    // SAFETY: the caller vouches for the handle, and for the capacity of the arrays.
    unsafe {
        read(solution, capacity, |found| {
            write("error bounds", error_bounds, found.error_bounds.iter().copied())?;
            if residuals.is_null() {
                Ok(())
            } else {
                write("residuals", residuals, found.residuals.iter().copied())
            }
        })
    }
}

/// Writes the eigenvectors as columns that are `stride` numbers apart. Those of a Hermitian problem have its scalar,
/// and are orthonormal in B. Those of a general one are complex, and have the length 1. In row mode, a rank gets its
/// own rows. It fails if the stride is below the number of rows, or if no vectors were kept.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_get_vectors(
    solution: *const Solution,
    capacity: i64,
    vectors: *mut c_void,
    stride: i64,
) -> c_int {
    let copy = |found: &Solution| {
        let (kept, scalar) =
            found.vectors.as_ref().ok_or_else(|| invalid("vectors", "none were kept"))?;
        with_scalar!(*scalar, T => {
            let kept: &Mat<T> = kept.downcast_ref().expect("the vectors have their scalar");
            // SAFETY: the caller vouches for the capacity of the array.
            unsafe { write_columns("vectors", vectors.cast::<T>(), kept.as_ref(), size("stride", stride)?) }
        })
    };
    // SAFETY: the caller vouches for the handle.
    unsafe { read(solution, capacity, copy) }
}
