//! The one error type. Transports map it to their own codes; nothing else does.

use std::borrow::Cow;
use std::fmt;
use std::time::Duration;

use crate::feed::Position;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What a caller should do about an error. These are the gRPC status codes of the same names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    InvalidArgument,
    NotFound,
    AlreadyExists,
    FailedPrecondition,
    Aborted,
    PermissionDenied,
    Unauthenticated,
    ResourceExhausted,
    Unavailable,
    DeadlineExceeded,
    Internal,
}

/// One wrong field of a request.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Violation {
    /// The path in the API's names, such as `chat.messages[2].role`.
    pub field: String,
    pub description: String,
}

/// A refusal or a failure, with a message for people and a reason for programs.
#[derive(Debug, Clone, PartialEq)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone, PartialEq)]
struct Details {
    kind: ErrorKind,
    reason: Cow<'static, str>,
    message: String,
    violations: Vec<Violation>,
    position: Option<Position>,
    stale: bool,
    retry_after: Option<Duration>,
}

impl Error {
    /// `reason` is part of the API: UPPER_SNAKE_CASE, and never changed once released.
    pub fn new(kind: ErrorKind, reason: impl Into<Cow<'static, str>>, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            reason: reason.into(),
            message: message.into(),
            violations: Vec::new(),
            position: None,
            stale: false,
            retry_after: None,
        }))
    }

    /// A wrong field. Parsers that don't know the field leave it empty, for [`Error::at`] to fill.
    pub fn invalid(field: impl Into<String>, description: impl Into<String>) -> Self {
        Self::from_violations(
            "INVALID_FIELD",
            vec![Violation { field: field.into(), description: description.into() }],
        )
    }

    /// A field that is past a limit.
    pub fn over_limit(field: impl Into<String>, found: usize, limit: usize, unit: &str) -> Self {
        let description = format!("has {found} {unit}; the limit is {limit}");
        Self::from_violations("LIMIT_EXCEEDED", vec![Violation { field: field.into(), description }])
    }

    /// An INVALID_ARGUMENT error whose message lists `violations`.
    pub fn from_violations(reason: impl Into<Cow<'static, str>>, violations: Vec<Violation>) -> Self {
        Self::new(ErrorKind::InvalidArgument, reason, describe(&violations)).with_violations(violations)
    }

    pub fn not_found(reason: &'static str, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::NotFound, reason, message)
    }

    pub fn precondition(reason: &'static str, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::FailedPrecondition, reason, message)
    }

    pub fn denied(reason: &'static str, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::PermissionDenied, reason, message)
    }

    pub fn unavailable(reason: &'static str, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unavailable, reason, message)
    }

    /// A fault of ours. Callers see the message, so it must hold no prompt text or secret.
    pub fn internal(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Internal, "INTERNAL", message)
    }

    /// Puts the violations under `parent`: `role` at `messages[2]` becomes `messages[2].role`.
    #[must_use]
    pub fn at(mut self, parent: impl fmt::Display) -> Self {
        for violation in &mut self.0.violations {
            let dot = if violation.field.is_empty() || violation.field.starts_with('[') { "" } else { "." };
            violation.field = format!("{parent}{dot}{}", violation.field);
        }
        if !self.0.violations.is_empty() {
            self.0.message = describe(&self.0.violations);
        }
        self
    }

    /// Calls a field by the name that another API or a form has for it.
    #[must_use]
    pub fn renaming(mut self, field: &str, to: &str) -> Self {
        if let Some(violation) = self.0.violations.iter_mut().find(|violation| violation.field == field) {
            violation.field = to.into();
            self.0.message = describe(&self.0.violations);
        }
        self
    }

    #[must_use]
    pub fn with_violations(mut self, violations: Vec<Violation>) -> Self {
        self.0.violations = violations;
        self
    }

    /// NOT_FOUND is an answer like any other: caches need to know when it was true.
    #[must_use]
    pub fn read_at(mut self, position: Position, stale: bool) -> Self {
        self.0.position = Some(position);
        self.0.stale = stale;
        self
    }

    #[must_use]
    pub fn with_retry_after(mut self, delay: Duration) -> Self {
        self.0.retry_after = Some(delay);
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub fn reason(&self) -> &str {
        &self.0.reason
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn violations(&self) -> &[Violation] {
        &self.0.violations
    }

    /// Where in the change log a NOT_FOUND answer was read.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    /// Whether a NOT_FOUND answer came from a cache that is cut off from its source.
    pub fn is_stale(&self) -> bool {
        self.0.stale
    }

    pub fn retry_after(&self) -> Option<Duration> {
        self.0.retry_after
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl std::error::Error for Error {}

fn describe(violations: &[Violation]) -> String {
    let line = |v: &Violation| match v.field.as_str() {
        "" => v.description.clone(),
        field => format!("{field}: {}", v.description),
    };
    violations.iter().map(line).collect::<Vec<_>>().join("; ")
}

/// Collects wrong fields, so that one reply reports them all.
#[derive(Debug, Default)]
pub struct Violations {
    reason: Option<Cow<'static, str>>,
    found: Vec<Violation>,
}

impl Violations {
    /// More than this would be read by nobody, and a request could make millions.
    pub const MOST: usize = 1000;

    pub fn add(&mut self, field: impl Into<String>, description: impl Into<String>) {
        self.check::<()>(Err(Error::invalid(field, description)));
    }

    /// Keeps the error, if there is one, and gives back the value otherwise.
    pub fn check<T>(&mut self, result: Result<T>) -> Option<T> {
        let Details { reason, message, mut violations, .. } = match result {
            Ok(value) => return Some(value),
            Err(error) => *error.0,
        };
        if violations.is_empty() {
            violations.push(Violation { field: String::new(), description: message });
        }
        self.reason.get_or_insert(reason);
        self.found.extend(violations.into_iter().take(Self::MOST - self.found.len()));
        None
    }

    pub fn finish(self) -> Result<()> {
        match self.reason {
            None => Ok(()),
            Some(reason) => Err(Error::from_violations(reason, self.found)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_path_grows_outwards() {
        let error = Error::invalid("", "is empty").at("role").at("[2]").at("chat.messages");
        assert_eq!(error.message(), "chat.messages[2].role: is empty");
    }

    #[test]
    fn every_violation_is_reported_under_the_first_reason() {
        let mut violations = Violations::default();
        violations.check::<()>(Err(Error::over_limit("tags", 101, 100, "tags")));
        violations.add("name", "is empty");
        let error = violations.finish().unwrap_err();
        assert_eq!(error.reason(), "LIMIT_EXCEEDED");
        assert_eq!(error.message(), "tags: has 101 tags; the limit is 100; name: is empty");
    }
}
