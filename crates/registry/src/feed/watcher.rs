//! One `Watch` stream. It pulls revisions at its own pace, so a slow watcher holds nobody up.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use cuebook_core::feed::{Event, FeedMessage, NameFilter, Position, Revision, Token, WatchOptions};
use cuebook_core::{Error, ErrorKind, Result};
use cuebook_store::log::{Commit, Entry};
use futures_util::Stream;
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::time::Instant;

use super::backlog::Unsent;
use super::organization::Progress;
use super::tailer::POLL_INTERVAL;
use crate::{Caller, Registry};

/// How long skipped revisions are gathered before the watcher is told of them.
const COALESCE: Duration = Duration::from_millis(50);

const MESSAGE_BYTES: usize = 1024 * 1024;

impl Registry {
    /// Streams the changes that the caller's project sees. The stream ends only with an error.
    pub async fn watch(
        &self,
        caller: Caller,
        options: WatchOptions,
    ) -> Result<impl Stream<Item = Result<FeedMessage>> + use<>> {
        if !self.is_in_touch() {
            return Err(Error::unavailable(
                "DATABASE_UNAVAILABLE",
                "the registry can't reach its database; try again",
            ));
        }
        if caller.organization().is_lagging() {
            return Err(Error::unavailable(
                "DATABASE_UNAVAILABLE",
                "this replica is behind on the change log; try again",
            ));
        }
        let Ok(slot) = caller.0.streams.clone().try_acquire_owned() else {
            let message =
                format!("this key has reached its limit of {} open streams", self.0.settings.streams_per_key);
            return Err(Error::new(ErrorKind::ResourceExhausted, "TOO_MANY_STREAMS", message));
        };
        // Subscribe before reading the head. The other way round, a write between the two would wake nobody,
        // and its event could wait for the next heartbeat.
        let wakeup = caller.organization().watchers.subscribe();
        let Progress { head, resets } = caller.organization().now();
        self.0.metrics.watchers.inc();
        let mut watcher = Watcher {
            registry: self.clone(),
            caller,
            filter: options.filter,
            wakeup,
            cursor: head,
            resets,
            ready: VecDeque::new(),
            sending: None,
            report_at: Instant::now(),
            _stream_permit: slot,
        };
        if let Some(after) = options.after {
            watcher.resume(after, options.token).await?;
        }
        Ok(futures_util::stream::try_unfold(watcher, |mut watcher| async {
            Ok(Some((watcher.next().await?, watcher)))
        }))
    }

    /// Completes when the replica begins to shut down, for long-lived streams to end on.
    pub async fn draining(&self) -> Error {
        self.0.draining.cancelled().await;
        shutting_down()
    }
}

fn shutting_down() -> Error {
    Error::unavailable("SHUTTING_DOWN", "this replica is shutting down; resume on another")
}

struct Watcher {
    registry: Registry,
    caller: Caller,
    filter: NameFilter,
    wakeup: watch::Receiver<()>,
    /// Everything up to here is sent or in `ready`. It is ahead of the replica after a failover.
    cursor: Position,
    /// The organization's count of restores when the cursor was last known to be in its history.
    resets: u64,
    ready: VecDeque<FeedMessage>,
    /// The stretch of the backlog that `ready` came from, which counts against its room until that is sent.
    sending: Option<Unsent>,
    /// When to send the cursor by itself, if no event comes first.
    report_at: Instant,
    _stream_permit: OwnedSemaphorePermit,
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.registry.0.metrics.watchers.dec();
    }
}

impl Watcher {
    /// Moves the cursor to `after`, or resets the watcher if this database never was there.
    async fn resume(&mut self, after: Revision, token: Option<Token>) -> Result<()> {
        let agrees = |found: Token| token.is_none_or(|token| token == found);
        if after == self.cursor.revision && agrees(self.cursor.token) {
            return Ok(());
        }
        let organization = self.caller.organization();
        let in_memory = organization.recent_after(after).map(|commits| commits[0].previous);
        // Only Postgres may say no. The watcher may come from a replica that has seen a restore which this one
        // has yet to notice, and then it is our memory that is wrong.
        let found = match in_memory.filter(|found| agrees(found.token)) {
            Some(found) => Some(found),
            None => Box::pin(self.registry.resume_position(organization, after, token)).await?,
        };
        match found {
            Some(position) => self.cursor = position,
            None => self.reset().await,
        }
        Ok(())
    }

    async fn next(&mut self) -> Result<FeedMessage> {
        loop {
            if self.caller.0.lapsed.is_cancelled() {
                return Err(cuebook_core::access::key_refused());
            }
            if self.registry.0.draining.is_cancelled() {
                return Err(shutting_down());
            }
            let Progress { head, resets } = self.caller.organization().now();
            let report_due = Instant::now() >= self.report_at;
            if let Some(message) = self.ready.pop_front() {
                self.report_at = Instant::now() + self.registry.0.settings.heartbeat_interval;
                return Ok(FeedMessage { head: head.revision.max(message.position.revision), ..message });
            }
            self.sending = None;
            if resets != self.resets || (head.revision == self.cursor.revision && head != self.cursor) {
                // The replica has noticed a restore, or has reached our cursor's revision with another token.
                // Either way, the cursor may be from a lost history.
                Box::pin(self.reset()).await;
            } else if self.cursor.revision < head.revision {
                self.read(head).await?;
                if report_due && self.ready.is_empty() {
                    self.report();
                }
            } else if report_due {
                self.report();
            } else {
                tokio::select! {
                    _ = self.wakeup.changed() => {}
                    () = tokio::time::sleep_until(self.report_at) => {}
                    () = self.caller.0.lapsed.cancelled() => {}
                    () = self.registry.0.draining.cancelled() => {}
                }
            }
        }
    }

