//! Proptest strategies for hard spectra, and a check of any solver against them.
//!
//! ```no_run
//! use eigensieve::gallery::testing::{check_parts, hermitian_cases};
//! use eigensieve::{Solver, subspace::Feast};
//!
//! let tally = check_parts(hermitian_cases::<f64>(100..200), 4, |case| {
//!     case.verify(Solver::hermitian(case.operator(), case.interval()).subspace(Feast::new()).solve())
//! })?;
//! assert_eq!(tally.solved, 4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::cell::Cell;
use std::fmt;
use std::ops::{Range, RangeInclusive};

use faer::Mat;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};

use super::Synthetic;
use crate::dense;
use crate::error::Result;
use crate::matrix::{LinearOperator, SparseMatrix};
use crate::random::Random;
use crate::region::Region;
use crate::scalar::{Scalar, c64};
use crate::solver::{Failure, Kind, Solution};

/// What makes a spectrum hard. Each is laid over eigenvalues that are spread at random.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Feature {
    /// Nothing more.
    Plain,
    /// Groups of values from 1e-3 down to 1e-14 apart.
    Clustered,
    /// Multiple values, up to 40 times.
    Repeated,
    /// Values that fall geometrically towards the centre of the region.
    Graded,
    /// Multiple values exactly on the boundary, and others just outside.
    Boundary,
    /// A third of all values just outside the region.
    Crowded,
    /// No value in the region.
    Empty,
}

/// A problem, a region, and the right answer.
#[derive(Clone)]
pub struct Case<T: Scalar> {
    recipe: Recipe,
    model: Synthetic<T>,
    stored: Option<SparseMatrix<T>>,
    region: Region,
}

/// All that a case is made from; a failing test prints it.
#[derive(Clone, Copy, Debug)]
struct Recipe {
    feature: Feature,
    order: usize,
    centre: f64,
    radius: f64,
    /// The spectrum is [−1, 1] or the unit disc, times 2 to this power.
    exponent: i32,
    /// `None` for a Hermitian case.
    kappa: Option<f64>,
    stored: bool,
    seed: u64,
}

fn cases<T: Scalar>(
    orders: Range<usize>,
    kappa: impl Strategy<Value = Option<f64>>,
    radii: Range<f64>,
) -> impl Strategy<Value = Case<T>> {
    use Feature::{Boundary, Clustered, Crowded, Empty, Graded, Plain, Repeated};
    let feature =
        prop::sample::select(vec![Plain, Clustered, Repeated, Graded, Boundary, Crowded, Empty]);
    let exponent = prop_oneof![Just(0), -40..40];
    (feature, orders, -1.0..1.0, radii, exponent, kappa, any::<bool>(), any::<u64>())
        .prop_filter_map(
            "the gallery refused the spectrum",
            |(feature, order, centre, radius, exponent, kappa, stored, seed)| {
                Case::new(Recipe { feature, order, centre, radius, exponent, kappa, stored, seed })
                    .ok()
            },
        )
}

/// Hermitian cases, stored or matrix-free, with every [`Feature`]. The order is drawn from `orders`,
/// and the feature adds to it.
pub fn hermitian_cases<T: Scalar>(orders: Range<usize>) -> impl Strategy<Value = Case<T>> {
    cases(orders, Just(None), 0.02..0.15)
}

/// As [`hermitian_cases`], but with a complex spectrum, a disc, and κ(X) from 1 to `kappa`.
pub fn general_cases<T: Scalar>(
    orders: Range<usize>,
    kappa: f64,
) -> impl Strategy<Value = Case<T>> {
    cases(orders, (0.0..1.0).prop_map(move |power| Some(kappa.powf(power))), 0.1..0.3)
}

