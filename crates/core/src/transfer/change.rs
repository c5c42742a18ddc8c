//! What one write of many names does to each of them.

use serde::Serialize;

use crate::definition::Definition;
use crate::prompt::Scope;
use crate::write::Precondition;
use crate::{Label, PromptName, Tag, VersionNumber};

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct PromptChange {
    pub name: PromptName,
    pub precondition: Precondition,
    pub action: Action,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub enum Action {
    Update(Box<Update>),
    /// `force` is needed if any version has a label but `latest`.
    Delete {
        force: bool,
    },
}

/// What is left out stays as it is.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Update {
    /// The next version.
    pub definition: Option<Definition>,
    pub commit_message: Option<String>,
    /// Labels to move to the new version, or without one to the latest.
    pub labels: Vec<Label>,
    pub tags: Option<Vec<Tag>>,
    pub scope: Option<Scope>,
    /// Without a definition: the version that gets the labels, in place of the latest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<VersionNumber>,
}
