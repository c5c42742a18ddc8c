//! OTLP over HTTP: protobuf or JSON, gzipped or not, and answered in the same encoding.

use std::io::Read;

use axum::body::Body;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use cuebook_core::{Error, ErrorKind, Result};
use cuebook_edge::Ticket;
use cuebook_edge::body::{self, Unread};
use cuebook_edge::refusal::{EXPORT_TOO_LARGE, Protocol, UNSUPPORTED_ENCODING};
use cuebook_proto::status::to_status;
use cuebook_registry::comparing::Comparing;
use flate2::read::MultiGzDecoder;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, HeaderName};
use http::request::Parts;
use http::{HeaderMap, HeaderValue};
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceResponse;
use prost::Message;
use serde_json::json;

use super::{json, protobuf, record};
use crate::source::caller;

const PROTOBUF: &str = "application/x-protobuf";
const JSON: &str = "application/json";

pub(super) async fn export(State(comparing): State<Comparing>, head: Parts, body: Body) -> Response {
    let is_json = header(&head.headers, CONTENT_TYPE) == JSON;
    match take(&comparing, &head, body).await {
        Ok(reply) if is_json => {
            let partial = reply.partial_success.map(|partial| {
                let (rejected, message) = (partial.rejected_spans.to_string(), partial.error_message);
                json!({"partialSuccess": {"rejectedSpans": rejected, "errorMessage": message}})
            });
            axum::Json(partial.unwrap_or_else(|| json!({}))).into_response()
        }
        Ok(reply) => ([(CONTENT_TYPE, PROTOBUF)], reply.encode_to_vec()).into_response(),
        Err(error) => failure(error, is_json),
    }
}

async fn take(comparing: &Comparing, head: &Parts, body: Body) -> Result<ExportTraceServiceResponse> {
    let headers = &head.headers;
    let registry = comparing.registry();
    let limit = registry.limits().request_bytes;
    let explain = |unread| match unread {
        Unread::TooLarge => too_large(limit),
        Unread::Refused(error) => error,
        Unread::Broken(cause) => malformed(cause),
    };
    let (caller, body) = body::read(body, limit, || caller(registry, headers), explain).await?;
    let body = decompress(headers, body, limit)?;
    Ticket::of(&head.extensions).hold(body.len())?;
    match header(headers, CONTENT_TYPE).as_str() {
        JSON => record(comparing, &caller, json::spans(&body).map_err(malformed)?).await,
        PROTOBUF | "application/protobuf" => record(comparing, &caller, protobuf::spans(body)?).await,
        _ => Err(refusal(UNSUPPORTED_ENCODING, format!("the content type must be {PROTOBUF} or {JSON}"))),
    }
}

/// A header's value in lower case, without its parameters.
fn header(headers: &HeaderMap, name: HeaderName) -> String {
    let value = String::from_utf8_lossy(headers.get(name).map(HeaderValue::as_bytes).unwrap_or_default());
    value.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

/// The limit holds after decompression too.
fn decompress(headers: &HeaderMap, body: Bytes, limit: usize) -> Result<Bytes> {
    match header(headers, CONTENT_ENCODING).as_str() {
        "" | "identity" => Ok(body),
        "gzip" => {
            let mut plain = Vec::new();
            MultiGzDecoder::new(&body[..])
                .take(limit as u64 + 1)
                .read_to_end(&mut plain)
                .map_err(malformed)?;
            if plain.len() > limit { Err(too_large(limit)) } else { Ok(plain.into()) }
        }
        _ => Err(refusal(UNSUPPORTED_ENCODING, "the content encoding must be gzip, or none".into())),
    }
}

fn refusal(reason: &'static str, message: String) -> Error {
    Error::new(ErrorKind::InvalidArgument, reason, message)
}

fn too_large(limit: usize) -> Error {
    refusal(EXPORT_TOO_LARGE, format!("the export is over the limit of {limit} bytes; send smaller batches"))
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    refusal("MALFORMED_EXPORT", format!("the body is not an OTLP trace export: {cause}"))
}

/// A `google.rpc.Status`, under an HTTP status that tells exporters whether to retry: they do on 503.
fn failure(error: Error, is_json: bool) -> Response {
    let (code, extra) = Protocol::Otlp.head(&error);
    let reason = json!({"@type": "type.googleapis.com/google.rpc.ErrorInfo", "reason": error.reason()});
    let status = to_status(error);
    if is_json {
        let body =
            json!({"code": i32::from(status.code()), "message": status.message(), "details": [reason]});
        return (code, extra, axum::Json(body)).into_response();
    }
    (code, extra, [(CONTENT_TYPE, PROTOBUF)], status.details().to_vec()).into_response()
}
