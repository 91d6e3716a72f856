//! Proptest strategies for hard spectra, and a check of any solver against them.
//!
//! ```no_run
//! use eigensieve::gallery::testing::{check_parts, hermitian_cases};
//! use eigensieve::{Solver, subspace::Feast};
//!
//! let tally = check_parts(hermitian_cases::<f64>(100..200), 4, |case| {
//!     case.verify_gain::<f64>(&Feast::new())?;
//!     case.verify(Solver::hermitian(case.operator(), case.interval()).subspace(Feast::new()).solve())
//! })?;
//! assert_eq!(tally.solved, 4, "{tally}");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod gain;
mod recipe;
mod structure;
mod tally;
mod verify;

use std::cell::Cell;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};
use recipe::Recipe;
pub use recipe::{
    Feature, general_cases, hermitian_cases, nonnormal_cases, real_spectrum_cases, singular_cases,
    stiff_general_cases, stiff_hermitian_cases, structured_general_cases,
    structured_hermitian_cases,
};
pub use tally::Tally;

use super::Synthetic;
use crate::matrix::{LinearOperator, SparseMatrix};
use crate::region::Region;
use crate::scalar::Scalar;

/// A problem, a region, and the right answer.
#[derive(Clone)]
pub struct Case<T: Scalar> {
    recipe: Recipe,
    model: Synthetic<T>,
    stored: Option<SparseMatrix<T>>,
    mass: Option<SparseMatrix<T>>,
    region: Region,
    /// Why the first solve that was verified on it has failed.
    failure: OnceLock<&'static str>,
}

impl<T: Scalar> Case<T> {
    /// The operator, in the form that was drawn: stored or matrix-free.
    pub fn operator(&self) -> &dyn LinearOperator<T> {
        self.stored.as_ref().map_or(&self.model, |stored| stored as &dyn LinearOperator<T>)
    }

    /// The model, for its spectrum. Its matrix is the operator's only in the plain strategies.
    pub fn model(&self) -> &Synthetic<T> {
        &self.model
    }

    /// What makes the case hard.
    pub fn feature(&self) -> Feature {
        self.recipe.feature
    }

    /// The region to search.
    pub fn region(&self) -> Region {
        self.region.clone()
    }

    /// The region of a Hermitian or a singular value case.
    pub fn interval(&self) -> RangeInclusive<f64> {
        let (lower, upper) = self.region.real_extent();
        lower..=upper
    }

    /// The mass matrix, if the case has one.
    pub fn mass(&self) -> Option<&dyn LinearOperator<T>> {
        self.mass.as_ref().map(|mass| mass as &dyn LinearOperator<T>)
    }

    /// The tolerance to solve it with: the default, unless the strategy draws looser ones.
    pub fn tolerance(&self) -> f64 {
        T::DEFAULT_TOLERANCE.powf(1.0 - self.recipe.disguise.looseness)
    }
}

impl<T: Scalar> fmt::Debug for Case<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.recipe.fmt(f)
    }
}

/// The most simpler cases that are tried after a wrong answer. Each takes a solve.
const MOST_SHRINKS: u32 = 200;

/// Draws `count` cases from a fixed seed, and runs `check` on each. That should solve the case with
/// your parts, and return [`Case::verify`] of the result.
///
/// # Errors
/// A wrong answer, with its case. That is first shrunk: to the least order, and the plainest other traits, at
/// which the answer is still wrong.
pub fn check_parts<T: Scalar>(
    cases: impl Strategy<Value = Case<T>>,
    count: u32,
    check: impl Fn(&Case<T>) -> Result<bool, TestCaseError>,
) -> Result<Tally, Box<TestError<Case<T>>>> {
    let config = Config {
        cases: count,
        failure_persistence: None,
        max_shrink_iters: MOST_SHRINKS,
        rng_seed: RngSeed::Fixed(count.into()),
        ..Config::default()
    };
    let tally = Cell::new(Tally::default());
    TestRunner::new(config).run(&cases, |case| {
        let (is_solved, mut sum) = (check(&case)?, tally.get());
        match is_solved {
            true => sum.solved += 1,
            false => sum.add_failure(case.failure.get().unwrap_or(&"the check gave no reason")),
        }
        tally.set(sum);
        Ok(())
    })?;
    Ok(tally.get())
}