impl Recipe {
    /// The spectrum before scaling, as offsets from the centre in units of the radius.
    fn offsets(self) -> Vec<c64> {
        let random = Random::new(self.seed);
        let draw = |name: &str, k: usize| random.named(name).unit(k);
        let direction = |k: usize| match self.kappa {
            Some(_) => c64::cis(std::f64::consts::TAU * draw("angle", k)),
            None => c64::from(if draw("angle", k) < 0.5 { -1.0 } else { 1.0 }),
        };
        let spread = |k: usize| {
            direction(k) * draw("spread", k).powf(if self.kappa.is_some() { 0.5 } else { 1.0 })
        };
        let mut offsets: Vec<c64> =
            (0..self.order).map(|k| (spread(k) - self.centre) / self.radius).collect();
        for k in self.order..self.order + 3 {
            let (point, copies) =
                (0.9 * spread(k), 2 + (draw("copies", k).powi(3) * 39.0) as usize);
            let steps = (0..copies).map(|j| j as f64);
            match self.feature {
                Feature::Clustered => offsets.extend(
                    steps.map(|j| point + j * 10f64.powf(-3.0 - 11.0 * draw("spacing", k))),
                ),
                Feature::Repeated => offsets.extend(steps.map(|_| point)),
                Feature::Graded => offsets.extend(steps.take(12).map(|j| point * 0.1f64.powf(j))),
                Feature::Boundary => offsets
                    .extend(steps.take(6).map(|_| direction(k)).chain([direction(k) * 1.003])),
                Feature::Crowded => offsets.extend((0..self.order / 6).map(|j| {
                    direction(self.order) * (1.02 + 0.1 * draw("crowd", k * self.order + j))
                })),
                Feature::Empty => offsets.retain(|offset| offset.norm() > 1.02),
                Feature::Plain => {}
            }
        }
        offsets
    }
}

impl<T: Scalar> Case<T> {
    fn new(recipe: Recipe) -> Result<Self> {
        let scale = 2f64.powi(recipe.exponent);
        let (centre, radius) = (scale * recipe.centre, scale * recipe.radius);
        let mut values: Vec<c64> =
            recipe.offsets().iter().map(|offset| centre + radius * offset).collect();
        let (model, region) = match recipe.kappa {
            None => (
                Synthetic::hermitian(values.iter().map(|value| value.re), recipe.seed)?,
                Region::interval(centre - radius, centre + radius),
            ),
            Some(kappa) => {
                // A real matrix adds the conjugates.
                values.drain(..if T::IS_COMPLEX { 0 } else { values.len().min(recipe.order / 2) });
                (Synthetic::general(values, kappa, recipe.seed)?, Region::disc(centre, radius))
            }
        };
        Ok(Self { recipe, stored: recipe.stored.then(|| model.to_sparse()), model, region })
    }

    /// The operator, in the form that was drawn: stored or matrix-free.
    pub fn operator(&self) -> &dyn LinearOperator<T> {
        self.stored.as_ref().map_or(&self.model, |stored| stored as &dyn LinearOperator<T>)
    }

    /// The model, for its spectrum or its other form.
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

    /// The region of a Hermitian case.
    pub fn interval(&self) -> RangeInclusive<f64> {
        let (lower, upper) = self.region.real_extent();
        lower..=upper
    }

