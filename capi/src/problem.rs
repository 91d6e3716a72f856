//! The handle of a problem, and the functions that give it its matrices.

use std::any::Any;
use std::ffi::{CString, c_char, c_int, c_void};

use solver::faer::Mat;
use solver::operator::{DistributedMatrix, Distribution};
use solver::{Error, LinearOperator, Result, Scalar, SparseMatrix, c64};

use crate::arrays::{self, require_room, size};
use crate::callbacks::{Apply, Factorize, Pointer, Release, Solve, SolverFunctions};
use crate::constants::*;
use crate::failure::{caught, invalid, null, status_of, unknown};
use crate::matrices::{Csr, Part};
use crate::ranks::Ranks;
use crate::request::Request;
use crate::with_scalar;

/// The solver's indices have 32 bits.
const MOST_ROWS: i64 = 1 << 31;

/// The constant and the name of each role.
pub(crate) const ROLES: [(c_int, &str); 4] = [
    (EIGENSIEVE_MATRIX, "the matrix"),
    (EIGENSIEVE_MASS, "the mass"),
    (EIGENSIEVE_PRECONDITIONER, "the preconditioner"),
    (EIGENSIEVE_MASS_INVERSE, "the mass's inverse"),
];

pub(crate) enum Given {
    /// A `Box<dyn LinearOperator<T>>`, for the problem's scalar.
    Stored(Box<dyn Any + Send + Sync>),
    Callback(Apply, Pointer),
}

impl Given {
    fn stored<T: Scalar>(matrix: impl LinearOperator<T> + 'static) -> Self {
        Self::Stored(Box::new(Box::new(matrix) as Box<dyn LinearOperator<T>>))
    }
}

/// An eigenproblem, with what is wanted of it. One thread at a time may use it, and its own callbacks may not.
pub struct Problem {
    pub(crate) scalar: c_int,
    pub(crate) is_hermitian: bool,
    pub(crate) rows: usize,
    /// One for each of the roles.
    pub(crate) given: [Option<Given>; 4],
    pub(crate) solver: Option<SolverFunctions>,
    pub(crate) start: Option<Mat<c64>>,
    pub(crate) request: Request,
    pub(crate) ranks: Option<Ranks>,
    message: CString,
}

impl Problem {
    pub(crate) fn distribution(&self) -> Option<&Distribution> {
        self.ranks.as_ref()?.rows.as_ref()
    }

    pub(crate) fn agree<R>(&self, result: Result<R>) -> Result<R> {
        match &self.ranks {
            Some(ranks) => ranks.agree(result),
            None => result,
        }
    }

    /// The scalar of its vectors.
    pub(crate) fn vector_scalar(&self) -> c_int {
        match (self.is_hermitian, self.scalar) {
            (false, EIGENSIEVE_FLOAT) => EIGENSIEVE_FLOAT_COMPLEX,
            (false, EIGENSIEVE_DOUBLE) => EIGENSIEVE_DOUBLE_COMPLEX,
            (_, scalar) => scalar,
        }
    }

    /// # Safety
    /// As for [`Csr::new`].
    unsafe fn set_csr<I: Copy + Into<i64>, T: Scalar>(
        &mut self,
        role: c_int,
        arrays: (*const I, *const I, *const T),
        base: c_int,
        part: c_int,
    ) -> Result<()> {
        let spread = self.distribution();
        let (first, order) =
            spread.map_or((0, self.rows), |rows| (rows.local_rows().start, rows.total_rows()));
        let check = || {
            let (place, part) = (place_of(role)?, Part::new(part)?);
            if !(0..=1).contains(&base) {
                return Err(invalid("base", "it must be 0 or 1"));
            }
            // SAFETY: the caller vouches for the arrays.
            let csr = unsafe { Csr::new(arrays, (self.rows, order), base.into()) }?;
            // To pass over such entries would make a diagonal matrix of one whose triangle was misnamed.
            if csr.entries().any(|(i, j, _)| !part.holds(first + i, j)) {
                return Err(invalid("part", "an entry lies outside that triangle"));
            }
            Ok((place, part, csr))
        };
        let (place, part, csr) = if spread.is_some() { self.agree(check()) } else { check() }?;
        let entries = part.whole(csr.entries().map(|(i, j, value)| (first + i, j, value)));
        self.given[place] = Some(match spread {
            Some(rows) => Given::stored(DistributedMatrix::assemble(rows.clone(), entries)?),
            None => Given::stored(SparseMatrix::from_triplets(order, order, entries)?),
        });
        Ok(())
    }
}

