//! State that a part keeps from one pass of a search to the next.

use std::any::Any;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

/// At most one value of each type. A clone shares them.
#[derive(Clone, Default)]
pub(crate) struct Notes(Arc<Mutex<Vec<Box<dyn Any + Send>>>>);

impl Notes {
    /// Keeps `state` in place of any earlier one of its type.
    pub(crate) fn remember<S: Any + Send>(&self, state: S) {
        self.recall::<S>();
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(Box::new(state));
    }

    /// Takes out the state of this type.
    pub(crate) fn recall<S: Any + Send>(&self) -> Option<S> {
        let mut states = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let index = states.iter().position(|state| state.is::<S>())?;
        states.swap_remove(index).downcast().ok().map(|state| *state)
    }
}

impl fmt::Debug for Notes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Notes").finish_non_exhaustive()
    }
}
