//! What one solve leaves to the next of a sequence.

use std::fmt;
use std::sync::Arc;

use crate::estimate::Spectrum;
use crate::factor::Orderings;

/// Each part is checked against the next problem before it is used.
#[derive(Clone, Default)]
pub(crate) struct WarmStart {
    /// The ordering and the symbolic analysis.
    pub(super) orderings: Option<Arc<Orderings>>,
    pub(super) spectrum: Option<Spectrum>,
}

impl fmt::Debug for WarmStart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WarmStart").finish_non_exhaustive()
    }
}