fn place_of(role: c_int) -> Result<usize> {
    ROLES.iter().position(|known| known.0 == role).ok_or_else(|| unknown("role", role))
}

/// Runs `work` on the problem, which keeps the message of its status.
///
/// # Safety
/// `problem` must be null, or a live handle that nothing else is using.
pub(crate) unsafe fn with(
    problem: *mut Problem,
    work: impl FnOnce(&mut Problem) -> Result<()>,
) -> c_int {
    // SAFETY: the caller vouches for it.
    let Some(problem) = (unsafe { problem.as_mut() }) else { return EIGENSIEVE_INVALID_ARGUMENT };
    let (status, message) = match caught(|| work(problem)) {
        Ok(Ok(())) => (EIGENSIEVE_OK, String::new()),
        Ok(Err(error)) => (status_of(&error), error.to_string()),
        Err(panic) => (EIGENSIEVE_INTERNAL_ERROR, panic),
    };
    problem.message = CString::new(message.replace('\0', " ")).unwrap_or_default();
    status
}

/// # Safety
/// As for [`with`] and [`Csr::new`], with `values` of the problem's scalar.
unsafe fn set_csr<I: Copy + Into<i64>>(
    problem: *mut Problem,
    role: c_int,
    (starts, columns, values): (*const I, *const I, *const c_void),
    base: c_int,
    part: c_int,
) -> c_int {
    let set = |problem: &mut Problem| {
        with_scalar!(problem.scalar, T => {
            // SAFETY: the caller vouches for the arrays.
            unsafe { problem.set_csr(role, (starts, columns, values.cast::<T>()), base, part) }
        })
    };
    // SAFETY: the caller vouches for the handle.
    unsafe { with(problem, set) }
}

/// Makes a problem of this `scalar` and `kind`. `rows` is its order, or in row mode the number of rows of this rank.
/// If that fails, `*problem` is null.
///
/// Like all functions that return an `int`, unless they say otherwise, it returns EIGENSIEVE_OK or another status.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_create(
    scalar: c_int,
    kind: c_int,
    rows: i64,
    problem: *mut *mut Problem,
) -> c_int {
    let is_valid = (EIGENSIEVE_FLOAT..=EIGENSIEVE_DOUBLE_COMPLEX).contains(&scalar)
        && [EIGENSIEVE_HERMITIAN, EIGENSIEVE_GENERAL].contains(&kind)
        && (0..=MOST_ROWS).contains(&rows);
    if problem.is_null() {
        return EIGENSIEVE_INVALID_ARGUMENT;
    }
    let (is_hermitian, rows) = (kind == EIGENSIEVE_HERMITIAN, rows as usize);
    let (given, solver, start, request, ranks, message) = Default::default();
    let made =
        Problem { scalar, is_hermitian, rows, given, solver, start, request, ranks, message };
    // SAFETY: the caller gives room for a handle.
    unsafe {
        problem.write(if is_valid { Box::into_raw(Box::new(made)) } else { std::ptr::null_mut() })
    };
    if is_valid { EIGENSIEVE_OK } else { EIGENSIEVE_INVALID_ARGUMENT }
}

/// Frees a problem, which may be null. Its solutions stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_destroy(problem: *mut Problem) {
    if !problem.is_null() {
        // SAFETY: it came from `eigensieve_create`, and the caller gives it up.
        _ = caught(|| drop(unsafe { Box::from_raw(problem) }));
    }
}

/// The cause of the last call's failure on this problem, and often its remedy, in UTF-8. It is empty after a success,
/// and valid until the next call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_message(problem: *const Problem) -> *const c_char {
    let none =
        c"there is no problem: its pointer is null, or it had an invalid scalar, kind or order";
    // SAFETY: it is null or a live handle.
    unsafe { problem.as_ref() }.map_or(none, |problem| &problem.message).as_ptr()
}

/// Spreads the problem over the ranks of any MPI `communicator`, which is given as `MPI_Comm_c2f` of it. Call this
/// before any matrix is set. From here on, all ranks must make the same calls.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_set_communicator(
    problem: *mut Problem,
    communicator: c_int,
    mode: c_int,
) -> c_int {
    let set = |problem: &mut Problem| {
        let rows = match mode {
            _ if problem.given.iter().any(Option::is_some) => {
                Err(invalid("communicator", "it must be set before the matrices"))
            }
            EIGENSIEVE_ROWS => Ok(Some(problem.rows)),
            EIGENSIEVE_SLICES if problem.is_hermitian => Ok(None),
            EIGENSIEVE_SLICES => Err(invalid("mode", "only a Hermitian problem can be sliced")),
            _ => Err(unknown("mode", mode)),
        };
        // SAFETY: the caller vouches for the communicator.
        problem.ranks = Some(unsafe { Ranks::new(communicator, rows?) }?);
        Ok(())
    };
    // SAFETY: the caller vouches for the handle.
    unsafe { with(problem, set) }
}

