//! A prompt and its versions, as the registry reports them.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::access::Author;
use crate::content::PromptType;
use crate::definition::Definition;
use crate::{Label, PromptName, Selector, Tag, VersionNumber};

/// Who may read a prompt.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    #[default]
    Project,
    /// Every project of the organization reads it; only its owner changes it.
    Organization,
}

/// The named thing that versions belong to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Prompt {
    pub id: Uuid,
    pub name: PromptName,
    pub prompt_type: PromptType,
    pub scope: Scope,
    pub project_id: Uuid,
    pub tags: Vec<Tag>,
    /// Where each label is, by label.
    pub labels: Vec<(Label, VersionNumber)>,
    pub etag: String,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub deleted_at: Option<DateTime<Utc>>,
}

/// One immutable version, with the labels and tags that it has at the time of reading.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PromptVersion {
    pub id: Uuid,
    pub prompt_id: Uuid,
    pub project_id: Uuid,
    pub name: PromptName,
    pub number: VersionNumber,
    pub scope: Scope,
    pub definition: Definition,
    pub schema_version: i32,
    /// The most recently added first, and `latest` last.
    pub labels: Vec<Label>,
    pub tags: Vec<Tag>,
    /// The prompt's etag, which changes with anything about the name.
    pub etag: String,
    pub author: Author,
    pub commit_message: Option<String>,
    pub rolled_back_from: Option<VersionNumber>,
    pub created_at: DateTime<Utc>,
    /// When its labels or tags last changed.
    pub updated_at: DateTime<Utc>,
    pub deleted_at: Option<DateTime<Utc>>,
    pub purged_at: Option<DateTime<Utc>>,
}

impl PromptVersion {
    /// At least the bytes that this takes in a reply, for filling pages.
    pub fn size(&self) -> usize {
        const FIXED: usize = 1024;
        let strings = self.labels.iter().map(Label::as_str).chain(self.tags.iter().map(Tag::as_str));
        let listed = strings.chain(self.definition.variables()).chain(self.definition.content.placeholders());
        let about = self.name.as_str().len()
            + self.author.key_name.len()
            + self.author.on_behalf_of.as_ref().map_or(0, String::len)
            + self.commit_message.as_ref().map_or(0, String::len);
        let framing = 16 * self.definition.content.items().len();
        FIXED + about + framing + self.definition.size() + listed.map(|text| text.len() + 4).sum::<usize>()
    }
}

/// A version that includes another prompt, directly or through others.
#[derive(Debug, Clone, PartialEq)]
pub struct Dependent {
    pub id: Uuid,
    pub name: PromptName,
    pub number: VersionNumber,
    pub labels: Vec<Label>,
    /// How its own tags point at the prompt. Empty if it only includes it through others.
    pub selectors: Vec<Selector>,
}
