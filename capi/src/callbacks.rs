//! The caller's functions, as the solver's operators and its shifted solver.

use std::ffi::{c_int, c_void};

use solver::faer::{MatMut, MatRef};
use solver::operator::{Distribution, Factorization, Problem, ShiftedSolver};
use solver::{Error, LinearOperator, Result, Scalar, c64};

use crate::arrays::packed;
use crate::caller::Caller;
use crate::constants::EIGENSIEVE_SINGULAR;

/// Overwrites y with the operator times x. Both have the problem's scalar, and hold their columns one after the other.
/// A result other than 0 ends the solve.
pub type Apply = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        rows: i64,
        columns: i64,
        x: *const c_void,
        y: *mut c_void,
    ) -> c_int,
>;

/// Prepares solves with zB - A for z = re + i im, and stores anything that stands for them in `factors`. Several may be
/// in use at once. It returns 0, or EIGENSIEVE_SINGULAR to be given another z, or any other number to end the solve.
pub type Factorize = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        re: f64,
        im: f64,
        factors: *mut *mut c_void,
    ) -> c_int,
>;

/// Overwrites x with the inverse of zB - A times x. Whatever the problem's scalar, x is `double _Complex`.
/// A result other than 0 ends the solve.
pub type Solve = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        factors: *mut c_void,
        rows: i64,
        columns: i64,
        x: *mut c_void,
    ) -> c_int,
>;

/// Frees the result of a factorization that has returned 0.
pub type Release = Option<unsafe extern "C" fn(context: *mut c_void, factors: *mut c_void)>;

/// A pointer that only callbacks follow.
#[derive(Clone, Copy)]
pub(crate) struct Pointer(pub(crate) *mut c_void);

// SAFETY: callbacks run on the caller's own thread, unless the caller has declared them thread-safe.
unsafe impl Send for Pointer {}
// SAFETY: as above.
unsafe impl Sync for Pointer {}

impl Pointer {
    fn to<T>(items: &mut [T]) -> Self {
        Self(items.as_mut_ptr().cast())
    }

    /// A closure that calls this captures the whole wrapper, and not its field.
    fn get(self) -> *mut c_void {
        self.0
    }
}

fn checked(what: &str, status: c_int) -> Result<()> {
    if status == 0 {
        Ok(())
    } else {
        Err(Error::operator(format!("the callback of {what} returned {status}")))
    }
}

pub(crate) struct Operator<'c> {
    /// Its role, for a message.
    pub(crate) name: &'static str,
    pub(crate) apply: Apply,
    pub(crate) context: Pointer,
    pub(crate) rows: usize,
    pub(crate) distribution: Option<Distribution>,
    pub(crate) caller: &'c Caller,
}

impl<T: Scalar> LinearOperator<T> for Operator<'_> {
    fn nrows(&self) -> usize {
        self.rows
    }

    fn apply(&self, x: MatRef<'_, T>, mut y: MatMut<'_, T>) -> Result<()> {
        let (&Self { apply, context, .. }, (rows, columns)) = (self, x.shape());
        let (mut given, mut image) = (packed(x), vec![T::zero(); rows * columns]);
        let (from, to) = (Pointer::to(&mut given), Pointer::to(&mut image));
        // SAFETY: both arrays have this shape, and live until the call has returned.
        let call = move || {
            apply.map_or(0, |apply| unsafe {
                apply(context.get(), rows as i64, columns as i64, from.get(), to.get())
            })
        };
        checked(self.name, self.caller.call(call))?;
        y.copy_from(MatRef::from_column_major_slice(&image, rows, columns));
        Ok(())
    }

    fn distribution(&self) -> Option<Distribution> {
        self.distribution.clone()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct SolverFunctions {
    pub(crate) factorize: Factorize,
    pub(crate) solve: Solve,
    pub(crate) release: Release,
    pub(crate) context: Pointer,
}

pub(crate) struct OwnSolver<'c>(pub(crate) SolverFunctions, pub(crate) &'c Caller);

impl<T: Scalar> ShiftedSolver<T> for OwnSolver<'_> {
    fn factorize<'p>(
        &'p self,
        _: &'p Problem<'p, T>,
        shift: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        let (SolverFunctions { factorize, context, .. }, mut factors) =
            (self.0, [std::ptr::null_mut()]);
        let slot = Pointer::to(&mut factors);
        // SAFETY: the slot lives until the call has returned.
        let call = move || {
            factorize.map_or(0, |factorize| unsafe {
                factorize(context.get(), shift.re, shift.im, slot.get().cast())
            })
        };
        match self.1.call(call) {
            EIGENSIEVE_SINGULAR => Err(Error::SingularShift { shift }),
            status => checked("the factorization", status)
                .map(|()| Box::new(Factors(self, Pointer(factors[0]))) as _),
        }
    }
}

struct Factors<'f>(&'f OwnSolver<'f>, Pointer);

impl Factorization for Factors<'_> {
    fn solve(&self, mut x: MatMut<'_, c64>) -> Result<()> {
        let &Self(&OwnSolver(SolverFunctions { solve, context, .. }, caller), factors) = self;
        let ((rows, columns), mut numbers) = (x.shape(), packed(x.as_ref()));
        let array = Pointer::to(&mut numbers);
        // SAFETY: the array has this shape, and lives until the call has returned.
        let call = move || {
            solve.map_or(0, |solve| unsafe {
                solve(context.get(), factors.get(), rows as i64, columns as i64, array.get())
            })
        };
        checked("the shifted solve", caller.call(call))?;
        x.copy_from(MatRef::from_column_major_slice(&numbers, rows, columns));
        Ok(())
    }
}

impl Drop for Factors<'_> {
    fn drop(&mut self) {
        let &mut Self(&OwnSolver(SolverFunctions { release, context, .. }, caller), factors) = self;
        if let Some(release) = release {
            caller.call(move || {
                // SAFETY: these factors came from the same solver, and are not used again.
                unsafe { release(context.get(), factors.get()) };
                0
            });
        }
    }
}
