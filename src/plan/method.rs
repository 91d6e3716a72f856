//! The method of a search, and when to leave it for another.

use super::cost::NEGLIGIBLE;
use super::{CostModel, Forecast, Method, Task};
use crate::error::{Error, Result};
use crate::estimate::Facts;
use crate::shifted::Supplier;

/// A dense solve of this many seconds is preferred to a method of unknown cost.
pub(super) const QUICK_DENSE: f64 = 5.0;
/// Where no polynomial will do, a method that is predicted to take this many seconds is accepted.
pub(super) const BEARABLE: f64 = 100.0;
/// A subspace of this share of the order costs as much as the whole space.
const LARGE_SUBSPACE: f64 = 0.6;
/// Sampling should take one pass, and is replaced after this many. Shift-invert may take as many
/// again, since its passes go on with one Krylov space.
const PATIENCE: usize = 4;
/// More moments than this would narrow the block that a hard spectrum needs.
pub(crate) const USUAL_MOMENTS: usize = 8;
/// A subspace that stalls may only need a few spare columns, so it first grows by this factor.
pub(crate) const GENTLE_GROWTH: f64 = 1.5;

/// The method of a search, and what it has cost so far, in predicted seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Choice {
    pub(crate) method: Method,
    /// Why the first pass got its method.
    pub(crate) reason: &'static str,
    /// The pass that it is for.
    pub(crate) pass: usize,
    first_pass: f64,
    spent: f64,
    /// The cost of a dense solve; infinite if there is no room for one, or it has been tried.
    dense: f64,
}

impl Choice {
    /// The method of the first pass. Every search of the automatic builder gets it here.
    pub(crate) fn new(task: &mut Task<'_>) -> Result<Self> {
        let (facts, is_local) = (task.facts, task.accuracy.is_local());
        let dense = CostModel::without_mass_solves(facts).whole_space();
        let choice =
            |method, reason| Self { method, reason, pass: 1, first_pass: 0.0, spent: 0.0, dense };
        if facts.supplier == Supplier::User && facts.must_use_solver() {
            let named = if facts.solver.iterative && !is_local {
                let reason = "the named solver iterates, and a contour avoids the eigenvalues";
                choice(Method::Contour { is_direct: false }, reason)
            } else {
                choice(Method::ShiftInvert, "one shift needs the least of the named solver")
            };
            return Ok(Self { dense: f64::INFINITY, ..named });
        } else if is_local || facts.must_use_solver() {
            // A Krylov space has at least two columns per eigenvalue.
            let is_most = |count: f64| 2.0 * count >= LARGE_SUBSPACE * facts.order as f64;
            let is_large = dense.is_finite() && task.sizing.count.is_some_and(is_most);
            return Ok(match dense <= NEGLIGIBLE || is_large {
                true => choice(Method::Dense, "a Krylov space would be most of the whole space"),
                false => choice(Method::ShiftInvert, "it is cheapest on the inverted pencil"),
            });
        }
        let (method, first_pass, reason) = cheapest(task)?;
        Ok(Self { first_pass, ..choice(method, reason) })
    }

    /// The choice for the next pass, whose subspace has grown by `growth` and has at least `columns`
    /// columns. Once the passes would cost more than a dense solve, that takes over, so a hard
    /// spectrum costs at most about twice as much as it.
    pub(crate) fn again(mut self, facts: &Facts<'_>, growth: f64, columns: usize) -> Self {
        let contour = Method::Contour { is_direct: true };
        self.pass += 1;
        // A general problem leaves its shift at the second stall, since T may be too far from normal.
        let has_stalled =
            self.pass > 2 * PATIENCE || (!facts.is_hermitian && growth > GENTLE_GROWTH);
        self.method = match self.method {
            // A dense solve fails where B, or an eigenvalue elsewhere, spoils its accuracy.
            Method::Dense => {
                self.dense = f64::INFINITY;
                if facts.is_stored || !facts.is_hermitian { contour } else { Method::Dense }
            }
            Method::ShiftInvert if has_stalled && self.dense <= QUICK_DENSE => Method::Dense,
            // A contour sees all of the region alike.
            Method::ShiftInvert if has_stalled => contour,
            method => {
                let width = columns as f64 / (LARGE_SUBSPACE * facts.order as f64);
                self.spent +=
                    f64::max(self.first_pass * growth * growth, self.dense * width.powi(3));
                let in_all = self.first_pass + self.spent;
                match method {
                    _ if self.dense.is_finite() && in_all >= self.dense => Method::Dense,
                    Method::Sampling if self.pass > PATIENCE && growth > 1.0 => Method::Moments,
                    method => method,
                }
            }
        };
        self
    }
}

/// The method with the least predicted time, that time, and the reason.
fn cheapest(task: &mut Task<'_>) -> Result<(Method, f64, &'static str)> {
    let (facts, interval, mut forecast) = (task.facts, task.interval(), Forecast::new(task)?);
    let mut best = forecast.best(interval, facts.threads);
    if best.0 == Method::Sampling {
        // Only a density that resolves the interval tells what a polynomial costs.
        match task.spectrum.density(facts, interval) {
            Ok(density) => forecast.density = Some(density),
            Err(error @ Error::DegreeTooHigh { .. }) => {
                forecast.density = None;
                if !facts.is_stored && forecast.best(interval, facts.threads).1 >= BEARABLE {
                    return Err(error);
                }
            }
            Err(error) => return Err(error),
        }
        best = forecast.best(interval, facts.threads);
    }
    if best.0 == Method::Sampling
        && forecast.polynomial(interval, facts.threads) == Method::KrylovSchur
    {
        return Ok((Method::KrylovSchur, best.1, "only a restarted run fits in memory"));
    }
    let is_uncompared =
        best.0 == Method::Dense && forecast.inversion.is_none() && forecast.density.is_none();
    if best.1.is_finite()
        && !(is_uncompared && best.1 >= if facts.is_hermitian { BEARABLE } else { QUICK_DENSE })
    {
        return Ok((best.0, best.1, "it has the least predicted time"));
    } else if !facts.solver.factor_size {
        let reason = "there are no entries to factorize, and no polynomial or dense solve serves";
        return Ok((Method::Contour { is_direct: false }, 0.0, reason));
    }
    // Where no method fits, the one that needs the least memory says how much is missing.
    facts.memory.require(super::Inversion::new(facts, &task.accuracy.working)?.factor_bytes())?;
    Ok((Method::ShiftInvert, 0.0, "no other method fits in memory, or ends in bearable time"))
}
