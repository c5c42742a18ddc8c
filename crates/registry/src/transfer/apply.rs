//! Changes to many names as one revision.

use std::collections::HashSet;

use cuebook_core::error::Violations;
use cuebook_core::limits::at_most;
use cuebook_core::text::quote;
use cuebook_core::transfer::{Action, PromptChange, Update};
use cuebook_core::write::check_commit_message;
use cuebook_core::{Error, Limits, PromptName, Result, VersionNumber};
use serde::Serialize;

use crate::authoring::{CreateVersion, Delete};
use crate::resolving::no_prompt;
use crate::write::{Command, Write};

#[derive(Debug, Clone, Serialize)]
pub struct ApplyChanges(pub Vec<PromptChange>);

impl Command for ApplyChanges {
    /// Each name's latest version, or None if it was deleted.
    type Output = Vec<Option<VersionNumber>>;

    const KIND: &'static str = "apply_changes";

    fn names(&self) -> Vec<PromptName> {
        self.0.iter().map(|change| change.name.clone()).collect()
    }

    fn check(&self, limits: &Limits) -> Result<()> {
        let (mut names, mut violations) = (HashSet::new(), Violations::default());
        for (i, change) in self.0.iter().enumerate() {
            if !names.insert(&change.name) {
                violations.add(format!("changes[{i}].name"), format!("{} comes twice", quote(&change.name)));
            }
            violations.check(check(change, limits).map_err(|e| e.at(format_args!("changes[{i}]"))));
        }
        violations.finish()
    }

    async fn apply(self, write: &mut Write) -> Result<Self::Output> {
        let mut latest = Vec::with_capacity(self.0.len());
        for change in self.0 {
            latest.push(apply(change, write).await?);
        }
        Ok(latest)
    }
}

fn check(change: &PromptChange, limits: &Limits) -> Result<()> {
    change.precondition.check()?;
    let Action::Update(update) = &change.action else { return Ok(()) };
    at_most("labels", update.labels.len(), limits.labels, "items")?;
    at_most("tags.values", update.tags.as_ref().map_or(0, Vec::len), limits.tags, "items")?;
    check_commit_message(update.commit_message.as_deref())?;
    let definition = update.definition.as_ref();
    definition.map_or(Ok(()), |definition| definition.validate(limits).map_err(|e| e.at("definition")))
}

async fn apply(change: PromptChange, write: &mut Write) -> Result<Option<VersionNumber>> {
    let PromptChange { name, precondition, action } = change;
    let existing = write.own_prompt_or_free(&name, &precondition).await?;
    let Update { definition, commit_message, labels, tags, scope } = match action {
        Action::Update(update) => *update,
        Action::Delete { force } => {
            return Delete { name, selector: None, force }.apply(write).await.map(|_| None);
        }
    };
    if let Some(definition) = definition {
        let create =
            CreateVersion { labels, tags, scope, commit_message, ..CreateVersion::new(name, definition) };
        return Ok(Some(create.save(write, existing).await?.number));
    }

    let mut prompt = existing.ok_or_else(|| no_prompt(&name))?;
    if let Some(scope) = scope {
        write.set_scope(&mut prompt, scope).await?;
    }
    if !labels.is_empty() {
        let latest = write.latest_version(&prompt).await?;
        write.put_labels(&mut prompt, (&latest).into(), &labels).await?;
    }
    if let Some(tags) = tags {
        write.set_tags(&mut prompt, tags).await?;
    }
    prompt.latest().map(Some).ok_or_else(|| Error::internal("a live prompt has no latest version"))
}
