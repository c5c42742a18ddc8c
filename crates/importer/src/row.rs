//! A Langfuse prompt version as ours.

use chrono::{DateTime, Utc};
use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::json::JsonText;
use cuebook_core::limits::MAX_COMMIT_MESSAGE_CHARS;
use cuebook_core::transfer::{ImportReport, PromptRecord, VersionRecord, langfuse_content};
use cuebook_core::{Error, Label, PromptName, Result, VersionNumber};
use indexmap::IndexSet;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Row {
    pub(super) name: String,
    pub(super) version: VersionNumber,
    #[serde(default)]
    pub(super) labels: Vec<String>,
    pub(super) updated_at: DateTime<Utc>,
    id: Option<String>,
    #[serde(rename = "type")]
    prompt_type: cuebook_core::content::PromptType,
    prompt: Box<RawValue>,
    config: Option<Box<RawValue>>,
    #[serde(default)]
    tags: Vec<String>,
    commit_message: Option<String>,
    created_by: Option<String>,
    created_at: DateTime<Utc>,
    resolution_graph: Option<IgnoredAny>,
}

impl Row {
    /// The version. What can't be kept of it, short of its content, is noted in `report`.
    pub(super) fn record(&self, report: &mut ImportReport) -> Result<VersionRecord> {
        if self.resolution_graph.is_some() {
            let cause = "this Langfuse ignores resolve=false and has expanded its include tags; upgrade it";
            return Err(Error::precondition("INCLUDES_EXPANDED", cause));
        }
        let content: Content = langfuse_content(self.prompt_type, &self.prompt)?;
        let config = self.config.as_ref().map_or("", |config| config.get());
        let config = JsonText::parse_or_empty("config", config.into())?;
        let mut labels: Vec<Label> = self.valid("label", &self.labels, report);
        labels.retain(|label| !label.is_latest());
        let commit_message: Option<String> = self
            .commit_message
            .as_ref()
            .map(|message| message.chars().take(MAX_COMMIT_MESSAGE_CHARS).collect());
        if commit_message != self.commit_message {
            let message = format!("its commit message is cut to {MAX_COMMIT_MESSAGE_CHARS} characters");
            report.remark(&self.name, Some(self.version), "LIMIT_EXCEEDED", &message);
        }
        Ok(VersionRecord {
            number: self.version,
            id: self.id.as_deref().and_then(|id| id.parse().ok()),
            labels,
            author: self.created_by.clone().filter(|author| !author.is_empty()),
            on_behalf_of: None,
            commit_message,
            rolled_back_from: None,
            created_at: self.created_at,
            updated_at: self.updated_at,
            deleted_at: None,
            purged_at: None,
            definition: Definition { config, literal_malformed_tags: true, ..Definition::new(content) },
        })
    }

    /// The prompt that this is the latest version of.
    pub(super) fn prompt(
        &self,
        name: PromptName,
        versions: &[VersionRecord],
        report: &mut ImportReport,
    ) -> PromptRecord {
        PromptRecord {
            name,
            id: None,
            prompt_type: self.prompt_type,
            scope: None,
            tags: self.valid("tag", &self.tags, report),
            created_at: versions.iter().map(|version| version.created_at).fold(self.created_at, Ord::min),
            updated_at: versions.iter().map(|version| version.updated_at).fold(self.updated_at, Ord::max),
            deleted_at: None,
            etag: String::new(),
        }
    }

    fn valid<T>(&self, kind: &str, items: &[String], report: &mut ImportReport) -> Vec<T>
    where
        T: std::str::FromStr<Err = Error> + Eq + std::hash::Hash,
    {
        let mut note = |error: Error| {
            report.remark(
                &self.name,
                Some(self.version),
                error.reason(),
                &format!("a {kind} is dropped: {error}"),
            );
        };
        let valid: IndexSet<T> =
            items.iter().filter_map(|item| item.parse().map_err(&mut note).ok()).collect();
        valid.into_iter().collect()
    }
}
