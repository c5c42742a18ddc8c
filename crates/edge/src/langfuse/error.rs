//! Errors as Langfuse reports them.

use axum::Json;
use axum::response::{IntoResponse, Response};
use cuebook_core::Error;
use http::StatusCode;
use serde_json::json;

use crate::refusal::Protocol;

/// The reply for an error.
pub fn failure(error: Error) -> Response {
    let (status, headers) = Protocol::Langfuse.head(&error);
    let name = match status {
        StatusCode::BAD_REQUEST => "InvalidRequestError",
        StatusCode::UNAUTHORIZED => "UnauthorizedError",
        StatusCode::FORBIDDEN => "ForbiddenError",
        StatusCode::NOT_FOUND => "LangfuseNotFoundError",
        StatusCode::TOO_MANY_REQUESTS => "RateLimitError",
        StatusCode::SERVICE_UNAVAILABLE => "ServiceUnavailableError",
        _ => "InternalServerError",
    };
    (status, headers, Json(json!({"message": error.message(), "error": name}))).into_response()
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
pub struct Failure(Error);

pub type Reply = Result<Response, Failure>;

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
