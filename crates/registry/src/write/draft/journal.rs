//! What a write has done so far: its events, and what they oblige it to check.

use std::collections::{HashMap, HashSet};

use cuebook_core::feed::{Cause, Event, EventType};
use cuebook_core::prompt::{Prompt, Scope};
use cuebook_core::reference::Target;
use cuebook_core::{Label, PromptName};
use cuebook_store::log::Audience;
use cuebook_store::write::VersionKey;
use indexmap::IndexSet;
use uuid::Uuid;

use super::Draft;

#[derive(Default)]
pub(super) struct Journal {
    pub(super) events: Vec<(Audience, Event)>,
    /// Where each version's latest event is, which takes all its changes of labels.
    by_version: HashMap<Uuid, usize>,
    /// A label has gone to a lower version.
    pub(super) goes_back: bool,
    /// Names that the other projects can no longer see.
    pub(super) unshared: HashSet<PromptName>,
    /// Versions that this write brought to life.
    pub(super) born: HashSet<Uuid>,
    /// Versions to check although nothing that they include has moved.
    pub(super) to_check: IndexSet<Uuid>,
}

fn audience_of(scope: Scope) -> Audience {
    match scope {
        Scope::Project => Audience::Owner,
        Scope::Organization => Audience::Everyone,
    }
}

impl Draft<'_> {
    /// Records an event for the projects that can see the prompt.
    pub(crate) fn record(
        &mut self,
        prompt: &Prompt,
        version: Option<VersionKey>,
        event_type: EventType,
        cause: Cause,
    ) {
        let mut event = self.event(prompt.id, prompt.project_id, &prompt.name, event_type, cause);
        if let Some(VersionKey { id, number }) = version {
            event.version = Some((number, id));
            self.journal.by_version.insert(id, self.journal.events.len());
        }
        self.journal.push(audience_of(prompt.scope), event);
    }

    /// Records an event about a whole name for some projects only.
    pub(crate) fn record_for(
        &mut self,
        audience: Audience,
        prompt: &Prompt,
        event_type: EventType,
        cause: Cause,
    ) {
        let event = self.event(prompt.id, prompt.project_id, &prompt.name, event_type, cause);
        self.journal.push(audience, event);
    }

    /// Has a version checked before the commit, although nothing that it includes has moved.
    pub(crate) fn check_later(&mut self, version: Uuid) {
        self.journal.to_check.insert(version);
    }

    pub(super) fn record_label(&mut self, prompt: &Prompt, version: VersionKey, label: &Label, gained: bool) {
        if !self.journal.by_version.contains_key(&version.id) {
            self.record(prompt, Some(version), EventType::Updated, Cause::Labels);
        }
        let event = &mut self.journal.events[self.journal.by_version[&version.id]].1;
        let (same, opposite) = if gained {
            (&mut event.labels_added, &mut event.labels_removed)
        } else {
            (&mut event.labels_removed, &mut event.labels_added)
        };
        // A label that comes and goes within one write never was there for anyone to see.
        match opposite.iter().position(|other| other == label) {
            Some(index) => drop(opposite.remove(index)),
            None => same.push(label.clone()),
        }
    }

    /// A target means something else now, so whatever reaches it must be among the facts.
    pub(super) fn note_moved(&self, target: Target) {
        if !self.loaded.all_moving.contains(&target.name) && !self.loaded.moving.contains(&target) {
            self.lacks(|missing| _ = missing.moving.insert(target));
        }
    }

    pub(super) fn note_unshared(&mut self, name: &PromptName) {
        if !self.loaded.all_moving.contains(name) {
            self.lacks(|missing| missing.dependents(name));
        }
        self.journal.unshared.insert(name.clone());
    }

    pub(super) fn event(
        &self,
        prompt_id: Uuid,
        project_id: Uuid,
        name: &PromptName,
        event_type: EventType,
        cause: Cause,
    ) -> Event {
        Event {
            revision: self.seed.revision,
            event_type,
            cause,
            name: name.clone(),
            prompt_id,
            project_id,
            version: None,
            labels_added: Vec::new(),
            labels_removed: Vec::new(),
            dependency: None,
            author: self.author.clone(),
            time: self.time,
        }
    }
}

impl Journal {
    pub(super) fn push(&mut self, audience: Audience, event: Event) {
        self.events.push((audience, event));
    }
}
