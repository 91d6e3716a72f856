//! The Krylov basis of a linearization in compact form (two-level orthogonal Arnoldi; Lu, Su and Bai).
//!
//! Its vectors have d blocks of n rows. The relations between the blocks leave an image under T only one new
//! block, so all blocks of all columns lie in the span of one orthonormal Q, with n rows and hardly more columns
//! than the basis has. The basis is (I ⊗ Q)·C, for small orthonormal *coordinates* C.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::Result;
use crate::kernel::{LANES, pages};
use crate::orthogonal::PanelBasis;
use crate::problem::Problem;
use crate::ranks::Rows;
use crate::rounding::ROUNDING;
use crate::scalar::{Scalar, c64};
use crate::shifted::Inverse;

/// Q leaves out no more than this share of any block.
const DIRECTION_NOISE: f64 = 2.0 * ROUNDING * f64::EPSILON;

/// Q, and the way between long vectors and their coordinates. Row i·d + k of those is the weight of column i of Q in block k.
#[derive(Clone, Debug)]
pub(super) struct Directions<W: Scalar> {
    basis: PanelBasis<W>,
    /// The block of y = T·x that is taken from the solve.
    pivot: usize,
    /// Row k gives block k of y: from the blocks of x, and in the last column from the pivot block of y.
    recurrence: Mat<W>,
}

impl<W: Scalar> Directions<W> {
    /// For T at this `shift`, and a pencil whose blocks have the `relations` [M, N], with a column for each.
    /// There is `room` for so many columns of the basis.
    pub(super) fn new([m, n]: &[Mat<c64>; 2], shift: c64, rows: usize, room: usize) -> Self {
        let blocks = m.nrows();
        let shifted = dense::tabulate(blocks, blocks - 1, &|k, i| m[(k, i)] - shift * n[(k, i)]);
        // The relations fix y up to a multiple of this vector. Its largest entry keeps the recurrence stable.
        let free = dense::orthonormal_frame(shifted.as_ref(), blocks - 1..blocks, 1);
        let pivot = dense::order_by(blocks, |k| -free[(k, 0)].norm())[0];
        let sizes = dense::column_norms(shifted.as_ref());
        let system = dense::tabulate(blocks, blocks, &|i, k| match sizes.get(i) {
            Some(size) => shifted[(k, i)] / size,
            None => f64::from(k == pivot).into(),
        });
        let mut recurrence = dense::tabulate(blocks, blocks + 1, &|i, k| match sizes.get(i) {
            Some(size) if k < blocks => n[(k, i)] / size,
            _ => f64::from(i + 1 == blocks && k == blocks).into(),
        });
        dense::Lu::new(system.as_ref()).solve(recurrence.as_mut(), false);
        let basis = PanelBasis::new(rows / blocks, room + blocks * LANES, false);
        Self { basis, pivot, recurrence: dense::into_cast(recurrence) }
    }

    fn blocks(&self) -> usize {
        self.recurrence.nrows()
    }

    /// The rows that coordinates have by now.
    pub(super) fn coordinate_rows(&self) -> usize {
        self.blocks() * self.basis.columns.ncols()
    }

    pub(super) fn rest(&mut self) {
        self.basis.rest();
    }

    /// Adds block `k` of `x` to Q, and returns its components along that.
    fn take_in<T: Scalar, S: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        x: MatRef<'_, S>,
        k: usize,
    ) -> Result<Mat<W>> {
        let n = self.basis.columns.nrows();
        self.basis.block.pack(x.subrows(k * n, n), problem.threads());
        self.basis.extend(problem, 0, DIRECTION_NOISE, None)
    }

    /// Makes Q span all blocks of `x`, and returns its coordinates. A real Q gives those of both parts of a complex column.
    pub(super) fn extend<T: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        x: MatRef<'_, T>,
    ) -> Result<Mat<W>> {
        let blocks = self.blocks();
        let parts = (0..blocks).map(|k| self.take_in(problem, x, k)).collect::<Result<Vec<_>>>()?;
        Ok(dense::tabulate(self.coordinate_rows(), parts[0].ncols(), &|row, j| {
            let (i, part) = (row / blocks, &parts[row % blocks]);
            if i < part.nrows() { part[(i, j)] } else { W::zero() }
        }))
    }

    /// The coordinates of T·x from those of `x`. Q gains the one new block.
    pub(super) fn image<T: Scalar>(
        &mut self,
        inverse: &Inverse<'_, T>,
        x: MatRef<'_, W>,
    ) -> Result<Mat<W>> {
        let (problem, blocks, known) = (inverse.problem, self.blocks(), self.coordinate_rows());
        let y = inverse.apply(self.expand(x, problem.threads()).as_ref())?;
        let new = self.take_in(problem, y.as_ref(), self.pivot)?;
        Ok(dense::tabulate(self.coordinate_rows(), x.ncols(), &|row, j| {
            let (i, weights) = (row / blocks, self.recurrence.row(row % blocks));
            let old =
                (0..blocks).filter(|_| row < known).map(|k| weights[k] * x[(i * blocks + k, j)]);
            old.fold(weights[blocks] * new[(i, j)], |sum, term| sum + term)
        }))
    }

    /// The long vectors with these `coordinates`. All blocks of a panel take one sweep over Q.
    pub(super) fn expand<T: Scalar>(&self, coordinates: MatRef<'_, T>, threads: usize) -> Mat<T> {
        let (blocks, n) = (self.blocks(), self.basis.columns.nrows());
        let mut long = pages::zeros(blocks * n, coordinates.ncols(), threads);
        for (first, mut panel) in dense::column_blocks(long.as_mut(), LANES) {
            let width = panel.ncols();
            let weights = dense::tabulate(self.basis.columns.ncols(), blocks * width, &|i, j| {
                coordinates[(i * blocks + j / width, first + j % width)]
            });
            let wide = self.basis.combination(weights.as_ref(), threads);
            for k in 0..blocks {
                panel.as_mut().subrows_mut(k * n, n).copy_from(wide.subcols(k * width, width));
            }
        }
        long
    }

    /// The first so many rows of the coordinates of the nearest vectors to `x`.
    pub(super) fn components<T: Scalar>(
        &self,
        x: MatRef<'_, T>,
        count: usize,
        rows: &Rows,
    ) -> Mat<T> {
        let (blocks, n, all) =
            (self.blocks(), self.basis.columns.nrows(), self.basis.columns.ncols());
        let parts = Vec::from_iter(
            (0..blocks).map(|k| self.basis.components(x.subrows(k * n, n), all, rows)),
        );
        dense::tabulate(count, x.ncols(), &|row, j| {
            if row / blocks < all { parts[row % blocks][(row / blocks, j)] } else { T::zero() }
        })
    }
}
