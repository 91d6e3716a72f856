//! Matching computed values to true ones, each within its own reach.

use crate::dense;
use crate::scalar::c64;

/// Computed values, and the true ones that they stand for so far.
pub(crate) struct Matching<'m> {
    values: &'m [c64],
    /// How far each may be from its true value.
    reaches: &'m [f64],
    owners: Vec<Option<c64>>,
}

impl<'m> Matching<'m> {
    pub(crate) fn new(values: &'m [c64], reaches: &'m [f64]) -> Self {
        Self { values, reaches, owners: vec![None; values.len()] }
    }

    /// Finds a value for `exact`, and tells whether there is one. Taking the nearest would not do in a cluster
    /// that is as tight as the accuracy, so earlier matches move along an augmenting path if need be.
    pub(crate) fn assign(&mut self, exact: c64) -> bool {
        self.augment(exact, &mut vec![false; self.values.len()])
    }

    fn augment(&mut self, exact: c64, visited: &mut [bool]) -> bool {
        let mut near = dense::indices_where(self.values.len(), &mut |j| {
            (self.values[j] - exact).norm() <= self.reaches[j]
        });
        near.sort_by_key(|&j| self.owners[j].is_some());
        for j in near {
            if !std::mem::replace(&mut visited[j], true)
                && self.owners[j].is_none_or(|owner| self.augment(owner, visited))
            {
                self.owners[j] = Some(exact);
                return true;
            }
        }
        false
    }

    /// The indices of the values that stand for no true one.
    pub(crate) fn unmatched(&self) -> Vec<usize> {
        dense::indices_where(self.values.len(), &mut |j| self.owners[j].is_none())
    }
}
