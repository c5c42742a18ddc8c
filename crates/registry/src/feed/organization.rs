//! What a replica knows of one organization: the head of its log, its recent revisions, and its keys in use.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use cuebook_core::feed::{Position, Revision};
use cuebook_store::log::Commit;
use parking_lot::Mutex;
use tokio::sync::{Semaphore, watch};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::bells::Bells;
use crate::cache::Names;

/// A watcher that is further behind than this reads the log from Postgres.
const RECENT_EVENTS: usize = 4096;

/// How far the replica has followed the log.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Progress {
    pub(crate) head: Position,
    /// Goes up each time that the database is found to have been restored.
    pub(crate) resets: u64,
}

pub(crate) struct Organization {
    pub(crate) id: Uuid,
    pub(crate) names: Names,
    /// Writers queue here, so that those who wait for the lock in Postgres don't each hold a connection.
    pub(crate) write_queue: tokio::sync::Mutex<()>,
    /// Held while `progress` is changed, which keeps the two in step.
    recent: Mutex<Recent>,
    progress: watch::Sender<Progress>,
    /// Rung after `progress` has changed. Watchers wait on these, and reads on `progress` itself.
    pub(super) bells: Bells,
    access: Mutex<Access>,
}

#[derive(Default)]
struct Recent {
    commits: VecDeque<Arc<Commit>>,
    events: usize,
}

#[derive(Default)]
struct Access {
    /// By key and project.
    grants: HashMap<(Uuid, Uuid), CancellationToken>,
    /// What is left of each key's allowance of streams.
    streams: HashMap<Uuid, Arc<Semaphore>>,
    /// The organization's access stamp when all of `grants` were last checked.
    checked: Option<Uuid>,
    admissions: u64,
}

/// The grants to check against the database.
pub(super) struct Review {
    pub(super) grants: Vec<(Uuid, Uuid)>,
    stamp: Uuid,
    admissions: u64,
}

impl Organization {
    pub(super) fn new(id: Uuid, head: Position) -> Self {
        Self {
            id,
            names: Names::default(),
            write_queue: tokio::sync::Mutex::default(),
            recent: Mutex::default(),
            progress: watch::Sender::new(Progress { head, resets: 0 }),
            bells: Bells::new(),
            access: Mutex::default(),
        }
    }

    /// The cache has dropped every name that changed up to here.
    pub(crate) fn head(&self) -> Position {
        self.now().head
    }

    pub(crate) fn now(&self) -> Progress {
        *self.progress.borrow()
    }

    pub(crate) fn progress(&self) -> watch::Receiver<Progress> {
        self.progress.subscribe()
    }

    /// Takes the revision that follows the head, and says whether `commit` was that one.
    pub(crate) fn advance(&self, commit: &Arc<Commit>) -> bool {
        let mut recent = self.recent.lock();
        if commit.previous != self.head() {
            return false;
        }
        // Before the head moves: whoever hears of an event must not then be served the old text.
        self.names.changed(commit);
        recent.events += commit.entries.len();
        recent.commits.push_back(commit.clone());
        while recent.events > RECENT_EVENTS && recent.commits.len() > 1 {
            recent.events -= recent.commits.pop_front().map_or(0, |oldest| oldest.entries.len());
        }
        self.progress.send_modify(|progress| progress.head = commit.position);
        self.bells.ring();
        true
    }

    /// Forgets a history that the database no longer has, unless the head has left `lost` meanwhile.
    pub(super) fn reset(&self, lost: Position, head: Position) -> bool {
        let mut recent = self.recent.lock();
        if self.head() != lost {
            return false;
        }
        self.names.void_all();
        *recent = Recent::default();
        self.progress.send_modify(|progress| *progress = Progress { head, resets: progress.resets + 1 });
        self.bells.ring();
        true
    }

    /// The next few revisions after `after`, if they are still in memory.
    pub(super) fn recent_after(&self, after: Revision) -> Option<Vec<Arc<Commit>>> {
        const AT_ONCE: usize = 256;
        let recent = self.recent.lock();
        let skipped = usize::try_from(after.0 - recent.commits.front()?.previous.revision.0).ok()?;
        (skipped < recent.commits.len())
            .then(|| recent.commits.range(skipped..).take(AT_ONCE).cloned().collect())
    }

    /// Notes that a key is in use on a project. The token is cancelled when that may no longer be.
    pub(crate) fn admit(&self, key: Uuid, project: Uuid) -> CancellationToken {
        let mut access = self.access.lock();
        // The key may have been revoked, and the stamp noted, since the caller looked it up.
        access.checked = None;
        access.admissions += 1;
        access.grants.entry((key, project)).or_default().clone()
    }

    pub(crate) fn streams_of(&self, key: Uuid, allowance: usize) -> Arc<Semaphore> {
        self.access.lock().streams.entry(key).or_insert_with(|| Arc::new(Semaphore::new(allowance))).clone()
    }

    /// What to check, unless nothing has changed since the last check.
    pub(super) fn review(&self, stamp: Uuid) -> Option<Review> {
        let access = self.access.lock();
        (access.checked != Some(stamp)).then(|| Review {
            grants: access.grants.keys().copied().collect(),
            stamp,
            admissions: access.admissions,
        })
    }

    pub(super) fn conclude(&self, review: &Review, lapsed: &[(Uuid, Uuid)]) {
        let mut access = self.access.lock();
        for grant in lapsed {
            if let Some(token) = access.grants.remove(grant) {
                token.cancel();
            }
        }
        if access.admissions == review.admissions {
            access.checked = Some(review.stamp);
        }
    }
}
