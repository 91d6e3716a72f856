//! Failures, as the command reports them.

use std::fmt::Display;
use std::path::Path;

use eigensieve::{Error, Failure};

#[derive(Debug)]
pub(crate) struct Exit {
    pub(crate) status: u8,
    pub(crate) message: String,
}

impl Exit {
    pub(crate) fn bad_input(message: impl Into<String>) -> Self {
        Self { status: 2, message: message.into() }
    }

    /// Names the file that `error` is about.
    pub(crate) fn in_file<E: Display>(path: &Path) -> impl Fn(E) -> Self {
        move |error| {
            let message = format!("{}: {error}", path.display());
            let flag = if message.ends_with("count from 0") { ", so add --zero-based" } else { "" };
            Self::bad_input(message + flag)
        }
    }

    pub(crate) fn is_bad_input(&self) -> bool {
        self.status == 2
    }
}

impl From<Error> for Exit {
    fn from(error: Error) -> Self {
        let unfinished = matches!(
            error,
            Error::NotConverged { .. }
                | Error::IllConditioned { .. }
                | Error::Unresolved { .. }
                | Error::NotCertified { .. }
                | Error::ProductLimit { .. }
                | Error::InnerSolveStalled { .. }
                | Error::DenseFailure { .. }
        );
        Self { status: if unfinished { 1 } else { 2 }, message: error.to_string() }
    }
}

/// The answer, whole or partial, and why it is partial. Only bad input that left nothing is an `Err`.
pub(crate) fn whole_or_partial<S>(
    result: Result<S, Failure<S>>,
    is_empty: impl Fn(&S) -> bool,
) -> Result<(S, Option<Exit>), Exit> {
    match result.map_err(Failure::into_parts) {
        Ok(found) => Ok((found, None)),
        Err((error, partial)) => match Exit::from(error) {
            exit if exit.is_bad_input() && is_empty(&partial) => Err(exit),
            exit => Ok((partial, Some(Exit { status: 1, ..exit }))),
        },
    }
}
