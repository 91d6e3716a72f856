//! The first half of a pass: from the builder to the projection.

use faer::Mat;

use super::Search;
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::{Basis, truncate};
use crate::projection::{Moments, Projection};
use crate::scalar::Scalar;
use crate::subspace::Subspace;

/// One pass's subspace, projected.
pub(super) struct Projected<T> {
    pub(super) projection: Projection<T>,
    pub(super) basis: Mat<T>,
    /// The leading columns of the subspace, and the gain of the filter that made them.
    pub(super) filtered: Mat<T>,
    pub(super) gain: Option<f64>,
    pub(super) columns: usize,
}

impl<T: Scalar> Search<'_, '_, T> {
    /// Calls the builder, again with wider bounds for as long as its recurrence diverges.
    pub(super) fn build(&mut self) -> Result<Subspace<T>> {
        let problem = self.context.problem();
        loop {
            let built = self.job.builder().build(&mut self.context).and_then(|subspace| {
                let rows = subspace.columns().map_or(problem.nrows(), |columns| columns.nrows());
                Error::require_size("the builder's subspace", problem.nrows(), rows)?;
                Error::require(
                    subspace.gain.is_none_or(|gain| gain >= 0.0 && gain.is_finite()),
                    "gain",
                    "it must be finite and not negative",
                )?;
                Ok(subspace)
            });
            self.context.previous_basis = None;
            match problem.rows().agree(built) {
                Err(divergence @ Error::BoundsTooTight { .. }) => {
                    self.context.survey.widen(problem, divergence)?
                }
                result => return result,
            }
        }
    }

    pub(super) fn project(&mut self, subspace: Subspace<T>) -> Result<Projected<T>> {
        let (problem, block, goal) =
            (self.context.problem(), &self.context.block, self.context.goal.clone());
        let Some(mut columns) = subspace.columns else {
            let (projection, basis) = Projection::new(problem, Basis::whole(problem)?, goal)?;
            return Ok(Projected {
                projection,
                basis,
                filtered: Mat::zeros(problem.nrows(), 0),
                gain: None,
                columns: problem.order(),
            });
        };
        let (count, width) = (columns.ncols(), block.columns.ncols());
        let filtered = columns.get(.., ..width.min(count)).to_owned();
        let gain = subspace.gain.filter(|&gain| gain > 0.0 && 0 < width && width <= count);
        let moments =
            (subspace.monomial && self.job.extractor().needs_moments()).then(|| columns.clone());
        if let Some(threshold) = self.job.filter().truncation() {
            Error::require(
                (0.0..1.0).contains(&threshold),
                "truncation threshold",
                "it must be in [0, 1)",
            )?;
            columns = truncate(problem, columns.as_ref(), threshold)?;
        }
        if block.locked.ncols() > 0 {
            columns = dense::beside(problem.nrows(), &[block.locked.as_ref(), columns.as_ref()]);
        }
        let random = self.context.survey.random.fork(self.context.pass);
        let (mut projection, basis) =
            Projection::new(problem, Basis::new(problem, columns, subspace.noise, random)?, goal)?;
        if let Some(moments) = moments {
            let reduced = problem.inner(block.columns.as_ref(), moments.as_ref())?;
            let [coordinates, locked] =
                [&moments, &block.locked].map(|part| problem.inner(basis.as_ref(), part.as_ref()));
            projection.moments =
                Some(Moments { reduced, coordinates: coordinates?, locked: locked? });
        }
        if let Some(gain) = gain.filter(|_| !problem.is_hermitian()) {
            let stretch =
                block.amplification(problem, filtered.as_ref(), basis.ncols()) / gain.max(1.0);
            self.amplification = self.amplification.max(stretch);
        }
        Ok(Projected { projection, basis, filtered, gain, columns: count })
    }
}
