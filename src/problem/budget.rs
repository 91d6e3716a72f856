//! The memory that work on a problem may take.

use std::sync::Arc;

use super::Problem;
use crate::matrix::Entries;
use crate::memory::{Budget, Grant, Memory, Sparse};
use crate::ranks::{Communicator, gather, ranks_on_the_node};
use crate::scalar::Scalar;
use crate::watch::Watch;

impl<T: Scalar> Problem<'_, T> {
    /// What a solve may use, of the `threads` and `bytes` that it asks for. All ranks that share the
    /// rows, or the slices through `ranks`, must call it, and get the least of their budgets.
    ///
    /// A problem that has a budget is part of a larger solve, and keeps it.
    pub(crate) fn grant(
        &self,
        threads: Option<usize>,
        bytes: Option<usize>,
        ranks: Option<&dyn Communicator>,
    ) -> Grant {
        let ranks = ranks.or(self.rows.communicator());
        match (&self.budget, ranks) {
            (Some(budget), _) => Grant { threads, budget: budget.clone() },
            (None, None) => Grant::new(threads, bytes),
            (None, Some(ranks)) => {
                let own = Grant::of_a_rank(threads, bytes, ranks_on_the_node(ranks)).budget.left();
                let least = gather(ranks, &[own]).concat().into_iter().fold(own, usize::min);
                Grant { threads, budget: Budget::new(least) }
            }
        }
    }

    /// The same problem, whose work counts against `budget`.
    pub(crate) fn charged_to(self, budget: &Budget) -> Self {
        Self { budget: Some(budget.clone()), ..self }
    }

    /// The same problem, whose work from now on must fit in `budget` bytes.
    pub(crate) fn within(self, budget: usize) -> Self {
        let bytes = budget.saturating_add(self.factors.bytes());
        let budget = self.budget.as_ref().map_or_else(|| Budget::new(bytes), |all| all.part(bytes));
        Self { budget: Some(budget), ..self }
    }

    /// The same problem with its share of the threads and of the budget, as one of so many `tasks`.
    pub(crate) fn shared_among(&self, tasks: usize) -> Self {
        self.on_threads((self.threads() / tasks).max(1)).within(self.memory().budget / tasks)
    }

    /// The same problem, which holds so many `bytes` more for as long as it is worked on.
    pub(crate) fn holding(self, bytes: f64) -> Self {
        Self { budget: self.budget.map(|budget| budget.beside(bytes)), ..self }
    }

    /// What another problem needs to be worked on under the same limits: the watch, the budget and the threads.
    pub(crate) fn resources(&self) -> (&Arc<Watch>, Budget, usize) {
        (&self.watch, self.budget(), self.threads())
    }

    /// What is left beside the orderings and the factors of the mass.
    pub(crate) fn budget(&self) -> Budget {
        let budget = self.budget.clone().unwrap_or_else(|| Grant::new(None, None).budget);
        budget.beside(self.factors.bytes() as f64)
    }

    pub(crate) fn memory(&self) -> Memory {
        let ranks = self.rows.distribution.as_ref().map_or(1, |d| d.communicator().size());
        let (budget, is_sparse) =
            (self.budget(), matches!(self.entries(), Some(Entries::Sparse(_))));
        Memory {
            budget: budget.left(),
            total: budget.total(),
            rows: self.order().div_ceil(ranks),
            order: self.order(),
            entries: self.stored_size().entries,
            threads: self.rows.concurrency(),
            scalar_bytes: size_of::<T>(),
            is_standard: self.hermitian && !self.is_pencil(),
            is_sparse,
            blocks: self.relations.map_or(1, |relations| relations[0].nrows()),
        }
    }

    /// The stored entries of A and B together, with the identity for no B.
    pub(crate) fn stored_size(&self) -> Sparse {
        let of_mass = || self.mass_entries().map_or(self.nrows(), |b| b.count());
        Sparse { rows: self.nrows(), entries: self.entries().map_or(0, |a| a.count() + of_mass()) }
    }
}
