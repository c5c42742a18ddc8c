//! What every write takes and returns.

use serde::{Deserialize, Serialize};

use crate::feed::{Event, Revision};
use crate::limits::MAX_COMMIT_MESSAGE_CHARS;
use crate::release::TextChanges;
use crate::text::{check_line, check_prose};
use crate::{Error, Label, PromptName, Result};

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
    /// It is no part of a retry's fingerprint, which 0.1.0 makes without it.
    #[serde(skip)]
    pub expected_digest: Option<String>,
    /// An admin's reason for going ahead although a policy forbids it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub override_reason: Option<String>,
    /// A push leaves a label that an experiment is running on where it is, instead of failing.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub skip_experiments: bool,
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
        self.override_reason
            .as_ref()
            .map_or(Ok(()), |reason| check_line("override_reason", reason.trim(), 255))?;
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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
    /// Only from the dry run of a promotion or a revert.
    #[serde(skip)]
    pub text_changes: TextChanges,
}

/// Something that did not stop a write, and that its writer should know.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Warning {
    /// Part of the API, as an error's reason is.
    pub reason: String,
    pub message: String,
    pub name: Option<PromptName>,
    pub label: Option<Label>,
    pub variables: Vec<String>,
}

impl Warning {
    pub fn new(reason: &'static str, message: String) -> Self {
        Self { reason: reason.into(), message, name: None, label: None, variables: Vec::new() }
    }

    #[must_use]
    pub fn about(self, name: &PromptName, label: &Label) -> Self {
        Self { name: Some(name.clone()), label: Some(label.clone()), ..self }
    }

    /// At least the bytes that this takes in a reply.
    pub fn size(&self) -> usize {
        const FIXED: usize = 128;
        let name = self.name.as_ref().map_or(0, |name| name.as_str().len());
        FIXED + name + self.message.len() + self.variables.iter().map(|name| name.len() + 4).sum::<usize>()
    }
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
