//! What one solve leaves to the next of a sequence.

use std::fmt;
use std::sync::Arc;

use crate::estimate::Survey;
use crate::factor::Orderings;

/// Each part is checked against the next problem before it is used.
#[derive(Clone, Default)]
pub(crate) struct Legacy {
    /// The ordering and the symbolic analysis.
    pub(super) orderings: Option<Arc<Orderings>>,
    pub(super) survey: Option<Survey>,
}

impl fmt::Debug for Legacy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Legacy").finish_non_exhaustive()
    }
}
