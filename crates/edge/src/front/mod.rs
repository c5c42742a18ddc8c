//! What every request passes on its way in and out: the overload limit, its deadline, its span and the metrics.

mod meters;
mod routes;
mod span;

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use cuebook_core::{Error, ErrorKind};
use cuebook_proto::status::to_status;
use futures_util::future::BoxFuture;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderName, Request};
use hyper::body::Incoming;
use prometheus_client::registry::Registry;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};
use tower::Service;
use tracing::Instrument;

use self::meters::Meters;
pub use self::routes::Routes;
use crate::Listener;
use crate::refusal::{Protocol, overload};

const GRPC_TIMEOUT: HeaderName = HeaderName::from_static("grpc-timeout");

/// How much a listener takes on.
#[derive(Debug, Clone, Copy)]
pub struct Admission {
    /// Past this many requests, more are refused at once. An open stream does not count.
    pub max_in_flight: usize,
    /// How long a request's body may take to arrive.
    pub body_timeout: Duration,
}

/// The routes of a listener, behind what they all share. Clones share it.
#[derive(Clone)]
pub struct Front(Arc<Shared>);

struct Shared {
    routes: Routes,
    admission: Admission,
    in_flight: AtomicUsize,
    meters: Meters,
}

impl Front {
    pub fn new(routes: Routes, admission: Admission, metrics: &mut Registry) -> Self {
        Self(Arc::new(Shared {
            routes,
            admission,
            in_flight: AtomicUsize::new(0),
            meters: Meters::register(metrics),
        }))
    }

    /// Serves until `stop`, then lets requests finish. End open streams first, or it waits for them.
    pub fn serve(self, listener: Listener, stop: CancellationToken) -> JoinHandle<()> {
        tokio::spawn(crate::serve(listener, self, stop.cancelled_owned()))
    }
}

impl Service<Request<Incoming>> for Front {
    type Response = Response;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    /// The request is handed on before the future is made, which keeps the future small.
    fn call(&mut self, request: Request<Incoming>) -> Self::Future {
        let started = Instant::now();
        let Shared { routes, admission, meters, .. } = &*self.0;
        let rpc = meters.of_rpc(request.uri().path());
        let is_grpc = rpc.is_some() || is_grpc(request.headers());
        let span = span::open(&request, rpc.is_some());
        let deadline = if is_grpc { deadline(request.headers()) } else { None };
        let (place, ahead) = Place::take(self.0.clone());
        let answer = (ahead < admission.max_in_flight).then(|| routes.call(request, admission.body_timeout));
        Box::pin(async move {
            let mut response = match (answer.map(|answer| answer.instrument(span.clone())), deadline) {
                (None, _) => overloaded(is_grpc),
                (Some(answer), None) => answer.await,
                (Some(answer), Some(deadline)) => {
                    Box::pin(timeout(deadline, answer)).await.unwrap_or_else(|_| too_late())
                }
            };
            // tonic puts a failure's status in the headers. A success has it in the trailers.
            let mut code = None;
            if is_grpc && response.headers().contains_key(Status::GRPC_STATUS) {
                response = rename_size_refusal(response);
                code =
                    response.headers().get(Status::GRPC_STATUS).map(|code| Code::from_bytes(code.as_bytes()));
            }
            span::close(span, &response, code);
            let meter = rpc.unwrap_or(if is_grpc { Meters::OTHER_GRPC } else { Meters::HTTP });
            place.0.meters.record(meter, started.elapsed(), &response, code);
            drop(place);
            Ok(response)
        })
    }
}

/// One of the requests in flight, until it is dropped.
struct Place(Arc<Shared>);

impl Place {
    /// Also gives how many others there are.
    fn take(shared: Arc<Shared>) -> (Self, usize) {
        let ahead = shared.in_flight.fetch_add(1, Ordering::Relaxed);
        (Self(shared), ahead)
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.0.in_flight.fetch_sub(1, Ordering::Relaxed);
    }
}

pub fn is_grpc(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
}

fn too_late() -> Response {
    refusal(Error::new(ErrorKind::DeadlineExceeded, "DEADLINE_EXCEEDED", "the request's deadline passed"))
}

fn refusal(error: Error) -> Response {
    to_status(error).into_http::<Body>()
}

fn overloaded(is_grpc: bool) -> Response {
    const MESSAGE: &str = "this server has too many requests in flight; try again";
    let error = overload(MESSAGE);
    if is_grpc {
        return refusal(error);
    }
    let (status, headers) = Protocol::Unrouted.head(&error);
    (status, headers, MESSAGE).into_response()
}

/// Reads `grpc-timeout`: a number and a unit.
fn deadline(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(GRPC_TIMEOUT)?.to_str().ok()?;
    let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok()?)
}

/// tonic refuses a message that is too large with OUT_OF_RANGE, or RESOURCE_EXHAUSTED if it was compressed.
/// To callers it is a limit like any other.
fn rename_size_refusal(response: Response) -> Response {
    let is_ours = response.headers().contains_key("grpc-status-details-bin");
    match Status::from_header_map(response.headers()) {
        Some(status) if !is_ours && matches!(status.code(), Code::OutOfRange | Code::ResourceExhausted) => {
            let message =
                format!("the request is refused: {}", status.message().trim_start_matches("Error, "));
            refusal(Error::new(ErrorKind::InvalidArgument, "LIMIT_EXCEEDED", message))
        }
        _ => response,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deadline_is_read_in_its_unit_and_a_wrong_one_is_ignored() {
        let read = |text: &str| {
            deadline(&HeaderMap::from_iter([("grpc-timeout".parse().unwrap(), text.parse().unwrap())]))
        };
        assert_eq!(read("250m"), Some(Duration::from_millis(250)));
        assert_eq!(read("2H"), Some(Duration::from_secs(7200)));
        assert_eq!([read(""), read("S"), read("5x"), read("-1S")], [None; 4]);
    }
}
