//! Where writes wait for their turn, and the connections that they use.
//!
//! They wait here and not in Postgres, so a thousand queued writes hold one connection between them. That one is
//! from a pool that reads don't use, since it may wait for another replica's lock.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use cuebook_core::{Error, Result};
use cuebook_store::write::Writer;
use cuebook_store::{Store, Transaction, is_contention};
use parking_lot::Mutex;
use tokio::sync::{OwnedMutexGuard, OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;
use uuid::Uuid;

use crate::feed::Tailer;
use crate::{Caller, Registry, Settings};

const BULK_WRITES_AT_ONCE: usize = 2;

/// How long a small write keeps its connection while it waits for its organization's lock. Then it starts over, at
/// the back of the pool's queue. If it stayed, a few organizations whose locks are stuck would hold every
/// connection, and nobody else could move a label.
const LOCK_PATIENCE: Duration = Duration::from_millis(250);

/// An organization's writes take turns only with those of the same lane.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Lane {
    Small,
    Bulk,
    BulkDryRun,
    /// Small writes that have met a bulk write's rows. The one that has this turn takes its others in `Small`.
    Retry,
}

type Queue = Arc<tokio::sync::Mutex<()>>;

pub(crate) struct Writing {
    pub(super) small: Store,
    /// Two connections for each bulk write: one that has its rows, and one to see the database without them.
    pub(super) bulk: Store,
    /// How long a write waits for its turn.
    pub(super) patience: Duration,
    bulk_writes: Arc<Semaphore>,
    tailer: Arc<Tailer>,
    lanes: Mutex<HashMap<(Uuid, Lane), Queue>>,
}

/// The next write of the lane goes ahead when this is dropped.
pub(super) struct Turn {
    _lane: OwnedMutexGuard<()>,
    _bulk: Option<OwnedSemaphorePermit>,
}

impl Writing {
    pub(crate) fn new(settings: &Settings, tailer: Arc<Tailer>) -> Self {
        Self {
            small: Store::connect_impatiently(
                settings.database.clone(),
                (settings.pool_size / 2).max(2),
                settings.statement_timeout,
                LOCK_PATIENCE,
            ),
            bulk: Store::connect(
                settings.database.clone(),
                2 * BULK_WRITES_AT_ONCE,
                settings.statement_timeout,
            ),
            patience: settings.statement_timeout,
            bulk_writes: Arc::new(Semaphore::new(BULK_WRITES_AT_ONCE)),
            tailer,
            lanes: Mutex::default(),
        }
    }

    /// Waits behind this replica's earlier writes, but not for ever.
    ///
    /// Lock order: the lane, a bulk permit, then Postgres' locks. Taking the lane first keeps one organization from
    /// holding every permit.
    pub(super) async fn turn(&self, caller: &Caller, lane: Lane) -> Result<Turn> {
        let queue = self.lanes.lock().entry((caller.tenant().organization, lane)).or_default().clone();
        let turn = async {
            let in_lane = queue.lock_owned().await;
            let bulk =
                if lane == Lane::Bulk { self.bulk_writes.clone().acquire_owned().await.ok() } else { None };
            Turn { _lane: in_lane, _bulk: bulk }
        };
        self.tailer
            .unless_away(async { tokio::time::timeout(self.patience, turn).await.map_err(|_| busy()) })
            .await
    }
}

pub(super) fn busy() -> Error {
    Error::unavailable("WRITES_BUSY", "too many writes are waiting; try again")
        .with_retry_after(Duration::from_secs(1))
}

impl Registry {
    /// Starts a transaction that no write to the organization's prompts commits beside.
    pub(crate) async fn lock_organization(&self, caller: &Caller) -> Result<Transaction> {
        // The turn ends once we have the lock, so the lane's next write waits in Postgres.
        let _turn = self.0.writing.turn(caller, Lane::Small).await?;
        let writer = Writer { tenant: caller.tenant(), key: caller.key().id, request_id: None };
        let give_up_at = Instant::now() + self.0.writing.patience;
        while Instant::now() < give_up_at {
            match self.0.writing.small.lock_alone(&writer).await {
                Ok(tx) => return tx.wait_for_locks().await.map(|()| tx),
                Err(error) if is_contention(&error) => {}
                Err(error) => return Err(error),
            }
        }
        Err(busy())
    }
}
