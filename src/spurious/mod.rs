//! Removal policies: which of an extractor's candidates are genuine.

mod printed;
mod refined;
#[cfg(test)]
mod tests;

use std::fmt;

pub use printed::PrintedRemoval;
pub use refined::RefinedRemoval;
pub(crate) use refined::independent;

use crate::error::{Error, Result};
use crate::projection::{Candidates, Projection};
use crate::scalar::Scalar;

/// Judges which candidates approximate eigenpairs, each a different one.
///
/// A poor policy costs passes, but cannot make an answer wrong: the driver checks the residuals,
/// the independence and the completeness of what is kept.
pub trait SpuriousFilter<T: Scalar>: Send + Sync {
    /// A verdict for each candidate, in their order.
    ///
    /// # Errors
    /// An error ends the solve, and reaches its caller.
    fn judge(&self, projection: &Projection<T>, candidates: &Candidates<T>)
    -> Result<Vec<Verdict>>;

    /// The name in reports. The default is the type's name.
    fn name(&self) -> String {
        crate::error::short_type_name::<Self>()
    }

    /// If set, the subspace first loses the directions whose singular value is below this share
    /// of the largest.
    fn truncation(&self) -> Option<f64> {
        None
    }

    /// Whether [`Projection::singular_basis`] should be filled in, which costs a copy of the subspace.
    fn needs_singular_basis(&self) -> bool {
        false
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, F: SpuriousFilter<T> + ?Sized> SpuriousFilter<T> for $pointer {
            fn judge(
                &self,
                projection: &Projection<T>,
                candidates: &Candidates<T>,
            ) -> Result<Vec<Verdict>> {
                (**self).judge(projection, candidates)
            }

            fn name(&self) -> String {
                (**self).name()
            }

            fn truncation(&self) -> Option<f64> {
                (**self).truncation()
            }

            fn needs_singular_basis(&self) -> bool {
                (**self).needs_singular_basis()
            }
        }
    )*};
}
forward!(Box<F>, &F);

/// What becomes of a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// It is taken as genuine.
    Keep,
    /// It is spurious.
    Remove(Reason),
}

/// Why a candidate was removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// Its vector lies in the span of better ones.
    Dependent,
    /// Its residual is too large.
    LargeResidual,
    /// It never converged, and the driver showed that no eigenvalue is missing.
    Ghost,
    /// A reason of a user's own removal policy.
    Other(&'static str),
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dependent => "dependent on better vectors",
            Self::LargeResidual => "large residual",
            Self::Ghost => "matches no eigenvalue",
            Self::Other(reason) => reason,
        })
    }
}

/// Keeps the candidates whose residual is at most δ·‖A‖.
///
/// No δ suits every problem: a small one drops genuine pairs in early passes, and a large one keeps
/// spurious ones.
#[derive(Clone, Copy, Debug)]
pub struct ResidualThreshold(f64);

impl ResidualThreshold {
    /// The policy with the threshold `delta`. The default is 1e-4.
    pub fn new(delta: f64) -> Self {
        Self(delta)
    }
}

impl Default for ResidualThreshold {
    fn default() -> Self {
        Self(1e-4)
    }
}

impl<T: Scalar> SpuriousFilter<T> for ResidualThreshold {
    fn judge(
        &self,
        projection: &Projection<T>,
        candidates: &Candidates<T>,
    ) -> Result<Vec<Verdict>> {
        Error::require(self.0 > 0.0, "residual threshold", "it must be positive")?;
        let limit = self.0 * projection.scale();
        let verdict = |&residual: &f64| {
            if residual <= limit { Verdict::Keep } else { Verdict::Remove(Reason::LargeResidual) }
        };
        Ok(candidates.residuals().iter().map(verdict).collect())
    }

    fn name(&self) -> String {
        "residual".into()
    }
}

/// Truncates the basis by its singular values, and then keeps every candidate.
///
/// Spurious values often survive it, and too coarse a truncation discards wanted directions.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tsvd(Option<f64>);

impl Tsvd {
    /// Truncates at `threshold` times the largest singular value. The default is 45ε: 1e-14 in
    /// double precision.
    pub fn new(threshold: f64) -> Self {
        Self(Some(threshold))
    }
}

impl<T: Scalar> SpuriousFilter<T> for Tsvd {
    fn judge(&self, _: &Projection<T>, candidates: &Candidates<T>) -> Result<Vec<Verdict>> {
        Ok(vec![Verdict::Keep; candidates.len()])
    }

    fn name(&self) -> String {
        "tsvd".into()
    }

    fn truncation(&self) -> Option<f64> {
        Some(self.0.unwrap_or(45.0 * T::EPSILON))
    }
}
