//! The rows of other ranks that one rank's entries refer to, and their exchange.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use faer::{Mat, MatRef};

use crate::dense;
use crate::ranks::Distribution;
use crate::scalar::Scalar;

/// A rank numbers its own columns first, and these *ghosts* after them.
pub(super) struct Ghosts {
    pub(super) distribution: Distribution,
    /// Their global indices, ascending.
    pub(super) rows: Vec<usize>,
    /// For each rank that needs some of our own rows, their local indices.
    sends: Vec<(usize, Vec<usize>)>,
    /// For each rank that we need, how many consecutive ghosts it fills.
    receives: Vec<(usize, usize)>,
}

impl Ghosts {
    /// Those among the global `columns`, which must all exist. All ranks must call this together.
    pub(super) fn new(distribution: Distribution, columns: impl Iterator<Item = usize>) -> Self {
        let (own, rank) = (distribution.local_rows(), distribution.communicator().rank());
        let mut rows = Vec::from_iter(columns.filter(|j| !own.contains(j)));
        rows.sort_unstable();
        rows.dedup();
        rows.shrink_to_fit();
        let runs = rows.chunk_by(|&i, &j| distribution.owner(i) == distribution.owner(j));
        let receives =
            runs.filter_map(|run| Some((distribution.owner(run[0])?, run.len()))).collect();
        let asked = distribution.deliver(rows.iter().map(|&row| (row, [[rank, row]])));
        let of_one_rank =
            |run: &[[usize; 2]]| (run[0][0], run.iter().map(|ask| ask[1] - own.start).collect());
        let sends = asked.chunk_by(|a, b| a[0] == b[0]).map(of_one_rank).collect();
        Self { distribution, rows, sends, receives }
    }

    /// The local index of a global `column`, if this rank has one for it.
    pub(super) fn local(&self, column: usize) -> Option<usize> {
        let own = self.distribution.local_rows();
        match own.contains(&column) {
            true => Some(column - own.start),
            false => self.rows.binary_search(&column).ok().map(|k| own.len() + k),
        }
    }

    pub(super) fn global(&self, column: usize) -> usize {
        let own = self.distribution.local_rows();
        column.checked_sub(own.len()).map_or(own.start + column, |k| self.rows[k])
    }

    /// Fills the `ghosts`, with `width` items for each. `item(i, k)` is number k of our own row i.
    pub(super) fn exchange<P: Pod>(
        &self,
        width: usize,
        item: impl Fn(usize, usize) -> P,
        mut ghosts: &mut [P],
    ) {
        let item = &item;
        let items = |rows: &[usize]| {
            Vec::from_iter(rows.iter().flat_map(|&i| (0..width).map(move |k| item(i, k))))
        };
        let outbox = Vec::from_iter(self.sends.iter().map(|(rank, rows)| (*rank, items(rows))));
        let sends = Vec::from_iter(outbox.iter().map(|(rank, items)| (*rank, cast_slice(items))));
        let mut receives = Vec::with_capacity(self.receives.len());
        for &(rank, rows) in &self.receives {
            let (block, rest) = std::mem::take(&mut ghosts).split_at_mut(rows * width);
            receives.push((rank, cast_slice_mut(block)));
            ghosts = rest;
        }
        if width > 0 {
            self.distribution.communicator().exchange(&sends, &mut receives);
        }
    }

    /// This rank's rows of `x`, followed by the ghosts.
    pub(super) fn extend<T: Scalar>(&self, x: MatRef<'_, T>) -> Mat<T> {
        let mut ghosts = vec![T::zero(); self.rows.len() * x.ncols()];
        self.exchange(x.ncols(), |i, k| x[(i, k)], &mut ghosts);
        dense::stacked(
            x.ncols(),
            &[x, MatRef::from_row_major_slice(&ghosts, self.rows.len(), x.ncols())],
        )
    }
}
