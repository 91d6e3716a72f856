//! [`Communicator`] on MPI.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::environment::{Threading, Universe, is_finalized, threading_support};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, Source};

use super::Communicator;
use crate::error::{Error, Result};

/// The tag of point-to-point messages. Do not leave a message of your own with it in flight.
const TAG: i32 = 0x5e1e;
/// MPI counts in `i32`, so longer buffers go in pieces.
const PIECE: usize = 1 << 30;

/// All processes of an MPI run: `MPI_COMM_WORLD`.
///
/// Initialize MPI with `Threading::Serialized` or more, since a solve calls it from a worker
/// thread. Make one and share it, since it is its lock that keeps the calls of several threads apart.
///
/// Keep the universe alive while this is in use. After that a solve fails with
/// [`Error::Unsupported`], and a direct call that would communicate panics.
#[derive(Debug)]
pub struct MpiWorld {
    rank: usize,
    size: usize,
    turn: Mutex<()>,
}

impl MpiWorld {
    /// The world of an initialized `universe`.
    ///
    /// # Errors
    /// If MPI provides less than `Threading::Serialized`, as it may after `mpi::initialize`.
    pub fn new(universe: &Universe) -> Result<Arc<Self>> {
        if threading_support() < Threading::Serialized {
            return Err(Error::Unsupported {
                what: "MPI does not allow calls from a worker thread",
                remedy: "initialize it with `Threading::Serialized`",
            });
        }
        let world = universe.world();
        let (rank, size) = (world.rank() as usize, world.size() as usize);
        Ok(Arc::new(Self { rank, size, turn: Mutex::new(()) }))
    }

    /// The world, for as long as the guard keeps other threads out of MPI.
    fn world(&self) -> (SimpleCommunicator, MutexGuard<'_, ()>) {
        let turn = self.turn.lock().unwrap_or_else(PoisonError::into_inner);
        assert!(!is_finalized(), "an `MpiWorld` was used after its `Universe` was dropped");
        (SimpleCommunicator::world(), turn)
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
