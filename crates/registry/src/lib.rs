//! Cuebook's use cases, with authorization: authoring, resolving, the caches, the feed and comparing.
//!
//! Every transport calls these, so no rule is written in a transport. There is no SQL and no wire type here.

mod admin;
mod auth;
pub mod authoring;
mod cache;
pub mod catalog;
pub mod comparing;
pub mod diffing;
pub mod experiments;
pub mod facets;
mod feed;
mod listing;
mod metrics;
pub mod operator;
pub mod playground;
pub mod redis;
pub mod releases;
mod resolving;
pub mod sessions;
pub mod transfer;
mod turns;
pub mod write;

use std::sync::Arc;
use std::time::Duration;

use cuebook_admission::Room;
use cuebook_core::{Limits, Result};
use cuebook_store::{Database, Store};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::admin::Revoking;
pub use crate::auth::Caller;
use crate::auth::KnownKeys;
use crate::cache::Cache;
use crate::feed::Tailer;
pub use crate::listing::{Dependents, Listing};
use crate::metrics::Metrics;
use crate::redis::Redis;
use crate::turns::MainPool;
use crate::write::Writing;

/// How a replica runs.
#[derive(Clone)]
pub struct Settings {
    pub database: Database,
    /// Where to `LISTEN`. It differs from `database` when that goes through a pooler.
    pub listen_database: Database,
    pub pool_size: usize,
    pub statement_timeout: Duration,
    pub redis: Option<redis::Settings>,
    pub cache_bytes: u64,
    pub heartbeat_interval: Duration,
    /// How long known keys go on working while Postgres can't be reached.
    pub key_grace: Duration,
    pub streams_per_key: usize,
    pub limits: Limits,
}

/// One replica of the registry. Clones share it.
#[derive(Clone)]
pub struct Registry(Arc<Replica>);

struct Replica {
    settings: Settings,
    store: Store,
    main_pool: MainPool,
    backlog_room: Room,
    diff_workers: Room,
    redis: Option<Redis>,
    cache: Cache,
    keys: KnownKeys,
    writing: Writing,
    revoking: Revoking,
    tailer: Arc<Tailer>,
    metrics: Metrics,
    /// Cancelled when shutdown begins, which ends streams.
    draining: CancellationToken,
    /// Cancelled once requests have ended, which ends background work.
    stopping: CancellationToken,
    tasks: TaskTracker,
}

impl Registry {
    /// Starts following the change log of a migrated database, and registers the replica's metrics.
    pub fn start(
        settings: Settings,
        database_id: uuid::Uuid,
        metrics: &mut prometheus_client::registry::Registry,
    ) -> Result<Self> {
        let store = Store::connect(settings.database.clone(), settings.pool_size, settings.statement_timeout);
        let metrics = Metrics::register(metrics, store.clone());
        let tailer = Arc::new(Tailer::new(settings.database.clone(), metrics.clone()));
        let registry = Self(Arc::new(Replica {
            redis: settings.redis.as_ref().map(|redis| Redis::connect(redis, database_id)).transpose()?,
            cache: Cache::new(settings.cache_bytes),
            main_pool: MainPool::new(&store, settings.pool_size),
            backlog_room: feed::backlog_room(),
            diff_workers: diffing::workers(),
            keys: KnownKeys::new(),
            writing: Writing::new(&settings, tailer.clone()),
            revoking: Revoking::new(&settings),
            tailer,
            draining: CancellationToken::new(),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
            metrics,
            store,
            settings,
        }));
        registry.spawn_until_stopped(
            registry.0.tailer.clone().follow(registry.0.settings.listen_database.clone()),
        );
        registry.spawn_until_stopped(write::forget_old_requests(registry.0.store.clone()));
        registry.spawn_until_stopped(registry.clone().announce_revocations());
        Ok(registry)
    }

    pub fn limits(&self) -> &Limits {
        &self.0.settings.limits
    }

    /// Whether the replica has heard from Postgres just now.
    pub fn is_in_touch(&self) -> bool {
        self.0.tailer.is_in_touch()
    }

    /// Ends every open stream, so that its watcher resumes elsewhere. Other requests go on working.
    pub fn drain(&self) {
        self.0.draining.cancel();
    }

    /// Ends background work and waits for the writes that are under way.
    pub async fn stop(&self) {
        self.drain();
        self.0.stopping.cancel();
        self.0.tasks.close();
        self.0.tasks.wait().await;
        if let Some(redis) = &self.0.redis {
            redis.close().await;
        }
    }

    /// The main pool, outside any turn. What a caller asks for [takes a turn](turns) instead.
    pub(crate) fn store(&self) -> &Store {
        &self.0.store
    }

    /// Runs background work, and drops it when the replica stops.
    pub(crate) fn spawn_until_stopped(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.0.tasks.spawn(self.0.stopping.clone().run_until_cancelled_owned(work));
    }

    /// Runs `work` to its end even if the request that asked for it is cancelled.
    pub(crate) async fn detached<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let task = self.0.tasks.spawn(tracing::Instrument::in_current_span(work));
        task.await.map_err(|_| cuebook_core::Error::internal("the request's task failed"))?
    }
}
