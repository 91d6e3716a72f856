//! Operators, the eigenproblem that they pose, and the solvers of its shifted systems.
//!
//! [`LinearOperator`] is implemented for faer's dense and sparse matrices, sprs's CSR and CSC
//! matrices and [`SparseMatrix`], and with the features of those names for ndarray and nalgebra.
//! [`from_block_fn`] and [`from_vector_fn`] wrap a closure.

pub use crate::chebyshev::{Bounds, ChebyshevSeries};
pub use crate::matrix::{
    DistributedMatrix, Entries, FnOperator, LinearOperator, SparseMatrix, from_block_fn,
    from_block_fn_mut, from_vector_fn, from_vector_fn_mut,
};
pub use crate::orthogonal::Orthonormal;
pub use crate::problem::Problem;
#[cfg(feature = "mpi")]
pub use crate::ranks::MpiWorld;
pub use crate::ranks::{Communicator, Distribution};
#[cfg(feature = "mumps")]
pub use crate::shifted::Mumps;
pub use crate::shifted::{
    Capabilities, DenseDirect, FactorSize, Factorization, Iterative, Panels, RationalSeries,
    ShiftedSolver, SparseDirect, WithInertia,
};
