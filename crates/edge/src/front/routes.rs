//! Which handler a request goes to.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Router;
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Either};
use http::Request;
use tower::Service;

use crate::Admission;
use crate::admission::{Admitted, Class, Identify, Rooms};
use crate::body::Bounded;
use crate::grpc::{feed, resolver};
use crate::langfuse;
use crate::source::PromptSource;

type Handler<T> = Box<dyn Fn(Request<Bounded>) -> BoxFuture<'static, T> + Send + Sync>;

/// The routes of a listener. Reads of prompts skip the router, which would take longer than finding their answer.
pub struct Routes {
    pub(super) admission: Admission,
    pub(super) rooms: Arc<Rooms>,
    pub(super) keys: Arc<dyn Identify>,
    resolver: Handler<Result<http::Response<tonic::body::Body>, Infallible>>,
    langfuse_read: Handler<Response>,
    router: Router,
}

impl Routes {
    /// The APIs that the registry and the sidecar both serve.
    pub fn reading<S: PromptSource>(source: Arc<S>, admission: Admission) -> Self {
        let rooms = Arc::new(Rooms::new(admission, source.limits().request_bytes));
        let source = Arc::new(Admitted { source, rooms: rooms.clone() });
        let resolver = resolver::server(source.clone());
        Self {
            resolver: Box::new(move |request| resolver.clone().call(request)),
            router: feed::routes(source.clone(), rooms.feed.clone()),
            keys: source.clone(),
            langfuse_read: Box::new(move |request| {
                Box::pin(langfuse::read(source.clone(), request.into_parts().0))
            }),
            admission,
            rooms,
        }
    }

    #[must_use]
    pub fn merge(self, more: Router) -> Self {
        // `with_state` turns each handler into its route now, which axum would otherwise do for every request.
        Self { router: self.router.merge(more.with_state(())), ..self }
    }

    pub(super) fn call(
        &self,
        class: Class,
        request: Request<Bounded>,
    ) -> impl Future<Output = Response> + use<> {
        match class {
            Class::Read if request.uri().path().starts_with(resolver::PATHS) => {
                Either::Left((self.resolver)(request).map(IntoResponse::into_response))
            }
            Class::Read => Either::Right((self.langfuse_read)(request)),
            _ => Either::Right(self.router.clone().call(request).map(IntoResponse::into_response).boxed()),
        }
    }
}
