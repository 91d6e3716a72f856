//! The one owner of orthogonalization over the n rows.
//!
//! | to | use |
//! |---|---|
//! | take a basis out of a block | [`project_out`], or `Problem::deflate` in the problem's inner product |
//! | make dependent columns a basis | [`Basis`], by Cholesky QR |
//! | extend a Krylov basis in panels | [`PanelBasis`], by block Gram–Schmidt |
//! | extend a basis by one vector | [`InnerProduct::orthonormalize`] |

mod cholesky_qr;
mod gram_schmidt;
mod panels;
mod vector;

pub(crate) use cholesky_qr::{Basis, independent_columns, truncate};
pub use gram_schmidt::Orthonormal;
pub(crate) use gram_schmidt::{TWICE, project_out, project_out_twice};
pub(crate) use panels::PanelBasis;
pub(crate) use vector::{InnerProduct, Map};

/// A round of Cholesky QR or of block Gram–Schmidt gains at least a factor of 1e3, so only an indefinite
/// inner product needs more than these.
const MOST_ROUNDS: usize = 7;
