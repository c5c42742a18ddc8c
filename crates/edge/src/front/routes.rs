//! Which handler a request goes to.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Either};
use http::Request;
use hyper::body::Incoming;
use tower::Service;

use crate::body::Bounded;
use crate::grpc::{feed, resolver};
use crate::langfuse;
use crate::source::PromptSource;

/// These take their time: uploads have a limit of their own, and reflection has replied before it reads.
const CLIENT_STREAMS: [&str; 3] = [
    "/cuebook.v1.TransferService/ApplyChanges",
    "/cuebook.v1.TransferService/ImportVersions",
    "/grpc.reflection.",
];

type Handler<B, T> = Box<dyn Fn(Request<B>) -> BoxFuture<'static, T> + Send + Sync>;

/// The routes of a listener. Reads of prompts skip the router, which would take longer than finding their answer.
pub struct Routes {
    resolver: Handler<Bounded, Result<http::Response<tonic::body::Body>, Infallible>>,
    langfuse_read: Handler<Incoming, Response>,
    router: Router,
}

impl Routes {
    /// The APIs that the registry and the sidecar both serve.
    pub fn reading<S: PromptSource>(source: Arc<S>) -> Self {
        let resolver = resolver::server(source.clone());
        Self {
            resolver: Box::new(move |request| resolver.clone().call(request)),
            router: feed::routes(source.clone()),
            langfuse_read: Box::new(move |request| {
                Box::pin(langfuse::read(source.clone(), request.into_parts().0))
            }),
        }
    }

    #[must_use]
    pub fn merge(self, more: Router) -> Self {
        // `with_state` turns each handler into its route now, which axum would otherwise do for every request.
        Self { router: self.router.merge(more.with_state(())), ..self }
    }

    pub(super) fn call(
        &self,
        request: Request<Incoming>,
        body_timeout: Duration,
    ) -> impl Future<Output = Response> + use<> {
        let path = request.uri().path();
        if path.starts_with(resolver::PATHS) {
            let request = request.map(|body| Bounded::new(body, Some(body_timeout)));
            return Either::Left((self.resolver)(request).map(IntoResponse::into_response));
        }
        if langfuse::is_read(&request) {
            return Either::Right((self.langfuse_read)(request));
        }
        let is_stream = CLIENT_STREAMS.iter().any(|stream| path.starts_with(stream));
        let request = request.map(|body| Bounded::new(body, (!is_stream).then_some(body_timeout)));
        Either::Right(self.router.clone().call(request).map(IntoResponse::into_response).boxed())
    }
}
