//! Errors as gRPC statuses, and back. This is the only place that maps them.

use std::collections::HashMap;
use std::error::Error as _;

use cuebook_core::error::Violation;
use cuebook_core::feed::{Position, Revision};
use cuebook_core::{Error, ErrorKind};
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, FieldViolation, StatusExt};

use crate::v1;

/// The `ErrorInfo.domain` of every error that Cuebook makes.
pub const DOMAIN: &str = "cuebook";

/// A status travels in headers. With their names and HTTP/2's overhead, this keeps it under 2 KB.
const MAX_STATUS_BYTES: usize = 1800;

/// What the message may take of that when there are violations to list, and when there are none.
const MESSAGE_BYTES: (usize, usize) = (1100, 1500);

const CODES: [(ErrorKind, Code); 11] = [
    (ErrorKind::InvalidArgument, Code::InvalidArgument),
    (ErrorKind::NotFound, Code::NotFound),
    (ErrorKind::AlreadyExists, Code::AlreadyExists),
    (ErrorKind::FailedPrecondition, Code::FailedPrecondition),
    (ErrorKind::Aborted, Code::Aborted),
    (ErrorKind::PermissionDenied, Code::PermissionDenied),
    (ErrorKind::Unauthenticated, Code::Unauthenticated),
    (ErrorKind::ResourceExhausted, Code::ResourceExhausted),
    (ErrorKind::Unavailable, Code::Unavailable),
    (ErrorKind::DeadlineExceeded, Code::DeadlineExceeded),
    (ErrorKind::Internal, Code::Internal),
];

pub fn code_of(kind: ErrorKind) -> Code {
    CODES.iter().find(|(known, _)| *known == kind).map_or(Code::Internal, |(_, code)| *code)
}

pub fn kind_of(code: Code) -> ErrorKind {
    match code {
        // What tonic answers to a message past its size limit.
        Code::OutOfRange => ErrorKind::InvalidArgument,
        Code::Unimplemented => ErrorKind::FailedPrecondition,
        _ => CODES.iter().find(|(_, known)| *known == code).map_or(ErrorKind::Internal, |(kind, _)| *kind),
    }
}

/// The status for `error`, with as much of its message and as many of its violations as fit.
pub fn to_status(error: Error) -> Status {
    let message = short_message(&error);
    let with_violations = |count: usize| {
        let (shown, omitted) = error.violations().split_at(count);
        let mut metadata: HashMap<String, String> = metadata(&error).collect();
        if !omitted.is_empty() {
            metadata.insert("omitted_violations".into(), omitted.len().to_string());
        }
        let mut details = ErrorDetails::with_error_info(cut(error.reason(), 200), DOMAIN, metadata);
        if !shown.is_empty() {
            let short = |v: &Violation| FieldViolation::new(cut(&v.field, 300), cut(&v.description, 600));
            details.set_bad_request(shown.iter().map(short).collect::<Vec<_>>());
        }
        if let Some(delay) = error.retry_after() {
            details.set_retry_info(Some(delay));
        }
        Status::with_error_details(code_of(error.kind()), message.clone(), details)
    };
    let fitting = (1..=error.violations().len())
        .map(with_violations)
        .take_while(|status| header_bytes(status) <= MAX_STATUS_BYTES);
    fitting.last().unwrap_or_else(|| with_violations(0))
}

/// The error that a status stands for, whether Cuebook, a proxy or a broken connection made it.
pub fn from_status(status: &Status) -> Error {
    let details = status.get_error_details();
    let Some(info) = details.error_info().filter(|info| info.domain == DOMAIN) else {
        return foreign_error(status);
    };
    let violations = details.bad_request().into_iter().flat_map(|bad| &bad.field_violations);
    let violations =
        violations.map(|v| Violation { field: v.field.clone(), description: v.description.clone() });
    let error = Error::new(kind_of(status.code()), info.reason.clone(), status.message());
    let error = with_metadata(error.with_violations(violations.collect()), |key| info.metadata.get(key));
    match details.retry_info().and_then(|retry| retry.retry_delay) {
        Some(delay) => error.with_retry_after(delay),
        None => error,
    }
}

fn foreign_error(status: &Status) -> Error {
    let mut message = match status.message() {
        "" => status.code().description().to_owned(),
        message => message.to_owned(),
    };
    // tonic says "transport error", and keeps "connection refused" at the end of the chain.
    let cause = std::iter::successors(status.source(), |&error| error.source()).last();
    if let Some(cause) = cause.map(ToString::to_string).filter(|cause| !message.contains(cause)) {
        message = format!("{message}: {cause}");
    }
    let (kind, reason) = match status.code() {
        Code::DeadlineExceeded => (ErrorKind::DeadlineExceeded, "DEADLINE_EXCEEDED"),
        Code::Cancelled if message.contains(&tonic::TimeoutExpired(()).to_string()) => {
            (ErrorKind::DeadlineExceeded, "DEADLINE_EXCEEDED")
        }
        Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal => {
            (ErrorKind::Unavailable, "UNREACHABLE")
        }
        Code::OutOfRange => (ErrorKind::InvalidArgument, "LIMIT_EXCEEDED"),
        Code::Unimplemented => (ErrorKind::FailedPrecondition, "UNIMPLEMENTED"),
        code => (kind_of(code), "UNSPECIFIED"),
    };
    Error::new(kind, reason, message)
}

