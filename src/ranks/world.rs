//! [`Communicator`] on MPI.

use std::sync::Arc;

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::environment::{Threading, Universe, threading_support};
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
/// thread, and keep the universe alive while this is in use.
#[derive(Debug)]
pub struct MpiWorld(());

impl MpiWorld {
    /// The world of an initialized `universe`.
    ///
    /// # Errors
    /// If MPI provides less than `Threading::Serialized`, as it may after `mpi::initialize`.
    pub fn new(universe: &Universe) -> Result<Arc<Self>> {
        let _ = universe;
        if threading_support() < Threading::Serialized {
            return Err(Error::Unsupported {
                what: "MPI does not allow calls from a worker thread",
                remedy: "initialize it with `Threading::Serialized`",
            });
        }
        Ok(Arc::new(Self(())))
    }
}

impl Communicator for MpiWorld {
    fn rank(&self) -> usize {
        SimpleCommunicator::world().rank() as usize
    }

    fn size(&self) -> usize {
        SimpleCommunicator::world().size() as usize
    }

    fn sum(&self, values: &mut [f64]) {
        for piece in values.chunks_mut(PIECE) {
            // The standard has every rank receive identical results.
            let own = piece.to_vec();
            SimpleCommunicator::world().all_reduce_into(&own[..], piece, SystemOperation::sum());
        }
    }

    fn all_gather(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let world = SimpleCommunicator::world();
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
            let own = &bytes[start.min(bytes.len())..][..count(bytes.len())];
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
        let world = SimpleCommunicator::world();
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
