//! How a search takes in resumed pairs and the results of a pass, and sets up the next.

use super::decide::Decision;
use super::project::Projected;
use super::space::Space;
use super::state::{Locked, SPARE_WITNESSES, State};
use super::verify::Verified;
use crate::accuracy::Pairs;
use crate::dense;
use crate::error::Result;
use crate::scalar::Scalar;
use crate::solver::history::Step;
use crate::solver::job::Job;
use crate::subspace::BuildContext;

/// A block that one eigenvalue has filled grows by a factor in this range: quickly, but not so much
/// that a wrong estimate of what remains costs much.
const EXHAUSTED_GROWTH: (usize, usize) = (2, 4);
/// The first lock after a stall asks for at most this many columns, and each later one for twice the last.
const FIRST_STALLED_WIDTH: usize = 32;

impl<T: Scalar> State<T> {
    /// Locks the resumed pairs that still hold.
    pub(super) fn seed(
        &mut self,
        job: &Job<'_, T>,
        context: &mut BuildContext<'_, T>,
    ) -> Result<()> {
        let problem = context.problem();
        if let Some(resumed) = &job.resumed {
            let mut wanted =
                resumed.clone().retain(|pairs, k| context.accuracy.wants(pairs.values[k]));
            problem.import(wanted.vectors.as_mut());
            self.pairs = still_converged(context, wanted)?;
            // The vectors that found the locked pairs would see no further copy of them.
            context
                .block
                .draw_apart(resumed.values.iter().map(|value| value.re.to_bits() as usize));
            self.lock(context)?;
        }
        Ok(())
    }

    /// Takes in what a pass has found.
    pub(super) fn absorb(
        &mut self,
        projected: &Projected<T>,
        verified: Verified<T>,
        decision: &Decision,
    ) {
        self.amplification = projected.amplification;
        self.settled = verified.settled();
        self.trend = decision.trend;
        if decision.step == Step::Finish
            || decision.block_exhausted
            || verified.pairs.len() >= self.pairs.len()
        {
            (self.pairs, self.span) = (verified.pairs, verified.span);
        }
    }

    /// Sets up the starting block and the size of the next pass.
    pub(super) fn prepare_next(
        &mut self,
        context: &mut BuildContext<'_, T>,
        projected: Projected<T>,
        decision: &Decision,
    ) -> Result<()> {
        if decision.step == Step::Lock {
            context.least_width = match decision.block_exhausted {
                true => self.width_after_exhaustion(context),
                false => width_after_stall(context),
            };
            self.lock(context)?;
        } else {
            context.block.restart(context.problem(), projected.filtered, projected.gain)?;
            match projected.space {
                Space::Plain(basis) => context.previous_basis = Some(basis),
                Space::Krylov(relation, _) => context.previous_relation = Some(relation),
            }
        }
        context.accuracy.is_strict = !self.trend.has_stalled();
        context.growth *= decision.growth;
        context.pass += 1;
        Ok(())
    }

    /// Wide enough for all eigenvalues that remain, since they may be copies of one.
    fn width_after_exhaustion(&self, context: &BuildContext<'_, T>) -> usize {
        let expected = context.sizing.count.map_or(0, |count| count as usize);
        let enough = expected.saturating_sub(self.pairs.len()) + SPARE_WITNESSES;
        let width = context.block.witness_count();
        let grown = enough.clamp(EXHAUSTED_GROWTH.0 * width, EXHAUSTED_GROWTH.1 * width);
        // There is room for a double eigenvalue beside the spare witnesses.
        grown.max(SPARE_WITNESSES + 2)
    }

    fn lock(&mut self, context: &mut BuildContext<'_, T>) -> Result<()> {
        let pairs = &self.pairs;
        let locked = |k: usize| Locked {
            value: pairs.values[k],
            error: pairs.errors[k],
            condition: pairs.conditions[k],
        };
        self.locked = (0..pairs.len()).map(locked).collect();
        context.block.renew(context.problem(), self.span.as_ref().unwrap_or(&pairs.vectors).clone())
    }
}

/// Those of the `resumed` pairs that hold for this problem.
fn still_converged<T: Scalar>(
    context: &mut BuildContext<'_, T>,
    resumed: Pairs<T>,
) -> Result<Pairs<T>> {
    let (problem, Pairs { values, mut vectors, errors, conditions, .. }) =
        (context.problem(), resumed);
    if context.accuracy.is_local() {
        context.at_a_clear_shift(None, &|context, shift| {
            context.resolvents.invert_at(shift)?;
            let distances = values.iter().map(|value| (value - shift).norm());
            Ok(((), distances.fold(f64::INFINITY, f64::min)))
        })?;
    }
    // A solution's vectors are scaled for the user, which the search's inner product may not agree with.
    let lengths = problem.lengths(vectors.as_ref())?;
    dense::scale_columns(vectors.as_mut(), |k| dense::reciprocal::<T>(lengths[k]));
    let mut measured =
        context.accuracy.measure(problem, context.resolvents.inverse(), values, vectors)?;
    for (k, error) in measured.pairs.errors.iter_mut().enumerate() {
        *error = errors[k].max(*error * conditions[k]);
    }
    // An ill-conditioned pair is found again, since its vector may not be independent of the others.
    let pairs = Pairs { conditions, ..measured.pairs };
    Ok(pairs.retain(|pairs, k| measured.converged[k] && !pairs.is_ill_conditioned(k)))
}

/// Twice the width, in case a tight cluster caused the stall. A block that is wide because the
/// builder makes few moments is not doubled at once.
fn width_after_stall<T: Scalar>(context: &BuildContext<'_, T>) -> usize {
    let limit = usize::max(2 * context.least_width, FIRST_STALLED_WIDTH);
    usize::min(2 * context.block.width, limit)
}