/// Copies a sparse matrix in compressed rows, for this `role`. `starts` has one index for each row and one more, and
/// all indices count from `base`, which is 0 or 1. A row's entries may be in any order, and repeated ones add up.
/// In row mode, the rows are this rank's and the columns are global.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_set_csr32(
    problem: *mut Problem,
    role: c_int,
    starts: *const i32,
    columns: *const i32,
    values: *const c_void,
    base: c_int,
    part: c_int,
) -> c_int {
    // SAFETY: the caller vouches for the handle and the arrays.
    unsafe { set_csr(problem, role, (starts, columns, values), base, part) }
}

/// The same with indices of 64 bits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_set_csr64(
    problem: *mut Problem,
    role: c_int,
    starts: *const i64,
    columns: *const i64,
    values: *const c_void,
    base: c_int,
    part: c_int,
) -> c_int {
    // SAFETY: the caller vouches for the handle and the arrays.
    unsafe { set_csr(problem, role, (starts, columns, values), base, part) }
}

/// Copies a dense matrix, whose columns are `stride` numbers apart. Nothing outside its `part` is read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_set_dense(
    problem: *mut Problem,
    role: c_int,
    values: *const c_void,
    stride: i64,
    part: c_int,
) -> c_int {
    let set = |problem: &mut Problem| {
        if problem.distribution().is_some() {
            return Err(Error::Unsupported {
                what: "row mode takes no dense matrix",
                remedy: "give compressed rows",
            });
        }
        let (place, part, stride, n) =
            (place_of(role)?, Part::new(part)?, size("stride", stride)?, problem.rows);
        require_room(n * n / arrays::DENSE_SAVING)?;
        problem.given[place] = Some(with_scalar!(problem.scalar, T => {
            // SAFETY: the caller vouches for the array.
            Given::stored(part.whole_dense::<T, T>(unsafe { arrays::matrix("values", values, (n, n), stride) }?))
        }));
        Ok(())
    };
    // SAFETY: the caller vouches for the handle.
    unsafe { with(problem, set) }
}

/// Gives an operator for this `role` by its products. `context` is passed on to each call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_set_callback(
    problem: *mut Problem,
    role: c_int,
    apply: Apply,
    context: *mut c_void,
) -> c_int {
    let set = |problem: &mut Problem| {
        apply.ok_or_else(|| null("apply"))?;
        problem.given[place_of(role)?] = Some(Given::Callback(apply, Pointer(context)));
        Ok(())
    };
    // SAFETY: the caller vouches for the handle.
    unsafe { with(problem, set) }
}

/// Gives a direct solver for zB - A, which is then used for shift-invert. `release` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_set_shifted_solver(
    problem: *mut Problem,
    factorize: Factorize,
    solve: Solve,
    release: Release,
    context: *mut c_void,
) -> c_int {
    let set = |problem: &mut Problem| {
        factorize.ok_or_else(|| null("factorize"))?;
        solve.ok_or_else(|| null("solve"))?;
        problem.solver =
            Some(SolverFunctions { factorize, solve, release, context: Pointer(context) });
        Ok(())
    };
    // SAFETY: the caller vouches for the handle.
    unsafe { with(problem, set) }
}

/// Copies so many guesses at the eigenvectors, laid out as `eigensieve_get_vectors` writes them. With 0 `columns`,
/// earlier ones are forgotten.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_set_start(
    problem: *mut Problem,
    columns: i64,
    vectors: *const c_void,
    stride: i64,
) -> c_int {
    let set = |problem: &mut Problem| {
        let (shape, stride) =
            ((problem.rows, size("number of columns", columns)?), size("stride", stride)?);
        require_room(shape.0.saturating_mul(shape.1) / arrays::DENSE_SAVING)?;
        problem.start = (columns > 0).then_some(with_scalar!(problem.vector_scalar(), T => {
            // SAFETY: the caller vouches for the array.
            Part::Full.whole_dense::<T, c64>(unsafe { arrays::matrix("vectors", vectors, shape, stride) }?)
        }));
        Ok(())
    };
    // SAFETY: the caller vouches for the handle.
    unsafe { with(problem, set) }
}
