//! The ranks of a distributed problem. Only this file knows whether the library was built with MPI.

use std::ffi::c_int;
use std::sync::Arc;

#[cfg(feature = "mpi")]
use solver::operator::MpiWorld;
use solver::operator::{Communicator, Distribution, ShiftedSolver};
use solver::{Result, Scalar};

pub(crate) struct Ranks {
    pub(crate) communicator: Arc<dyn Communicator>,
    /// `None` if they share out slices.
    pub(crate) rows: Option<Distribution>,
    #[cfg(feature = "mumps")]
    world: Arc<MpiWorld>,
}

impl Ranks {
    /// Those of the communicator with this Fortran `handle`. In row mode, this rank has so many `rows`.
    ///
    /// # Safety
    /// The handle must be a communicator's.
    #[cfg(feature = "mpi")]
    pub(crate) unsafe fn new(handle: c_int, rows: Option<usize>) -> Result<Self> {
        // SAFETY: the caller vouches for the handle.
        let world = unsafe { MpiWorld::from_fortran(handle) }?;
        Ok(Self {
            communicator: world.clone(),
            rows: rows.map(|rows| Distribution::new(world.clone(), rows)),
            #[cfg(feature = "mumps")]
            world,
        })
    }

    #[cfg(not(feature = "mpi"))]
    pub(crate) unsafe fn new(_handle: c_int, _rows: Option<usize>) -> Result<Self> {
        Err(solver::Error::Unsupported {
            what: "this library was built without MPI",
            remedy: "build it with the feature `mpi` or `mumps`",
        })
    }

    /// Makes a failure on one rank a failure on all, so that none waits for a rank that has left.
    pub(crate) fn agree<R>(&self, result: Result<R>) -> Result<R> {
        self.communicator.check()?;
        Distribution::even(Arc::clone(&self.communicator), 0).agree(result)
    }

    /// The solver that factorizes distributed rows, if there is one.
    pub(crate) fn shifted_solver<T: Scalar>(&self) -> Option<Box<dyn ShiftedSolver<T>>> {
        #[cfg(feature = "mumps")]
        if self.rows.is_some() {
            return Some(Box::new(solver::operator::Mumps::new(Arc::clone(&self.world))));
        }
        None
    }
}
