//! The count of a solver's successes and failures.

use std::fmt;

use crate::error::Error;

/// The reasons that a tally tells apart. The last place stands for all further ones.
const MOST_REASONS: usize = 12;

/// How a solver fared on cases where it gave no wrong answer.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// The cases that it solved.
    pub solved: usize,
    /// The cases on which it reported a failure.
    pub unconverged: usize,
    /// It is an array so that a tally can be copied.
    reasons: [(&'static str, usize); MOST_REASONS],
}

/// What `error` says, without the figures of its case.
pub(super) fn reason_of(error: &Error) -> &'static str {
    match *error {
        Error::NotConverged { advice: text, .. }
        | Error::Unsupported { what: text, .. }
        | Error::NotCertified { reason: text } => text,
        Error::SpectrumNotReal => "no polynomial separates the region from the spectrum",
        Error::IllConditioned { .. } => "an ill-conditioned value leaves the count in doubt",
        Error::Unresolved { .. } => "an error bound is too wide for the region",
        Error::SingularShift { .. } => "a shift is on an eigenvalue",
        Error::InnerSolveStalled { .. } => "an iterative solve stalled",
        Error::BoundsTooTight { .. } => "a polynomial diverged",
        Error::DegreeTooHigh { .. } => "the degree would be too high",
        Error::MemoryBudget { .. } | Error::TooLarge { .. } => "there is too little memory",
        Error::ProductLimit { .. } | Error::Stopped => "the solve was stopped",
        Error::NonFinite { .. } => "a number is not finite",
        Error::DenseFailure { .. } => "a dense factorization failed",
        Error::Operator(_) => "an operator or a part returned an error of its own",
        _ => "the input was refused",
    }
}

impl Tally {
    pub(super) fn add_failure(&mut self, reason: &'static str) {
        let (named, rest) = self.reasons.split_at_mut(MOST_REASONS - 1);
        match named.iter_mut().find(|(known, count)| *known == reason || *count == 0) {
            Some(place) => *place = (reason, place.1 + 1),
            None => rest[0] = ("other reasons", rest[0].1 + 1),
        }
        self.unconverged += 1;
    }

    /// Each reason for which the solver failed, with the number of those failures.
    pub fn reasons(&self) -> impl Iterator<Item = (&'static str, usize)> + use<> {
        self.reasons.into_iter().filter(|&(_, count)| count > 0)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} solved, {} failed", self.solved, self.unconverged)?;
        self.reasons().try_for_each(|(reason, count)| write!(f, "\n{count:5}: {reason}"))
    }
}

impl fmt::Debug for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tally")
            .field("solved", &self.solved)
            .field("unconverged", &self.unconverged)
            .field("reasons", &Vec::from_iter(self.reasons()))
            .finish()
    }
}
