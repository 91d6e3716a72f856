//! Krylov runs: short ones for estimates, block Arnoldi on the inverted pencil, and Krylov–Schur on any transform.

mod basis;
mod block;
mod compact;
mod conditions;
mod decomposition;
mod exclusion;
mod pace;
mod restarted;
mod short;
#[cfg(test)]
mod tests;

pub(crate) use block::Relation;
pub(crate) use decomposition::Transform;
pub(crate) use exclusion::{DISC_SHARE, WantedSet};
pub(crate) use pace::Pace;
pub(crate) use restarted::{
    Check, Demands, Ending, Found, Knowledge, SPARE_COLUMNS, Targets, basis_size, krylov_schur,
};
pub(crate) use short::{Lanczos, arnoldi, tridiagonal};
