//! The routes of Langfuse's HTTP API that get one prompt, and the shapes that all of its routes share.

mod error;
mod read;
pub mod request;
pub mod row;

use std::sync::Arc;

use axum::Router;
use axum::routing::{any, get};

pub use self::error::{Failure, Reply, failure, method_not_allowed};
pub(crate) use self::read::{is_read, read};
use crate::source::PromptSource;

pub const PROMPTS: &str = "/api/public/v2/prompts";
pub const OLD_PROMPTS: &str = "/api/public/prompts";
/// It takes the rest of the path, since some proxies decode the `%2F` in a name.
pub const ONE_PROMPT: &str = "/api/public/v2/prompts/{*name}";

/// The routes that get one prompt, beside the process's `own`. Any other path or method is refused in Langfuse's form.
pub fn routes<S: PromptSource>(source: Arc<S>, own: Router) -> Router {
    Router::new()
        .route(ONE_PROMPT, get(read::get::<S>))
        .route(OLD_PROMPTS, get(read::get::<S>))
        .with_state(source)
        .merge(own)
        .method_not_allowed_fallback(method_not_allowed)
        .route("/api/public/{*rest}", any(error::no_route))
}
