//! Langfuse's API. An SDK has one base URL, so what it sends besides reads of a prompt is passed on.

use std::sync::Arc;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use axum::response::Response;
use axum::routing::{get, post};
use cuebook_core::{Error, Result};
use cuebook_server::langfuse::{failure, method_not_allowed, read_routes};
use cuebook_server::source::PromptSource;

use crate::Sidecar;

pub(crate) fn routes(sidecar: Arc<Sidecar>) -> Router {
    let pass_on = async |State(sidecar): State<Arc<Sidecar>>, request: Request| {
        forward(&sidecar, request).await.unwrap_or_else(failure)
    };
    Router::new()
        .route("/api/public/projects", get(pass_on))
        .route("/api/public/v2/prompts", get(pass_on))
        .route("/api/public/otel/v1/traces", post(pass_on))
        .method_not_allowed_fallback(method_not_allowed)
        .with_state(sidecar.clone())
        .merge(read_routes(sidecar))
}

async fn forward(sidecar: &Sidecar, request: Request) -> Result<Response> {
    let (head, body) = request.into_parts();
    sidecar.authenticate(cuebook_server::credentials(&head.headers).get()).await?;
    let limit = sidecar.limits().request_bytes;
    let unread = |_| Error::invalid("body", format!("was cut short, or is over the limit of {limit} bytes"));
    let mut request = Request::new(to_bytes(body, limit).await.map_err(unread)?);
    (*request.method_mut(), *request.uri_mut()) = (head.method, head.uri);
    for name in [CONTENT_TYPE, CONTENT_ENCODING] {
        if let Some(value) = head.headers.get(&name) {
            request.headers_mut().insert(name, value.clone());
        }
    }
    let (head, body) = sidecar.cache.upstream().forward(&request).await?.into_parts();
    let mut response = Response::new(Body::from(body));
    (*response.status_mut(), *response.headers_mut()) = (head.status, head.headers);
    Ok(response)
}
