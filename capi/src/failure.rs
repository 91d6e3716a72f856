//! Errors and panics, as a status with a message.

use std::ffi::c_int;
use std::panic::{AssertUnwindSafe, catch_unwind};

use solver::{Error, Failure};

use crate::constants::*;

pub(crate) fn invalid(name: &'static str, reason: impl Into<String>) -> Error {
    Error::InvalidOption { name, reason: reason.into() }
}

pub(crate) fn null(name: &'static str) -> Error {
    invalid(name, "the pointer is null")
}

pub(crate) fn unknown(name: &'static str, constant: c_int) -> Error {
    invalid(name, format!("{constant} is not one of its constants"))
}

pub(crate) fn status_of(error: &Error) -> c_int {
    match error {
        Error::InvalidRegion { .. }
        | Error::InvalidOption { .. }
        | Error::DimensionMismatch { .. }
        | Error::TooLarge { .. } => EIGENSIEVE_INVALID_ARGUMENT,
        Error::NonFinite { .. }
        | Error::NotHermitian { .. }
        | Error::NotLinear { .. }
        | Error::NotPositiveDefinite => EIGENSIEVE_INVALID_MATRIX,
        Error::Operator(_) | Error::WrongSolver { .. } => EIGENSIEVE_CALLBACK_FAILED,
        Error::MemoryBudget { .. } => EIGENSIEVE_OUT_OF_MEMORY,
        Error::Unsupported { .. } | Error::DegreeTooHigh { .. } | Error::SpectrumNotReal => {
            EIGENSIEVE_UNSUPPORTED
        }
        Error::IllConditioned { .. } | Error::Unresolved { .. } => EIGENSIEVE_ILL_CONDITIONED,
        Error::SingularShift { .. } => EIGENSIEVE_SINGULAR,
        Error::Remote { .. } => EIGENSIEVE_OTHER_RANK_FAILED,
        Error::Mumps { .. } => EIGENSIEVE_INTERNAL_ERROR,
        _ => EIGENSIEVE_NOT_CONVERGED,
    }
}

/// The solution of a solve, whole or partial, and why it is partial.
pub(crate) fn found_and_error<S>(solved: Result<S, Failure<S>>) -> (S, Option<Error>) {
    match solved.map_err(Failure::into_parts) {
        Ok(found) => (found, None),
        Err((error, partial)) => (partial, Some(error)),
    }
}

/// The result of `work`, or the message of its panic, which must not reach C.
pub(crate) fn caught<R>(work: impl FnOnce() -> R) -> Result<R, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        format!("the solver has a fault: {}", text.unwrap_or("it has panicked"))
    })
}
