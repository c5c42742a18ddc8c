//! Recording calls and scores, pricing them, and comparing versions on them.
//!
//! All of it runs on connections of its own, so that no amount of it delays authoring or resolving.

mod compare;
mod lanes;
mod links;
mod metrics;
mod prices;
mod record;
mod scores;

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use cuebook_core::Result;
use cuebook_store::Store;

pub use self::compare::Traffic;
use self::lanes::Lanes;
use self::metrics::Metrics;
pub use self::prices::{PricesImported, PricesUpdated};
use crate::turns::{Turn, Turns};
use crate::{Caller, Registry};

const STATEMENT_TIMEOUT: Duration = Duration::from_secs(30);
const UPKEEP_INTERVAL: Duration = Duration::from_secs(600);

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub retention_days: u32,
    /// The size of each of two pools: one records and one compares.
    pub pool_size: usize,
}

/// The use cases of recorded calls. Clones share it.
#[derive(Clone)]
pub struct Comparing(Arc<Shared>);

struct Shared {
    registry: Registry,
    retention: TimeDelta,
    writers: Turns,
    readers: Turns,
    lanes: Lanes,
    metrics: Metrics,
}

impl Comparing {
    /// Starts the upkeep of the call tables, which runs until the registry stops.
    pub fn start(
        registry: &Registry,
        settings: Settings,
        metrics: &mut prometheus_client::registry::Registry,
    ) -> Self {
        let pool = || registry.store().separate_pool(settings.pool_size, STATEMENT_TIMEOUT);
        let turns = |work, store| Turns::new(work, store, settings.pool_size, STATEMENT_TIMEOUT);
        let writer = pool();
        registry.spawn_until_stopped(keep_up(writer.clone(), settings.retention_days));
        Self(Arc::new(Shared {
            registry: registry.clone(),
            retention: TimeDelta::days(settings.retention_days.into()),
            writers: turns("recording", writer),
            readers: turns("comparisons", pool()),
            lanes: Lanes::new(),
            metrics: Metrics::register(metrics),
        }))
    }

    pub fn registry(&self) -> &Registry {
        &self.0.registry
    }

    async fn turn_to_read(&self, caller: &Caller) -> Result<Turn<'_>> {
        self.0.registry.turn(&self.0.readers, caller.tenant().organization).await
    }

    async fn turn_to_write(&self, caller: &Caller) -> Result<Turn<'_>> {
        self.0.registry.turn(&self.0.writers, caller.tenant().organization).await
    }
}

async fn keep_up(store: Store, retention_days: u32) {
    loop {
        if let Err(error) = store.maintain_calls(retention_days).await {
            tracing::warn!(%error, "the upkeep of recorded calls was cut short, and will be tried again");
        }
        tokio::time::sleep(UPKEEP_INTERVAL).await;
    }
}
