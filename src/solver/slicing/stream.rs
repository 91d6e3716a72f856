//! Slices whose pairs are handed over as they come, so that no vector outlives its round.

use super::boundaries::widest_gap;
use super::{Layout, join_failure};
use crate::error::Result;
use crate::parallel;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::solver::finish::finish;
use crate::solver::report::Outcome;
use crate::solver::setting::Setting;

pub(super) struct Stream<'s, T: Scalar> {
    pub(super) setting: &'s Setting<'s, T>,

    pub(super) asked: &'s Region,
    pub(super) zones: &'s [(f64, f64)],
    pub(super) layout: Layout,
    /// The slices of one round.
    pub(super) together: usize,
}

impl<T: Scalar> Stream<'_, T> {
    /// The outcomes of the slices up to the first that fails, each with only its own values.
    pub(super) fn run(&self, search: &(dyn Fn(usize) -> Outcome<T> + Sync)) -> Vec<Outcome<T>> {
        let (mut done, mut lower) = (Vec::new(), f64::NEG_INFINITY);
        for round in self.layout.own().collect::<Vec<_>>().chunks(self.together) {
            let outcomes = parallel::map(self.together, round.to_vec(), search);
            for (&slice, outcome) in round.iter().zip(outcomes) {
                let outcome = self
                    .deliver(slice, outcome, &mut lower)
                    .unwrap_or_else(|error| Outcome::failed(0, error));
                let has_failed = outcome.error.is_some();
                done.push(outcome);
                if has_failed {
                    return done;
                }
            }
        }
        done
    }

    /// Hands over the pairs from the cut `lower` up to the next cut, and moves `lower` there.
    ///
    /// A slice has searched the whole zone that it shares with the next, so it can place that cut alone.
    fn deliver(&self, slice: usize, outcome: Outcome<T>, lower: &mut f64) -> Result<Outcome<T>> {
        let (spans, is_last) =
            (outcome.pairs.spans(&|value| value.re), slice + 1 == self.layout.slices);
        let upper =
            if is_last { Some(f64::INFINITY) } else { widest_gap(&spans, self.zones[slice + 1]) };
        let is_clear = spans.iter().all(|span| !(span[0]..=span[1]).contains(lower));
        let Some(upper) = upper.filter(|_| is_clear) else {
            return Err(outcome.error.unwrap_or_else(|| join_failure(0)));
        };
        let own = std::mem::replace(lower, upper)..upper;
        let pairs = outcome.pairs.retain(|pairs, k| own.contains(&pairs.values[k].re));
        let mut outcome = finish(self.setting, self.asked, Outcome { pairs, ..outcome });
        if let Err(stop) = self.setting.request.job.hand_over(&mut outcome) {
            outcome.fail(stop);
        }
        Ok(outcome)
    }
}
