//! Langfuse's prompt HTTP API, over the same use cases as gRPC, so that its SDKs work unchanged.

mod error;
mod list;
mod read;
mod request;
mod row;
mod write;

use std::sync::Arc;

use axum::Router;
use axum::routing::{any, get, patch, post};
use cuebook_registry::Registry;

pub use self::error::{failure, method_not_allowed};
pub(crate) use self::read::{is_read, read};
use crate::source::PromptSource;

const PROMPTS: &str = "/api/public/v2/prompts";
const OLD_PROMPTS: &str = "/api/public/prompts";
/// It takes the rest of the path, since some proxies decode the `%2F` in a name.
const ONE_PROMPT: &str = "/api/public/v2/prompts/{*name}";

/// The whole API.
pub fn routes(registry: &Registry) -> Router {
    let own = Router::new()
        .route(PROMPTS, get(list::prompts).post(write::create))
        .route(OLD_PROMPTS, post(write::create_old))
        .route(ONE_PROMPT, patch(write::add_labels).delete(write::delete))
        .route("/api/public/projects", get(list::projects))
        .with_state(registry.clone());
    with_refusals(reads(Arc::new(registry.clone())).merge(own))
}

/// The routes that get one prompt, for a source that can't be written to.
pub fn read_routes<S: PromptSource>(source: Arc<S>) -> Router {
    with_refusals(reads(source))
}

fn reads<S: PromptSource>(source: Arc<S>) -> Router {
    Router::new()
        .route(ONE_PROMPT, get(read::get::<S>))
        .route(OLD_PROMPTS, get(read::get_old::<S>))
        .with_state(source)
}

fn with_refusals(router: Router) -> Router {
    router.method_not_allowed_fallback(method_not_allowed).route("/api/public/{*rest}", any(error::no_route))
}
