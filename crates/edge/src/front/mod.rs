//! What every request passes on its way in and out: admission, its deadline, its span and the metrics.

mod headers;
mod meters;
mod routes;
mod span;

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use axum::response::Response;
use cuebook_core::Result;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Either};
use http::{HeaderName, Request};
use hyper::body::Incoming;
use parking_lot::Mutex;
use prometheus_client::registry::Registry;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};
use tower::Service;
use tracing::Instrument;
use uuid::Uuid;

pub use self::headers::is_grpc;
use self::headers::{deadline, refusal, size_refusal, too_late};
use self::meters::Meters;
pub use self::routes::Routes;
use crate::Listener;
use crate::admission::{Class, Gauges, Ticket};
use crate::body::Bounded;
use crate::listener::serve_each;
use crate::sending::{self, Outbox, Outboxes, Outgoing, SharedReplies};
use crate::source::Party;

const GRPC_ENCODING: HeaderName = HeaderName::from_static("grpc-encoding");

/// These take their time: uploads have a limit of their own, and reflection has replied before it reads.
fn is_client_stream(class: Class, path: &str) -> bool {
    class == Class::Upload || path.starts_with("/grpc.reflection.")
}

/// The routes of a listener, behind what they all share.
pub struct Front {
    routes: Routes,
    meters: Meters,
    shared_replies: SharedReplies,
}

impl Front {
    pub fn new(routes: Routes, metrics: &mut Registry) -> Self {
        metrics.register_collector(Box::new(Gauges(routes.rooms.clone())));
        Self { routes, meters: Meters::register(metrics), shared_replies: SharedReplies::default() }
    }

    /// Serves until `stop`, then lets requests finish. End open streams first, or it waits for them.
    pub fn serve(self, listener: Listener, stop: CancellationToken) -> JoinHandle<()> {
        let patience = self.routes.admission.body_timeout;
        let front = Arc::new(self);
        tokio::spawn(async move {
            let outboxes = Outboxes::default();
            let connect = || {
                let outbox = outboxes.open();
                let connection =
                    Connection(Arc::new(Shared { front: front.clone(), outbox: outbox.clone() }));
                (connection, async move { outbox.condemned().await })
            };
            tokio::select! {
                () = serve_each(listener, connect, stop.cancelled_owned()) => {}
                () = outboxes.sweep_forever(patience) => {}
            }
        })
    }

    /// Finds who is asking, and lets the request in if its class has a place for them.
    async fn admit(
        self: Arc<Self>,
        class: Class,
        request: Request<Bounded>,
        is_rpc: bool,
        outbox: Outbox,
    ) -> Result<Answered> {
        let Routes { keys, rooms, .. } = &self.routes;
        let (mut head, mut body) = request.into_parts();
        let (class, party) = match keys.identify(class, &head.headers).await {
            Ok(party) => (class, party),
            // Nothing is read for a wrong key, and its refusal never turns into one for overload.
            Err(error) if is_rpc || is_grpc(&head.headers) => return Err(error),
            // The route has its own words for that, and checks the key before it reads.
            Err(_) => (Class::Keyless, Party::default()),
        };
        let (place, ticket) = rooms.admit(class, party).await?;
        let place = Arc::new(Mutex::new(Some(place)));
        if class == Class::Read {
            // A burst's headers can all arrive before any of its bodies, so look at the connection again after the
            // body. A read gives up its place to wait, or one stuck connection would take all of its tenant's.
            let place = place.clone();
            body.end_after(Box::pin(async move {
                if sending::is_behind(&outbox) {
                    drop(place.lock().take());
                    sending::let_catch_up(&outbox).await;
                }
            }));
        }
        body.charge_to(ticket.clone());
        head.extensions.insert(ticket.clone());
        let request = Request::from_parts(head, body);
        let response = self.routes.call(Class::of(&request), request).await;
        let ticket = (class.stream_bytes() > 0).then_some(ticket);
        Ok(Answered { response, tenant: Some(party.tenant), ticket })
    }
}