impl From<Error> for v1::ItemError {
    fn from(error: Error) -> Self {
        Self {
            code: code_of(error.kind()).into(),
            message: short_message(&error),
            reason: error.reason().into(),
            metadata: metadata(&error).collect(),
        }
    }
}

impl From<v1::ItemError> for Error {
    fn from(item: v1::ItemError) -> Self {
        let error = Self::new(kind_of(item.code.into()), item.reason, item.message);
        with_metadata(error, |key| item.metadata.get(key))
    }
}

fn metadata(error: &Error) -> impl Iterator<Item = (String, String)> {
    let entries = error.position().map(|position| {
        [
            ("revision", position.revision.to_string()),
            ("revision_token", position.token.to_string()),
            ("stale", error.is_stale().to_string()),
        ]
    });
    entries.into_iter().flatten().map(|(key, value)| (key.to_owned(), value))
}

fn with_metadata<'a>(error: Error, get: impl Fn(&str) -> Option<&'a String>) -> Error {
    let position = || {
        let revision = Revision(get("revision")?.parse().ok()?);
        Some(Position { revision, token: get("revision_token")?.parse().ok()? })
    };
    match position() {
        Some(position) => error.read_at(position, get("stale").is_some_and(|stale| stale == "true")),
        None => error,
    }
}

fn short_message(error: &Error) -> String {
    let count = error.violations().len();
    let message = cut(error.message(), if count > 0 { MESSAGE_BYTES.0 } else { MESSAGE_BYTES.1 });
    match count {
        _ if message == error.message() => message,
        0 | 1 => message,
        cuebook_core::error::Violations::MOST.. => format!("{message} (at least {count} problems in all)"),
        _ => format!("{message} ({count} problems in all)"),
    }
}

/// The start of `text` that takes at most `budget` bytes as a message, which is sent twice:
/// percent-encoded in one header, and in base64 in the details.
fn cut(text: &str, budget: usize) -> String {
    let mut thirds = 0;
    let end = text.bytes().position(|byte| {
        thirds += 3 * percent_encoded_bytes(byte) + 4;
        thirds > 3 * budget
    });
    match end {
        Some(end) => format!("{}…", &text[..text.floor_char_boundary(end)]),
        None => text.to_owned(),
    }
}

fn percent_encoded_bytes(byte: u8) -> usize {
    if byte.is_ascii_graphic() && !b"\"#%<>`?{}".contains(&byte) { 1 } else { 3 }
}

fn header_bytes(status: &Status) -> usize {
    status.message().bytes().map(percent_encoded_bytes).sum::<usize>()
        + status.details().len().div_ceil(3) * 4
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use cuebook_core::feed::Token;

    use super::*;

    const POSITION: Position = Position { revision: Revision(i64::MAX), token: Token(-1) };

    /// The size as HTTP/2 counts a header list.
    fn sent_bytes(status: &Status) -> usize {
        let mut headers = tonic::codegen::http::HeaderMap::new();
        status.add_header(&mut headers).unwrap();
        headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 32).sum()
    }

    #[test]
    fn an_error_survives_the_trip() {
        for (kind, _) in CODES {
            let error = Error::new(kind, "WHY", "名前 100%").read_at(POSITION, true);
            assert_eq!(Error::from(v1::ItemError::from(error.clone())), error);
            let violation = Violation { field: "a[1].b".into(), description: "is wrong".into() };
            let error = error.with_violations(vec![violation]).with_retry_after(Duration::from_millis(1500));
            assert_eq!(from_status(&to_status(error.clone())), error);
        }
    }

    #[test]
    fn a_status_stays_under_two_kilobytes_whatever_it_says() {
        for unit in ["x", " ", "名", "😀", "{\"%"] {
            for (length, count) in [(100_000, 0), (100_000, 1), (100_000, 3), (1, 1000), (40, 1000)] {
                let text = unit.repeat(length);
                let violations = vec![Violation { field: text.clone(), description: text.clone() }; count];
                let error = Error::precondition("PLACEHOLDER_CLASH", unit.repeat(100_000))
                    .with_violations(violations)
                    .read_at(POSITION, false)
                    .with_retry_after(Duration::from_secs(1));
                let sent = sent_bytes(&to_status(error));
                assert!((1200..2000).contains(&sent), "{sent} bytes for {count} of {length} × {unit}");
            }
        }
    }

    #[test]
    fn a_status_says_how_many_violations_it_left_out() {
        let violation = |i| Violation { field: format!("inputs[{i}].name"), description: "is empty".into() };
        let status = to_status(Error::from_violations("INVALID_FIELD", (0..300).map(violation).collect()));
        let shown = from_status(&status).violations().len();
        let omitted = &status.get_details_error_info().unwrap().metadata["omitted_violations"];
        assert!(shown > 5 && status.message().ends_with("… (300 problems in all)"), "{shown}: {status}");
        assert_eq!(*omitted, (300 - shown).to_string());
    }

    #[test]
    fn a_broken_connection_is_unavailable_but_a_fault_of_ours_is_not() {
        for code in [Code::Unknown, Code::Cancelled, Code::Internal, Code::Unavailable] {
            assert_eq!(from_status(&Status::new(code, "h2 protocol error")).kind(), ErrorKind::Unavailable);
        }
        assert_eq!(from_status(&to_status(Error::internal("bug"))).kind(), ErrorKind::Internal);
        let timeout = Status::from_error(Box::new(tonic::TimeoutExpired(())));
        assert_eq!(from_status(&timeout).kind(), ErrorKind::DeadlineExceeded);
    }
}
