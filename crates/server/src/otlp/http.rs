//! OTLP over HTTP: protobuf or JSON, gzipped or not, and answered in the same encoding.

use std::io::Read;

use axum::body::Body;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use cuebook_core::{Error, ErrorKind, Result};
use cuebook_proto::status::to_status;
use cuebook_registry::comparing::Comparing;
use flate2::read::MultiGzDecoder;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, HeaderName, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, StatusCode};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceResponse;
use prost::Message;
use serde_json::json;

use super::{json, protobuf, record};
use crate::credentials;
use crate::front::bound_met;
use crate::source::PromptSource;

const PROTOBUF: &str = "application/x-protobuf";
const JSON: &str = "application/json";
const TOO_LARGE: &str = "EXPORT_TOO_LARGE";
const UNSUPPORTED: &str = "UNSUPPORTED_ENCODING";

pub(super) async fn export(State(comparing): State<Comparing>, headers: HeaderMap, body: Body) -> Response {
    let is_json = header(&headers, CONTENT_TYPE) == JSON;
    match take(&comparing, &headers, body).await {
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

async fn take(comparing: &Comparing, headers: &HeaderMap, body: Body) -> Result<ExportTraceServiceResponse> {
    let registry = comparing.registry();
    let caller = PromptSource::authenticate(registry, credentials(headers).get()).await?;
    let body = read(headers, body, registry.limits().request_bytes).await?;
    match header(headers, CONTENT_TYPE).as_str() {
        JSON => record(comparing, &caller, json::spans(&body).map_err(malformed)?).await,
        PROTOBUF | "application/protobuf" => record(comparing, &caller, protobuf::spans(body)?).await,
        _ => Err(refusal(UNSUPPORTED, format!("the content type must be {PROTOBUF} or {JSON}"))),
    }
}

/// A header's value in lower case, without its parameters.
fn header(headers: &HeaderMap, name: HeaderName) -> String {
    let value = String::from_utf8_lossy(headers.get(name).map(HeaderValue::as_bytes).unwrap_or_default());
    value.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

/// The limit holds before and after decompression.
async fn read(headers: &HeaderMap, body: Body, limit: usize) -> Result<Bytes> {
    let too_large =
        || refusal(TOO_LARGE, format!("the export is over the limit of {limit} bytes; send smaller batches"));
    let body = match Limited::new(body, limit).collect().await {
        Ok(body) => body.to_bytes(),
        Err(error) if error.is::<LengthLimitError>() => return Err(too_large()),
        Err(error) => return Err(bound_met(&*error).unwrap_or_else(|| malformed(error))),
    };
    match header(headers, CONTENT_ENCODING).as_str() {
        "" | "identity" => Ok(body),
        "gzip" => {
            let mut plain = Vec::new();
            MultiGzDecoder::new(&body[..])
                .take(limit as u64 + 1)
                .read_to_end(&mut plain)
                .map_err(malformed)?;
            if plain.len() > limit { Err(too_large()) } else { Ok(plain.into()) }
        }
        _ => Err(refusal(UNSUPPORTED, "the content encoding must be gzip, or none".into())),
    }
}

fn refusal(reason: &'static str, message: String) -> Error {
    Error::new(ErrorKind::InvalidArgument, reason, message)
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    refusal("MALFORMED_EXPORT", format!("the body is not an OTLP trace export: {cause}"))
}

/// A `google.rpc.Status`, under an HTTP status that tells exporters whether to retry: they do on 503.
fn failure(error: Error, is_json: bool) -> Response {
    let (code, extra) = match (error.kind(), error.reason()) {
        (_, TOO_LARGE) => (StatusCode::PAYLOAD_TOO_LARGE, None),
        (_, UNSUPPORTED) => (StatusCode::UNSUPPORTED_MEDIA_TYPE, None),
        (ErrorKind::InvalidArgument, _) => (StatusCode::BAD_REQUEST, None),
        (ErrorKind::Unauthenticated, _) => (StatusCode::UNAUTHORIZED, Some([(WWW_AUTHENTICATE, "Bearer")])),
        (ErrorKind::NotFound, _) => (StatusCode::NOT_FOUND, None),
        (ErrorKind::Unavailable | ErrorKind::ResourceExhausted | ErrorKind::DeadlineExceeded, _) => {
            (StatusCode::SERVICE_UNAVAILABLE, Some([(RETRY_AFTER, "1")]))
        }
        _ => (StatusCode::INTERNAL_SERVER_ERROR, None),
    };
    let reason = json!({"@type": "type.googleapis.com/google.rpc.ErrorInfo", "reason": error.reason()});
    let status = to_status(error);
    if is_json {
        let body =
            json!({"code": i32::from(status.code()), "message": status.message(), "details": [reason]});
        return (code, extra, axum::Json(body)).into_response();
    }
    (code, extra, [(CONTENT_TYPE, PROTOBUF)], status.details().to_vec()).into_response()
}
