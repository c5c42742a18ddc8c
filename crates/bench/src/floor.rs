//! Servers that do nothing but send a constant reply, with Cuebook's allocator, listener and transport settings.

use std::io::Read;
use std::process::Command;

use axum::http::HeaderValue;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use bytes::Bytes;
use cuebook_proto::encoded::{BatchReply, ResolveReply};
use cuebook_proto::servers::resolver_service_server::{ResolverService, ResolverServiceServer};
use cuebook_proto::v1;
use cuebook_tests::Process;
use tokio::net::TcpListener;
use tonic::{Request, Response, Status};
use tower::ServiceExt;

use crate::rig::Node;

pub(crate) const GRPC: &str = "serve-grpc-floor";
pub(crate) const HTTP: &str = "serve-http-floor";

/// Starts this program again as one of the floors.
pub(crate) async fn spawn(kind: &str, reply: Vec<u8>) -> Node {
    let process = Process::spawn_with_input(Command::new(std::env::current_exe().unwrap()).arg(kind), reply);
    Node { url: format!("http://{}", process.listening().await), process }
}

async fn listen() -> (TcpListener, Bytes) {
    let mut reply = Vec::new();
    std::io::stdin().read_to_end(&mut reply).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    println!("listening on http://{}", listener.local_addr().unwrap());
    (listener, reply.into())
}

pub(crate) async fn serve_grpc() {
    let (listener, reply) = listen().await;
    let service = ServiceExt::<axum::http::Request<hyper::body::Incoming>>::map_response(
        ResolverServiceServer::new(Constant(reply)),
        IntoResponse::into_response,
    );
    cuebook_edge::serve(listener, service, std::future::pending()).await;
}

pub(crate) async fn serve_http() {
    let (listener, reply) = listen().await;
    let constant = axum::routing::get(async move || {
        let mut response = axum::response::Response::new(axum::body::Body::from(reply));
        response.headers_mut().insert(CONTENT_TYPE, const { HeaderValue::from_static("application/json") });
        response
    });
    let router = axum::Router::new().route("/api/public/v2/prompts/{*name}", constant).with_state(());
    cuebook_edge::serve(listener, router, std::future::pending()).await;
}

struct Constant(Bytes);

#[tonic::async_trait]
impl ResolverService for Constant {
    async fn resolve(&self, _: Request<v1::ResolveRequest>) -> Result<Response<ResolveReply>, Status> {
        Ok(Response::new(ResolveReply { shared: self.0.clone(), rest: Default::default() }))
    }

    async fn batch_resolve(
        &self,
        _: Request<v1::BatchResolveRequest>,
    ) -> Result<Response<BatchReply>, Status> {
        Err(Status::not_found("the floor only resolves"))
    }

    async fn compile(&self, _: Request<v1::CompileRequest>) -> Result<Response<v1::CompileResponse>, Status> {
        Err(Status::not_found("the floor only resolves"))
    }
}
