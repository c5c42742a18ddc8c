//! Follows the change log of each organization that this replica serves.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use chrono::Utc;
use cuebook_core::Result;
use cuebook_core::feed::Position;
use cuebook_store::log::Commit;
use cuebook_store::{Database, Store};
use parking_lot::{Mutex, RwLock};
use tokio::sync::Notify;
use tokio::time::MissedTickBehavior;
use uuid::Uuid;

use super::Organization;
use crate::metrics::Metrics;

/// Covers a lost `NOTIFY`, and is short enough for a revocation to take under a second even then.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(400);

/// With no answer from Postgres for this long, the replica is out of touch.
const QUERY_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct Tailer {
    /// A pool of its own, so that a busy replica still follows the log.
    store: Store,
    metrics: Metrics,
    organizations: RwLock<HashMap<Uuid, Arc<Organization>>>,
    woken: Mutex<HashSet<Uuid>>,
    wake: Notify,
    in_touch: AtomicBool,
    started: Instant,
    /// When a poll last worked, in milliseconds after `started`.
    last_contact: AtomicU64,
}

impl Tailer {
    pub(crate) fn new(database: Database, metrics: Metrics) -> Self {
        metrics.database_up.set(1);
        Self {
            store: Store::connect(database, 2, 5 * QUERY_TIMEOUT),
            metrics,
            organizations: RwLock::default(),
            woken: Mutex::default(),
            wake: Notify::new(),
            in_touch: AtomicBool::new(true),
            started: Instant::now(),
            last_contact: AtomicU64::new(0),
        }
    }

    /// The organization's state. If this replica has none yet, it starts following from `head`.
    pub(crate) fn organization(&self, id: Uuid, head: Position) -> Arc<Organization> {
        let new = || Arc::new(Organization::new(id, head));
        let organization = self.organizations.write().entry(id).or_insert_with(new).clone();
        self.wake(id);
        organization
    }

    pub(crate) fn is_in_touch(&self) -> bool {
        self.in_touch.load(Ordering::Acquire)
    }

    /// How long it is since a poll worked.
    pub(crate) fn silence(&self) -> Duration {
        self.started
            .elapsed()
            .saturating_sub(Duration::from_millis(self.last_contact.load(Ordering::Relaxed)))
    }

    /// Asks for an organization's log to be read soon. Many requests make one read.
    pub(crate) fn wake(&self, organization: Uuid) {
        self.woken.lock().insert(organization);
        self.wake.notify_one();
    }

    /// Makes a write of this replica's visible on it, without a round trip if no other came between.
    pub(crate) async fn publish(&self, organization: &Organization, commit: Arc<Commit>) {
        if !self.advance(organization, &commit) && organization.head() != commit.position {
            organization.names.changed(&commit);
            self.try_catch_up(organization).await;
        }
    }

    /// Catches up if that can be done quickly. If not, the poll will.
    pub(crate) async fn try_catch_up(&self, organization: &Organization) {
        let _ = tokio::time::timeout(QUERY_TIMEOUT, self.catch_up(organization)).await;
    }

    pub(crate) async fn follow(self: Arc<Self>, listen_on: Database) {
        tokio::join!(self.listen(&listen_on), self.answer_wakeups(), self.poll_forever());
    }

    async fn listen(&self, database: &Database) {
        loop {
            let error = database.listen(|organization| self.wake(organization)).await;
            tracing::debug!(%error, "not listening for changes; polling covers for it");
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    async fn answer_wakeups(&self) {
        loop {
            self.wake.notified().await;
            let woken = std::mem::take(&mut *self.woken.lock());
            for id in woken {
                let organization = self.organizations.read().get(&id).cloned();
                if let Some(organization) = organization {
                    self.try_catch_up(&organization).await;
                }
            }
        }
    }

    async fn poll_forever(&self) {
        let mut ticks = tokio::time::interval(POLL_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            // A slow poll puts the replica out of touch, but goes on: it may have much to catch up on.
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
            _ => {}
        }
    }

    async fn poll(&self) -> Result<()> {
        let organizations: Vec<_> = self.organizations.read().values().cloned().collect();
        let ids: Vec<_> = organizations.iter().map(|organization| organization.id).collect();
        let heads = tokio::time::timeout(QUERY_TIMEOUT, self.store.heads(&ids)).await;
        let silent = |_| cuebook_core::Error::unavailable("DATABASE_UNAVAILABLE", "Postgres did not answer");
        let heads: HashMap<_, _> = heads.map_err(silent)??.into_iter().collect();
        for organization in &organizations {
            match heads.get(&organization.id) {
                Some(head) if head.position == organization.head() => {
                    self.review(organization, head.access_stamp).await?
                }
                _ => self.catch_up(organization).await?,
            }
        }
        Ok(())
    }

    /// Reads the log up to its head. Several may run at once, since a revision is only ever taken once.
    pub(crate) async fn catch_up(&self, organization: &Organization) -> Result<()> {
        loop {
            let known = organization.head();
            let Some(log) = self.store.log_after(organization.id, known.revision).await? else {
                // The database was restored to before the organization existed, so its keys are gone too.
                if known != Position::default() {
                    self.reset(organization, known, Position::default());
                }
                return self.review(organization, Uuid::nil()).await;
            };
            if log.token == Some(known.token) {
                for commit in log.commits {
                    self.advance(organization, &Arc::new(commit));
                }
            } else if !self.reset(organization, known, log.head.position) {
                continue;
            }
            if organization.head().revision >= log.head.position.revision {
                return self.review(organization, log.head.access_stamp).await;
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

    /// Ends the sessions of keys that were revoked.
    async fn review(&self, organization: &Organization, stamp: Uuid) -> Result<()> {
        if let Some(review) = organization.review(stamp) {
            organization.conclude(&review, &self.store.lapsed_grants(&review.grants).await?);
        }
        Ok(())
    }
}
