//! What the feed does to the cache: events, new streams, resets and refusals.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::Ordering;
use std::time::Instant;

use cuebook_core::feed::{Cause, Event, EventType, FeedMessage, Position, Revision};
use cuebook_core::reference::Target;
use cuebook_core::{Error, Label, PromptName};
use uuid::Uuid;

use super::key::Key;
use super::log::Log;
use super::slot::Entry;
use super::state::{FeedState, State};
use crate::upstream::Batch;

/// The labels that some version gained, by revision and name. These moved; they were not removed.
type Gained<'a> = HashSet<(Revision, &'a PromptName, &'a Label)>;

impl State {
    /// Applies whole revisions, and logs them for watchers, under one hold of the lock.
    ///
    /// If they were logged first, a subscriber could hear of a change, read the name and get the old text.
    /// If half a revision were applied, a moved label would look removed, and lose its text for an outage.
    pub(super) fn apply(&mut self, batch: Batch) {
        let FeedMessage { position, head, reset, .. } = batch.last;
        match self.cursor {
            Some(before) if !reset && !self.contradicts(position) => {
                let gained: Gained = batch
                    .events()
                    .flat_map(|event| {
                        event.labels_added.iter().map(|label| (event.revision, &event.name, label))
                    })
                    .collect();
                for event in batch.events() {
                    self.void(event, before, &gained);
                    self.follow_labels(event);
                    self.edits += 1;
                }
                self.drop_removed_parts(&batch);
                self.log.push(batch);
                self.evict();
            }
            // The first message ever, or one from another history: no events lead from what we hold to here.
            _ => {
                if self.cursor.is_some() || reset || self.contradicts(position) {
                    self.flush();
                }
                self.log = Log::after(position);
                self.edits += 1;
            }
        }
        self.cursor = Some(position);
        self.head = head;
        self.heard_at = Some(Instant::now());
        self.messages_heard += 1;
        if position.revision >= head {
            self.feed = FeedState::Live;
        }
    }

    /// Voids the entries of the event's name, and queues those in use. `before` is the cursor ahead of the batch.
    fn void(&mut self, event: &Event, before: Position, gained: &Gained<'_>) {
        if !self.slots.contains_key(&event.name) {
            return;
        }
        let refresh = self.edit(&event.name, |slot| {
            slot.last_event = event.revision;
            let mut refresh = Vec::new();
            for entry in &mut slot.entries {
                // A load can outrun the feed. Its reply reflects this event already.
                if entry.reply.as_ref().is_some_and(|reply| reply.position.revision >= event.revision) {
                    continue;
                }
                // Note how long the text stayed true. In an outage, a reader whose `min_revision` it was
                // meeting a moment ago would otherwise be refused it.
                if let Some(reply) = entry.reply.as_mut().filter(|_| entry.current)
                    && reply.position.revision < before.revision
                {
                    reply.position = before;
                }
                let in_use = entry.is_in_use();
                if in_use {
                    refresh.push(entry.key(&event.name));
                }
                // Old numbers and missing labels pile up, so each must be read again to stay in use.
                if entry.selector.label().is_none()
                    || entry.reply.as_ref().is_some_and(|reply| reply.outcome.is_err())
                {
                    entry.used.store(false, Ordering::Relaxed);
                }
                // A purged text must leave every cache, so a composed text that nobody reads goes now. We won't
                // load it again. Its prompt may stop including a part, and that part may be purged later, in a
                // project whose events we don't get. The purged words would then stay in the snapshot.
                let unused_and_composed =
                    !in_use && entry.prompt().is_some_and(|prompt| included(prompt).count() > 1);
                if unused_and_composed || !may_serve_in_outage(entry, event, gained) {
                    entry.discard();
                }
                entry.current = false;
                entry.failure = None;
            }
            refresh
        });
        self.queued.extend(refresh);
    }

    /// Preloads the labels that an event brought.
    fn follow_labels(&mut self, event: &Event) {
        for label in &event.labels_added {
            if self.preload.covers(label) {
                self.queue_load(
                    Key { target: Target::label(event.name.clone(), label.clone()), raw: false },
                    true,
                );
            }
        }
        // Such as a prompt that another project shared: the event does not say which labels it has.
        let untold =
            event.version.is_none() && matches!(event.event_type, EventType::Created | EventType::Unknown);
        self.must_list |= untold && self.preload.is_on();
    }

