//! A request's span, which continues the caller's trace. With no one listening, it costs one check.

use http::{Request, StatusCode};
use opentelemetry_http::HeaderExtractor;
use tonic::Code;
use tracing::Span;
use tracing::field::Empty;
use tracing_opentelemetry::OpenTelemetrySpanExt;

/// Only an RPC's path becomes the span's name. Other paths hold whatever a caller wrote.
pub(super) fn open<B>(request: &Request<B>, is_rpc: bool) -> Span {
    let span = tracing::debug_span!(
        "request",
        otel.name = if is_rpc { &request.uri().path()[1..] } else { request.method().as_str() },
        otel.kind = "server",
        otel.status_code = Empty,
        rpc.grpc.status_code = Empty,
        http.response.status_code = Empty,
    );
    if !span.is_disabled() {
        let parent = opentelemetry::global::get_text_map_propagator(|propagator| {
            propagator.extract(&HeaderExtractor(request.headers()))
        });
        // It fails only when spans are logged but not exported.
        let _ = span.set_parent(parent);
    }
    span
}

pub(super) fn close(span: Span, status: StatusCode, code: Option<Code>) {
    if span.is_disabled() {
        return;
    }
    span.record("http.response.status_code", i64::from(status.as_u16()));
    span.record("rpc.grpc.status_code", code.map(|code| code as i64));
    if status.is_server_error()
        || matches!(code, Some(Code::Internal | Code::Unavailable | Code::DeadlineExceeded))
    {
        span.record("otel.status_code", "error");
    }
}
