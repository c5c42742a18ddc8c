//! How an error is told over HTTP: one table of statuses, and where each protocol departs from it.

use std::time::Duration;

use cuebook_core::{Error, ErrorKind};
use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, StatusCode};

/// The reason for an OTLP export that is over the limit.
pub const EXPORT_TOO_LARGE: &str = "EXPORT_TOO_LARGE";

/// The reason for an OTLP export whose type or compression is unknown.
pub const UNSUPPORTED_ENCODING: &str = "UNSUPPORTED_ENCODING";

/// Who reads the reply. Each has a body of its own, which its routes write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Console,
    Langfuse,
    Otlp,
    /// Anyone whose request is refused before it is routed.
    Unrouted,
}

impl Protocol {
    pub fn status(self, error: &Error) -> StatusCode {
        match (self, usual_status(error.kind())) {
            // As in Langfuse. Its SDKs retry 429 and 5xx, writes included, so a refusal is never one of those.
            (Self::Langfuse, StatusCode::CONFLICT) => StatusCode::BAD_REQUEST,
            (Self::Otlp, _) if error.reason() == EXPORT_TOO_LARGE => StatusCode::PAYLOAD_TOO_LARGE,
            (Self::Otlp, _) if error.reason() == UNSUPPORTED_ENCODING => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            // Any key may export and no export conflicts with another, so these would be faults of ours.
            (Self::Otlp, StatusCode::FORBIDDEN | StatusCode::CONFLICT) => StatusCode::INTERNAL_SERVER_ERROR,
            // Here it is the server that is full, not the caller that is over a quota. Exporters retry a 503.
            (Self::Otlp | Self::Unrouted, StatusCode::TOO_MANY_REQUESTS) => StatusCode::SERVICE_UNAVAILABLE,
            (_, usual) => usual,
        }
    }

    /// The status, with the headers that tell a program what to do next.
    pub fn head(self, error: &Error) -> (StatusCode, HeaderMap) {
        let status = self.status(error);
        let delay = match self {
            Self::Langfuse | Self::Unrouted => error.retry_after(),
            Self::Otlp => (status == StatusCode::SERVICE_UNAVAILABLE).then_some(Duration::from_secs(1)),
            Self::Console => None,
        };
        let mut headers = HeaderMap::new();
        if let Some(delay) = delay {
            headers.insert(RETRY_AFTER, delay.as_secs().max(1).into());
        }
        if self == Self::Otlp && status == StatusCode::UNAUTHORIZED {
            headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        (status, headers)
    }
}

fn usual_status(kind: ErrorKind) -> StatusCode {
    match kind {
        ErrorKind::InvalidArgument => StatusCode::BAD_REQUEST,
        ErrorKind::Unauthenticated => StatusCode::UNAUTHORIZED,
        ErrorKind::PermissionDenied => StatusCode::FORBIDDEN,
        ErrorKind::NotFound => StatusCode::NOT_FOUND,
        ErrorKind::AlreadyExists | ErrorKind::FailedPrecondition | ErrorKind::Aborted => StatusCode::CONFLICT,
        ErrorKind::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
        ErrorKind::Unavailable | ErrorKind::DeadlineExceeded => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_protocol_keeps_its_released_statuses() {
        for (kind, expected) in [
            (ErrorKind::InvalidArgument, [400, 400, 400]),
            (ErrorKind::Unauthenticated, [401, 401, 401]),
            (ErrorKind::PermissionDenied, [403, 403, 500]),
            (ErrorKind::NotFound, [404, 404, 404]),
            (ErrorKind::AlreadyExists, [409, 400, 500]),
            (ErrorKind::FailedPrecondition, [409, 400, 500]),
            (ErrorKind::Aborted, [409, 400, 500]),
            (ErrorKind::ResourceExhausted, [429, 429, 503]),
            (ErrorKind::Unavailable, [503, 503, 503]),
            (ErrorKind::DeadlineExceeded, [503, 503, 503]),
            (ErrorKind::Internal, [500, 500, 500]),
        ] {
            let error = Error::new(kind, "REASON", "");
            let protocols = [Protocol::Console, Protocol::Langfuse, Protocol::Otlp];
            assert_eq!(protocols.map(|protocol| protocol.status(&error).as_u16()), expected, "{kind:?}");
        }
    }

    #[test]
    fn an_overloaded_front_says_when_to_try_again() {
        let full = cuebook_admission::Room::new("", 0).take(uuid::Uuid::nil(), 1).err().unwrap();
        let (status, headers) = Protocol::Unrouted.head(&full);
        assert_eq!(status, StatusCode::SERVICE_UNAVAILABLE);
        assert_eq!(headers[RETRY_AFTER], "1");
    }
}
