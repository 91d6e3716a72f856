//! Extractors: from a [`Projection`] to approximate eigenpairs.

mod automatic;
mod hankel;
mod harmonic;
mod oblique;
mod refined;
mod window;

pub use automatic::AutomaticExtractor;
pub use hankel::Hankel;
pub use harmonic::HarmonicRitz;
pub use oblique::Oblique;
pub use refined::RefinedRitz;
pub use window::WindowRitz;

use crate::error::Result;
pub use crate::projection::{Candidates, Moments, Projection, SingularBasis, TestSpace};
use crate::scalar::Scalar;

/// Finds approximate eigenpairs in a subspace, from its small matrices alone.
///
/// It need not be careful: a removal policy judges what it returns, and the driver checks every pair with a
/// real product.
pub trait Extractor<T: Scalar>: Send + Sync {
    /// The pairs that may belong to the region. [`Projection::pairs`] makes them from vectors.
    ///
    /// # Errors
    /// An error ends the solve, and reaches its caller.
    fn extract(&self, projection: &Projection<T>) -> Result<Candidates<T>>;

    /// The name in reports. The default is the type's name.
    fn name(&self) -> String {
        crate::error::short_type_name::<Self>()
    }

    /// Whether [`Projection::moments`] should be filled in, which costs a copy of the subspace.
    fn needs_moments(&self) -> bool {
        false
    }

    /// Whether it stands for "no choice was made", as [`AutomaticExtractor`] does. The driver then
    /// polishes its vectors at once. Any other extractor's are left alone until it stalls, so that
    /// extractors can be compared.
    fn is_automatic(&self) -> bool {
        false
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, E: Extractor<T> + ?Sized> Extractor<T> for $pointer {
            fn extract(&self, projection: &Projection<T>) -> Result<Candidates<T>> {
                (**self).extract(projection)
            }

            fn name(&self) -> String {
                (**self).name()
            }

            fn needs_moments(&self) -> bool {
                (**self).needs_moments()
            }

            fn is_automatic(&self) -> bool {
                (**self).is_automatic()
            }
        }
    )*};
}
forward!(Box<E>, &E);

/// Rayleigh–Ritz: x = Uz with Ax − λBx orthogonal to U, or to BU for a general pencil.
///
/// A Ritz vector can be poor however good the subspace is, if a spurious Ritz value lies near its own.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Ritz;

impl Ritz {
    /// The extractor.
    pub fn new() -> Self {
        Self
    }
}

impl<T: Scalar> Extractor<T> for Ritz {
    fn extract(&self, projection: &Projection<T>) -> Result<Candidates<T>> {
        Ok(wanted(projection, projection.ritz()))
    }

    fn name(&self) -> String {
        "ritz".into()
    }
}

fn wanted<T: Scalar>(projection: &Projection<T>, pairs: &Candidates<T>) -> Candidates<T> {
    pairs.filter(|k| projection.wants(pairs.values()[k]))
}
