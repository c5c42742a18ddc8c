//! What a replica knows of one organization: the head of its log, its recent revisions, and its keys in use.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use cuebook_core::feed::{Position, Revision};
use cuebook_store::log::Commit;
use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore, watch};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::backlog::Backlog;
use super::wakeups::WatcherWakeups;
use crate::cache::Names;

/// A watcher that is further behind than this reads the [backlog](super::backlog).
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
    /// Held for a whole catch-up, so that an organization uses one of the tailer's connections at most.
    pub(super) catch_up: tokio::sync::Mutex<LastCatchUp>,
    /// Tells the organization's own task to read the log.
    pub(super) log_grew: Notify,
    /// The last moment at which the replica is known to have had every revision.
    current_at: Mutex<Instant>,
    /// Postgres answers, but has had revisions for a while that the replica has not managed to read.
    lagging: AtomicBool,
    /// Held from checking the head to moving it. Otherwise a writer and the tailer could both find that a
    /// commit follows the head, both append it, and watchers would get its events twice.
    ///
    /// Lock order: `catch_up`, `recent`, then the locks in `names` or `progress`.
    recent: Mutex<Recent>,
    pub(super) backlog: Backlog,
    progress: watch::Sender<Progress>,
    /// Woken after `progress` has changed. Watchers wait on these, and reads on `progress` itself.
    pub(super) watchers: WatcherWakeups,
    /// No other lock is taken while this one is held.
    access: Mutex<KeysInUse>,
}

/// What one catch-up leaves for the next.
#[derive(Default)]
pub(super) struct LastCatchUp {
    /// When the last one that worked began.
    pub(super) began: Option<Instant>,
    /// A head that had no row in the log when it was reached. That the row is missing later is no sign of a restore.
    pub(super) unlogged_head: Option<Position>,
    pub(super) was_slow: bool,
}

#[derive(Default)]
struct Recent {
    commits: VecDeque<Arc<Commit>>,
    events: usize,
}

#[derive(Default)]
struct KeysInUse {
    /// By key and project.
    grants: HashMap<(Uuid, Uuid), CancellationToken>,
    /// What is left of each key's allowance of streams.
    streams: HashMap<Uuid, Arc<Semaphore>>,
    /// The organization's access stamp when all of `grants` were last checked.
    checked: Option<Uuid>,
    /// Counts calls of `admit`, so that a check can tell whether it saw every grant.
    admissions: u64,
}

/// The grants to check against the database.
pub(super) struct GrantCheck {
    pub(super) grants: Vec<(Uuid, Uuid)>,
    stamp: Uuid,
    admissions: u64,
}

