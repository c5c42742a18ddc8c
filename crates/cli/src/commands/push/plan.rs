//! What a push would do about each name.

use cuebook_core::prompt::Scope;
use cuebook_core::text::quote;
use cuebook_core::transfer::{Action, PromptChange, Update};
use cuebook_core::write::Precondition;
use cuebook_core::{Label, VersionNumber};

use super::Push;
use crate::output;
use crate::sync::{Entry, Step};

#[derive(Default)]
pub(super) struct Plan<'a> {
    pub(super) changes: Vec<Change<'a>>,
    pub(super) conflicts: Vec<&'a Entry>,
    /// Prompts whose files are gone, without `--prune`.
    pub(super) missing: Vec<&'a Entry>,
    /// Prompts that have never been in the folder.
    pub(super) outside: Vec<&'a Entry>,
}

pub(super) struct Change<'a> {
    pub(super) entry: &'a Entry,
    pub(super) change: PromptChange,
    /// In a folder that follows a label, the version that the file equals.
    pub(super) version: Option<VersionNumber>,
}

impl<'a> Plan<'a> {
    pub(super) fn new(entries: &'a [Entry], args: &Push) -> Self {
        let mut plan = Self::default();
        for entry in entries {
            let mut version = None;
            let action = if entry.file.is_some() {
                version = entry.matching(&args.labels).map(|saved| saved.number);
                Action::Update(Box::new(update(entry, version, args)))
            } else if !entry.is_in_registry() {
                continue;
            } else if !had_file(entry, args) {
                plan.outside.push(entry);
                continue;
            } else if args.prune {
                Action::Delete { force: args.force }
            } else {
                plan.missing.push(entry);
                continue;
            };
            if is_conflict(entry) && !args.force {
                plan.conflicts.push(entry);
            } else if action != Action::Update(Box::default()) {
                // The comparison above holds only while the prompt stays as it was read.
                let precondition = match entry.etag() {
                    Some(etag) => Precondition { etag: Some(etag.to_owned()), expected_version: None },
                    None => Precondition { etag: None, expected_version: Some(0) },
                };
                let change = PromptChange { name: entry.name.clone(), precondition, action };
                plan.changes.push(Change { entry, change, version });
            }
        }
        plan
    }
}

/// A following folder's lock file may not list what CI has pushed since. Another branch's prompts, under other
/// labels, are not this one's.
fn had_file(entry: &Entry, args: &Push) -> bool {
    entry.seen.is_some()
        || entry.trail.as_ref().is_some_and(|trail| {
            let mut labelled = args.labels.iter().chain([&trail.label]).filter_map(|label| trail.at(label));
            labelled.any(|version| version.is_from_files)
        })
}

fn is_conflict(entry: &Entry) -> bool {
    if entry.trail.is_some() {
        // The followed label is compared whichever label moves: what goes to staging is promoted over it later.
        return entry.has_unseen_edit();
    }
    // A file that leaves things to the registry agrees with any edit of them, though its author saw none.
    let is_settled =
        entry.agrees() && (entry.changed_in_folder() || entry.file_digest() == entry.head_digest());
    entry.changed_in_registry() && !is_settled
}

/// Only what differs from the registry.
fn update(entry: &Entry, version: Option<VersionNumber>, args: &Push) -> Update {
    let Some(new) = entry.pushed() else { return Update::default() };
    let old = entry.head.as_ref().map(|head| &head.document);
    let labels_of_same_version = match &entry.trail {
        Some(trail) => {
            trail.versions.iter().find(|saved| Some(saved.number) == version).map(|saved| &saved.labels)
        }
        None => {
            entry.head.as_ref().filter(|head| new.has_definition_of(&head.document)).map(|head| &head.labels)
        }
    };
    let is_new = labels_of_same_version.is_none();
    let moves =
        |label: &&Label| !label.is_latest() && labels_of_same_version.is_none_or(|has| !has.contains(label));
    let labels: Vec<Label> = args.labels.iter().filter(moves).cloned().collect();
    Update {
        version: version.filter(|_| !labels.is_empty()),
        commit_message: args.message.clone().filter(|_| is_new),
        labels,
        scope: (new.scope != old.and_then(|old| old.scope)).then(|| new.scope.unwrap_or(Scope::Project)),
        tags: (new.tags.as_ref() != old.and_then(|old| old.tags.as_ref()))
            .then(|| new.tags.unwrap_or_default()),
        definition: is_new.then_some(new.definition),
    }
}

impl Change<'_> {
    pub(super) fn step(&self) -> Step {
        let Action::Update(update) = &self.change.action else { return self.entry.step("delete") };
        let action = match update.definition {
            _ if !self.entry.is_in_registry() => "create",
            Some(_) => "save",
            None if update.tags.is_none() && update.scope.is_none() => "label",
            None => "update",
        };
        let step = self.entry.step(action);
        Step { labels: update.labels.clone(), version: self.version.or(step.version), ..step }
    }

    /// Says what a following folder replaces that is no conflict, and may yet be somebody's work.
    pub(super) fn warn_of_what_it_replaces(&self) {
        let (Action::Update(update), Some(trail)) = (&self.change.action, &self.entry.trail) else { return };
        let name = quote(&self.entry.name);
        for label in &update.labels {
            if let Some(other) = trail.at(label).filter(|other| !trail.is_known(other)) {
                output::warning(format_args!(
                    "{name}: {label} leaves version {} by {}, which is not from these files and stays in the history",
                    other.number, other.author
                ));
            }
        }
        let Some(old) = self.entry.head.as_ref().map(|head| &head.document) else { return };
        let drops_tag =
            update.tags.as_ref().is_some_and(|new| old.tags.iter().flatten().any(|tag| !new.contains(tag)));
        if (drops_tag || update.scope.is_some()) && self.entry.changed_in_registry() {
            output::warning(format_args!(
                "{name}: the file's tags and scope replace the registry's, which may have changed since the last pull"
            ));
        }
    }
}
