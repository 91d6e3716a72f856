//! Model problems whose spectra are known.
//!
//! Each is a matrix-free [`LinearOperator`](crate::LinearOperator), and has `to_sparse` for its
//! stored form. With the `proptest` feature, `testing` draws random ones and checks a solver on them.

mod laplacian;
mod synthetic;
#[cfg(feature = "proptest")]
pub mod testing;

pub use laplacian::Laplacian;
pub use synthetic::Synthetic;