    /// Drops every old text that has a deleted or purged version in it.
    ///
    /// By then its prompt has stopped including that version, so no event names the prompt. If its reload has
    /// failed, an outage would go on serving the removed words inside it.
    fn drop_removed_parts(&mut self, batch: &Batch) {
        let removes = |event: &Event| event.cause == Cause::Purge || event.event_type == EventType::Deleted;
        let removed: HashMap<Uuid, Revision> = (batch.events().filter(|event| removes(event)))
            .filter_map(|event| Some((event.version?.1, event.revision)))
            .collect();
        if removed.is_empty() {
            return;
        }
        self.edit_all(|entry| {
            let Some((reply, prompt)) = entry.reply.as_ref().zip(entry.prompt()) else { return };
            // A reply from after a delete has the version because it was undeleted.
            let is_removed = |id| removed.get(&id).is_some_and(|at| *at > reply.position.revision);
            if included(prompt).chain([prompt.version.id]).any(is_removed) {
                entry.discard();
            }
        });
    }

    /// A new stream has opened. Its first message follows.
    pub(super) fn reconnect(&mut self) {
        self.epoch += 1;
        self.feed = FeedState::CatchingUp;
        let cursor = self.cursor;
        self.edit_all(|entry| {
            entry.failure = None;
            // A reply from beyond the cursor is loaded again, since `follow` checks only the furthest one. Say we
            // read revision 9, the database went back to 8, and we then read 10 from the new history. That check
            // passes, and no event would ever void the text from the lost revision 9.
            let within_cursor =
                |position: Position| cursor.is_some_and(|cursor| position.revision <= cursor.revision);
            entry.current &= entry.reply.as_ref().is_some_and(|reply| within_cursor(reply.position));
        });
    }

    /// The registry refuses the key. Everything goes, or a revoked key would go on reading from memory.
    pub(super) fn refuse(&mut self, error: Error) {
        if !matches!(self.feed, FeedState::Refused(_)) {
            self.flush();
            self.cursor = None;
        }
        self.feed = FeedState::Refused(error);
    }

    /// Forgets every answer and every revision, but not which entries are in use.
    ///
    /// A restored database counts from a lower revision. If we kept the old numbers, we would ask it for a
    /// `min_revision` that it has not reached, and take each of its replies for void.
    fn flush(&mut self) {
        self.edit_all(|entry| {
            entry.discard();
            entry.failure = None;
        });
        for slot in self.slots.values_mut() {
            slot.last_event = Revision::default();
            slot.newest_reply = Revision::default();
        }
        self.ids.clear();
        self.furthest = None;
        self.must_list = self.preload.is_on();
        self.epoch += 1;
        self.resets += 1;
        self.edits += 1;
    }

    /// Changes every entry, then has those in use that are not current refreshed.
    fn edit_all(&mut self, mut change: impl FnMut(&mut Entry)) {
        self.weight = 0;
        for (name, slot) in &mut self.slots {
            for entry in &mut slot.entries {
                change(entry);
                if !entry.current && entry.is_in_use() {
                    self.queued.insert(entry.key(name));
                }
            }
            self.weight += slot.weight();
        }
    }
}

/// Whether an outage may still be served the entry's old text: not if it was deleted or unlabelled.
fn may_serve_in_outage(entry: &Entry, event: &Event, gained: &Gained<'_>) -> bool {
    let Some(prompt) = entry.prompt() else { return false };
    let deleted =
        event.event_type == EventType::Deleted && event.version.is_none_or(|(_, id)| id == prompt.version.id);
    let unlabelled = entry.selector.label().is_some_and(|label| {
        event.labels_removed.contains(label) && !gained.contains(&(event.revision, &event.name, label))
    });
    !deleted && !unlabelled
}

/// The versions that make up a composed text, the root too.
fn included(prompt: &cuebook_core::answer::Resolved) -> impl Iterator<Item = Uuid> + '_ {
    prompt.graph.iter().flat_map(|graph| graph.nodes.iter().map(|node| node.id))
}
