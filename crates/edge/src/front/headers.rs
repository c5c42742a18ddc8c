//! What the front reads from headers, and how it words the refusals that no route gives.

use std::time::Duration;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use cuebook_core::{Error, ErrorKind};
use cuebook_proto::status::to_status;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderName};
use tonic::{Code, Status};

use crate::refusal::Protocol;

const GRPC_TIMEOUT: HeaderName = HeaderName::from_static("grpc-timeout");

pub fn is_grpc(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
}

pub(super) fn too_late() -> Error {
    Error::new(ErrorKind::DeadlineExceeded, "DEADLINE_EXCEEDED", "the request's deadline passed")
}

pub(super) fn refusal(error: Error, is_grpc: bool) -> Response {
    if is_grpc {
        return to_status(error).into_http::<Body>();
    }
    let (status, headers) = Protocol::Unrouted.head(&error);
    (status, headers, error.to_string()).into_response()
}

/// Reads `grpc-timeout`: a number and a unit.
pub(super) fn deadline(headers: &HeaderMap) -> Option<Duration> {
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
pub(super) fn size_refusal(headers: &HeaderMap) -> Option<Error> {
    if !headers.contains_key(Status::GRPC_STATUS) || headers.contains_key("grpc-status-details-bin") {
        return None;
    }
    let status = Status::from_header_map(headers)?;
    matches!(status.code(), Code::OutOfRange | Code::ResourceExhausted).then(|| {
        let message = format!("the request is refused: {}", status.message().trim_start_matches("Error, "));
        Error::new(ErrorKind::InvalidArgument, "LIMIT_EXCEEDED", message)
    })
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
