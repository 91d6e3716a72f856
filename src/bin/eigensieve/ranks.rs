//! The processes of an MPI run, or the one process of any other.

use std::path::Path;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use eigensieve::Scalar;
use eigensieve::faer::MatRef;
#[cfg(feature = "mpi")]
use eigensieve::operator::MpiWorld;
use eigensieve::operator::{Communicator, ShiftedSolver};

use crate::args::Distribute;
use crate::exit::Exit;
use crate::files::{write_columns, write_matrix};

pub(crate) struct Ranks {
    communicator: Option<Arc<dyn Communicator>>,
    /// MPI ends when this is dropped.
    #[cfg(feature = "mpi")]
    #[cfg_attr(not(feature = "mumps"), expect(dead_code, reason = "it is only dropped"))]
    mpi: Option<(Arc<MpiWorld>, eigensieve::mpi::environment::Universe)>,
}

/// Whether this is one of the processes of an MPI run.
pub(crate) fn is_launched() -> bool {
    let marks = ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"];
    cfg!(feature = "mpi") && marks.iter().any(|name| std::env::var_os(name).is_some())
}

impl Ranks {
    /// Starts MPI only under a launcher, since on its own it would spawn a daemon.
    #[cfg(feature = "mpi")]
    pub(crate) fn join() -> Result<Self, Exit> {
        let start =
            || eigensieve::mpi::initialize_with_threading(eigensieve::mpi::Threading::Serialized);
        let universe = is_launched().then(start).flatten().map(|(universe, _)| universe);
        let world = universe.as_ref().map(MpiWorld::new).transpose()?;
        Ok(Self { communicator: world.clone().map(|world| world as _), mpi: world.zip(universe) })
    }

    #[cfg(not(feature = "mpi"))]
    pub(crate) fn join() -> Result<Self, Exit> {
        Ok(Self { communicator: None })
    }

    /// The solver that factorizes distributed rows, if there are ranks and this build has one.
    pub(crate) fn shifted_solver<T: Scalar>(&self) -> Option<Box<dyn ShiftedSolver<T>>> {
        #[cfg(feature = "mumps")]
        if let Some((world, _)) = &self.mpi {
            return Some(Box::new(eigensieve::operator::Mumps::new(Arc::clone(world))));
        }
        None
    }

    pub(crate) fn communicator(&self) -> Option<Arc<dyn Communicator>> {
        self.communicator.clone()
    }

    pub(crate) fn is_first(&self) -> bool {
        self.communicator.as_ref().is_none_or(|communicator| communicator.rank() == 0)
    }

    /// Whether `holds` on every rank.
    pub(crate) fn all(&self, holds: bool) -> bool {
        self.communicator.as_ref().map_or(holds, |ranks| {
            ranks.all_gather(&[holds.into()]).iter().all(|flag| flag == &[1])
        })
    }

    /// Gives every rank the failure of the first one that has any.
    pub(crate) fn agree<R>(&self, result: Result<R, Exit>) -> Result<R, Exit> {
        let Some(communicator) = &self.communicator else { return result };
        let own =
            result.as_ref().err().map(|exit| [&[exit.status], exit.message.as_bytes()].concat());
        let all = communicator.all_gather(&own.unwrap_or_default());
        match all.iter().find_map(|bytes| bytes.split_first()) {
            Some((&status, message)) => {
                Err(Exit { status, message: String::from_utf8_lossy(message).into_owned() })
            }
            None => result,
        }
    }

    /// Writes a matrix of which each rank has some rows or some columns, as `layout` says. The first
    /// rank receives one piece of a column at a time, so it never holds more.
    pub(crate) fn write<T: Scalar>(
        &self,
        path: &Path,
        own: MatRef<'_, T>,
        layout: Distribute,
    ) -> Result<(), Exit> {
        let Some(communicator) = &self.communicator else {
            return write_matrix(path, own);
        };
        let shapes = communicator.all_gather(cast_slice(&[own.nrows(), own.ncols()]));
        let shapes: Vec<Vec<usize>> =
            shapes.iter().map(|bytes| bytemuck::pod_collect_to_vec(bytes)).collect();
        let total = |axis: usize| shapes.iter().map(|shape| shape[axis]).sum();
        let mut pieces: Vec<(usize, usize)> = (0..shapes.len())
            .flat_map(|rank| (0..shapes[rank][1]).map(move |j| (rank, j)))
            .collect();
        let shape = match layout {
            Distribute::Slices => (own.nrows(), total(1)),
            Distribute::Rows => {
                pieces.sort_by_key(|&(_, j)| j);
                (total(0), own.ncols())
            }
        };
        let fetch = |(rank, j): (usize, usize)| {
            let mut piece = Vec::new();
            if rank == communicator.rank() {
                piece.extend(own.col(j).iter().copied());
                if rank != 0 {
                    communicator.exchange(&[(0, cast_slice(&piece))], &mut []);
                }
            } else if self.is_first() {
                piece.resize(shapes[rank][0], T::zero());
                communicator.exchange(&[], &mut [(rank, cast_slice_mut(&mut piece))]);
            }
            piece
        };
        let mut entries = pieces.into_iter().flat_map(fetch);
        let written =
            if self.is_first() { write_columns(path, shape, entries.by_ref()) } else { Ok(()) };
        // The other ranks send all they have, whether or not the writing went well.
        entries.for_each(drop);
        self.agree(written)
    }
}
