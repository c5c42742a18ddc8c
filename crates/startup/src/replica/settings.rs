//! A replica's settings, but for where its database is.

use std::net::SocketAddr;
use std::time::Duration;

use clap::Args;
use cuebook_registry::redis;
use cuebook_store::Database;

use super::calls::CallFlags;
use super::playground::PlaygroundFlags;
use crate::{LimitFlags, Listening, ListeningFlags, Problems};

const MILLISECOND: Duration = Duration::from_millis(1);
const SECOND: Duration = Duration::from_secs(1);
const MONTH: Duration = Duration::from_secs(30 * 24 * 3600);

#[derive(Args, Clone)]
pub struct Settings {
    /// The address for gRPC and HTTP
    #[arg(long, env = "CUEBOOK_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:50051")]
    listen: String,
    /// Set to false to serve no web console
    #[arg(long, env = "CUEBOOK_CONSOLE", value_name = "BOOL", default_value = "true")]
    console: String,
    #[command(flatten)]
    postgres: PostgresFlags,
    #[command(flatten)]
    caches: CacheFlags,
    #[command(flatten)]
    listening: ListeningFlags,
    /// The longest that a watcher goes without a message, up to 5s
    #[arg(long, env = "CUEBOOK_HEARTBEAT_INTERVAL", value_name = "DURATION", default_value = "4s")]
    heartbeat_interval: String,
    /// The most Watch streams that one key may have open on this replica
    #[arg(long, env = "CUEBOOK_MAX_STREAMS_PER_KEY", value_name = "N", default_value = "20000")]
    max_streams_per_key: String,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    calls: CallFlags,
    #[command(flatten)]
    playground: PlaygroundFlags,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Postgres")]
struct PostgresFlags {
    /// A direct URL for LISTEN, if the database URL goes through a pooler
    #[arg(long, env = "CUEBOOK_DATABASE_LISTEN_URL", hide_env_values = true, value_name = "URL")]
    database_listen_url: Option<String>,
    /// A file that holds that URL
    #[arg(long, env = "CUEBOOK_DATABASE_LISTEN_URL_FILE", value_name = "PATH")]
    database_listen_url_file: Option<String>,
    /// The most connections for authoring and resolving
    #[arg(long, env = "CUEBOOK_POOL_SIZE", value_name = "N", default_value = "10")]
    pool_size: String,
    /// The longest that a statement may take, or a write may wait for its turn
    #[arg(long, env = "CUEBOOK_STATEMENT_TIMEOUT", value_name = "DURATION", default_value = "15s")]
    statement_timeout: String,
    /// How long known keys go on working while Postgres can't be reached
    #[arg(long, env = "CUEBOOK_KEY_GRACE", value_name = "DURATION", default_value = "24h")]
    key_grace: String,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Caches")]
struct CacheFlags {
    /// The size of this replica's memory cache
    #[arg(long, env = "CUEBOOK_CACHE_BYTES", value_name = "SIZE", default_value = "256MiB")]
    cache_bytes: String,
    /// A Redis for replicas to share answers through: standalone, Sentinel or Cluster
    #[arg(long, env = "CUEBOOK_REDIS_URL", hide_env_values = true, value_name = "URL")]
    redis_url: Option<String>,
    /// A file that holds the Redis URL
    #[arg(long, env = "CUEBOOK_REDIS_URL_FILE", value_name = "PATH")]
    redis_url_file: Option<String>,
    /// Set to false to leave Redis alone although its URL is set
    #[arg(long, env = "CUEBOOK_REDIS_ENABLED", value_name = "BOOL", default_value = "true")]
    redis_enabled: String,
    /// How long Redis keeps an answer after its last use
    #[arg(long, env = "CUEBOOK_REDIS_TTL", value_name = "DURATION", default_value = "1h")]
    redis_ttl: String,
    /// How long to wait for Redis before going on without it
    #[arg(long, env = "CUEBOOK_REDIS_TIMEOUT", value_name = "DURATION", default_value = "100ms")]
    redis_timeout: String,
}

/// Settings that have all been checked.
pub struct Checked {
    pub(super) address: SocketAddr,
    pub(super) listening: Listening,
    pub(super) serves_console: bool,
    pub(super) registry: cuebook_registry::Settings,
    pub(super) calls: cuebook_registry::comparing::Settings,
    pub(super) playground: cuebook_registry::playground::Settings,
}

impl Settings {
    /// Notes every wrong setting. The result is None only if there are some.
    pub fn check(&self, database: Option<Database>, problems: &mut Problems) -> Option<Checked> {
        let Self { postgres, caches, .. } = self;
        let address = problems.address("CUEBOOK_LISTEN", &self.listen);
        let listening = self.listening.check(problems);
        let serves_console = problems.switch("CUEBOOK_CONSOLE", &self.console);
        const LISTEN_URL: &str = "CUEBOOK_DATABASE_LISTEN_URL";
        let listen_url =
            problems.secret(LISTEN_URL, &postgres.database_listen_url, &postgres.database_listen_url_file);
        let listen_database = listen_url.and_then(|url| problems.check(LISTEN_URL, Database::parse(&url)));
        let pool_size = problems.number("CUEBOOK_POOL_SIZE", &postgres.pool_size, 1..=1000);
        let statement_timeout = problems.duration(
            "CUEBOOK_STATEMENT_TIMEOUT",
            &postgres.statement_timeout,
            SECOND..=3600 * SECOND,
        );
        let key_grace = problems.duration("CUEBOOK_KEY_GRACE", &postgres.key_grace, Duration::ZERO..=MONTH);
        let cache_bytes = problems.number("CUEBOOK_CACHE_BYTES", &caches.cache_bytes, 0..=1 << 40) as u64;
        let redis = caches.check_redis(problems);
        let heartbeat_interval = problems.duration(
            "CUEBOOK_HEARTBEAT_INTERVAL",
            &self.heartbeat_interval,
            10 * MILLISECOND..=5 * SECOND,
        );
        let streams_per_key =
            problems.number("CUEBOOK_MAX_STREAMS_PER_KEY", &self.max_streams_per_key, 1..=10_000_000);
        let limits = self.limits.check(problems);
        let calls = self.calls.check(problems);
        let playground = self.playground.check(problems);

        let database = database?;
        let registry = cuebook_registry::Settings {
            listen_database: listen_database.unwrap_or_else(|| database.clone()),
            database,
            pool_size,
            statement_timeout,
            redis,
            cache_bytes,
            heartbeat_interval,
            key_grace,
            streams_per_key,
            limits,
        };
        Some(Checked { address: address?, listening, serves_console, registry, calls, playground })
    }
}

impl CacheFlags {
    fn check_redis(&self, problems: &mut Problems) -> Option<redis::Settings> {
        let enabled = problems.switch("CUEBOOK_REDIS_ENABLED", &self.redis_enabled);
        let ttl = problems.duration("CUEBOOK_REDIS_TTL", &self.redis_ttl, SECOND..=MONTH);
        let timeout =
            problems.duration("CUEBOOK_REDIS_TIMEOUT", &self.redis_timeout, MILLISECOND..=10 * SECOND);
        let url = problems.secret("CUEBOOK_REDIS_URL", &self.redis_url, &self.redis_url_file)?;
        problems.check("CUEBOOK_REDIS_URL", redis::check_url(&url))?;
        enabled.then_some(redis::Settings { url, ttl, timeout })
    }
}
