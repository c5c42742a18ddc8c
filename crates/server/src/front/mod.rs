//! What every request passes on its way in and out: the overload limit, its deadline, its span and the metrics.

mod span;

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Body;
use axum::response::{IntoResponse, Response};
use cuebook_core::{Error, ErrorKind};
use cuebook_proto::status::to_status;
use futures_util::future::BoxFuture;
use http::header::{CONTENT_TYPE, RETRY_AFTER};
use http::{HeaderMap, Request, StatusCode};
use hyper::body::Incoming;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tokio::sync::Semaphore;
use tonic::{Code, Status};
use tower::Service;
use tracing::Instrument;

/// The routes of a listener, behind what they all share. Clones share it.
#[derive(Clone)]
pub struct Front {
    router: Router,
    shared: Arc<Shared>,
}

struct Shared {
    in_flight: Semaphore,
    requests: Family<[(&'static str, String); 2], Counter>,
    /// By path. Only known paths get labels of their own, so that callers can't make new series.
    rpcs: HashMap<String, Rpc>,
    other_grpc: Rpc,
    http: Rpc,
}

struct Rpc {
    name: String,
    latency: OnceLock<Histogram>,
    latencies: Latencies,
    succeeded: OnceLock<Counter>,
}

type Latencies = Family<[(&'static str, String); 1], Histogram, fn() -> Histogram>;

impl Front {
    /// Past `max_in_flight` requests, more are refused at once. An open stream does not count.
    pub fn new(router: Router, max_in_flight: usize, metrics: &mut Registry) -> Self {
        let latencies =
            Latencies::new_with_constructor(|| Histogram::new(exponential_buckets(0.0001, 4.0, 9)));
        let rpc = |name: String| Rpc {
            name,
            latency: OnceLock::new(),
            latencies: latencies.clone(),
            succeeded: OnceLock::new(),
        };
        let names = cuebook_proto::services().flat_map(|(service, methods)| {
            methods.into_iter().map(move |method| (format!("/{service}/{method}"), method))
        });
        let shared = Shared {
            in_flight: Semaphore::new(max_in_flight),
            requests: Family::default(),
            rpcs: names.map(|(path, method)| (path, rpc(method))).collect(),
            other_grpc: rpc("other".into()),
            http: rpc("http".into()),
        };
        metrics.register(
            "cuebook_requests",
            "Requests by RPC and by gRPC code or HTTP status",
            shared.requests.clone(),
        );
        metrics.register("cuebook_request_duration_seconds", "Time until a reply began, by RPC", latencies);
        // This turns each handler into its route now, which axum would otherwise do for every request.
        Self { router: router.with_state(()), shared: Arc::new(shared) }
    }
}

impl Service<Request<Incoming>> for Front {
    type Response = Response;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Incoming>) -> Self::Future {
        let Self { mut router, shared } = self.clone();
        Box::pin(async move {
            let started = Instant::now();
            let known = shared.rpcs.get(request.uri().path());
            let is_grpc = known.is_some()
                || request
                    .headers()
                    .get(CONTENT_TYPE)
                    .is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"));
            let rpc = known.unwrap_or(if is_grpc { &shared.other_grpc } else { &shared.http });

            let span = span::open(&request, known.is_some());
            let response = match (shared.in_flight.try_acquire(), deadline(request.headers())) {
                (Err(_), _) => overloaded(is_grpc),
                (Ok(_permit), None) => router.call(request).instrument(span.clone()).await?,
                (Ok(_permit), Some(deadline)) => {
                    match tokio::time::timeout(deadline, router.call(request).instrument(span.clone())).await
                    {
                        Ok(response) => response?,
                        Err(_) => refusal(Error::new(
                            ErrorKind::DeadlineExceeded,
                            "DEADLINE_EXCEEDED",
                            "the request's deadline passed",
                        )),
                    }
                }
            };
            // tonic puts a failure's status in the headers. A success has it in the trailers.
            let failed = is_grpc && response.headers().contains_key("grpc-status");
            let response = if failed { rename_size_refusal(response) } else { response };
            span::close(span, &response);

            rpc.latency
                .get_or_init(|| rpc.latencies.get_or_create_owned(&[("rpc", rpc.name.clone())]))
                .observe(started.elapsed().as_secs_f64());
            let counter = |code: String| {
                shared.requests.get_or_create_owned(&[("rpc", rpc.name.clone()), ("code", code)])
            };
            match response.headers().get("grpc-status") {
                Some(code) => counter(format!("{:?}", Code::from_bytes(code.as_bytes()))).inc(),
                None if response.status() != StatusCode::OK => {
                    counter(response.status().as_str().into()).inc()
                }
                None => {
                    rpc.succeeded.get_or_init(|| counter(if is_grpc { "Ok" } else { "200" }.into())).inc()
                }
            };
            Ok(response)
        })
    }
}

fn refusal(error: Error) -> Response {
    to_status(error).into_http::<Body>()
}

fn overloaded(is_grpc: bool) -> Response {
    const MESSAGE: &str = "this server has too many requests in flight; try again";
    if is_grpc {
        return refusal(
            Error::new(ErrorKind::ResourceExhausted, "OVERLOADED", MESSAGE)
                .with_retry_after(Duration::from_secs(1)),
        );
    }
    (StatusCode::SERVICE_UNAVAILABLE, [(RETRY_AFTER, "1")], MESSAGE).into_response()
}

/// Reads `grpc-timeout`: at most eight digits and a unit.
fn deadline(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("grpc-timeout")?.to_str().ok()?;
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
