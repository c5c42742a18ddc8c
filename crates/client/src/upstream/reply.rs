//! What a Resolve brings.

use std::sync::Arc;

use cuebook_core::Result;
use cuebook_core::answer::Prepared;
use cuebook_core::feed::Position;

/// The registry's answer, and when it was true.
#[derive(Debug, Clone)]
pub(crate) struct Reply {
    /// The error is NOT_FOUND.
    pub(crate) outcome: Result<Arc<Prepared>>,
    pub(crate) position: Position,
    /// The server that answered was itself cut off.
    pub(crate) stale: bool,
    pub(crate) weight: usize,
}

impl Reply {
    pub(crate) fn new(outcome: Result<Arc<Prepared>>, position: Position, stale: bool) -> Self {
        let weight = outcome.as_ref().map_or_else(|error| error.message().len(), |prompt| prompt.weight());
        Self { outcome, position, stale, weight }
    }

    pub(crate) fn prompt(&self) -> Option<&Arc<Prepared>> {
        self.outcome.as_ref().ok()
    }
}
