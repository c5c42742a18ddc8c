//! Saving a version: a new one, or a copy of an old one.

use cuebook_core::definition::Definition;
use cuebook_core::feed::Cause;
use cuebook_core::prompt::{Prompt, PromptVersion, Scope};
use cuebook_core::text::quote;
use cuebook_core::write::{Warning, check_commit_message};
use cuebook_core::{Label, Limits, PromptName, Result, Tag, VersionNumber, include};
use cuebook_store::write::{VersionKey, Wants};
use serde::Serialize;
use uuid::Uuid;

use super::gives_a_version;
use crate::write::{Command, Draft};

#[derive(Debug, Clone, Serialize)]
pub struct CreateVersion {
    pub name: PromptName,
    pub definition: Definition,
    /// Whether the definition's `literal_malformed_tags` gives way to that of the latest version.
    pub inherit_literal_tags: bool,
    pub labels: Vec<Label>,
    /// None keeps the prompt's tags.
    pub tags: Option<Vec<Tag>>,
    /// None keeps the prompt's scope.
    pub scope: Option<Scope>,
    pub commit_message: Option<String>,
}

impl CreateVersion {
    pub fn new(name: PromptName, definition: Definition) -> Self {
        Self {
            name,
            definition,
            inherit_literal_tags: false,
            labels: Vec::new(),
            tags: None,
            scope: None,
            commit_message: None,
        }
    }

    /// Saves the version, once its name has been looked up and found free or the project's own.
    pub(crate) fn save(mut self, draft: &mut Draft<'_>, existing: Option<Prompt>) -> Result<VersionKey> {
        if self.inherit_literal_tags {
            self.definition.literal_malformed_tags = match &existing {
                Some(prompt) => {
                    draft.text(draft.latest_version(prompt)?.id)?.definition.literal_malformed_tags
                }
                None => false,
            };
            if self.has_malformed_tags() {
                self.definition.validate(draft.limits)?;
            }
        }
        let mut prompt = match existing {
            Some(mut prompt) => {
                if let Some(scope) = self.scope {
                    draft.set_scope(&mut prompt, scope)?;
                }
                prompt
            }
            None => {
                if !draft.state(&self.name)?.prompts.is_empty() {
                    let message = format!(
                        "{} was deleted, and once a new prompt has its name, its history can't be restored; to keep that, undelete it first",
                        quote(&self.name)
                    );
                    draft.warn(Warning {
                        name: Some(self.name.clone()),
                        ..Warning::new("HIDES_DELETED", message)
                    });
                }
                let mut prompt = draft.new_prompt(self.name, self.definition.content.prompt_type());
                prompt.scope = self.scope.unwrap_or_default();
                prompt.tags = self.tags.take().unwrap_or_default();
                draft.create_prompt(&prompt)?;
                prompt
            }
        };
        self.definition.settle_syntax(draft.facts.context.required_migration);
        for (reason, message) in self.definition.doubts() {
            draft.warn(Warning { name: Some(prompt.name.clone()), ..Warning::new(reason, message) });
        }
        let version = draft.next_version(&prompt, self.definition)?;
        let version = PromptVersion { labels: self.labels, commit_message: self.commit_message, ..version };
        let saved = draft.add_version(&mut prompt, version, Cause::Save)?;
        draft.settle_latest(&mut prompt)?;
        if let Some(tags) = self.tags {
            draft.set_tags(&mut prompt, tags)?;
        }
        Ok(saved)
    }

    fn has_malformed_tags(&self) -> bool {
        self.definition.content.texts().into_iter().flat_map(include::scan).any(|tag| tag.target.is_err())
    }
}

impl Command for CreateVersion {
    gives_a_version!("create_version");

    fn check(&self, limits: &Limits) -> Result<()> {
        limits.check_labels("labels", &self.labels)?;
        limits.check_tags(self.tags.as_deref())?;
        check_commit_message(self.commit_message.as_deref())?;
        if self.inherit_literal_tags && self.has_malformed_tags() {
            // Whether those are mistakes is known only once the latest version is loaded.
            return Definition { literal_malformed_tags: true, ..self.definition.clone() }.validate(limits);
        }
        self.definition.validate(limits)
    }

    fn weight(&self) -> (usize, usize) {
        (1, self.definition.work())
    }

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.new_version(&self.name, &self.definition);
        wants.labels(&self.name, &self.labels);
        if self.inherit_literal_tags {
            wants.latest_text(&self.name);
        }
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<PromptVersion> {
        let existing = draft.own_prompt_or_free(&self.name, draft.precondition)?;
        let saved = self.clone().save(draft, existing)?;
        draft.version(saved)
    }

    /// People write the message after they have seen what the write does.
    fn shown(&self) -> impl Serialize {
        Self { commit_message: None, ..self.clone() }
    }
}

/// Copies a live version to the next number.
#[derive(Debug, Clone, Serialize)]
pub struct Rollback {
    pub name: PromptName,
    pub version: VersionNumber,
    pub labels: Vec<Label>,
    pub commit_message: Option<String>,
}

impl Command for Rollback {
    gives_a_version!("rollback");

    fn check(&self, limits: &Limits) -> Result<()> {
        limits.check_labels("labels", &self.labels)?;
        check_commit_message(self.commit_message.as_deref())
    }

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.version(&self.name, self.version);
        wants.labels(&self.name, self.labels.iter().chain([&Label::latest()]));
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<PromptVersion> {
        let mut prompt = draft.own_prompt(&self.name)?;
        let source = draft.text(draft.live_version(&self.name, self.version)?.id)?.definition.clone();
        let commit_message =
            self.commit_message.clone().unwrap_or_else(|| format!("Roll back to version {}", self.version));
        let copy = PromptVersion {
            labels: self.labels.clone(),
            commit_message: Some(commit_message),
            rolled_back_from: Some(self.version),
            ..draft.next_version(&prompt, source)?
        };
        let saved = draft.add_version(&mut prompt, copy, Cause::Rollback)?;
        draft.settle_latest(&mut prompt)?;
        draft.version(saved)
    }

    /// People write the message after they have seen what the write does.
    fn shown(&self) -> impl Serialize {
        Self { commit_message: None, ..self.clone() }
    }
}
