//! [`Communicator`] on MPI.
#![allow(unsafe_code)]

use std::mem::ManuallyDrop;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::environment::{Threading, Universe, is_finalized, is_initialized, threading_support};
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{
    AsRaw, Communicator as _, CommunicatorCollectives, Destination, FromRaw, Source,
};

use super::Communicator;
use crate::error::{Error, Result};

/// The tag of point-to-point messages. On `MPI_COMM_WORLD`, leave no message of your own with it in flight.
const TAG: i32 = 0x5e1e;
/// MPI counts in `i32`, so longer buffers go in pieces.
const PIECE: usize = 1 << 30;

/// The status of a job that a panic has ended, which is that of a Rust program.
const PANICKED: i32 = 101;

/// The processes of an MPI communicator: `MPI_COMM_WORLD`, or any other.
///
/// Initialize MPI with `Threading::Serialized` or more, since a solve calls it from a worker
/// thread. Make one and share it, since it is its lock that keeps the calls of several threads apart.
///
/// Keep the universe alive while this is in use. After that a solve fails with
/// [`Error::Unsupported`], and a direct call that would communicate panics.
///
/// A panic in a solve, or one that drops this, ends the job by `MPI_Abort`. The other ranks would wait for ever.
#[derive(Debug)]
pub struct MpiWorld {
    rank: usize,
    size: usize,
    /// The Fortran handle of its own duplicate of a communicator. `None` is `MPI_COMM_WORLD`.
    duplicate: Option<i32>,
    turn: Mutex<()>,
}

impl MpiWorld {
    /// The world of an initialized `universe`.
    ///
    /// # Errors
    /// If MPI provides less than `Threading::Serialized`, as it may after `mpi::initialize`.
    pub fn new(universe: &Universe) -> Result<Arc<Self>> {
        require_usable()?;
        Ok(Self::holding(&universe.world(), None))
    }

    /// The processes of any `communicator`, all of which must call this together. It works on a duplicate, so its
    /// messages never meet yours.
    ///
    /// # Errors
    /// As for [`new`](Self::new), and for an inter-communicator.
    pub fn of(communicator: &impl mpi::topology::Communicator) -> Result<Arc<Self>> {
        require_usable()?;
        // SAFETY: the reference keeps the communicator alive.
        unsafe { Self::duplicating(communicator.as_raw()) }
    }

    /// As [`of`](Self::of), for the communicator that Fortran knows by this `handle`. C gets that from `MPI_Comm_c2f`.
    ///
    /// # Errors
    /// As for [`of`](Self::of), for `MPI_COMM_NULL`, and if MPI is not running.
    ///
    /// # Safety
    /// While MPI is running, `handle` must be that of `MPI_COMM_NULL` or of a communicator that has not been freed.
    pub unsafe fn from_fortran(handle: i32) -> Result<Arc<Self>> {
        require_usable()?;
        // SAFETY: MPI is running, and the caller vouches for the handle.
        unsafe { Self::duplicating(ffi::RSMPI_Comm_f2c(handle)) }
    }

    /// # Safety
    /// MPI must be running, and `given` must be alive or the null communicator.
    unsafe fn duplicating(given: ffi::MPI_Comm) -> Result<Arc<Self>> {
        let (mut copy, mut is_inter) = (given, 0);
        // SAFETY: only a live intra-communicator is duplicated, and the duplicate is wrapped without being owned.
        unsafe {
            let is_valid = given != ffi::RSMPI_COMM_NULL
                && given != std::mem::zeroed()
                && ffi::MPI_Comm_test_inter(given, &mut is_inter) == 0
                && is_inter == 0
                && ffi::MPI_Comm_dup(given, &mut copy) == 0;
            Error::require(
                is_valid,
                "communicator",
                "it must be an intra-communicator that this rank is in",
            )?;
            let wrapped = ManuallyDrop::new(SimpleCommunicator::from_raw(copy));
            Ok(Self::holding(&wrapped, Some(ffi::RSMPI_Comm_c2f(copy))))
        }
    }

    fn holding(communicator: &SimpleCommunicator, duplicate: Option<i32>) -> Arc<Self> {
        let (rank, size) = (communicator.rank() as usize, communicator.size() as usize);
        Arc::new(Self { rank, size, duplicate, turn: Mutex::new(()) })
    }

