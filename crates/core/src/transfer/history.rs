//! A prompt and its versions, apart from any project.
//!
//! The records' serde forms are the lines of an export file: fields may be added with a default, never
//! renamed or removed.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::content::{MessageContent, PromptType};
use crate::contract::Demonstrations;
use crate::definition::Definition;
use crate::prompt::{Prompt, PromptVersion, Scope};
use crate::text::quote;
use crate::{Error, Label, PromptName, Result, Tag, VersionNumber};

/// Which prompts and versions to export.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ExportFilter {
    pub folder: Option<PromptName>,
    /// Only live prompts, each with its latest version.
    pub latest_only: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct History {
    pub prompt: PromptRecord,
    pub versions: Vec<VersionRecord>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PromptRecord {
    pub name: PromptName,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Uuid>,
    #[serde(rename = "type")]
    pub prompt_type: PromptType,
    /// None if the source has no such thing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scope: Option<Scope>,
    #[serde(default)]
    pub tags: Vec<Tag>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deleted_at: Option<DateTime<Utc>>,
    /// It means something only to the registry that gave it.
    #[serde(skip)]
    pub etag: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VersionRecord {
    pub number: VersionNumber,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Uuid>,
    /// The most recently added first. Never `latest`, which follows from the numbers.
    #[serde(default)]
    pub labels: Vec<Label>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub author: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on_behalf_of: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit_message: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rolled_back_from: Option<VersionNumber>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deleted_at: Option<DateTime<Utc>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub purged_at: Option<DateTime<Utc>>,
    pub definition: Definition,
}

impl From<Prompt> for PromptRecord {
    fn from(prompt: Prompt) -> Self {
        Self {
            name: prompt.name,
            id: Some(prompt.id),
            prompt_type: prompt.prompt_type,
            scope: Some(prompt.scope),
            tags: prompt.tags,
            created_at: prompt.created_at,
            updated_at: prompt.updated_at,
            deleted_at: prompt.deleted_at,
            etag: prompt.etag,
        }
    }
}

impl From<PromptVersion> for VersionRecord {
    fn from(version: PromptVersion) -> Self {
        Self {
            number: version.number,
            id: Some(version.id),
            labels: version.labels.into_iter().filter(|label| !label.is_latest()).collect(),
            author: Some(version.author.key_name),
            on_behalf_of: version.author.on_behalf_of,
            commit_message: version.commit_message,
            rolled_back_from: version.rolled_back_from,
            created_at: version.created_at,
            updated_at: version.updated_at,
            deleted_at: version.deleted_at,
            purged_at: version.purged_at,
            definition: version.definition,
        }
    }
}

impl PromptRecord {
    /// At least the bytes that this takes in a message, without its versions.
    pub fn size(&self) -> usize {
        const FIXED: usize = 256;
        FIXED + self.name.as_str().len() + self.tags.iter().map(|tag| tag.as_str().len() + 4).sum::<usize>()
    }
}

impl VersionRecord {
    /// At least the bytes that this takes in a message.
    pub fn size(&self) -> usize {
        const FIXED: usize = 256;
        const PER_MESSAGE: usize = 32;
        const PER_LABEL: usize = 40;
        let texts = [&self.author, &self.on_behalf_of, &self.commit_message];
        FIXED
            + self.definition.size()
            + PER_MESSAGE * self.definition.content.items().len()
            + PER_LABEL * self.labels.len()
            + texts.into_iter().flatten().map(String::len).sum::<usize>()
    }

    /// Its size, and so much more that a stream which is cut by this also keeps to its limit on fields.
    pub(super) fn weight(&self) -> usize {
        const FIXED: usize = 768;
        const PER_PIECE: usize = 320;
        let Definition { content, contract, .. } = &self.definition;
        let parts = content.messages().map(|message| match &message.content {
            MessageContent::Parts(parts) => parts.len(),
            _ => 0,
        });
        let Demonstrations { columns, rows, .. } = &contract.demonstrations;
        let lists = [content.items().len(), contract.inputs.len(), contract.outputs.len(), columns.len()];
        let pieces: usize = parts.chain(rows.iter().map(|row| 1 + row.cells.len())).chain(lists).sum();
        self.size() + FIXED + PER_PIECE * pieces
    }

    pub fn is_live(&self) -> bool {
        self.deleted_at.is_none()
    }
}

impl History {
    /// Joins the pieces that a prompt was sent in, and refuses what no registry could have held.
    pub fn joined(pieces: Vec<Self>) -> Result<Vec<Self>> {
        let mut whole: IndexMap<(PromptName, Option<Uuid>), Self> = IndexMap::new();
        for piece in pieces {
            let key = (piece.prompt.name.clone(), piece.prompt.id);
            match whole.get_mut(&key) {
                Some(history) if history.prompt == piece.prompt => history.versions.extend(piece.versions),
                Some(_) => return Err(wrong(&key.0, "comes twice, with different fields")),
                None => drop(whole.insert(key, piece)),
            }
        }
        let (mut live, mut numbers) = (HashSet::new(), HashSet::new());
        for history in whole.values_mut() {
            history.versions.sort_by_key(|version| version.number);
            let name = &history.prompt.name;
            if history.prompt.deleted_at.is_none() && !live.insert(name.clone()) {
                return Err(wrong(name, "is the name of two prompts that are not deleted"));
            }
            if let Some(twice) = history.versions.iter().find(|v| !numbers.insert((name.clone(), v.number))) {
                return Err(wrong(name, &format!("has version {} twice", twice.number)));
            }
            history.check()?;
        }
        Ok(whole.into_values().collect())
    }

    fn check(&self) -> Result<()> {
        let mut labels = HashSet::new();
        if self.versions.is_empty() {
            return Err(wrong(&self.prompt.name, "has no versions"));
        }
        for version in &self.versions {
            let cause = if version.definition.content.prompt_type() != self.prompt.prompt_type {
                "is not of its prompt's type"
            } else if version.is_live() && self.prompt.deleted_at.is_some() {
                "is not deleted, but its prompt is"
            } else if version.is_live() && version.purged_at.is_some() {
                "is purged but not deleted"
            } else if !version.is_live() && !version.labels.is_empty() {
                "is deleted but has labels"
            } else if !version.labels.iter().all(|label| labels.insert(label)) {
                "has a label that an earlier version has too"
            } else if version.rolled_back_from.is_some_and(|from| from >= version.number) {
                "is a rollback of a version that is not before it"
            } else {
                continue;
            };
            return Err(wrong(&self.prompt.name, &format!("version {} {cause}", version.number)));
        }
        Ok(())
    }
}

fn wrong(name: &PromptName, cause: &str) -> Error {
    Error::invalid("prompt", format!("{} {cause}", quote(name)))
}