/// A reply, and what its request still holds.
struct Answered {
    response: Response,
    /// None if the request needed no place.
    tenant: Option<Uuid>,
    ticket: Option<Ticket>,
}

impl From<Response> for Answered {
    fn from(response: Response) -> Self {
        Self { response, tenant: None, ticket: None }
    }
}

/// The front, as one connection sees it.
#[derive(Clone)]
struct Connection(Arc<Shared>);

struct Shared {
    front: Arc<Front>,
    outbox: Outbox,
}

impl Shared {
    fn send(&self, class: Class, answered: Answered) -> Result<http::Response<Outgoing>> {
        let Answered { response, tenant, ticket } = answered;
        let mut response = match class {
            Class::Watch | Class::Export => response.map(|body| Outgoing::metered(body, &self.outbox)),
            _ => {
                let room = (&*self.front.routes.rooms, &self.front.shared_replies);
                sending::charge(response, class, tenant, room, &self.outbox)?
            }
        };
        if let Some(ticket) = ticket {
            response.body_mut().keep(ticket);
        }
        Ok(response)
    }
}

impl Service<Request<Incoming>> for Connection {
    type Response = http::Response<Outgoing>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    /// The request is handed on before the future is made, which keeps the future small.
    fn call(&mut self, request: Request<Incoming>) -> Self::Future {
        let started = Instant::now();
        let shared = self.0.clone();
        let Front { routes, meters, .. } = &*shared.front;
        let rpc = meters.of_rpc(request.uri().path());
        let is_grpc = rpc.is_some() || is_grpc(request.headers());
        let span = span::open(&request, rpc.is_some());
        let deadline = if is_grpc { deadline(request.headers()) } else { None };

        let class = Class::of(&request);
        let patience =
            (!is_client_stream(class, request.uri().path())).then_some(routes.admission.body_timeout);
        let mut request = request.map(|body| Bounded::new(body, patience));
        let answer = if needs_no_place(class, &mut request) {
            Either::Left(routes.call(class, request).map(|response| Ok(response.into())))
        } else {
            Either::Right(
                shared.front.clone().admit(class, request, rpc.is_some(), shared.outbox.clone()).boxed(),
            )
        };
        Box::pin(async move {
            let answer = answer.instrument(span.clone());
            if class.is_repeatable() && sending::is_behind(&shared.outbox) {
                Box::pin(sending::let_catch_up(&shared.outbox)).await;
            }
            let answered = match deadline {
                None => answer.await,
                Some(deadline) => {
                    Box::pin(timeout(deadline, answer)).await.unwrap_or_else(|_| Err(too_late()))
                }
            };
            let sent = answered.and_then(|answered| {
                // tonic puts a failure's status in the headers. A success has it in the trailers.
                if is_grpc && let Some(error) = size_refusal(answered.response.headers()) {
                    return Err(error);
                }
                shared.send(class, answered)
            });
            let response = sent.unwrap_or_else(|error| {
                refusal(error, is_grpc).map(|body| Outgoing::new(body, &shared.outbox))
            });
            let code =
                response.headers().get(Status::GRPC_STATUS).map(|code| Code::from_bytes(code.as_bytes()));
            if code.is_none()
                && response.status().is_success()
                && !matches!(class, Class::Keyless | Class::Probing | Class::Console)
            {
                shared.outbox.note_valid_key();
            }
            span::close(span, response.status(), code);
            let meter = rpc.unwrap_or(if is_grpc { Meters::OTHER_GRPC } else { Meters::HTTP });
            shared.front.meters.record(meter, started.elapsed(), response.status(), code);
            Ok(response)
        })
    }
}

/// Whether a request can hold nothing for long. If it is a read that turns out to wait, it takes a place then.
fn needs_no_place(class: Class, request: &mut Request<Bounded>) -> bool {
    let is_probe = || request.uri().path() == "/grpc.health.v1.Health/Check";
    (class == Class::Read || is_probe())
        && request.headers().get(GRPC_ENCODING).is_none_or(|encoding| encoding == "identity")
        && request.body_mut().is_small_and_whole()
}
