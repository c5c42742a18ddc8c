//! What the sidecar tells Prometheus.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use cuebook_client::engine::{Cache, FeedState};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::DescriptorEncoder;
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::registry::Registry;

use crate::snapshot::SnapshotFile;

pub(crate) struct Metrics {
    pub(crate) hits: Counter,
    pub(crate) misses: Counter,
}

impl Metrics {
    pub(crate) fn register(registry: &mut Registry, cache: Arc<Cache>, snapshot: Arc<SnapshotFile>) -> Self {
        let metrics = Self { hits: Counter::default(), misses: Counter::default() };
        registry.register(
            "cuebook_sidecar_snapshot_failures",
            "Snapshots that were damaged or could not be written",
            snapshot.failures.clone(),
        );
        registry.register(
            "cuebook_sidecar_snapshot_failing",
            "1 from a failed write until a snapshot is written",
            snapshot.failing.clone(),
        );
        registry.register(
            "cuebook_sidecar_snapshot_written_bytes",
            "The sizes of the snapshots written",
            snapshot.written_bytes.clone(),
        );
        registry.register_collector(Box::new(HealthGauges { cache, started: Instant::now() }));
        let tier = registry.sub_registry_with_label(("tier".into(), "sidecar".into()));
        tier.register("prompt_cache_hit", "Reads that a cache answered", metrics.hits.clone());
        tier.register("prompt_cache_miss", "Reads that a cache could not answer", metrics.misses.clone());
        metrics
    }
}

/// Reads the cache's health when it is scraped.
struct HealthGauges {
    cache: Arc<Cache>,
    started: Instant,
}

impl Collector for HealthGauges {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        let health = self.cache.health();
        let silence = health.heard_at.unwrap_or(self.started).elapsed();
        let gauges = [
            (
                "in_touch",
                "1 while the feed is open and has caught up",
                f64::from(health.feed == FeedState::Live),
            ),
            (
                "key_refused",
                "1 while the registry refuses the key",
                f64::from(matches!(health.feed, FeedState::Refused(_))),
            ),
            ("revision", "How far the feed has been followed", health.revision.0 as f64),
            (
                "lag_revisions",
                "How far the registry was ahead when last heard",
                (health.head.0 - health.revision.0).max(0) as f64,
            ),
            ("silence_seconds", "Time since the registry was last heard", silence.as_secs_f64()),
            ("pending_loads", "Entries that wait to be loaded or refreshed", health.pending as f64),
            ("cache_bytes", "Memory counted against the cache's size", health.bytes as f64),
        ];
        for (name, help, value) in gauges {
            let name = format!("cuebook_sidecar_{name}");
            encoder.encode_descriptor(&name, help, None, MetricType::Gauge)?.encode_gauge(&value)?;
        }
        Ok(())
    }
}

impl fmt::Debug for HealthGauges {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cache.health().fmt(f)
    }
}
