//! Turns templates and errors into responses.

use askama::Template;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use cuebook_core::{Error, ErrorKind};
use cuebook_edge::refusal::Protocol;

use crate::link::Link;

pub(crate) type Reply = Result<Response, Failure>;

pub(crate) fn render(page: &impl Template) -> Reply {
    let html = page.render().map_err(|error| Error::internal(format!("rendering a page: {error}")))?;
    Ok(Html(html).into_response())
}

/// Answers a form that a script sent: with where to go, or with the refusal for the element `id` to show.
pub(crate) fn in_place(id: &'static str, outcome: Result<Link, Error>) -> Reply {
    match outcome {
        Ok(next) => Ok(next.redirect()),
        Err(error) if is_refusal(&error) => render(&Refusal { id, error }),
        Err(error) => Err(error.into()),
    }
}

/// Whether an error is about what was asked, and so an answer like any other.
pub(crate) fn is_refusal(error: &Error) -> bool {
    status_of(error).is_client_error() && error.kind() != ErrorKind::Unauthenticated
}

#[derive(Template)]
#[template(path = "parts/refusal.html")]
struct Refusal {
    id: &'static str,
    error: Error,
}

/// An error as a page. A script that gets one shows its message in place.
#[derive(Template)]
#[template(path = "failure.html")]
pub(crate) struct Failure(Error);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl Failure {
    fn heading(&self) -> &'static str {
        match status_of(&self.0) {
            StatusCode::NOT_FOUND => "Not found",
            StatusCode::FORBIDDEN => "Not allowed",
            StatusCode::UNAUTHORIZED => "Signed out",
            StatusCode::SERVICE_UNAVAILABLE => "Not available just now",
            StatusCode::INTERNAL_SERVER_ERROR => "Something went wrong",
            _ => "That did not work",
        }
    }

    fn message(&self) -> String {
        crate::show::sentence(&self.0)
    }

    fn is_signed_out(&self) -> bool {
        self.0.kind() == ErrorKind::Unauthenticated
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        if self.0.kind() == ErrorKind::Internal {
            tracing::error!(error = %self.0, "a console request failed");
        }
        (status_of(&self.0), Html(self.render().unwrap_or_default())).into_response()
    }
}

pub(crate) fn status_of(error: &Error) -> StatusCode {
    Protocol::Console.status(error)
}

pub(crate) async fn no_such_page() -> Failure {
    Error::not_found("PAGE_NOT_FOUND", "the console has no page at this address").into()
}
