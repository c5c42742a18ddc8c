//! Follows the change log of each organization that this replica serves.
//!
//! One poll asks Postgres for every head, and alone decides whether the replica is in touch. Each organization's
//! log is read by a task of its own. If one loop did both, a log that is slow to read would hold up the logs
//! after it, and mark every organization's answers stale.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use chrono::Utc;
use cuebook_core::feed::Position;
use cuebook_core::{Error, Result};
use cuebook_store::log::Commit;
use cuebook_store::{Database, Store};
use parking_lot::{Mutex, RwLock};
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;
use uuid::Uuid;

use super::logs::Logs;
use super::organization::{LastCatchUp, Organization};
use crate::metrics::Metrics;

/// Covers a lost `NOTIFY`, and is short enough for a revocation to take under a second even then.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(400);

/// With no answer from Postgres for this long, the replica is out of touch.
const QUERY_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct Tailer {
    /// Reads the logs. It is a pool of its own, so that a replica busy with requests still follows them.
    logs: Logs,
    /// The poll's own connection, so that it never waits behind a slow log and takes that for an outage.
    polls: Store,
    metrics: Metrics,
    /// Lock order: this, then `without_task`.
    organizations: RwLock<HashMap<Uuid, Arc<Organization>>>,
    without_task: Mutex<Vec<Arc<Organization>>>,
    organization_added: Notify,
    in_touch: AtomicBool,
    touch_changed: Notify,
    started: Instant,
    /// When a poll last worked, in milliseconds after `started`.
    last_contact: AtomicU64,
}

impl Tailer {
    pub(crate) fn new(database: Database, metrics: Metrics) -> Self {
        metrics.database_up.set(1);
        Self {
            logs: Logs::new(database.clone(), 5 * QUERY_TIMEOUT),
            polls: Store::connect(database, 1, 5 * QUERY_TIMEOUT),
            metrics,
            organizations: RwLock::default(),
            without_task: Mutex::default(),
            organization_added: Notify::new(),
            in_touch: AtomicBool::new(true),
            touch_changed: Notify::new(),
            started: Instant::now(),
            last_contact: AtomicU64::new(0),
        }
    }

    /// The organization's state. If this replica has none yet, it starts following from `head`.
    pub(crate) fn organization(&self, id: Uuid, head: Position) -> Arc<Organization> {
        let new = || {
            let organization = Arc::new(Organization::new(id, head));
            self.without_task.lock().push(organization.clone());
            self.organization_added.notify_one();
            organization
        };
        let organization = self.organizations.write().entry(id).or_insert_with(new).clone();
        // A write since the caller read `head` sent its NOTIFY before anyone here listened for it.
        organization.log_grew.notify_one();
        organization
    }

    pub(crate) fn is_in_touch(&self) -> bool {
        self.in_touch.load(Ordering::Acquire)
    }

    /// Waits in a queue for Postgres, but doesn't join it or stay in it while Postgres is known to be away.
    pub(crate) async fn unless_away<T>(&self, wait: impl Future<Output = Result<T>>) -> Result<T> {
        let away = || {
            Error::unavailable("DATABASE_UNAVAILABLE", "the registry can't reach its database; try again")
                .with_retry_after(Duration::from_secs(1))
        };
        // What we know is up to one poll old. Without waiting for the next, a request that comes just after
        // Postgres is back would be refused.
        if !self.is_in_touch() {
            let back = tokio::time::timeout(POLL_INTERVAL * 5 / 4, self.until_in_touch_is(true));
            back.await.map_err(|_| away())?;
        }
        tokio::select! {
            biased;
            result = wait => result,
            () = self.until_in_touch_is(false) => Err(away()),
        }
    }

    async fn until_in_touch_is(&self, wanted: bool) {
        loop {
            // Made before the check, so that a change between the two still wakes us.
            let changed = self.touch_changed.notified();
            if self.is_in_touch() == wanted {
                return;
            }
            changed.await;
        }
    }

    /// How long it is since a poll worked.
    pub(crate) fn silence(&self) -> Duration {
        self.started
            .elapsed()
            .saturating_sub(Duration::from_millis(self.last_contact.load(Ordering::Relaxed)))
    }