    /// Checks a result at the default tolerance: the count, the values, the residuals by products of
    /// its own, and the orthonormality or independence of the vectors.
    ///
    /// Returns whether the solve succeeded. An honest failure is no wrong answer.
    ///
    /// # Errors
    /// If a success is wrong, or a partial result holds a wrong pair.
    pub fn verify<S: Scalar, K: Kind>(
        &self,
        result: Result<Solution<S, K>, Failure<Solution<S, K>>>,
    ) -> Result<bool, TestCaseError> {
        let found = result.as_ref().unwrap_or_else(Failure::partial);
        let (values, kappa) = (found.complex_values(), self.recipe.kappa.unwrap_or(1.0));
        let exact = self.model.eigenvalues();
        let norm = kappa * dense::largest(exact.iter().map(|value| value.norm()));
        let accuracy = 2.0 * T::DEFAULT_TOLERANCE * kappa * norm;

        // Those that must be found are matched first, and the rest may go to values near the boundary.
        let mut matching = Matching { values, accuracy, owners: vec![None; values.len()] };
        for k in dense::order_by(exact.len(), |k| self.region.distance(exact[k])) {
            let distance = self.region.distance(exact[k]);
            let matched = distance <= 2.0 * accuracy
                && matching.assign(exact[k], &mut vec![false; values.len()]);
            let optional = result.is_err() || distance > 4.0 * f64::EPSILON * norm;
            prop_assert!(
                matched || optional,
                "{} is missing from {} values: {:#?}",
                exact[k],
                values.len(),
                found.report()
            );
        }
        let invented: Vec<_> =
            values.iter().zip(matching.owners).filter(|(_, owner)| owner.is_none()).collect();
        prop_assert!(invented.is_empty(), "{invented:?} are invented");
        if found.is_empty() {
            return Ok(result.is_ok());
        }

        let x: Mat<c64> = dense::cast(found.vectors());
        let a = self.model.to_sparse().cast::<c64>();
        let mut residuals = Mat::zeros(x.nrows(), x.ncols());
        a.apply(x.as_ref(), residuals.as_mut())?;
        dense::blend(residuals.as_mut(), x.as_ref(), |j| (c64::ONE, -values[j]));
        let worst = dense::largest(dense::column_norms(residuals.as_ref())) / norm;
        prop_assert!(
            worst <= T::DEFAULT_TOLERANCE + 4.0 * T::EPSILON,
            "a relative residual is {worst:e}"
        );
        if self.model.is_hermitian() {
            let loss = (dense::inner(x.as_ref(), x.as_ref(), 1)
                - Mat::<c64>::identity(x.ncols(), x.ncols()))
            .norm_max();
            // Until slices are joined, their vectors are only as orthogonal as they are accurate.
            prop_assert!(
                loss <= 5.0 * T::DEFAULT_TOLERANCE
                    || (result.is_err() && found.report().slices > 1),
                "orthonormal only to {loss:e}"
            );
        } else {
            let least = dense::svd(x.as_ref())?.values[x.ncols() - 1];
            prop_assert!(least >= 1e-3 / kappa, "the vectors are dependent to {least:e}");
        }
        Ok(result.is_ok())
    }
}

/// A one-to-one matching of exact eigenvalues to computed `values`. Taking the nearest would not do
/// in a cluster that is as tight as the accuracy.
struct Matching<'a> {
    values: &'a [c64],
    accuracy: f64,
    owners: Vec<Option<c64>>,
}

impl Matching<'_> {
    /// Finds a value for `exact`, by moving earlier owners along an augmenting path if need be.
    fn assign(&mut self, exact: c64, visited: &mut [bool]) -> bool {
        let mut near: Vec<usize> = (0..self.values.len())
            .filter(|&j| (self.values[j] - exact).norm() <= self.accuracy)
            .collect();
        near.sort_by_key(|&j| self.owners[j].is_some());
        for j in near {
            if !std::mem::replace(&mut visited[j], true)
                && self.owners[j].is_none_or(|owner| self.assign(owner, visited))
            {
                self.owners[j] = Some(exact);
                return true;
            }
        }
        false
    }
}

impl<T: Scalar> fmt::Debug for Case<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.recipe.fmt(f)
    }
}

/// How a solver fared on cases where it gave no wrong answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// The cases that it solved.
    pub solved: usize,
    /// The cases on which it reported a failure.
    pub unconverged: usize,
}

/// Draws `count` cases from a fixed seed, and runs `check` on each. That should solve the case with
/// your parts, and return [`Case::verify`] of the result.
///
/// # Errors
/// The first wrong answer, with its case.
pub fn check_parts<T: Scalar>(
    cases: impl Strategy<Value = Case<T>>,
    count: u32,
    check: impl Fn(&Case<T>) -> Result<bool, TestCaseError>,
) -> Result<Tally, Box<TestError<Case<T>>>> {
    let config = Config {
        cases: count,
        failure_persistence: None,
        max_shrink_iters: 0,
        rng_seed: RngSeed::Fixed(count.into()),
        ..Config::default()
    };
    let tally = Cell::new(Tally::default());
    TestRunner::new(config).run(&cases, |case| {
        let (solved, before) = (check(&case)?, tally.get());
        tally.set(Tally {
            solved: before.solved + usize::from(solved),
            unconverged: before.unconverged + usize::from(!solved),
        });
        Ok(())
    })?;
    Ok(tally.get())
}
