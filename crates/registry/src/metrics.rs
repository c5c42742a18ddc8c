//! What a replica counts. Each counter is resolved once, so that a cache hit costs one increment.

use cuebook_store::Store;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

#[derive(Clone)]
pub(crate) struct Tier {
    pub(crate) hit: Counter,
    pub(crate) miss: Counter,
}

#[derive(Clone)]
pub(crate) struct Metrics {
    pub(crate) memory: Tier,
    pub(crate) redis: Tier,
    pub(crate) watchers: Gauge,
    pub(crate) feed_lag: Histogram,
    pub(crate) resets: Counter,
    pub(crate) database_up: Gauge,
}

impl Metrics {
    pub(crate) fn register(registry: &mut Registry, store: Store) -> Self {
        type ByTier = Family<[(&'static str, &'static str); 1], Counter>;
        let (hits, misses) = (ByTier::default(), ByTier::default());
        let tier = |name| Tier {
            hit: hits.get_or_create_owned(&[("tier", name)]),
            miss: misses.get_or_create_owned(&[("tier", name)]),
        };
        let metrics = Self {
            memory: tier("memory"),
            redis: tier("redis"),
            watchers: Gauge::default(),
            feed_lag: Histogram::new(exponential_buckets(0.001, 2.0, 14)),
            resets: Counter::default(),
            database_up: Gauge::default(),
        };
        registry.register("prompt_cache_hit", "Reads that a cache tier answered", hits);
        registry.register("prompt_cache_miss", "Reads that a cache tier could not answer", misses);
        registry.register("cuebook_watchers", "Open Watch streams", metrics.watchers.clone());
        registry.register(
            "cuebook_feed_lag_seconds",
            "Time from a write taking its lock to this replica applying it",
            metrics.feed_lag.clone(),
        );
        registry.register(
            "cuebook_feed_resets",
            "Times that the database was found restored",
            metrics.resets.clone(),
        );
        registry.register(
            "cuebook_database_up",
            "Whether the last poll of Postgres worked",
            metrics.database_up.clone(),
        );
        registry.register_collector(Box::new(Pool(store)));
        metrics
    }
}

struct Pool(Store);

impl std::fmt::Debug for Pool {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.status().fmt(f)
    }
}

impl Collector for Pool {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> std::fmt::Result {
        let status = self.0.status();
        for (name, help, value) in [
            ("cuebook_pool_open", "Open connections in the main Postgres pool.", status.open),
            ("cuebook_pool_idle", "Idle connections in the main Postgres pool.", status.idle),
            ("cuebook_pool_waiting", "Requests that wait for a Postgres connection.", status.waiting),
        ] {
            ConstGauge::new(value as i64).encode(encoder.encode_descriptor(
                name,
                help,
                None,
                MetricType::Gauge,
            )?)?;
        }
        Ok(())
    }
}