    /// Asks for an organization's log to be read soon. Many requests make one read.
    pub(crate) fn wake(&self, organization: Uuid) {
        if let Some(organization) = self.organizations.read().get(&organization) {
            organization.log_grew.notify_one();
        }
    }

    /// Makes a write of this replica's visible on it, without a round trip if no other came between.
    pub(crate) async fn publish(&self, organization: &Organization, commit: Arc<Commit>) {
        if !self.advance(organization, &commit) && organization.head() != commit.position {
            // Another replica's write came between, so the head can't move yet. Void our names now: if the
            // catch-up times out, the writer must still not read its old text.
            organization.names.changed(&commit);
            self.try_catch_up(organization).await;
        }
    }

    /// Catches up if that can be done quickly. If not, the poll will.
    pub(crate) async fn try_catch_up(&self, organization: &Organization) {
        let _ = tokio::time::timeout(QUERY_TIMEOUT, self.catch_up(organization)).await;
    }

    pub(crate) async fn follow(self: Arc<Self>, listen_on: Database) {
        tokio::join!(self.listen(&listen_on), self.run_organization_tasks(), self.poll_forever());
    }

    async fn listen(&self, database: &Database) {
        loop {
            let error = database.listen(|organization| self.wake(organization)).await;
            tracing::debug!(%error, "not listening for changes; polling covers for it");
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    /// Gives each organization the task that reads its log. They all end when this is dropped.
    async fn run_organization_tasks(self: &Arc<Self>) {
        let mut tasks = JoinSet::new();
        loop {
            self.organization_added.notified().await;
            for organization in std::mem::take(&mut *self.without_task.lock()) {
                let tailer = self.clone();
                tasks.spawn(async move {
                    loop {
                        organization.log_grew.notified().await;
                        if let Err(error) = tailer.catch_up(&organization).await {
                            tracing::debug!(%error, organization = %organization.id, "the next poll tries again");
                        }
                    }
                });
            }
        }
    }

    async fn poll_forever(&self) {
        let mut ticks = tokio::time::interval(POLL_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            // A slow poll puts the replica out of touch, but goes on: it may have many keys to check.
            let mut poll = std::pin::pin!(self.poll());
            let polled = match tokio::time::timeout(QUERY_TIMEOUT, &mut poll).await {
                Ok(polled) => polled,
                Err(_) => {
                    self.set_in_touch(false);
                    poll.await
                }
            };
            self.set_in_touch(polled.is_ok());
        }
    }

    fn set_in_touch(&self, in_touch: bool) {
        if in_touch {
            self.last_contact.store(self.started.elapsed().as_millis() as u64, Ordering::Relaxed);
        }
        self.metrics.database_up.set(in_touch.into());
        match (self.in_touch.swap(in_touch, Ordering::AcqRel), in_touch) {
            (true, false) => tracing::warn!("lost touch with Postgres; serving what is cached, marked stale"),
            (false, true) => tracing::info!("back in touch with Postgres"),
            _ => return,
        }
        self.touch_changed.notify_waiters();
    }

    async fn poll(&self) -> Result<()> {
        let organizations: Vec<_> = self.organizations.read().values().cloned().collect();
        let ids: Vec<_> = organizations.iter().map(|organization| organization.id).collect();
        let began = Instant::now();
        let heads = tokio::time::timeout(QUERY_TIMEOUT, self.polls.heads(&ids)).await;
        let silent = |_| Error::unavailable("DATABASE_UNAVAILABLE", "Postgres did not answer");
        let heads: HashMap<_, _> = heads.map_err(silent)??.into_iter().collect();
        let mut overdue = Vec::new();
        for organization in &organizations {
            let head = heads.get(&organization.id);
            if head.is_some_and(|head| head.position == organization.head()) {
                organization.was_current_at(began);
            } else {
                organization.log_grew.notify_one();
                if organization.is_lagging() {
                    // Void again. A load may have cached an answer since the last poll, and its name may have
                    // changed in the revisions that are still unread.
                    organization.mark_lagging();
                } else if organization.time_since_current() > QUERY_TIMEOUT {
                    overdue.push(organization);
                }
            }
            // Keys are checked here too, so that a revocation never waits for a slow log.
            let stamp = head.map_or(Uuid::nil(), |head| head.access_stamp);
            end_lapsed_sessions(&self.polls, organization, stamp).await?;
        }
        // This comes before the replica counts as in touch. After an outage it would otherwise serve, as fresh,
        // texts that changed during the outage. An organization that catches up within one poll interval keeps
        // its cache. The others' are flushed.
        let catch_up_or_mark = async |organization: &Organization| {
            if !matches!(tokio::time::timeout(POLL_INTERVAL, self.catch_up(organization)).await, Ok(Ok(()))) {
                organization.mark_lagging();
            }
        };
        futures_util::future::join_all(
            overdue.into_iter().map(|organization| catch_up_or_mark(organization)),
        )
        .await;
        Ok(())
    }

    /// Reads every revision that was committed before this call, and ends the sessions of revoked keys.
    pub(crate) async fn catch_up(&self, organization: &Organization) -> Result<()> {
        let called = Instant::now();
        let mut last = organization.catch_up.lock().await;
        // Only a catch-up that began after this call can stand in for it. An earlier one may have read the head
        // just before the write that our caller is waiting for.
        if last.began.is_some_and(|began| began > called) {
            return Ok(());
        }
        let began = Instant::now();
        let stamp = self.read_to_head(organization, &mut last).await?;
        organization.was_current_at(began);
        end_lapsed_sessions(&self.logs.store, organization, stamp).await?;
        last.began = Some(began);
        Ok(())
    }

    /// Returns the access stamp that came with the head.
    async fn read_to_head(&self, organization: &Organization, last: &mut LastCatchUp) -> Result<Uuid> {
        loop {
            let known = organization.head();
            let Some(log) = self.logs.after(organization.id, known, &mut last.was_slow).await? else {
                // The database was restored to before the organization existed, so its keys are gone too.
                if known != Position::default() {
                    self.reset(organization, known, Position::default());
                }
                return Ok(Uuid::nil());
            };
            let head = log.head.position;
            // If `known` had no row when we reached it, its absence now is no sign of a restore, and a reset would
            // drop every client's cache for nothing.
            if log.continues || (last.unlogged_head == Some(known) && known.revision < head.revision) {
                if log.damaged {
                    tracing::warn!(
                        organization = %organization.id, after = %known.revision,
                        "the change log has missing or unreadable rows; flushing the organization's cache"
                    );
                    // The events may not name all that changed. As in `advance`, void before the head moves.
                    organization.names.void_all();
                }
                if log.ends_unlogged {
                    last.unlogged_head = Some(head);
                }
                for commit in log.commits {
                    self.advance(organization, &Arc::new(commit));
                }
                if log.damaged {
                    // An event that stands in for a lost one is dated later than the change was. A clock that it
                    // has raised would be ahead of Postgres, which a load takes for a restore.
                    organization.names.void_all();
                }
            } else if !self.reset(organization, known, head) {
                continue;
            }
            if organization.head().revision >= head.revision {
                return Ok(log.head.access_stamp);
            }
        }
    }

    fn advance(&self, organization: &Organization, commit: &Arc<Commit>) -> bool {
        let advanced = organization.advance(commit);
        if advanced && let Some(entry) = commit.entries.first() {
            self.metrics.feed_lag.observe((Utc::now() - entry.event.time).as_seconds_f64().max(0.0));
        }
        advanced
    }

    fn reset(&self, organization: &Organization, lost: Position, head: Position) -> bool {
        let reset = organization.reset(lost, head);
        if reset {
            self.metrics.resets.inc();
            tracing::warn!(
                organization = %organization.id, known = %lost.revision, found = %head.revision,
                "the database went back to an earlier state; flushing the caches and resetting watchers"
            );
        }
        reset
    }
}

/// Ends the sessions of keys that were revoked, and of projects that were deleted.
async fn end_lapsed_sessions(store: &Store, organization: &Organization, stamp: Uuid) -> Result<()> {
    if let Some(check) = organization.grants_to_check(stamp) {
        organization.finish_check(&check, &store.lapsed_grants(&check.grants).await?);
    }
    Ok(())
}
