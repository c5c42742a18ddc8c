//! Langfuse's prompt HTTP API, over the same use cases as gRPC, so that its SDKs work unchanged.

mod body;
mod list;
mod write;

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, patch, post};
use cuebook_edge::langfuse::{OLD_PROMPTS, ONE_PROMPT, PROMPTS};
use cuebook_registry::Registry;

use crate::source::RegistrySource;

/// The whole API.
pub(crate) fn routes(registry: &Registry) -> Router {
    let own = Router::new()
        .route(PROMPTS, get(list::prompts).post(write::create))
        .route(OLD_PROMPTS, post(write::create_old))
        .route(ONE_PROMPT, patch(write::add_labels).delete(write::delete))
        .route("/api/public/projects", get(list::projects))
        .with_state(registry.clone());
    cuebook_edge::langfuse::routes(Arc::new(RegistrySource(registry.clone())), own)
}
