//! The Schur complement's update, in tiles that idle threads can take.
//!
//! A thread whose subtrees are done then helps with the large fronts of the others. The tiles depend on
//! the sizes alone, so the result does not depend on who takes them.

use faer::{MatMut, MatRef};

use crate::scalar::Scalar;
use crate::{dense, parallel};

/// A tile of fewer multiplications than this is not divided: it would not repay packing its factors twice.
const LEAST_DIVIDED: usize = 1 << 23;
/// There are about this many tiles for each thread, which evens out their ends.
const TILES_PER_THREAD: usize = 3;
/// A tile starts at a multiple of this, which keeps the blocks of a dense product whole.
const ALIGNMENT: usize = 48;

/// `out` −= `left`·`right`; only its lower triangle if it `is_lower`.
pub(super) struct Tile<'t, W> {
    pub(super) out: MatMut<'t, W>,
    pub(super) left: MatRef<'t, W>,
    pub(super) right: MatRef<'t, W>,
    pub(super) is_lower: bool,
}

impl<'t, W: Scalar> Tile<'t, W> {
    fn multiplications(&self) -> usize {
        self.out.nrows() * self.out.ncols() * self.left.ncols() / (1 + usize::from(self.is_lower))
    }

    /// Adds its parts to the `tiles`, each of at most so many `multiplications` if its shape allows.
    fn divide(self, multiplications: usize, tiles: &mut Vec<Self>) {
        let ((rows, columns), is_small) =
            (self.out.shape(), self.multiplications() <= multiplications);
        let half = (rows.max(columns) / 2).next_multiple_of(ALIGNMENT);
        if is_small || rows.max(columns) < 2 * ALIGNMENT {
            return tiles.push(self);
        }
        let Self { out, left, right, is_lower } = self;
        let mut part = |out, left, right, is_lower| {
            Self { out, left, right, is_lower }.divide(multiplications, tiles)
        };
        if is_lower {
            let (first, _, below, second) = out.split_at_mut(half, half);
            let ((top, bottom), (near, far)) = (left.split_at_row(half), right.split_at_col(half));
            part(below, bottom, near, false);
            part(first, top, near, true);
            part(second, bottom, far, true);
        } else if rows >= columns {
            let ((first, second), (top, bottom)) =
                (out.split_at_row_mut(half), left.split_at_row(half));
            part(first, top, right, false);
            part(second, bottom, right, false);
        } else {
            let ((first, second), (near, far)) =
                (out.split_at_col_mut(half), right.split_at_col(half));
            part(first, left, near, false);
            part(second, left, far, false);
        }
    }

    fn subtract(self) {
        match self.is_lower {
            true => dense::subtract_lower_product(self.out, self.left, self.right),
            false => dense::add_product(self.out, -1.0, self.left, self.right, 1),
        }
    }
}

/// Makes the `updates`, whose outputs are apart, with help from up to so many `threads`.
pub(super) fn subtract<W: Scalar, const N: usize>(updates: [Tile<'_, W>; N], threads: usize) {
    let total: usize = updates.iter().map(Tile::multiplications).sum();
    if threads == 1 || total <= LEAST_DIVIDED {
        return updates.into_iter().for_each(Tile::subtract);
    }
    let (each, mut tiles) = (LEAST_DIVIDED.max(total / (TILES_PER_THREAD * threads)), Vec::new());
    updates.into_iter().for_each(|update| update.divide(each, &mut tiles));
    parallel::map(threads, tiles, Tile::subtract);
}