    /// A message with no events says that there is nothing newer, which only a replica that keeps up can know.
    /// If one that is cut off sent it, its clients would serve old text as fresh, and never try another replica.
    fn report(&mut self) {
        if self.registry.is_in_touch() && !self.caller.organization().is_lagging() {
            self.ready.push_back(FeedMessage { position: self.cursor, ..FeedMessage::default() });
        } else {
            self.report_at = Instant::now() + POLL_INTERVAL;
        }
    }

    async fn reset(&mut self) {
        // Catch up first, since the replica may not have noticed the restore yet. Otherwise the watcher would be
        // reset to a head from the lost history, and would refill its cache with lost texts from ours.
        self.registry.0.tailer.try_catch_up(self.caller.organization()).await;
        Progress { head: self.cursor, resets: self.resets } = self.caller.organization().now();
        self.ready = [FeedMessage { position: self.cursor, reset: true, ..FeedMessage::default() }].into();
    }

    /// Takes the next revisions, but none past `head`.
    ///
    /// Postgres may have later ones, which this replica's cache has not heard of. If we sent one, the client
    /// would refetch, get the old text from our cache, and keep it, since its event has passed.
    async fn read(&mut self, head: Position) -> Result<()> {
        let organization = self.caller.organization();
        let recent = organization.recent_after(self.cursor.revision);
        if recent.is_none() {
            let backlog = Box::pin(self.registry.backlog_after(organization, self.cursor));
            self.sending =
                self.registry.0.draining.run_until_cancelled(backlog).await.ok_or_else(shutting_down)??;
            // Nothing else here need wait, and a thousand watchers sifting a long log would keep writes off the CPU.
            tokio::task::yield_now().await;
        }
        let commits = recent.as_deref().or(self.sending.as_deref()).unwrap_or_default();
        if commits.first().is_none_or(|first| first.previous != self.cursor) {
            Box::pin(self.reset()).await;
            return Ok(());
        }
        let commits = &commits[..commits.partition_point(|commit| commit.position.revision <= head.revision)];
        let project = self.caller.tenant().project;
        let wanted = |entry: &Entry| {
            entry.audience.includes(&entry.event, project) && self.filter.matches(&entry.event.name)
        };
        self.ready.extend(pack(commits, wanted));
        self.cursor = commits.last().map_or(self.cursor, |last| last.position);
        self.report_at = self.report_at.min(Instant::now() + COALESCE);
        Ok(())
    }
}

/// Packs the wanted events into messages of whole revisions. Only a revision too large for one is split.
fn pack(commits: &[Arc<Commit>], wanted: impl Fn(&Entry) -> bool) -> Vec<FeedMessage> {
    let mut messages = Vec::new();
    let mut open = FeedMessage::default();
    let mut bytes = 0;
    for commit in commits {
        let events: Vec<Arc<Event>> =
            commit.entries.iter().filter(|entry| wanted(entry)).map(|entry| entry.event.clone()).collect();
        if !open.events.is_empty()
            && bytes + events.iter().map(|event| event.size()).sum::<usize>() > MESSAGE_BYTES
        {
            messages.push(std::mem::take(&mut open));
            bytes = 0;
        }
        for event in events {
            if bytes + event.size() > MESSAGE_BYTES {
                messages.push(FeedMessage {
                    position: commit.previous,
                    more: true,
                    ..std::mem::take(&mut open)
                });
                bytes = 0;
            }
            bytes += event.size();
            open.events.push(event);
        }
        open.position = commit.position;
    }
    messages.extend(Some(open).filter(|open| !open.events.is_empty()));
    messages
}

#[cfg(test)]
mod tests {
    use cuebook_core::feed::{Cause, EventType};
    use cuebook_store::log::Audience;
    use uuid::Uuid;

    use super::*;

    fn commit(revision: i64, events: usize) -> Arc<Commit> {
        let at = |revision| Position { revision: Revision(revision), token: Token(revision) };
        let event = Event {
            revision: Revision(revision),
            event_type: EventType::Updated,
            cause: Cause::Dependency,
            name: "p".parse().unwrap(),
            prompt_id: Uuid::nil(),
            project_id: Uuid::nil(),
            version: None,
            labels_added: Vec::new(),
            labels_removed: Vec::new(),
            dependency: None,
            author: Default::default(),
            time: Default::default(),
        };
        let entry = Entry { audience: Audience::Owner, event: Arc::new(event) };
        Arc::new(Commit { previous: at(revision - 1), position: at(revision), entries: vec![entry; events] })
    }

    #[test]
    fn only_a_revision_too_large_for_a_message_is_split_and_its_cursor_waits_for_the_last_part() {
        let messages = pack(&[commit(1, 2), commit(2, 3), commit(3, 8000), commit(4, 1)], |_| true);
        let shape: Vec<_> = messages.iter().map(|m| (m.position.revision.0, m.more)).collect();
        assert_eq!(shape, [(2, false), (2, true), (4, false)]);
        assert_eq!(messages[0].events.len(), 5);
        assert_eq!(messages.iter().map(|m| m.events.len()).sum::<usize>(), 8006);
    }

    #[test]
    fn revisions_that_are_not_for_the_watcher_make_no_message() {
        assert!(pack(&[commit(1, 2)], |_| false).is_empty());
    }
}
