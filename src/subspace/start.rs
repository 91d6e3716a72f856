//! The starting block, the locked vectors, and the witnesses that travel with them.

use std::sync::Arc;

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::Result;
use crate::orthogonal::Basis;
use crate::problem::Problem;
use crate::random::Random;
use crate::scalar::Scalar;

/// A *witness* is a random vector v after all filters so far, divided by their gains. So every
/// wanted eigenvector x that is not locked has at least the weight |xᴴv| in it.
pub(crate) struct StartBlock<T> {
    /// A Krylov run shares them.
    pub(crate) columns: Arc<Mat<T>>,
    /// The witnesses as combinations of `columns`, the oldest first.
    witnesses: Mat<T>,
    /// The columns drawn or given since the last renewal. Dependent ones are dropped on the way.
    pub(crate) width: usize,
    /// An orthonormal basis of the locked vectors.
    pub(crate) locked: Mat<T>,
    /// The trailing columns that are still as they were drawn.
    fresh: usize,
    drawn: usize,
    random: Random,
}

impl<T: Scalar> StartBlock<T> {
    pub(crate) fn new(rows: usize, random: Random) -> Self {
        let (columns, locked) = (Mat::zeros(rows, 0).into(), Mat::zeros(rows, 0));
        let (witnesses, random) = (Mat::new(), random.named("start"));
        Self { columns, witnesses, width: 0, locked, fresh: 0, drawn: 0, random }
    }

    fn orthonormalize(&self, problem: &Problem<'_, T>, columns: Mat<T>) -> Result<Mat<T>> {
        Ok(Basis::new(problem, columns, 0.0, self.random)?.into_orthonormal(problem))
    }

    /// Starts from the span of a user's `columns`. They are not random, so they witness nothing.
    pub(crate) fn seed_with(
        &mut self,
        problem: &Problem<'_, T>,
        mut columns: Mat<T>,
    ) -> Result<()> {
        problem.deflate(self.locked.as_ref(), columns.as_mut())?;
        self.columns = self.orthonormalize(problem, columns)?.into();
        (self.width, self.witnesses) = (self.columns.ncols(), Mat::zeros(self.columns.ncols(), 0));
        Ok(())
    }

    /// Starts from `blend`, plus random columns times `noise`. Those are what witnesses.
    pub(crate) fn seed_with_noise(
        &mut self,
        problem: &Problem<'_, T>,
        mut blend: Mat<T>,
        noise: f64,
    ) -> Result<()> {
        problem.deflate(self.locked.as_ref(), blend.as_mut())?;
        self.widen(problem, blend.ncols())?;
        dense::blend(Arc::make_mut(&mut self.columns).as_mut(), blend.as_ref(), |_| {
            (T::from_real(noise), T::one())
        });
        dense::scale_columns(self.witnesses.as_mut(), |_| 1.0 / noise);
        self.fresh = 0;
        Ok(())
    }

    /// Locks `converged` in place of what was locked, and forgets the block.
    pub(crate) fn renew(&mut self, problem: &Problem<'_, T>, converged: Mat<T>) -> Result<()> {
        self.locked = self.orthonormalize(problem, converged)?;
        (self.columns, self.witnesses) = (Mat::zeros(problem.nrows(), 0).into(), Mat::new());
        (self.width, self.fresh) = (0, 0);
        Ok(())
    }

    /// Draws from now on from a table that depends on `tags`.
    pub(crate) fn draw_apart(&mut self, tags: impl Iterator<Item = usize>) {
        self.random = tags.fold(self.random, Random::fork);
    }

    pub(super) fn draw(&mut self, problem: &Problem<'_, T>, count: usize) -> Mat<T> {
        self.drawn += count;
        problem.rows().random(self.random, self.drawn - count..self.drawn, problem.is_real())
    }

    /// Adds random columns until the width is `width`.
    pub(crate) fn widen(&mut self, problem: &Problem<'_, T>, width: usize) -> Result<()> {
        let added = width.saturating_sub(self.width).max(usize::from(self.columns.ncols() == 0));
        if added == 0 {
            return Ok(());
        }
        let mut new = self.draw(problem, added);
        problem.deflate(self.locked.as_ref(), new.as_mut())?;
        if self.columns.ncols() > 0 {
            new = dense::beside(problem.nrows(), &[Mat::as_ref(&self.columns), new.as_ref()]);
        }
        self.columns = new.into();
        let (rows, columns) = self.witnesses.shape();
        let unit = |i: usize, j: usize| {
            if i >= rows && j + rows == i + columns { T::one() } else { T::zero() }
        };
        self.witnesses.resize_with(rows + added, columns + added, unit);
        (self.width, self.fresh) = (self.width + added, self.fresh + added);
        Ok(())
    }

    /// How much the filter stretched the fresh columns, per √dimension: about κ(X) if that is large.
    pub(crate) fn amplification(
        &self,
        problem: &Problem<'_, T>,
        filtered: MatRef<'_, T>,
        dimension: usize,
    ) -> f64 {
        let fresh = filtered.get(.., filtered.ncols().saturating_sub(self.fresh)..);
        dense::largest(problem.rows().norms(fresh)) / (dimension.max(1) as f64).sqrt()
    }

    /// Goes on from `filtered`, which is F times the block. Without a gain the witnesses are void.
    pub(crate) fn restart(
        &mut self,
        problem: &Problem<'_, T>,
        mut filtered: Mat<T>,
        gain: Option<f64>,
    ) -> Result<()> {
        problem.deflate(self.locked.as_ref(), filtered.as_mut())?;
        let next = self.orthonormalize(problem, filtered.clone())?;
        self.witnesses = match gain.filter(|_| filtered.ncols() == self.columns.ncols()) {
            Some(gain) => {
                let mut transfer = problem.inner(next.as_ref(), filtered.as_ref())?;
                dense::scale_columns(transfer.as_mut(), |_| 1.0 / gain);
                dense::product(transfer.as_ref(), self.witnesses.as_ref(), problem.threads())
            }
            None => Mat::zeros(next.ncols(), 0),
        };
        (self.columns, self.fresh) = (next.into(), 0);
        Ok(())
    }

    /// The same for as long as the block gains no new column, and is not renewed.
    pub(crate) fn identity(&self) -> (usize, usize) {
        (self.width, self.drawn)
    }

    pub(crate) fn witness_count(&self) -> usize {
        self.witnesses.ncols()
    }

    /// The `count` oldest witnesses, from `filtered`, which is F times the block.
    ///
    /// Each gets a random share of the locked vectors back, so that losing one of those shows too.
    pub(crate) fn witnesses(
        &self,
        problem: &Problem<'_, T>,
        filtered: MatRef<'_, T>,
        gain: f64,
        count: usize,
    ) -> Mat<T> {
        let mut witnesses = problem.rows().combine(filtered, self.witnesses.get(.., ..count));
        dense::scale_columns(witnesses.as_mut(), |_| 1.0 / gain);
        let random = self.random.named("locked");
        let weights =
            dense::tabulate(self.locked.ncols(), count, &|i, j| random.fork(j).entry::<T>(i, true));
        let locked = self.locked.as_ref();
        problem.rows().add_combination(witnesses.as_mut(), 1.0, locked, weights.as_ref());
        witnesses
    }
}
