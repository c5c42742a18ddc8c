//! A prompt and its versions, as the registry reports them.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::access::Author;
use crate::content::{Content, PromptType};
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
    /// Whether `id` is its own or its prompt's.
    pub fn answers_to(&self, id: Uuid) -> bool {
        self.id == id || self.prompt_id == id
    }

    /// Takes out all that its author wrote, as a purge does.
    pub fn erase(&mut self) {
        self.definition = Definition::new(Content::empty(self.definition.content.prompt_type()));
        self.commit_message = None;
    }

    /// At least the bytes that this takes in a reply.
    pub fn size(&self) -> usize {
        let strings = self.labels.iter().map(Label::as_str).chain(self.tags.iter().map(Tag::as_str));
        self.own_size() + strings.map(listed_size).sum::<usize>()
    }

    /// The share of [`PromptVersion::size`] that never changes: all but the labels and tags.
    pub fn own_size(&self) -> usize {
        const FIXED: usize = 512;
        const PER_MESSAGE: usize = 32;
        let content = &self.definition.content;
        let variables = self.definition.variables();
        let names = variables.iter().map(AsRef::as_ref).chain(content.placeholders());
        let about = self.name.as_str().len()
            + self.author.key_name.len()
            + self.author.on_behalf_of.as_ref().map_or(0, String::len)
            + self.commit_message.as_ref().map_or(0, String::len);
        FIXED
            + about
            + PER_MESSAGE * content.items().len()
            + self.definition.size()
            + names.map(listed_size).sum::<usize>()
    }
}

fn listed_size(text: &str) -> usize {
    text.len() + 4
}

impl Prompt {
    /// The version that `label` is on.
    pub fn holder(&self, label: &Label) -> Option<VersionNumber> {
        self.labels.iter().find(|(held, _)| held == label).map(|&(_, number)| number)
    }

    /// The highest live version. A deleted prompt has none.
    pub fn latest(&self) -> Option<VersionNumber> {
        self.holder(&Label::latest())
    }

    /// The labels that are on version `number`.
    pub fn labels_on(&self, number: VersionNumber) -> impl Iterator<Item = &Label> {
        self.labels.iter().filter(move |(_, holder)| *holder == number).map(|(label, _)| label)
    }
}

/// Which prompts to list.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct PromptFilter {
    pub folder: Option<PromptName>,
    pub label: Option<Label>,
    pub tag: Option<Tag>,
    /// Words that must all be in the name or the latest content, in any case.
    pub query: String,
    pub show_deleted: bool,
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

impl Dependent {
    /// At least the bytes that this takes in a reply, where each selector comes with a name.
    pub fn size(&self) -> usize {
        const LONGEST_NAME: usize = 1100;
        LONGEST_NAME * (1 + self.selectors.len()) + 40 * self.labels.len()
    }
}
