//! Errors as Langfuse reports them.

use axum::Json;
use axum::response::{IntoResponse, Response};
use cuebook_core::{Error, ErrorKind};
use http::StatusCode;
use http::header::RETRY_AFTER;
use serde_json::json;

/// The reply for an error. The SDKs retry 429 and 5xx, writes included, so a refusal is never one of those.
pub fn failure(error: Error) -> Response {
    use ErrorKind::*;
    let (status, name) = match error.kind() {
        InvalidArgument | FailedPrecondition | AlreadyExists | Aborted => {
            (StatusCode::BAD_REQUEST, "InvalidRequestError")
        }
        Unauthenticated => (StatusCode::UNAUTHORIZED, "UnauthorizedError"),
        PermissionDenied => (StatusCode::FORBIDDEN, "ForbiddenError"),
        NotFound => (StatusCode::NOT_FOUND, "LangfuseNotFoundError"),
        ResourceExhausted => (StatusCode::TOO_MANY_REQUESTS, "RateLimitError"),
        Unavailable | DeadlineExceeded => (StatusCode::SERVICE_UNAVAILABLE, "ServiceUnavailableError"),
        _ => (StatusCode::INTERNAL_SERVER_ERROR, "InternalServerError"),
    };
    let retry = error.retry_after().map(|delay| [(RETRY_AFTER, delay.as_secs().max(1).to_string())]);
    (status, retry, Json(json!({"message": error.message(), "error": name}))).into_response()
}

/// The reply to a method that a route doesn't have.
pub async fn method_not_allowed() -> Response {
    let message = "this method is not served at this path; note that a sidecar only reads";
    let body = json!({"message": message, "error": "MethodNotAllowedError"});
    (StatusCode::METHOD_NOT_ALLOWED, Json(body)).into_response()
}

pub(super) async fn no_route() -> Response {
    let message = "Cuebook serves only Langfuse's prompt routes and its OTLP intake, and this is neither";
    failure(Error::not_found("NO_ROUTE", message))
}

/// An error that a handler can return with `?`.
pub(super) struct Failure(Error);

pub(super) type Reply = Result<Response, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        failure(self.0)
    }
}
