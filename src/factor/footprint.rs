//! The memory of a factorization, from its analysis alone, so that a refusal comes before it is spent.

use super::analysis::Supernode;
use super::{Analysis, Factored, Symmetry, TOO_LARGE};
use crate::error::{Error, Result};
use crate::memory::{Budget, Fronts, Sparse};
use crate::scalar::Scalar;

/// A factorization that is yet to be made.
#[derive(Clone, Copy)]
pub(crate) struct Footprint<'f> {
    pub(crate) analysis: &'f Analysis,
    pub(crate) matrix: Sparse,
    pub(crate) symmetry: Symmetry,
    pub(crate) threads: usize,
}

impl Footprint<'_> {
    /// The factors that `factorize` makes, if they fit in `budget`. They count against it while they live.
    pub(crate) fn within<W: Scalar>(
        self,
        budget: &Budget,
        factorize: &mut dyn FnMut() -> Result<Option<Factored<W>>>,
    ) -> Result<Option<Factored<W>>> {
        let (subtrees, top) = self.fronts();
        let triangles = if self.symmetry == Symmetry::General { 2.0 } else { 1.0 };
        let lease = budget.lease(self.matrix.factorization::<W>(triangles, &subtrees, top))?;
        match factorize() {
            Ok(Some(factored)) => Ok(Some(Factored {
                _lease: Some(lease.settled_at(factored.held_bytes())),
                ..factored
            })),
            // Delayed pivots may take more than any analysis foretells.
            Err(Error::Unsupported { what: TOO_LARGE, .. }) => Err(budget.exhausted()),
            other => other,
        }
    }

    /// Those of each thread's subtrees, and of the top of the tree.
    fn fronts(self) -> (Vec<Fronts>, Fronts) {
        let (split, mut left) = (self.analysis.split(self.threads), 0.0);
        let mut subtrees = Vec::new();
        for part in &split.parts {
            let (fronts, waiting) = self.walk(part, 0.0);
            subtrees.push(fronts);
            left += waiting;
        }
        (subtrees, self.walk(&split.top, left).0)
    }

    /// The fronts of `supernodes`, and the entries that wait after them, if so many are `waiting` before.
    fn walk(self, supernodes: &[u32], mut waiting: f64) -> (Fronts, f64) {
        let (all, is_general) = (&self.analysis.supernodes, self.symmetry == Symmetry::General);
        let contribution = |supernode: &Supernode| {
            let side = supernode.below.len() as f64;
            if is_general { side * side } else { 0.5 * side * (side + 1.0) }
        };
        let mut fronts = Fronts { waiting, ..Fronts::default() };
        for supernode in supernodes.iter().map(|&s| &all[s as usize]) {
            let size = supernode.front_size() as f64;
            let workspace_columns = if is_general { 1 } else { supernode.own.len() + 1 };
            let taken: f64 =
                supernode.children.iter().map(|&s| contribution(&all[s as usize])).sum();
            waiting += contribution(supernode) - taken;
            fronts.factor += supernode.fill().entries;
            fronts.largest = fronts.largest.max(size * size);
            fronts.workspace = fronts.workspace.max(size * workspace_columns as f64);
            fronts.waiting = fronts.waiting.max(waiting);
        }
        (fronts, waiting)
    }
}
