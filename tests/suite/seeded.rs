//! The entry points, with the seed that `EIGENSIEVE_TEST_SEED` names.
//!
//! Another seed changes every rounding error, so it shows a test that only one processor passes.

use eigensieve::{Failure, General, LinearOperator, Region, Scalar, Select, Solution, Solver};

/// The solver's own default.
const USUAL_SEED: u64 = 2003;

pub(crate) fn seed() -> u64 {
    std::env::var("EIGENSIEVE_TEST_SEED").map_or(USUAL_SEED, |seed| seed.parse().unwrap())
}

pub(crate) fn hermitian<T: Scalar>(
    a: &dyn LinearOperator<T>,
    wanted: impl Into<Select>,
) -> Solver<'_, T> {
    Solver::hermitian(a, wanted).seed(seed())
}

pub(crate) fn general<S: Scalar<Complex = T>, T: Scalar>(
    a: &dyn LinearOperator<S>,
    region: Region,
) -> Solver<'_, T, General> {
    Solver::general(a, region).seed(seed())
}

pub(crate) fn by_count<S: Scalar<Complex = T>, T: Scalar>(
    a: &dyn LinearOperator<S>,
    wanted: Select,
) -> Solver<'_, T, General> {
    Solver::general_by_count(a, wanted).seed(seed())
}

pub(crate) fn eigh<T: Scalar>(
    a: &dyn LinearOperator<T>,
    wanted: impl Into<Select>,
) -> Result<Solution<T>, Failure<Solution<T>>> {
    hermitian(a, wanted).solve()
}

pub(crate) fn eig<S: Scalar<Complex = T>, T: Scalar>(
    a: &dyn LinearOperator<S>,
    region: Region,
) -> Result<Solution<T, General>, Failure<Solution<T, General>>> {
    general(a, region).solve()
}
