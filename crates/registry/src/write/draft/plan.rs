//! The whole outcome of a write, before it has a place in the log.

use std::sync::Arc;

use cuebook_core::feed::{Event, Position, Token};
use cuebook_core::release::TextChanges;
use cuebook_core::write::{Effects, Warning, Written};
use cuebook_store::log::{Audience, Commit, Entry};
use cuebook_store::write::{Context, Rows};
use uuid::Uuid;

pub(in crate::write) struct Plan<T> {
    pub(super) value: T,
    pub(in crate::write) rows: Rows,
    pub(super) events: Vec<(Audience, Event)>,
    pub(super) token: Token,
    pub(super) warnings: Vec<Warning>,
    /// Only a dry run has these two.
    pub(in crate::write) digest: Option<String>,
    pub(in crate::write) text_changes: TextChanges,
}

impl<T> Plan<T> {
    /// What the writer's project may know of it.
    fn effects(&self, project: Uuid) -> Effects {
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
            digest: self.digest.clone(),
        }
    }

    /// The reply, if it is not committed.
    pub(in crate::write) fn into_unwritten(self, context: &Context) -> Written<T> {
        let effects = self.effects(context.project.id);
        let Self { value, warnings, text_changes, .. } = self;
        Written { value, revision: context.head.revision, effects, warnings, text_changes }
    }

    /// Makes it the revision after the head that was found under the lock. With no events, it makes none.
    pub(in crate::write) fn into_revision(mut self, locked: &Context) -> (Written<T>, Rows, Option<Commit>) {
        let position = Position { revision: locked.head.revision.next(), token: self.token };
        for (_, event) in &mut self.events {
            event.revision = position.revision;
            event.time = locked.time;
        }
        let effects = self.effects(locked.project.id);
        let entries = Vec::from_iter(
            self.events.into_iter().map(|(audience, event)| Entry { audience, event: Arc::new(event) }),
        );
        let commit = (!entries.is_empty()).then_some(Commit { previous: locked.head, position, entries });
        let revision = commit.as_ref().map_or(locked.head, |commit| commit.position).revision;
        let Self { value, warnings, text_changes, rows, .. } = self;
        (Written { value, revision, effects, warnings, text_changes }, rows, commit)
    }
}
