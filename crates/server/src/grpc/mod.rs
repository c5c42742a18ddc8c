//! The gRPC services for authoring, resolving, watching and administering.

pub(crate) mod admin;
pub(crate) mod authoring;
pub(crate) mod feed;
pub(crate) mod resolver;

use std::convert::Infallible;

use axum::Router;
use axum::response::IntoResponse;
use cuebook_core::Result;
use cuebook_core::page::PageRequest;
use cuebook_proto::status::to_status;
use tonic::server::NamedService;
use tonic::{Request, Response, Status};

use crate::credentials;
use crate::source::PromptSource;

/// What a handler returns.
pub type Reply<T> = Result<Response<T>, Status>;

/// Routes a generated server's RPCs to it.
pub fn mount<S>(service: S) -> Router
where
    S: tower::Service<axum::extract::Request, Error = Infallible>
        + NamedService
        + Clone
        + Send
        + Sync
        + 'static,
    S::Response: IntoResponse,
    S::Future: Send,
{
    Router::new().route_service(&format!("/{}/{{*method}}", S::NAME), service)
}

/// Authenticates a request by its headers.
pub fn caller<'a, S: PromptSource, T>(
    source: &'a S,
    request: &'a Request<T>,
) -> impl Future<Output = Result<S::Caller, Status>> + Send + use<'a, S, T> {
    let presented = credentials(request.metadata().as_ref());
    async move { source.authenticate(presented.get()).await.map_err(to_status) }
}

/// Authenticates a request, hands its message to `work`, and turns the result into a reply.
pub async fn handle<S: PromptSource, T, U, F: Future<Output = Result<U>>>(
    source: &S,
    request: Request<T>,
    work: impl FnOnce(S::Caller, T) -> F,
) -> Reply<U> {
    let caller = caller(source, &request).await?;
    work(caller, request.into_inner()).await.map(Response::new).map_err(to_status)
}

pub(crate) fn page(size: i32, token: String) -> PageRequest {
    PageRequest { size, token }
}

/// Mounts a generated server with the limit on a request's size, and lets requests be gzipped.
#[macro_export]
macro_rules! mount_limited {
    ($server:expr, $limits:expr) => {{
        let limit = $limits.request_bytes;
        $crate::grpc::mount(
            $server
                .max_decoding_message_size(limit)
                .accept_compressed(tonic::codec::CompressionEncoding::Gzip),
        )
    }};
}
