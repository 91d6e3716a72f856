//! The basis of a block Arnoldi run: its columns themselves, or their coordinates in the compact form.

use faer::{Mat, MatRef};

use super::compact::Directions;
use crate::dense;
use crate::error::Result;
use crate::orthogonal::PanelBasis;
use crate::problem::Problem;
use crate::ranks::Rows;
use crate::scalar::Scalar;
use crate::shifted::Inverse;

#[derive(Clone, Debug)]
pub(super) struct KrylovBasis<W: Scalar> {
    /// The columns, or their coordinates if there are `directions`.
    pub(super) stored: PanelBasis<W>,
    directions: Option<Directions<W>>,
}

impl<W: Scalar> KrylovBasis<W> {
    pub(super) fn none() -> Self {
        Self { stored: PanelBasis::new(0, 0, true), directions: None }
    }

    /// With `room` for so many columns. Only a run that expects to grow gains by the compact form.
    pub(super) fn new<T: Scalar>(inverse: &Inverse<'_, T>, room: usize) -> Self {
        let (problem, rows) = (inverse.problem, inverse.problem.nrows());
        let relations = problem.relations().filter(|_| room > 0);
        let directions =
            relations.map(|relations| Directions::new(relations, inverse.shift, rows, room));
        let (rows, room) = if directions.is_some() { (0, 0) } else { (rows, room) };
        Self { stored: PanelBasis::new(rows, room, problem.is_hermitian()), directions }
    }

    pub(super) fn is_compact(&self) -> bool {
        self.directions.is_some()
    }

    /// Appends the span of `block`, but for directions below the share `noise`.
    pub(super) fn push<T: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        block: MatRef<'_, T>,
        noise: f64,
    ) -> Result<()> {
        match &mut self.directions {
            Some(directions) => self.stored.take_padded(directions.extend(problem, block)?),
            None => self.stored.block.pack(block, problem.threads()),
        }
        self.stored.extend(problem, 0, noise, None).map(drop)
    }

    /// Appends the images under T of the columns from `first` on, and returns their coordinates in the result.
    /// They lie mostly along the columns from `near` on.
    pub(super) fn step<T: Scalar>(
        &mut self,
        inverse: &Inverse<'_, T>,
        (first, near): (usize, usize),
        noise: f64,
    ) -> Result<Mat<W>> {
        let (problem, stored) = (inverse.problem, &mut self.stored);
        stored.take_block(first, problem.threads());
        let lengths = match &mut self.directions {
            Some(directions) => {
                stored.take_padded(directions.image(inverse, stored.block.to_mat(1).as_ref())?);
                None
            }
            None => Some(inverse.apply_to_panels(&mut stored.block, &mut stored.spare)?),
        };
        stored.extend(problem, near, noise, lengths)
    }

    /// Frees the memory that only steps need.
    pub(super) fn rest(&mut self) {
        self.stored.rest();
        self.directions.iter_mut().for_each(Directions::rest);
    }

    /// The columns times `weights`.
    pub(super) fn combination<T: Scalar>(&self, weights: MatRef<'_, T>, threads: usize) -> Mat<T> {
        let combined = self.stored.combination(weights, threads);
        match &self.directions {
            Some(directions) => directions.expand(combined.as_ref(), threads),
            None => combined,
        }
    }

    /// The inner products of the `leading` columns with `x`, and zeros for the others.
    pub(super) fn components<T: Scalar>(
        &self,
        x: MatRef<'_, T>,
        leading: usize,
        rows: &Rows,
    ) -> Mat<T> {
        let count = self.stored.columns.nrows();
        let short =
            self.directions.as_ref().map(|directions| directions.components(x, count, rows));
        self.stored.components(short.as_ref().map_or(x, Mat::as_ref), leading, rows)
    }

    /// The length of the longest column that was added last.
    pub(super) fn longest_added(&self, rows: &Rows) -> f64 {
        dense::largest(self.stored.block_norms(rows))
    }
}
