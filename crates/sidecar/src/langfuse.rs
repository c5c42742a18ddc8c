//! Langfuse's API. An SDK has one base URL, so what it sends besides reads of a prompt is passed on.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use axum::response::Response;
use axum::routing::{get, post};
use cuebook_core::{Error, Result};
use cuebook_edge::body::{self, Unread};
use cuebook_edge::langfuse::{self, failure};
use cuebook_edge::source::{PromptSource, caller};

use crate::Sidecar;

pub(crate) fn routes(sidecar: Arc<Sidecar>) -> Router {
    let pass_on = async |State(sidecar): State<Arc<Sidecar>>, request: Request| {
        forward(&sidecar, request).await.unwrap_or_else(failure)
    };
    let passed_on = Router::new()
        .route("/api/public/projects", get(pass_on))
        .route("/api/public/v2/prompts", get(pass_on))
        .route("/api/public/otel/v1/traces", post(pass_on))
        .with_state(sidecar.clone());
    langfuse::routes(sidecar, passed_on)
}

async fn forward(sidecar: &Sidecar, request: Request) -> Result<Response> {
    let (head, body) = request.into_parts();
    let limit = sidecar.limits().request_bytes;
    let unread = |unread| match unread {
        // Exporters drop a batch that is called invalid, and send one again that found no room.
        Unread::Refused(error) => error,
        _ => Error::invalid("body", format!("was cut short, or is over the limit of {limit} bytes")),
    };
    let ((), body) = body::read(body, limit, || caller(sidecar, &head.headers), unread).await?;
    let mut request = Request::new(body);
    (*request.method_mut(), *request.uri_mut()) = (head.method, head.uri);
    for name in [CONTENT_TYPE, CONTENT_ENCODING] {
        if let Some(value) = head.headers.get(&name) {
            request.headers_mut().insert(name, value.clone());
        }
    }
    let (head, body) = sidecar.registry().await?.forward(&request).await?.into_parts();
    let mut response = Response::new(Body::from(body));
    (*response.status_mut(), *response.headers_mut()) = (head.status, head.headers);
    Ok(response)
}