    /// Keeps other threads out of MPI.
    pub(crate) fn turn(&self) -> MutexGuard<'_, ()> {
        let turn = self.turn.lock().unwrap_or_else(PoisonError::into_inner);
        assert!(!is_finalized(), "an `MpiWorld` was used after its `Universe` was dropped");
        turn
    }

    /// The communicator, for as long as the guard keeps other threads out of MPI.
    fn world(&self) -> (ManuallyDrop<SimpleCommunicator>, MutexGuard<'_, ()>) {
        let turn = self.turn();
        // SAFETY: the duplicate lives until this is dropped, and its wrapper never frees it.
        let wrap = |handle| unsafe { SimpleCommunicator::from_raw(ffi::RSMPI_Comm_f2c(handle)) };
        (ManuallyDrop::new(self.duplicate.map_or_else(SimpleCommunicator::world, wrap)), turn)
    }

    #[cfg(feature = "mumps")]
    pub(crate) fn fortran_handle(&self) -> i32 {
        let (world, _turn) = self.world();
        // SAFETY: the communicator is alive.
        unsafe { ffi::RSMPI_Comm_c2f(world.as_raw()) }
    }

    #[cfg(feature = "mumps")]
    pub(crate) fn is_first(&self) -> bool {
        self.rank == 0
    }
}

fn require_usable() -> Result<()> {
    let (what, remedy) = if !is_initialized() || is_finalized() {
        ("MPI is not running", "initialize it first")
    } else if threading_support() < Threading::Serialized {
        (
            "MPI does not allow calls from a worker thread",
            "initialize it with `Threading::Serialized`, which C calls MPI_THREAD_SERIALIZED",
        )
    } else {
        return Ok(());
    };
    Err(Error::Unsupported { what, remedy })
}

impl Drop for MpiWorld {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.abort();
        } else if self.duplicate.is_some() && !is_finalized() {
            drop(ManuallyDrop::into_inner(self.world().0));
        }
    }
}

impl Communicator for MpiWorld {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn check(&self) -> Result<()> {
        let _turn = self.turn.lock().unwrap_or_else(PoisonError::into_inner);
        let ended = Error::Unsupported {
            what: "MPI has ended",
            remedy: "keep its `Universe` alive until the solve is done",
        };
        if is_finalized() { Err(ended) } else { Ok(()) }
    }

    fn abort(&self) {
        if self.size > 1 && !is_finalized() {
            SimpleCommunicator::world().abort(PANICKED);
        }
    }

    fn sum(&self, values: &mut [f64]) {
        let (world, _turn) = self.world();
        for piece in values.chunks_mut(PIECE) {
            // The standard has every rank receive identical results.
            let own = piece.to_vec();
            world.all_reduce_into(&own[..], piece, SystemOperation::sum());
        }
    }

    fn all_gather(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let (world, _turn) = self.world();
        let mut lengths = vec![0u64; self.size()];
        world.all_gather_into(&(bytes.len() as u64), &mut lengths[..]);
        let mut gathered = vec![Vec::new(); self.size()];
        let share = PIECE / self.size();
        for start in (0..lengths.iter().copied().max().unwrap_or(0) as usize).step_by(share) {
            let count = |length: usize| length.saturating_sub(start).min(share);
            let counts: Vec<i32> =
                lengths.iter().map(|&length| count(length as usize) as i32).collect();
            let offsets: Vec<i32> = counts
                .iter()
                .scan(0, |next, count| Some(std::mem::replace(next, *next + count)))
                .collect();
            let mut all = vec![0u8; counts.iter().sum::<i32>() as usize];
            // An empty vector has the address 1, which Open MPI reads as `MPI_IN_PLACE`.
            let rest = bytes.get(start..).filter(|rest| !rest.is_empty()).unwrap_or(&[0]);
            let own = &rest[..count(bytes.len())];
            world.all_gather_varcount_into(
                own,
                &mut PartitionMut::new(&mut all[..], &counts[..], &offsets[..]),
            );
            for ((rank, &offset), &count) in gathered.iter_mut().zip(&offsets).zip(&counts) {
                rank.extend_from_slice(&all[offset as usize..][..count as usize]);
            }
        }
        gathered
    }

    fn exchange(&self, sends: &[(usize, &[u8])], receives: &mut [(usize, &mut [u8])]) {
        let (world, _turn) = self.world();
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, buffer) in receives.iter_mut() {
                let from = world.process_at_rank(*rank as i32);
                let pieces = buffer.chunks_mut(PIECE);
                requests.extend(
                    pieces.map(|piece| from.immediate_receive_into_with_tag(scope, piece, TAG)),
                );
            }
            for (rank, buffer) in sends {
                let to = world.process_at_rank(*rank as i32);
                requests.extend(
                    buffer.chunks(PIECE).map(|piece| to.immediate_send_with_tag(scope, piece, TAG)),
                );
            }
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }
}
