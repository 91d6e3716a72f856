//! Model problems whose spectra are known.
//!
//! [`Laplacian`] and [`Synthetic`] are matrix-free [`LinearOperator`](crate::LinearOperator)s, and have
//! `to_sparse` for their stored form. [`SyntheticPencil`] has the forms and scales of real models.
//! With the `proptest` feature, `testing` draws random ones and checks a solver on them.

mod laplacian;
mod matching;
mod pencil;
mod synthetic;
#[cfg(feature = "proptest")]
pub mod testing;

pub use laplacian::Laplacian;
pub(crate) use matching::Matching;
pub use pencil::{Mass, SyntheticPencil};
pub use synthetic::Synthetic;