impl Organization {
    pub(super) fn new(id: Uuid, head: Position) -> Self {
        Self {
            id,
            names: Names::default(),
            recent: Mutex::default(),
            backlog: Backlog::default(),
            progress: watch::Sender::new(Progress { head, resets: 0 }),
            catch_up: tokio::sync::Mutex::default(),
            log_grew: Notify::new(),
            current_at: Mutex::new(Instant::now()),
            lagging: AtomicBool::new(false),
            watchers: WatcherWakeups::new(),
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

    /// Notes that the replica has every revision that was committed before `moment`.
    pub(super) fn was_current_at(&self, moment: Instant) {
        let mut current_at = self.current_at.lock();
        *current_at = moment.max(*current_at);
        self.lagging.store(false, Ordering::Release);
    }

    pub(super) fn time_since_current(&self) -> Duration {
        self.current_at.lock().elapsed()
    }

    pub(crate) fn is_lagging(&self) -> bool {
        self.lagging.load(Ordering::Acquire)
    }

    /// Stops vouching for what is cached, since any of it may have changed in the revisions still unread.
    ///
    /// A load fills the cache only once the replica has reached the head that the load saw. So until the
    /// catch-up is over, reads wait for it or fail, and none gets old text as fresh.
    pub(super) fn mark_lagging(&self) {
        if !self.lagging.swap(true, Ordering::AcqRel) {
            tracing::warn!(organization = %self.id, "behind on an organization's log; its reads wait until it is read");
        }
        self.names.void_all();
    }

    /// Takes the revision that follows the head, and says whether `commit` was that one.
    pub(crate) fn advance(&self, commit: &Arc<Commit>) -> bool {
        let mut recent = self.recent.lock();
        if commit.previous != self.head() {
            return false;
        }
        // Void the names before the head moves. The other way round, a watcher could send the event, its client
        // could refetch and get the old text from our cache, and would keep it, since its event has passed.
        self.names.changed(commit);
        recent.events += commit.entries.len();
        recent.commits.push_back(commit.clone());
        while recent.events > RECENT_EVENTS && recent.commits.len() > 1 {
            recent.events -= recent.commits.pop_front().map_or(0, |oldest| oldest.entries.len());
        }
        self.progress.send_modify(|progress| progress.head = commit.position);
        self.watchers.wake_all();
        true
    }

    /// Forgets a history that the database no longer has, unless the head has left `lost` meanwhile.
    ///
    /// If it has, a write was published while the caller read the log, so `head` may be out of date. Moving to
    /// it could take the replica back behind a write that it has acknowledged. The caller reads again instead.
    pub(super) fn reset(&self, lost: Position, head: Position) -> bool {
        let mut recent = self.recent.lock();
        if self.head() != lost {
            return false;
        }
        self.names.void_all();
        *recent = Recent::default();
        self.progress.send_modify(|progress| *progress = Progress { head, resets: progress.resets + 1 });
        self.watchers.wake_all();
        true
    }

    /// The next few revisions after `after`, if they are still in memory.
    pub(super) fn recent_after(&self, after: Revision) -> Option<Vec<Arc<Commit>>> {
        const AT_ONCE: usize = 256;
        let recent = self.recent.lock();
        // Searched for, not counted: a log with a hole has fewer commits than revisions.
        let first = recent.commits.binary_search_by_key(&after, |commit| commit.previous.revision).ok()?;
        Some(recent.commits.range(first..).take(AT_ONCE).cloned().collect())
    }

    /// Notes that a key is in use on a project. The token is cancelled when that may no longer be.
    pub(crate) fn admit(&self, key: Uuid, project: Uuid) -> CancellationToken {
        let mut access = self.access.lock();
        // Every new grant is checked once more. Otherwise: the caller looks the key up, the key is revoked, the
        // tailer checks the grants without this one and notes the new stamp, and only then is this one added.
        // The stamp would not change again, so the revoked key would go on working.
        access.checked = None;
        access.admissions += 1;
        access.grants.entry((key, project)).or_default().clone()
    }

    pub(crate) fn streams_of(&self, key: Uuid, allowance: usize) -> Arc<Semaphore> {
        self.access.lock().streams.entry(key).or_insert_with(|| Arc::new(Semaphore::new(allowance))).clone()
    }

    /// What to check, unless nothing has changed since the last check.
    pub(super) fn grants_to_check(&self, stamp: Uuid) -> Option<GrantCheck> {
        let access = self.access.lock();
        (access.checked != Some(stamp)).then(|| GrantCheck {
            grants: access.grants.keys().copied().collect(),
            stamp,
            admissions: access.admissions,
        })
    }

    /// Ends the sessions of the grants that have lapsed.
    pub(super) fn finish_check(&self, check: &GrantCheck, lapsed: &[(Uuid, Uuid)]) {
        let mut access = self.access.lock();
        for grant in lapsed {
            if let Some(token) = access.grants.remove(grant) {
                token.cancel();
            }
        }
        // A grant that was admitted during the check was not in it. Noting the stamp would undo what `admit`
        // did, and that grant would never be checked.
        if access.admissions == check.admissions {
            access.checked = Some(check.stamp);
        }
    }
}
