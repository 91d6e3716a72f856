//! Krylov runs: short ones on the problem itself for estimates, and block Arnoldi on its inverse.

mod block;
mod columns;
mod short;

pub(crate) use block::Relation;
pub(crate) use short::{Lanczos, arnoldi};
