//! The method of a search, and when to leave it for another.

use super::{Forecast, Method, Task};
use crate::error::{Error, Result};
use crate::scalar::Scalar;

/// A dense solve of this many seconds is preferred to a method of unknown cost.
const QUICK_DENSE: f64 = 5.0;
/// Where no polynomial will do, a method that is predicted to take this many seconds is accepted.
const BEARABLE: f64 = 100.0;
/// Where costs are unknown: the fewest passes, for solves that are likely to be iterative.
const FEW_PASSES: Method = Method::Contour { moments: 8 };
/// And the fewest factorizations, where those are likely to be the cost.
const FEW_FACTORIZATIONS: Method = Method::Contour { moments: 4 };
/// A subspace of this share of the order costs as much as the whole space.
const AS_DEAR_AS_DENSE: f64 = 0.6;

/// The method of a search, and what it has cost so far, in predicted seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Choice {
    pub(crate) method: Method,
    first_pass: f64,
    spent: f64,
    /// The cost of a dense solve; infinite if there is no room for one, or it has been tried.
    dense: f64,
}

impl Choice {
    pub(crate) fn new<T: Scalar>(task: &mut Task<'_, T>) -> Result<Self> {
        let (problem, interval, threads) = (task.problem, task.interval(), task.problem.threads());
        let forecast = Forecast::new(task)?;
        let (mut best, dense) = (forecast.best(interval, threads), forecast.dense(threads));
        if !problem.is_hermitian() {
            // An iterative solve has no predictable cost, so only a small problem is solved densely.
            let compared = forecast.fill.is_some() && dense.is_finite();
            if best.0 == Method::Dense && !compared && dense >= QUICK_DENSE {
                best = (FEW_PASSES, 0.0);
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
        Ok(Self { method: best.0, first_pass: best.1, spent: 0.0, dense })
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
        let width = columns as f64 / (AS_DEAR_AS_DENSE * problem.order() as f64);
        self.spent += f64::max(self.first_pass * growth * growth, self.dense * width.powi(3));
        if self.dense.is_finite() && self.first_pass + self.spent >= self.dense {
            self.method = Method::Dense;
        }
        self
    }
}
