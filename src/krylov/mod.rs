//! Krylov runs: short ones on the problem itself for estimates, and block Arnoldi on its inverse.

mod block;
mod short;
#[cfg(test)]
mod tests;

pub(crate) use block::Relation;
pub(crate) use short::{Lanczos, arnoldi};
