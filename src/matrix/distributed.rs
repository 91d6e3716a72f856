//! A sparse matrix whose rows are spread over ranks.

use std::fmt;

use bytemuck::{cast_slice, cast_slice_mut};
use faer::{Mat, MatMut, MatRef};

use super::{LinearOperator, SparseMatrix, check_shapes};
use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::error::{Error, Result};
use crate::kernel::{Halo, Kernel, Line};
use crate::ranks::{Distribution, gather};
use crate::scalar::{Scalar, parts};

/// A square sparse matrix of which each rank holds a block of rows, on the tuned kernel.
///
/// A product exchanges only the entries of a vector that a neighbour's rows refer to. All ranks
/// must make every call together.
pub struct DistributedMatrix<T> {
    distribution: Distribution,
    kernel: Kernel,
    /// For each rank that needs some of our rows, their places in a panel.
    sends: Vec<(usize, Vec<usize>)>,
    /// For each rank that we need, how many consecutive ghost rows it fills.
    receives: Vec<(usize, usize)>,
    bounds: Option<Bounds>,
    scalar: std::marker::PhantomData<T>,
}

impl<T: Scalar> DistributedMatrix<T> {
    /// Builds the matrix from each rank's (row, column, value) entries, with global indices from 0.
    ///
    /// # Errors
    /// On every rank, if one gives an entry outside its own rows, or one that is not finite.
    pub fn from_triplets(
        distribution: Distribution,
        triplets: impl IntoIterator<Item = (usize, usize, T)>,
    ) -> Result<Self> {
        let own = distribution.local_rows();
        let triplets: Vec<_> = triplets.into_iter().collect();
        let mut ghosts: Vec<usize> =
            triplets.iter().map(|entry| entry.1).filter(|j| !own.contains(j)).collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        let local = distribution.agree(localize(&distribution, &ghosts, triplets))?;
        let kernel = Kernel::new(local.pattern(), local.values(), own.len(), ghosts.len());

        let communicator = distribution.communicator();
        let wanted: Vec<(usize, &[usize])> = ghosts
            .chunk_by(|&i, &j| distribution.owner(i) == distribution.owner(j))
            .filter_map(|run| Some((distribution.owner(run[0])?, run)))
            .collect();
        let notices: Vec<[usize; 2]> =
            wanted.iter().map(|(rank, run)| [*rank, run.len()]).collect();
        let asked = |(rank, notices): (usize, Vec<[usize; 2]>)| {
            let notice = notices.into_iter().find(|notice| notice[0] == communicator.rank())?;
            Some((rank, vec![0; notice[1]]))
        };
        let mut sends: Vec<(usize, Vec<usize>)> =
            gather(communicator, &notices).into_iter().enumerate().filter_map(asked).collect();
        let requests: Vec<_> = wanted.iter().map(|&(rank, run)| (rank, cast_slice(run))).collect();
        let mut inbox: Vec<_> =
            sends.iter_mut().map(|(rank, rows)| (*rank, cast_slice_mut(rows))).collect();
        communicator.exchange(&requests, &mut inbox);
        sends
            .iter_mut()
            .flat_map(|(_, rows)| rows)
            .for_each(|row| *row = kernel.place(*row - own.start));

        let discs = gather(communicator, &[<[f64; 2]>::from(local.gershgorin())]).concat();
        let lower = discs.iter().fold(f64::INFINITY, |lower, disc| lower.min(disc[0]));
        let upper = discs.iter().fold(f64::NEG_INFINITY, |upper, disc| upper.max(disc[1]));
        let receives = wanted.iter().map(|(rank, run)| (*rank, run.len())).collect();
        let bounds = Bounds::new(lower, upper).ok();
        Ok(Self { distribution, kernel, sends, receives, bounds, scalar: std::marker::PhantomData })
    }

    fn exchange_halo(&self, own: &[Line], mut ghosts: &mut [Line]) {
        let parts = parts::<T>();
        let lines = |places: &[usize]| -> Vec<Line> {
            places.iter().flat_map(|place| &own[place * parts..][..parts]).copied().collect()
        };
        let outbox: Vec<_> =
            self.sends.iter().map(|(rank, places)| (*rank, lines(places))).collect();
        let sends: Vec<_> = outbox.iter().map(|(rank, lines)| (*rank, cast_slice(lines))).collect();
        let mut receives = Vec::with_capacity(self.receives.len());
        for &(rank, rows) in &self.receives {
            let (block, rest) = std::mem::take(&mut ghosts).split_at_mut(rows * parts);
            receives.push((rank, cast_slice_mut(block)));
            ghosts = rest;
        }
        self.distribution.communicator().exchange(&sends, &mut receives);
    }

    fn with_halo<R>(&self, work: impl FnOnce(Halo<'_>) -> R) -> R {
        work(Some(&|own: &[Line], ghosts: &mut [Line]| self.exchange_halo(own, ghosts)))
    }
}

/// This rank's rows, with its own columns first and the ghosts after them.
fn localize<T: Scalar>(
    distribution: &Distribution,
    ghosts: &[usize],
    triplets: Vec<(usize, usize, T)>,
) -> Result<SparseMatrix<T>> {
    let own = distribution.local_rows();
    let fits = triplets.iter().all(|(i, j, _)| own.contains(i) && *j < distribution.total_rows());
    Error::require(fits, "entry", "it lies outside the rows of its rank")?;
    let (size, limit) = (own.len() + ghosts.len(), Kernel::MOST_ROWS);
    if size > limit {
        return Err(Error::TooLarge { what: "the number of columns on one rank", size, limit });
    }
    let column =
        |j: usize| ghosts.binary_search(&j).map_or_else(|_| j - own.start, |k| own.len() + k);
    let local = triplets.into_iter().map(|(i, j, value)| (i - own.start, column(j), value));
    let matrix = SparseMatrix::from_triplets(own.len(), own.len() + ghosts.len(), local)?;
    if matrix.values().iter().all(|value| value.to_c64().is_finite()) {
        Ok(matrix)
    } else {
        Err(Error::NonFinite { what: "the matrix" })
    }
}

impl<T: Scalar> LinearOperator<T> for DistributedMatrix<T> {
    fn nrows(&self) -> usize {
        self.distribution.local_rows().len()
    }

    fn apply(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        check_shapes((self.nrows(), self.nrows()), x, &y)?;
        self.with_halo(|halo| self.kernel.product(x, y, halo));
        Ok(())
    }

    fn bounds(&self) -> Option<Bounds> {
        self.bounds
    }

    fn distribution(&self) -> Option<Distribution> {
        Some(self.distribution.clone())
    }

    fn fused_series(
        &self,
        series: &ChebyshevSeries,
        x: MatRef<'_, T>,
        out: MatMut<'_, T>,
        threads: usize,
    ) -> Option<Result<()>> {
        let checked = series.check_output(x, &out);
        Some(checked.map(|()| {
            self.with_halo(|halo| self.kernel.series(series, x, out, threads, (halo, None)))
        }))
    }

    fn fused_moments(
        &self,
        bounds: Bounds,
        steps: usize,
        x: MatRef<'_, T>,
        threads: usize,
    ) -> Option<Result<Mat<f64>>> {
        Some(
            Ok(self.with_halo(|halo| self.kernel.moments(bounds, steps, x, threads, (halo, None)))),
        )
    }
}

impl<T> fmt::Debug for DistributedMatrix<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DistributedMatrix")
            .field("distribution", &self.distribution)
            .finish_non_exhaustive()
    }
}
