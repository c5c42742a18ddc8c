//! What every write takes and returns.

use serde::{Deserialize, Serialize};

use crate::feed::{Event, Revision};

/// The guards and switches that any write may carry.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct WriteOptions {
    pub precondition: Precondition,
    /// For a day, a retry with this id returns the first result.
    pub request_id: Option<String>,
    pub validate_only: bool,
    pub on_behalf_of: Option<String>,
    /// Also delete this project's versions that would no longer resolve, if none has a label.
    pub delete_blocking_versions: bool,
}

/// What a name must be like for a write to go ahead.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Precondition {
    pub etag: Option<String>,
    /// The highest live version, or 0 for a name that has none.
    pub expected_version: Option<i32>,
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
}
