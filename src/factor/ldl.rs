//! The partial LDLᴴ or LDLᵀ of a front, with 1 × 1 and 2 × 2 threshold pivots (Duff and Reid).
//!
//! Within a panel a column is brought up to date only when it is tried, in the workspace. So a
//! column that is rejected is left as it was. The workspace then keeps LD for the updates.

use std::ops::Range;

use faer::{MatMut, MatRef};

use super::front::{Front, Pivot, Sweep, grow, largest};
use super::update::{Tile, subtract};
use super::{PANEL, Symmetry, THRESHOLD, reciprocal, size};
use crate::dense;
use crate::error::Result;
use crate::scalar::Scalar;

impl<W: Scalar> Front<W> {
    /// Eliminates all that is stable, and returns the number of positive eigenvalues of its pivots.
    pub(super) fn eliminate_symmetric(
        &mut self,
        pivots: &mut Vec<Pivot<W>>,
        threads: usize,
    ) -> Result<usize> {
        let (n, summed) = (self.size(), self.summed);
        grow(&mut self.workspace, n * (summed + 1), threads)?;
        let (mut sweep, mut positive) = (Sweep::new(summed), 0);
        while sweep.has_candidate() {
            let start = sweep.done;
            while sweep.done < start + PANEL && sweep.has_candidate() {
                match self.try_pivot(start, sweep.done, pivots) {
                    Some((width, above_zero)) => {
                        sweep.done += width;
                        positive += above_zero;
                    }
                    None => self.swap(start, sweep.done, sweep.reject()),
                }
            }
            self.update(start..sweep.done, sweep.done..summed, threads);
        }
        self.update(0..sweep.done, summed..n, threads);
        Ok(positive)
    }

    /// Eliminates column `j`, alone or with a partner: the pivot's width and positive eigenvalues.
    fn try_pivot(
        &mut self,
        start: usize,
        j: usize,
        pivots: &mut Vec<Pivot<W>>,
    ) -> Option<(usize, usize)> {
        let (n, summed) = (self.size(), self.summed);
        self.bring_up_to_date(start..j, j);
        let first = &self.workspace[j * n..(j + 1) * n];
        let (partner, coupling) = largest(&first[j + 1..summed]);
        if is_stable(size(first[j]), coupling.max(largest(&first[summed..]).1)) {
            return Some((1, self.take_single(j, pivots)));
        } else if coupling == 0.0 {
            return None;
        }
        self.swap(start, j + 1, j + 1 + partner);
        self.bring_up_to_date(start..j, j + 1);

        let (first, second) = self.workspace[j * n..(j + 2) * n].split_at(n);
        let (a, b, c) = (first[j], first[j + 1], second[j + 1]);
        let (below_first, below_second) = (largest(&first[j + 2..]).1, largest(&second[j + 2..]).1);
        // Dividing by |b| first keeps the determinant from underflowing.
        let unit = 1.0 / coupling;
        let [a, b, c] = [a, b, c].map(|entry| entry.times(unit));
        let determinant = a * c - b * self.symmetry.mirror(b);
        let growth =
            f64::max(size(c) * below_first + below_second, below_first + size(a) * below_second);
        // The second test rules out a determinant that is all cancellation.
        if is_stable(size(determinant), growth * unit)
            && size(determinant) >= THRESHOLD * size(a * c)
        {
            let scale = reciprocal(determinant).times(unit);
            self.take_pair(j, [c * scale, -b * scale, a * scale], pivots);
            let positive = match determinant.to_c64().re > 0.0 {
                true => 2 * usize::from(a.to_c64().re > 0.0),
                false => 1,
            };
            return Some((2, positive));
        }
        if is_stable(size(second[j + 1]), below_second.max(coupling)) {
            self.swap(start, j, j + 1);
            self.bring_up_to_date(start..j, j);
            return Some((1, self.take_single(j, pivots)));
        }
        None
    }

