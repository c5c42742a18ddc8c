//! Langfuse's prompt HTTP API.

mod error;

use std::sync::Arc;

use axum::Router;
use cuebook_registry::Registry;

pub use self::error::{failure, method_not_allowed};
use crate::source::PromptSource;

/// The whole API.
pub fn routes(_registry: &Registry) -> Router {
    Router::new()
}

/// The routes that get one prompt, for a source that can't be written to.
pub fn read_routes<S: PromptSource>(_source: Arc<S>) -> Router {
    Router::new()
}
