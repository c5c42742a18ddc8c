//! Saving a version: a new one, or a copy of an old one.

use cuebook_core::definition::Definition;
use cuebook_core::feed::Cause;
use cuebook_core::prompt::{Prompt, PromptVersion, Scope};
use cuebook_core::write::check_commit_message;
use cuebook_core::{Label, Limits, PromptName, Result, Tag, VersionNumber, include};
use serde::Serialize;

use super::gives_a_version;
use crate::write::{Command, Write};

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
    pub(crate) async fn save(mut self, write: &mut Write, existing: Option<Prompt>) -> Result<PromptVersion> {
        if self.inherit_literal_tags {
            self.definition.literal_malformed_tags = match &existing {
                Some(prompt) => write.latest_version(prompt).await?.definition.literal_malformed_tags,
                None => false,
            };
            if self.has_malformed_tags() {
                self.definition.validate(&write.limits)?;
            }
        }
        let mut prompt = match existing {
            Some(mut prompt) => {
                if let Some(scope) = self.scope {
                    write.set_scope(&mut prompt, scope).await?;
                }
                prompt
            }
            None => {
                let mut prompt = write.new_prompt(self.name, self.definition.content.prompt_type());
                prompt.scope = self.scope.unwrap_or_default();
                prompt.tags = self.tags.take().unwrap_or_default();
                write.create_prompt(&prompt).await?;
                prompt
            }
        };
        let version = write.next_version(&prompt, self.definition).await?;
        let version = PromptVersion { labels: self.labels, commit_message: self.commit_message, ..version };
        write.add_version(&mut prompt, &version, Cause::Save).await?;
        write.settle_latest(&mut prompt).await?;
        if let Some(tags) = self.tags {
            write.set_tags(&mut prompt, tags).await?;
        }
        write.version(version.id).await
    }

    fn has_malformed_tags(&self) -> bool {
        self.definition.content.texts().into_iter().flat_map(include::scan).any(|tag| tag.target.is_err())
    }
}

impl Command for CreateVersion {
    gives_a_version!("create_version");

    fn check(&self, limits: &Limits) -> Result<()> {
        check_commit_message(self.commit_message.as_deref())?;
        if self.inherit_literal_tags && self.has_malformed_tags() {
            // Whether those are mistakes is known only under the lock.
            return Definition { literal_malformed_tags: true, ..self.definition.clone() }.validate(limits);
        }
        self.definition.validate(limits)
    }

    async fn apply(self, write: &mut Write) -> Result<PromptVersion> {
        let existing = write.own_prompt_or_free(&self.name, &write.precondition).await?;
        self.save(write, existing).await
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

    fn check(&self, _limits: &Limits) -> Result<()> {
        check_commit_message(self.commit_message.as_deref())
    }

    async fn apply(self, write: &mut Write) -> Result<PromptVersion> {
        let (mut prompt, source) = write.own_version(&self.name, self.version).await?;
        let copy = PromptVersion {
            labels: self.labels,
            commit_message: self
                .commit_message
                .or_else(|| Some(format!("Roll back to version {}", source.number))),
            rolled_back_from: Some(source.number),
            ..write.next_version(&prompt, source.definition).await?
        };
        write.add_version(&mut prompt, &copy, Cause::Rollback).await?;
        write.settle_latest(&mut prompt).await?;
        write.version(copy.id).await
    }
}