    /// Puts column `j`, less the updates of the `panel`'s pivots, into column `j` of the workspace.
    fn bring_up_to_date(&mut self, panel: Range<usize>, j: usize) {
        let n = self.size();
        let (done, column) = self.workspace.split_at_mut(j * n);
        let column = &mut column[j..n];
        column.copy_from_slice(&self.values[j * n + j..(j + 1) * n]);
        if !panel.is_empty() {
            let l = MatRef::from_column_major_slice(&self.values[..j * n], n, j);
            let weights = MatRef::from_column_major_slice(done, n, j).get(j..j + 1, panel.clone());
            let column = MatMut::from_column_major_slice_mut(&mut *column, n - j, 1);
            dense::add_product(column, -1.0, l.get(j.., panel), weights.transpose(), 1);
        }
        if self.symmetry == Symmetry::Hermitian {
            column[0] = W::from_real(column[0].to_c64().re);
        }
    }

    fn take_single(&mut self, j: usize, pivots: &mut Vec<Pivot<W>>) -> usize {
        let (n, symmetry) = (self.size(), self.symmetry);
        let pivot = self.workspace[j * n + j];
        let own = reciprocal(pivot);
        let below = j * n + j + 1..(j + 1) * n;
        for (l, w) in self.values[below.clone()].iter_mut().zip(&mut self.workspace[below]) {
            (*l, *w) = (*w * own, symmetry.mirror(*w));
        }
        pivots.push(Pivot { own, partner: W::zero(), opens_pair: false });
        usize::from(pivot.to_c64().re > 0.0)
    }

    /// `inverse` is the lower triangle of the 2 × 2 pivot's inverse.
    fn take_pair(&mut self, j: usize, inverse: [W; 3], pivots: &mut Vec<Pivot<W>>) {
        let (n, symmetry) = (self.size(), self.symmetry);
        let ([first, lower, second], upper) = (inverse, symmetry.mirror(inverse[1]));
        self.values[j * n + j + 1] = W::zero();
        for i in j * n + j + 2..(j + 1) * n {
            let (u, v) = (self.workspace[i], self.workspace[i + n]);
            (self.values[i], self.values[i + n]) = (u * first + v * lower, u * upper + v * second);
            (self.workspace[i], self.workspace[i + n]) = (symmetry.mirror(u), symmetry.mirror(v));
        }
        pivots.push(Pivot { own: first, partner: upper, opens_pair: true });
        pivots.push(Pivot { own: second, partner: lower, opens_pair: false });
    }

    /// Swaps the unknowns `i` ≤ `j`. In the workspace, only the panel from `start` on still needs them.
    fn swap(&mut self, start: usize, i: usize, j: usize) {
        if i == j {
            return;
        }
        let (n, symmetry, a) = (self.size(), self.symmetry, &mut self.values);
        self.rows.swap(i, j);
        (0..i).for_each(|k| a.swap(k * n + i, k * n + j));
        (start..i).for_each(|k| self.workspace.swap(k * n + i, k * n + j));
        a.swap(i * n + i, j * n + j);
        a[i * n + j] = symmetry.mirror(a[i * n + j]);
        for k in i + 1..j {
            (a[i * n + k], a[k * n + j]) =
                (symmetry.mirror(a[k * n + j]), symmetry.mirror(a[i * n + k]));
        }
        (j + 1..n).for_each(|k| a.swap(i * n + k, j * n + k));
    }

    /// Applies the updates of the `pivots` to the `columns`.
    fn update(&mut self, pivots: Range<usize>, columns: Range<usize>, threads: usize) {
        if pivots.is_empty() || columns.is_empty() {
            return;
        }
        let n = self.size();
        let weights =
            MatRef::from_column_major_slice(&self.workspace[..n * pivots.end], n, pivots.end);
        let weights = weights.get(columns.clone(), pivots.clone()).transpose();
        let all = MatMut::from_column_major_slice_mut(&mut self.values[..n * n], n, n);
        let (left, right) = all.split_at_col_mut(columns.start);
        let (l, l_below) = left.as_ref().get(columns.start.., pivots).split_at_row(columns.len());
        let (square, below) =
            right.get_mut(columns.start.., ..columns.len()).split_at_row_mut(columns.len());
        let tile = |out, left, is_lower| Tile { out, left, right: weights, is_lower };
        subtract([tile(square, l, true), tile(below, l_below, false)], threads);
    }
}

/// Whether a pivot of this size may divide entries of up to the size `others`.
pub(super) fn is_stable(pivot: f64, others: f64) -> bool {
    pivot >= THRESHOLD * others && pivot >= f64::MIN_POSITIVE
}
