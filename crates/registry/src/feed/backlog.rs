//! The log before the window of recent revisions, for watchers that are catching up.
//!
//! After a deployment they all come at once, and want the same revisions. So one of them reads a stretch of the
//! log, and the others find it in memory.

use std::ops::Deref;
use std::sync::{Arc, Weak};
use std::time::Duration;

use cuebook_admission::{Held, Room};
use cuebook_core::Result;
use cuebook_core::feed::{Position, Revision, Token};
use cuebook_store::log::Commit;
use parking_lot::Mutex;

use super::organization::{Organization, Progress};
use crate::Registry;

/// How long a stretch stays for watchers who come later, unless its room is wanted.
const KEEP: Duration = Duration::from_secs(10);

/// How long a watcher waits for room. That is longer than those who don't read keep theirs by default.
const PATIENCE: Duration = Duration::from_secs(60);

/// What a stretch is taken to need until it has been read.
const USUAL_BYTES: usize = 1 << 20;

/// The memory for every organization's stretches.
pub(crate) fn backlog_room() -> Room {
    Room::with_share("memory for watchers that are catching up", 24 << 20)
}

/// One organization's stretches.
#[derive(Default)]
pub(super) struct Backlog {
    /// Held while Postgres is asked. Whoever waited for it looks in memory again, and mostly finds its answer.
    reading: tokio::sync::Mutex<()>,
    stretches: Mutex<Vec<Weak<Stretch>>>,
}

/// Revisions in a row. They count against the room for as long as any watcher is still sending them.
struct Stretch {
    commits: Vec<Arc<Commit>>,
    /// The organization's count of restores before they were read.
    resets: u64,
    _room: Held,
}

/// A stretch, from one watcher's cursor on.
pub(super) struct Unsent {
    stretch: Arc<Stretch>,
    first: usize,
}

impl Deref for Unsent {
    type Target = [Arc<Commit>];

    fn deref(&self) -> &[Arc<Commit>] {
        &self.stretch.commits[self.first..]
    }
}

impl Backlog {
    /// What follows `after`, if it was read since the last restore and `agrees` with the token there.
    fn find(&self, after: Revision, resets: u64, agrees: impl Fn(Token) -> bool) -> Option<Unsent> {
        let mut stretches = self.stretches.lock();
        stretches.retain(|stretch| stretch.strong_count() > 0);
        stretches.iter().filter_map(Weak::upgrade).filter(|stretch| stretch.resets == resets).find_map(
            |stretch| {
                let first =
                    stretch.commits.binary_search_by_key(&after, |commit| commit.previous.revision).ok()?;
                agrees(stretch.commits[first].previous.token).then_some(Unsent { stretch, first })
            },
        )
    }
}

impl Registry {
    /// Where a watcher goes on that has seen `after`. None if this database never was there.
    pub(super) async fn resume_position(
        &self,
        organization: &Organization,
        after: Revision,
        token: Option<Token>,
    ) -> Result<Option<Position>> {
        let agrees = |found: Token| token.is_none_or(|token| token == found);
        let in_memory =
            || Some(organization.backlog.find(after, organization.now().resets, agrees)?[0].previous);
        if let Some(found) = in_memory() {
            return Ok(Some(found));
        }
        let _reading = self.wait_to_read(organization).await?;
        if let Some(found) = in_memory() {
            return Ok(Some(found));
        }
        let store = self.turn(&self.0.main_pool.backlogs, organization.id).await?;
        let found = store.resume_position(organization.id, after, token).await?;
        drop(store);
        // Read on before the next watcher has its turn. It would otherwise ask Postgres the same question.
        if let Some(cursor) = found.filter(|cursor| cursor.revision < organization.head().revision)
            && let Ok(room) = self.0.backlog_room.take(organization.id, USUAL_BYTES)
        {
            self.read_stretch(organization, cursor, room).await?;
        }
        Ok(found)
    }

    /// Some of the revisions after `cursor`. None if the log doesn't go on from there.
    pub(super) async fn backlog_after(
        &self,
        organization: &Organization,
        cursor: Position,
    ) -> Result<Option<Unsent>> {
        let in_memory = || {
            organization
                .backlog
                .find(cursor.revision, organization.now().resets, |token| token == cursor.token)
        };
        if let Some(found) = in_memory() {
            return Ok(Some(found));
        }
        let _reading = self.wait_to_read(organization).await?;
        if let Some(found) = in_memory() {
            return Ok(Some(found));
        }
        let room = self.0.backlog_room.wait(organization.id, USUAL_BYTES, PATIENCE).await?;
        self.read_stretch(organization, cursor, room).await
    }

    async fn wait_to_read<'a>(
        &self,
        organization: &'a Organization,
    ) -> Result<tokio::sync::MutexGuard<'a, ()>> {
        self.0.tailer.unless_away(async { Ok(organization.backlog.reading.lock().await) }).await
    }

    async fn read_stretch(
        &self,
        organization: &Organization,
        cursor: Position,
        mut room: Held,
    ) -> Result<Option<Unsent>> {
        let store = self.turn(&self.0.main_pool.backlogs, organization.id).await?;
        let Progress { head, resets } = organization.now();
        let log = store.log_after(organization.id, cursor, Some(head)).await?;
        let Some(log) = log.filter(|log| log.continues && !log.commits.is_empty()) else { return Ok(None) };

        // An event takes about twice its encoded size in memory.
        let events = log.commits.iter().flat_map(|commit| &commit.entries);
        room.correct_to(events.map(|entry| 2 * entry.event.size()).sum());
        let commits = log.commits.into_iter().map(Arc::new).collect();
        let stretch = Arc::new(Stretch { commits, resets, _room: room });
        organization.backlog.stretches.lock().push(Arc::downgrade(&stretch));

        let kept = stretch.clone();
        let room = self.0.backlog_room.clone();
        self.spawn_until_stopped(async move {
            let _ = tokio::time::timeout(KEEP, room.wanted()).await;
            drop(kept);
        });
        Ok(Some(Unsent { stretch, first: 0 }))
    }
}
