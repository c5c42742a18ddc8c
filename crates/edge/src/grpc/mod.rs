//! The gRPC services for resolving and watching, and what every service is mounted and called with.

mod compile;
pub(crate) mod feed;
pub(crate) mod resolver;

use std::convert::Infallible;
use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::response::IntoResponse;
use cuebook_core::Result;
use cuebook_proto::codec::ServerCodec;
use cuebook_proto::status::to_status;
use tonic::codec::CompressionEncoding;
use tonic::server::{Grpc, NamedService};
use tonic::{Request, Response, Status};
use tower::{Service, ServiceExt, service_fn};

use crate::Ticket;
use crate::source::{PromptSource, caller};

/// What a handler returns.
pub type Reply<T> = Result<Response<T>, Status>;

/// A generated server.
pub trait Server:
    Service<axum::extract::Request, Response: IntoResponse, Error = Infallible, Future: Send>
    + NamedService
    + Clone
    + Send
    + Sync
    + 'static
{
}

impl<S> Server for S where
    S: Service<axum::extract::Request, Response: IntoResponse, Error = Infallible, Future: Send>
        + NamedService
        + Clone
        + Send
        + Sync
        + 'static
{
}

fn paths<S: Server>() -> String {
    format!("/{}/{{*method}}", S::NAME)
}

/// Routes a server's RPCs to it.
pub fn mount<S: Server>(server: S) -> Router {
    Router::new().route_service(&paths::<S>(), server)
}

/// As [`mount`], for a server that is built at its first call.
pub(crate) fn mount_lazily<S: Server>(build: impl FnOnce() -> S + Send + 'static) -> Router {
    let server = Arc::new(LazyLock::new(build));
    Router::new().route_service(&paths::<S>(), service_fn(move |request| S::clone(&server).oneshot(request)))
}

/// Authenticates a request, hands its message to `work`, and turns the result into a reply.
///
/// The message has arrived by then, so a key that was revoked while it was on its way is refused.
pub async fn handle<S: PromptSource, T: prost::Name, U, F: Future<Output = Result<U>>>(
    source: &S,
    request: Request<T>,
    work: impl FnOnce(S::Caller, T) -> F,
) -> Reply<U> {
    Ticket::of(request.extensions()).hold_message(request.get_ref()).map_err(to_status)?;
    let caller = caller(source, request.metadata().as_ref()).await.map_err(to_status)?;
    work(caller, request.into_inner()).await.map(Response::new).map_err(to_status)
}

/// As [`handle`], for an RPC that is routed by hand.
pub async fn unary<S, Q, R, F>(
    source: &S,
    request: axum::extract::Request,
    work: impl Fn(S::Caller, Q) -> F,
) -> axum::response::Response
where
    S: PromptSource,
    Q: prost::Name + Default + 'static,
    R: prost::Message + 'static,
    F: Future<Output = Result<R>>,
{
    let service = service_fn(|request| handle(source, request, &work));
    let mut grpc = Grpc::new(ServerCodec::<R, Q>::default())
        .accept_compressed(CompressionEncoding::Gzip)
        .max_decoding_message_size(source.limits().request_bytes);
    grpc.unary(service, request).await.into_response()
}

/// Gives a generated server the limit on a request's size, and lets requests be gzipped.
#[macro_export]
macro_rules! limited {
    ($server:expr, $limits:expr) => {{
        let limit = $limits.request_bytes;
        $server.max_decoding_message_size(limit).accept_compressed(tonic::codec::CompressionEncoding::Gzip)
    }};
}

#[macro_export]
macro_rules! mount_limited {
    ($server:expr, $limits:expr) => {
        $crate::grpc::mount($crate::limited!($server, $limits))
    };
}
