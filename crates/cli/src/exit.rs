//! A failure in words, and the exit code that scripts see.

use cuebook_core::ErrorKind;
use cuebook_proto::status::kind_of;
use tonic::{Code, Status};

pub(crate) const HELP: &str = "\
Exit codes:
  0    Done
  1    Failed for a reason not listed here
  2    A wrong argument or a wrong file
  3    Not found
  4    Conflict: someone else changed it, or it already exists
  5    Refused as things stand, such as deleting what another prompt includes
  6    No key, a wrong key, or a key whose role is too low
  7    The registry is unreachable or busy; try again
  8    A check found differences
  141  The reader of the output went away";

/// The exit codes. Scripts depend on the numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Exit {
    Failed = 1,
    Invalid = 2,
    NotFound = 3,
    Conflict = 4,
    Refused = 5,
    Denied = 6,
    Unavailable = 7,
    Differs = 8,
    /// What a shell reports of a program that SIGPIPE ended.
    ClosedPipe = 141,
}

impl Exit {
    /// An error that ends the program with this code. An empty message prints nothing.
    pub(crate) fn because(self, message: impl Into<String>) -> anyhow::Error {
        Failure { exit: self, message: message.into() }.into()
    }

    fn of_kind(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::InvalidArgument => Self::Invalid,
            ErrorKind::NotFound => Self::NotFound,
            ErrorKind::Aborted | ErrorKind::AlreadyExists => Self::Conflict,
            ErrorKind::FailedPrecondition => Self::Refused,
            ErrorKind::Unauthenticated | ErrorKind::PermissionDenied => Self::Denied,
            ErrorKind::Unavailable | ErrorKind::DeadlineExceeded | ErrorKind::ResourceExhausted => {
                Self::Unavailable
            }
            _ => Self::Failed,
        }
    }

    /// The code of the outermost cause that has one.
    pub(crate) fn of(error: &anyhow::Error) -> Self {
        let of_cause = |cause: &(dyn std::error::Error + 'static)| {
            if let Some(failure) = cause.downcast_ref::<Failure>() {
                Some(failure.exit)
            } else if let Some(status) = cause.downcast_ref::<Status>() {
                // Only a status that the transport made up has a source: the server never answered.
                let is_lost = std::error::Error::source(status).is_some();
                Some(if is_lost { Self::Unavailable } else { Self::of_kind(kind_of(status.code())) })
            } else {
                cause.downcast_ref::<cuebook_core::Error>().map(|error| Self::of_kind(error.kind()))
            }
        };
        error.chain().find_map(of_cause).unwrap_or(Self::Failed)
    }
}

#[derive(Debug)]
struct Failure {
    exit: Exit,
    message: String,
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}

/// The error and its causes as one text, without the repeats that wrapped errors bring.
pub(crate) fn describe(error: &anyhow::Error) -> String {
    let mut parts: Vec<String> = Vec::new();
    for cause in error.chain() {
        let part = match cause.downcast_ref::<Status>() {
            Some(status) if cause.source().is_some() && status.code() != Code::Unavailable => {
                "the connection to the registry failed".to_owned()
            }
            Some(status) if status.message().is_empty() => status.code().description().to_owned(),
            Some(status) => status.message().to_owned(),
            None => cause.to_string(),
        };
        if !parts.iter().any(|earlier| earlier.contains(&part)) {
            parts.push(part);
        }
    }
    parts.join(": ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_status_keeps_its_code_and_shows_only_its_message_under_context() {
        let error = anyhow::Error::from(Status::aborted("the etag is old")).context("can't save greet");
        assert_eq!(Exit::of(&error), Exit::Conflict);
        assert_eq!(describe(&error), "can't save greet: the etag is old");
    }
}
