//! Changes to many names as one revision.

use std::collections::HashSet;

use cuebook_core::access::Role;
use cuebook_core::definition::Definition;
use cuebook_core::error::Violations;
use cuebook_core::prompt::Prompt;
use cuebook_core::text::quote;
use cuebook_core::transfer::{Action, PromptChange, Update};
use cuebook_core::write::check_commit_message;
use cuebook_core::{Error, Label, Limits, Result, VersionNumber};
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
    const DRY_RUN_ROLE: Role = Role::Reader;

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

    /// People write the message after they have seen what the write does.
    fn shown(&self) -> impl Serialize {
        let mut changes = self.0.clone();
        for change in &mut changes {
            if let Action::Update(update) = &mut change.action {
                update.commit_message = None;
            }
        }
        changes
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
                    update.version.inspect(|&number| wants.sketch(name, number));
                    if let Some(definition) = &update.definition {
                        wants.new_version(name, definition);
                    }
                }
            }
        }
    }

    fn weight(&self) -> (usize, usize) {
        let size = |change: &PromptChange| match &change.action {
            Action::Update(update) => update.definition.as_ref().map_or(0, Definition::work),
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
    let Update { definition, commit_message, mut labels, tags, scope, version } = match action {
        Action::Update(update) => *update,
        Action::Delete { force } => {
            return Delete { name, selector: None, force }.delete(draft).map(|_| None);
        }
    };
    if let Some(definition) = definition {
        if let Some(prompt) = &existing {
            labels = labels_for_new_version(draft, prompt, labels, &definition)?;
        }
        let create =
            CreateVersion { labels, tags, scope, commit_message, ..CreateVersion::new(name, definition) };
        return Ok(Some(create.save(draft, existing)?.number));
    }

    let mut prompt = existing.ok_or_else(|| no_prompt(&name))?;
    if let Some(scope) = scope {
        draft.set_scope(&mut prompt, scope)?;
    }
    let number =
        version.or(prompt.latest()).ok_or_else(|| Error::internal("a live prompt has no latest version"))?;
    let target = draft.live_version(&name, number)?;
    let mut allowed = Vec::new();
    for label in labels.into_iter().filter(|label| !label.is_latest()) {
        if draft.may_deploy(&prompt, &label, number, None, draft.skip_experiments)? {
            allowed.push(label);
        }
    }
    draft.put_labels(&mut prompt, target, &allowed)?;
    if let Some(tags) = tags {
        draft.set_tags(&mut prompt, tags)?;
    }
    Ok(prompt.latest())
}

/// Leaves out the labels that may not move.
fn labels_for_new_version(
    draft: &mut Draft<'_>,
    prompt: &Prompt,
    labels: Vec<Label>,
    definition: &Definition,
) -> Result<Vec<Label>> {
    let number = VersionNumber::new(draft.state(&prompt.name)?.last_number.saturating_add(1))?;
    let mut allowed = Vec::new();
    for label in labels {
        if draft.may_deploy(prompt, &label, number, Some(definition), draft.skip_experiments)? {
            allowed.push(label);
        }
    }
    Ok(allowed)
}
