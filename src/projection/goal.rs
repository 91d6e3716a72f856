//! What a search is looking for, and how accurately.

use crate::region::Region;
use crate::scalar::c64;

/// All lengths are in the units of λ.
#[derive(Clone, Debug)]
pub(crate) struct Goal {
    /// The region that was asked for.
    pub(crate) asked: Region,
    /// The part of it where eigenvalues can be, with the margin. Builders and extractors aim at it.
    pub(crate) working: Region,
    /// Values this near the region are worked on too, so that those on its boundary are not lost.
    pub(crate) margin: f64,
    /// A residual this small meets the tolerance.
    pub(crate) target: f64,
    /// A residual above this does not. It exceeds `target` only for a pencil.
    pub(crate) admissible: f64,
    /// The size of rounding errors.
    pub(crate) rounding: f64,
    /// What rounding errors and residuals are relative to.
    pub(crate) scale: f64,
}

impl Goal {
    pub(crate) fn wants(&self, value: c64) -> bool {
        self.asked.distance(value) <= self.margin
    }
}
