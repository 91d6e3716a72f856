//! FEAST's array of parameters `fpm`, and its codes `info`. Both count from 1.

use std::ffi::c_int;

use solver::{Error, Scalar};

use crate::arrays::{slice, write};

/// FEAST's own array has this length. MKL's is longer, by settings for its linear solver.
const LENGTH: usize = 64;
const NODES: usize = 2;
const DOUBLE_DIGITS: usize = 3;
const LOOPS: usize = 4;
const HAS_GUESS: usize = 5;
const STOPS_BY_RESIDUAL: usize = 6;
const SINGLE_DIGITS: usize = 7;
const STOPS_EARLY: usize = 14;
/// The parameters that do not start at zero.
const DEFAULTS: [(usize, c_int); 4] =
    [(NODES, 8), (DOUBLE_DIGITS, 12), (LOOPS, 20), (SINGLE_DIGITS, 5)];

/// The value of `info`.
pub(super) type Info = c_int;

pub(super) const SUCCESS: Info = 0;
pub(super) const NONE_FOUND: Info = 1;
pub(super) const NOT_CONVERGED: Info = 2;
pub(super) const TOO_LITTLE_ROOM: Info = 3;
const ONLY_THE_SUBSPACE: Info = 4;
const ONLY_THE_COUNT: Info = 5;
pub(super) const BAD_INTERVAL: Info = 200;
pub(super) const BAD_ROOM: Info = 201;
pub(super) const BAD_ORDER: Info = 202;
pub(super) const OUT_OF_MEMORY: Info = -1;
pub(super) const SOLVER_FAILED: Info = -2;
const NOT_DEFINITE: Info = -3;

pub(super) fn bad_argument(place: usize) -> Info {
    -100 - place as Info
}

fn bad_parameter(number: usize) -> Info {
    100 + number as Info
}

/// For an error of a solve, whose matrices have been checked.
pub(super) fn info_of(error: &Error) -> Info {
    match error {
        Error::MemoryBudget { .. } | Error::TooLarge { .. } => OUT_OF_MEMORY,
        Error::NotPositiveDefinite | Error::DenseFailure { .. } => NOT_DEFINITE,
        Error::NotConverged { .. } | Error::Unresolved { .. } => NOT_CONVERGED,
        _ => SOLVER_FAILED,
    }
}

/// # Safety
/// Unless it is null, `fpm` must have room for FEAST's parameters.
pub(super) unsafe fn initialize(fpm: *mut c_int) {
    let default = |k: usize| {
        DEFAULTS.iter().find(|default| default.0 == k + 1).map_or(0, |default| default.1)
    };
    // SAFETY: the caller vouches for the room. There is no way to report a null pointer.
    _ = unsafe { write("fpm", fpm, (0..LENGTH).map(default)) };
}

pub(super) struct Parameters {
    pub(super) tolerance: f64,
    /// The first pass is no refinement loop.
    pub(super) passes: usize,
    pub(super) has_guess: bool,
    pub(super) stops_by_residual: bool,
    /// What a solve that succeeds reports. A program that asks only for a subspace or a count gets the pairs.
    pub(super) success: Info,
}

impl Parameters {
    /// Those for a driver of the scalar `S`, whose argument at this `place` is `fpm`.
    ///
    /// # Safety
    /// Unless it is null, `fpm` must hold FEAST's parameters.
    pub(super) unsafe fn new<S: Scalar>(fpm: *const c_int, place: usize) -> Result<Self, Info> {
        // SAFETY: the caller vouches for it.
        let fpm = unsafe { slice("fpm", fpm, LENGTH) }.map_err(|_| bad_argument(place))?;
        let up_to = |number: usize, most: c_int| {
            Some(fpm[number - 1])
                .filter(|value| (0..=most).contains(value))
                .ok_or(bad_parameter(number))
        };
        let digits = if S::EPSILON > f64::EPSILON { SINGLE_DIGITS } else { DOUBLE_DIGITS };
        Ok(Self {
            tolerance: 10f64.powi(-up_to(digits, f64::DIGITS as c_int + 1)?),
            passes: up_to(LOOPS, c_int::MAX)? as usize + 1,
            has_guess: up_to(HAS_GUESS, 1)? == 1,
            stops_by_residual: up_to(STOPS_BY_RESIDUAL, 1)? == 1,
            success: [SUCCESS, ONLY_THE_SUBSPACE, ONLY_THE_COUNT][up_to(STOPS_EARLY, 2)? as usize],
        })
    }
}
