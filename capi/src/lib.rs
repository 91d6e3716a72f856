//! `libeigensieve`: the C interface of eigensieve, and FEAST's drivers.
//!
//! The comments of the exported items become those of the header. Each function that takes pointers trusts that one
//! which is not null leads to what its comment says, so none repeats that.
#![allow(clippy::missing_safety_doc)]

mod arrays;
mod callbacks;
mod caller;
mod constants;
mod failure;
mod feast;
mod matrices;
mod problem;
mod ranks;
mod request;
mod solution;
mod solve;

/// Evaluates `$body` with `$type` as the scalar that the constant `$scalar` names.
macro_rules! with_scalar {
    ($scalar:expr, $type:ident => $body:expr) => {
        match $scalar {
            $crate::constants::EIGENSIEVE_FLOAT => {
                type $type = f32;
                $body
            }
            $crate::constants::EIGENSIEVE_DOUBLE => {
                type $type = f64;
                $body
            }
            $crate::constants::EIGENSIEVE_FLOAT_COMPLEX => {
                type $type = solver::c32;
                $body
            }
            _ => {
                type $type = solver::c64;
                $body
            }
        }
    };
}
pub(crate) use with_scalar;
