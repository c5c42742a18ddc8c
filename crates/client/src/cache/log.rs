//! The latest messages of the feed, from which the cache's own watchers are served.

use std::collections::VecDeque;

use cuebook_core::feed::{FeedMessage, NameFilter, Position, Revision, Token};

use crate::upstream::Batch;

const MAX_BYTES: usize = 1 << 20;

#[derive(Debug, Default)]
pub(super) struct Log {
    /// The log has every event after this.
    base: Position,
    batches: VecDeque<Batch>,
    bytes: usize,
}

impl Log {
    pub(super) fn after(base: Position) -> Self {
        Self { base, ..Self::default() }
    }

    pub(super) fn base(&self) -> Position {
        self.base
    }

    fn end(&self) -> Position {
        self.batches.back().map_or(self.base, |batch| batch.last.position)
    }

    pub(super) fn push(&mut self, batch: Batch) {
        if batch.last.position == self.end() {
            return;
        }
        self.bytes += batch.size();
        self.batches.push_back(batch);
        // The latest batch stays whatever its size: watchers have not had it yet.
        while self.bytes > MAX_BYTES
            && self.batches.len() > 1
            && let Some(oldest) = self.batches.pop_front()
        {
            self.bytes -= oldest.size();
            self.base = oldest.last.position;
        }
    }

    /// Whether the log has all that follows `after`, and knows it by this token if one is given.
    pub(super) fn covers(&self, after: Revision, token: Option<Token>) -> bool {
        let Some(token) = token else { return (self.base.revision..=self.end().revision).contains(&after) };
        let position = Position { revision: after, token };
        position == self.base || self.batches.iter().rev().any(|batch| batch.last.position == position)
    }

    /// The messages for a watcher at `after`, which the log covers. The last is at the log's end.
    pub(super) fn since(&self, after: Revision, filter: &NameFilter, head: Revision) -> Vec<FeedMessage> {
        let mut messages: Vec<FeedMessage> = Vec::new();
        let first = self.batches.partition_point(|batch| batch.last.position.revision <= after);
        for part in self.batches.range(first..).flat_map(Batch::messages) {
            let events =
                part.events.iter().filter(|event| event.revision > after && filter.matches(&event.name));
            let events: Vec<_> = events.cloned().collect();
            let ends_a_revision = !part.more && messages.last().is_some_and(|last| last.more);
            if !events.is_empty() || ends_a_revision {
                messages.push(FeedMessage {
                    position: part.position,
                    events,
                    more: part.more,
                    reset: false,
                    head,
                });
            }
        }
        if messages.last().is_none_or(|last| last.position != self.end()) {
            messages.push(FeedMessage { position: self.end(), head, ..FeedMessage::default() });
        }
        messages
    }
}
