//! What a write has done so far: its events, and what they oblige it to check.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use cuebook_core::feed::{Cause, Event, EventType, Position};
use cuebook_core::prompt::{Prompt, Scope};
use cuebook_core::reference::Target;
use cuebook_core::write::Effects;
use cuebook_core::{Label, PromptName};
use cuebook_store::log::{Audience, Commit, Entry};
use cuebook_store::versions::VersionKey;
use indexmap::IndexSet;
use uuid::Uuid;

use super::Write;

#[derive(Default)]
pub(super) struct Journal {
    events: Vec<(Audience, Event)>,
    /// Where each version's latest event is, which takes all its changes of labels.
    by_version: HashMap<Uuid, usize>,
    /// Targets that no longer mean the version they did, and whether other projects could see them.
    pub(super) moved: IndexSet<(Target, bool)>,
    /// Targets that mean the same version, but not to the same projects.
    pub(super) rescoped: Vec<(Target, bool)>,
    /// Versions that this write brought to life.
    pub(super) born: HashSet<Uuid>,
    /// Versions to check although nothing that they include has moved.
    pub(super) to_check: IndexSet<Uuid>,
}

pub(super) fn audience_of(scope: Scope) -> Audience {
    match scope {
        Scope::Project => Audience::Owner,
        Scope::Organization => Audience::Everyone,
    }
}

impl Write {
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

    /// Has a version checked before the commit, as one that gains protection must be.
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

    pub(super) fn note_moved(&mut self, prompt: &Prompt, target: Target) {
        self.journal.moved.insert((target, prompt.scope == Scope::Organization));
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
            revision: self.position.revision,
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

    pub(super) fn effects(&self, project: Uuid) -> Effects {
        const SHOWN_BYTES: usize = 200 * 1024;
        let seen = || {
            self.events
                .iter()
                .filter(|(audience, event)| audience.includes(event, project))
                .map(|(_, event)| event)
        };
        let mut bytes = 0;
        let fits = |event: &&Event| {
            bytes += event.size();
            bytes <= SHOWN_BYTES
        };
        Effects {
            events: seen().take_while(fits).cloned().collect(),
            event_count: seen().count(),
            other_project_count: self.events.iter().filter(|(_, event)| event.project_id != project).count(),
        }
    }

    /// The revision that the events make, if there are any.
    pub(super) fn take_commit(&mut self, previous: Position, position: Position) -> Option<Commit> {
        let entries: Vec<_> = self
            .events
            .drain(..)
            .map(|(audience, event)| Entry { audience, event: Arc::new(event) })
            .collect();
        (!entries.is_empty()).then_some(Commit { previous, position, entries })
    }
}
