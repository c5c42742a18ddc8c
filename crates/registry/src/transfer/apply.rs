//! Changes to many names as one revision.

use std::collections::HashSet;

use cuebook_core::definition::Definition;
use cuebook_core::error::Violations;
use cuebook_core::text::quote;
use cuebook_core::transfer::{Action, PromptChange, Update};
use cuebook_core::write::check_commit_message;
use cuebook_core::{Error, Limits, Result, VersionNumber};
use cuebook_store::write::Wants;
use serde::Serialize;
use uuid::Uuid;

use crate::authoring::{CreateVersion, Delete};
use crate::resolving::no_prompt;
use crate::write::{Command, Draft};

#[derive(Debug, Clone, Serialize)]
pub struct ApplyChanges(pub Vec<PromptChange>);

impl Command for ApplyChanges {
    /// Each name's latest version, or None if it was deleted.
    type Output = Vec<Option<VersionNumber>>;

    const KIND: &'static str = "apply_changes";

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

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        for PromptChange { name, action, .. } in &self.0 {
            match action {
                Action::Delete { .. } => {
                    wants.history(name);
                    wants.dependents(name);
                }
                Action::Update(update) => {
                    wants.labels(name, &update.labels);
                    if let Some(definition) = &update.definition {
                        wants.new_version(name, &definition.content);
                    }
                }
            }
        }
    }

    fn weight(&self) -> (usize, usize) {
        let size = |change: &PromptChange| match &change.action {
            Action::Update(update) => update.definition.as_ref().map_or(0, Definition::size),
            Action::Delete { .. } => 0,
        };
        (self.0.len(), self.0.iter().map(size).sum())
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<Self::Output> {
        self.0.iter().map(|change| apply(change.clone(), draft)).collect()
    }
}

fn check(change: &PromptChange, limits: &Limits) -> Result<()> {
    change.precondition.check()?;
    let Action::Update(update) = &change.action else { return Ok(()) };
    limits.check_labels("labels", &update.labels)?;
    limits.check_tags(update.tags.as_deref())?;
    check_commit_message(update.commit_message.as_deref())?;
    let definition = update.definition.as_ref();
    definition.map_or(Ok(()), |definition| definition.validate(limits).map_err(|e| e.at("definition")))
}

fn apply(change: PromptChange, draft: &mut Draft<'_>) -> Result<Option<VersionNumber>> {
    let PromptChange { name, precondition, action } = change;
    let existing = draft.own_prompt_or_free(&name, &precondition)?;
    let Update { definition, commit_message, labels, tags, scope } = match action {
        Action::Update(update) => *update,
        Action::Delete { force } => {
            return Delete { name, selector: None, force }.delete(draft).map(|_| None);
        }
    };
    if let Some(definition) = definition {
        let create =
            CreateVersion { labels, tags, scope, commit_message, ..CreateVersion::new(name, definition) };
        return Ok(Some(create.save(draft, existing)?.number));
    }

    let mut prompt = existing.ok_or_else(|| no_prompt(&name))?;
    if let Some(scope) = scope {
        draft.set_scope(&mut prompt, scope)?;
    }
    if !labels.is_empty() {
        let latest = draft.latest_version(&prompt)?;
        draft.put_labels(&mut prompt, latest, &labels)?;
    }
    if let Some(tags) = tags {
        draft.set_tags(&mut prompt, tags)?;
    }
    prompt.latest().map(Some).ok_or_else(|| Error::internal("a live prompt has no latest version"))
}
