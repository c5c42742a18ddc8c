//! What every write takes and returns.

use serde::{Deserialize, Serialize};

use crate::feed::{Event, Revision};
use crate::limits::MAX_COMMIT_MESSAGE_CHARS;
use crate::text::{check_line, check_prose};
use crate::{Error, Result};

/// The guards and switches that any write may carry.
///
/// Its serde form is part of a request id's fingerprint, so a new field is left out while it is unset.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct WriteOptions {
    pub precondition: Precondition,
    /// For a day, a retry with this id returns the first result.
    pub request_id: Option<String>,
    pub validate_only: bool,
    pub on_behalf_of: Option<String>,
    /// Also delete this project's versions that would no longer resolve, if none has a label.
    pub delete_blocking_versions: bool,
    /// The digest that a dry run gave. The write has that very outcome, or none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_digest: Option<String>,
}

/// What a name must be like for a write to go ahead.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Precondition {
    pub etag: Option<String>,
    /// The highest live version, or 0 for a name that has none.
    pub expected_version: Option<i32>,
}

impl WriteOptions {
    pub fn check(&self) -> Result<()> {
        self.precondition.check()?;
        self.request_id.as_ref().map_or(Ok(()), |id| check_line("request_id", id, 128))?;
        self.expected_digest.as_ref().map_or(Ok(()), |digest| check_line("expected_digest", digest, 128))?;
        check_author("on_behalf_of", self.on_behalf_of.as_deref())
    }
}

impl Precondition {
    pub fn check(&self) -> Result<()> {
        if self.expected_version.is_some_and(i32::is_negative) {
            return Err(Error::invalid("expected_version", "may not be negative"));
        }
        self.etag.as_ref().map_or(Ok(()), |etag| check_line("etag", etag, 64))
    }
}

pub fn check_author(field: &str, author: Option<&str>) -> Result<()> {
    author.map_or(Ok(()), |author| check_line(field, author, 255))
}

pub fn check_commit_message(message: Option<&str>) -> Result<()> {
    check_prose("commit_message", message.unwrap_or_default(), MAX_COMMIT_MESSAGE_CHARS)
}

/// The result of a write.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Written<T> {
    pub value: T,
    /// The write's revision, or the latest one if nothing was written.
    pub revision: Revision,
    pub effects: Effects,
}

/// What a write changed, as far as the writer's project may know.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Effects {
    /// The first events, as many as fit in a reply.
    pub events: Vec<Event>,
    pub event_count: usize,
    /// How many prompts of other projects include something that changed.
    pub other_project_count: usize,
    /// From a dry run: stands for its whole outcome, composed texts included.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub digest: Option<String>,
}
