//! The method of a search, and when to leave it for another.

use super::forecast::NEGLIGIBLE;
use super::{CostModel, Forecast, Method, Task};
use crate::error::{Error, Result};
use crate::scalar::Scalar;

/// A dense solve of this many seconds is preferred to a method of unknown cost.
const QUICK_DENSE: f64 = 5.0;
/// Where no polynomial will do, a method that is predicted to take this many seconds is accepted.
pub(super) const BEARABLE: f64 = 100.0;
/// Where costs are unknown: the fewest passes, for solves that are likely to be iterative.
const FEW_PASSES: Method = Method::Contour { moments: 8 };
/// And the fewest factorizations, where those are likely to be the cost.
const FEW_FACTORIZATIONS: Method = Method::Contour { moments: 4 };
/// A subspace of this share of the order costs as much as the whole space.
const AS_DEAR_AS_DENSE: f64 = 0.6;

/// A Krylov space for this share of the eigenvalues would be the whole space.
const DENSE_SHARE: f64 = 0.3;
/// One shift that has not served in this many passes gives way to a contour, which sees all of the
/// region alike. A general problem does so at its second stall, since T may be too far from normal.
const SHIFT_INVERT_PASSES: usize = 8;

/// The growth that the driver asks for after one stall.
const FIRST_STALL: f64 = 1.5;

/// The method of a search, and what it has cost so far, in predicted seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Choice {
    pub(crate) method: Method,
    first_pass: f64,
    spent: f64,
    /// The cost of a dense solve; infinite if there is no room for one, or it has been tried.
    dense: f64,
    passes: usize,
}

impl Choice {
    pub(crate) fn new<T: Scalar>(task: &mut Task<'_, T>) -> Result<Self> {
        let (problem, interval, threads) = (task.problem, task.interval(), task.problem.threads());
        if task.sizing.is_linearization {
            return Self::local(task);
        } else if task.sizing.has_own_solver {
            // Whoever names a solver wants it used, and knows its cost as the model cannot.
            let method = if task.accuracy.is_local() { Method::ShiftInvert } else { FEW_PASSES };
            return Ok(Self::settled(method));
        } else if task.accuracy.is_local() {
            return Self::local(task);
        }
        let forecast = Forecast::new(task)?;
        let (mut best, dense) = (forecast.best(interval, threads), forecast.dense(threads));
        if !problem.is_hermitian() {
            // An iterative solve has no predictable cost, so only a small problem is solved densely.
            let compared = forecast.fill.is_some() && dense.is_finite();
            if best.0 == Method::Dense && !compared && dense >= QUICK_DENSE {
                best = (FEW_PASSES, 0.0);
            }
            // A contour's forecast assumes a round region with few eigenvalues. Shift-invert adapts to any.
            let fits =
                forecast.inversion.is_some_and(|plan| plan.seconds(0.0, threads).is_finite());
            if fits && matches!(best.0, Method::Contour { .. }) {
                best.0 = Method::ShiftInvert;
            }
        } else if best.0 == Method::Polynomial {
            let best_with = |density| {
                let mut finer = forecast.clone();
                finer.density = density;
                finer.best(interval, threads)
            };
            best = match task.survey.density(problem, interval) {
                Ok(density) => best_with(Some(density)),
                Err(error @ Error::DegreeTooHigh { .. }) => match best_with(None) {
                    (method, seconds) if seconds < BEARABLE => (method, seconds),
                    _ if problem.is_stored() => (FEW_FACTORIZATIONS, 0.0),
                    _ => return Err(error),
                },
                Err(error) => return Err(error),
            };
        }
        // Where no method fits, the one that needs the least memory says how much is missing.
        if let Some(plan) = forecast
            .inversion
            .filter(|_| best.1 == 0.0 && forecast.best(interval, threads).1.is_infinite())
        {
            problem.memory().require(plan.factor_bytes())?;
            best.0 = Method::ShiftInvert;
        }
        Ok(Self { method: best.0, first_pass: best.1, spent: 0.0, dense, passes: 1 })
    }

    /// A `method` that no dense solve takes over from.
    pub(crate) fn settled(method: Method) -> Self {
        Self { method, first_pass: 0.0, spent: 0.0, dense: f64::INFINITY, passes: 1 }
    }

    /// On the region's own scale, and for a linearization, the inverted pencil serves: whole, or in a
    /// Krylov space.
    fn local<T: Scalar>(task: &Task<'_, T>) -> Result<Self> {
        let (problem, costs) = (task.problem, CostModel::without_mass_solves(task.problem));
        let fits = problem.memory().fits(problem.memory().subspace(problem.order()));
        let dense = if fits { costs.whole_space() } else { f64::INFINITY };
        let is_most =
            task.sizing.count.is_some_and(|count| DENSE_SHARE * problem.order() as f64 <= count);
        let method = if dense <= NEGLIGIBLE || (is_most && fits) {
            Method::Dense
        } else {
            Method::ShiftInvert
        };
        Ok(Self { method, first_pass: 0.0, spent: 0.0, dense, passes: 1 })
    }

    /// The choice for one more pass, whose subspace has grown by `growth` and has at least `columns`
    /// columns. Once the passes would cost more than a dense solve, that takes over, so a hard
    /// spectrum costs at most about twice as much as it.
    pub(crate) fn again<T: Scalar>(
        mut self,
        task: &Task<'_, T>,
        growth: f64,
        columns: usize,
    ) -> Self {
        let problem = task.problem;
        if self.method == Method::Dense {
            // A dense solve fails where B, or an eigenvalue elsewhere, spoils its accuracy.
            self.dense = f64::INFINITY;
            if problem.is_stored() || !problem.is_hermitian() {
                self.method = FEW_FACTORIZATIONS;
            }
            return self;
        }
        self.passes += 1;
        let has_failed =
            self.passes > SHIFT_INVERT_PASSES || (!problem.is_hermitian() && growth > FIRST_STALL);
        if self.method == Method::ShiftInvert && has_failed {
            self.method =
                if self.dense <= QUICK_DENSE { Method::Dense } else { FEW_FACTORIZATIONS };
            return self;
        }
        let width = columns as f64 / (AS_DEAR_AS_DENSE * problem.order() as f64);
        self.spent += f64::max(self.first_pass * growth * growth, self.dense * width.powi(3));
        if self.dense.is_finite() && self.first_pass + self.spent >= self.dense {
            self.method = Method::Dense;
        }
        self
    }
}
