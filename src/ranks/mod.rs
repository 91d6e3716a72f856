//! Where the rows of a vector are: on threads, and on the ranks of a distributed run.

mod communicator;
mod rows;
#[cfg(feature = "mpi")]
mod world;

pub use communicator::{Communicator, Distribution};
pub(crate) use communicator::{agree, gather, require_equal_threads};
pub(crate) use rows::Rows;
#[cfg(feature = "mpi")]
pub use world::MpiWorld;
