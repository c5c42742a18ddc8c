//! The client's cache, kept on disk and served over the registry's own read APIs.
//!
//! The caching rules are in `cuebook-client` and the handlers in `cuebook-edge`. This crate joins
//! the two, and may not touch the registry or Postgres.

mod langfuse;
mod metrics;
mod records;
mod snapshot;
mod source;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use cuebook_client::engine::{Cache, FeedState, Health, Upstream};
pub use cuebook_client::engine::{Preload, Settings as UpstreamSettings};
use cuebook_core::{Error, ErrorKind, Limits, Result};
use cuebook_edge::{Admission, Routes};
use prometheus_client::registry::Registry;
use tokio_util::sync::CancellationToken;

use crate::metrics::Metrics;
use crate::snapshot::{Owner, SnapshotFile};

/// The gRPC services that a sidecar answers, if only in part.
pub const SERVICES: &[&str] =
    &["cuebook.v1.ResolverService", "cuebook.v1.FeedService", "cuebook.v1.ComparisonService"];

pub struct Settings {
    pub upstream: UpstreamSettings,
    /// Where the snapshot is kept. One sidecar at a time may use it.
    pub data_dir: PathBuf,
    pub cache_bytes: usize,
    pub preload: Preload,
    /// Serves callers whatever key they present, or none.
    pub allow_unauthenticated: bool,
    pub limits: Limits,
}

pub struct Sidecar {
    settings: Settings,
    cache: Arc<Cache>,
    snapshot: Arc<SnapshotFile>,
    metrics: Metrics,
    /// There was a snapshot to start from.
    restored: bool,
    /// Ends the streams. The cache goes on until [`Sidecar::close`], for the reads still in flight.
    shutdown: CancellationToken,
    closed: CancellationToken,
}

impl Sidecar {
    /// Opens the snapshot and starts following the registry, which need not be up.
    pub fn start(
        mut settings: Settings,
        registry: &mut Registry,
        shutdown: CancellationToken,
    ) -> Result<Arc<Self>> {
        settings.upstream.key = settings.upstream.key.trim().to_owned();
        if settings.upstream.key.is_empty() {
            return Err(Error::invalid("key", "is empty"));
        }
        let upstream = Upstream::new(&settings.upstream)?;
        let owner = Owner::new(&settings.upstream, upstream.urls());
        let snapshot = Arc::new(SnapshotFile::open(&settings.data_dir, owner)?);
        let image = snapshot.load();
        let restored = !image.prompts.is_empty();
        let closed = CancellationToken::new();
        let cache =
            Cache::start(upstream, settings.cache_bytes, settings.preload.clone(), image, closed.clone());
        tokio::spawn(
            closed.clone().run_until_cancelled_owned(snapshot.clone().save_on_change(cache.clone())),
        );
        let metrics = Metrics::register(registry, cache.clone(), snapshot.clone());
        Ok(Arc::new(Self { settings, cache, snapshot, metrics, restored, shutdown, closed }))
    }

    /// The read APIs, and the two RPCs that record.
    pub fn routes(self: &Arc<Self>, admission: Admission) -> Routes {
        Routes::reading(self.clone(), admission)
            .merge(records::routes(self.clone()))
            .merge(langfuse::routes(self.clone()))
            .merge(Router::new().fallback(not_served))
    }

    /// Waits until the project's prompts are loaded and on disk, or the registry has failed to answer.
    pub async fn settle(&self) {
        self.cache
            .until_health(|health| {
                health.warm || matches!(health.feed, FeedState::Down(_) | FeedState::Refused(_))
            })
            .await;
        self.snapshot.save(&self.cache).await;
    }

    /// Whether it has the project's prompts to serve. An outage does not change that; a refused key does.
    pub fn is_ready(&self) -> bool {
        self.has_prompts(&self.cache.health())
    }

    /// Waits until [`Sidecar::is_ready`] is no longer `ready`.
    pub async fn until_readiness_leaves(&self, ready: bool) {
        self.cache.until_health(|health| self.has_prompts(health) != ready).await;
    }

    fn has_prompts(&self, health: &Health) -> bool {
        !matches!(health.feed, FeedState::Connecting | FeedState::Refused(_))
            && (self.restored || health.warm)
    }

    /// The registry, for a request that only it can answer, unless it is known to be away.
    async fn registry(&self) -> Result<&Upstream> {
        /// Long enough for the feed to move to another replica, when only its own has gone.
        const PATIENCE: Duration = Duration::from_millis(500);
        // A registry that refuses the feed, as for too many streams, is still there.
        let is_there = |health: &Health| match &health.feed {
            FeedState::Down(error) => {
                !matches!(error.kind(), ErrorKind::Unavailable | ErrorKind::DeadlineExceeded)
            }
            _ => true,
        };
        match tokio::time::timeout(PATIENCE, self.cache.until_health(is_there)).await {
            Ok(_) => Ok(self.cache.upstream()),
            Err(_) => Err(out_of_touch()),
        }
    }

    /// Stops following the registry, and writes the last changes to disk. Returns whether the disk has them.
    #[must_use]
    pub async fn close(&self) -> bool {
        self.closed.cancel();
        self.snapshot.save(&self.cache).await
    }
}

fn out_of_touch() -> Error {
    Error::unavailable("UNREACHABLE", "the sidecar is out of touch with the registry; try again")
        .with_retry_after(Duration::from_secs(1))
}

async fn not_served(headers: HeaderMap) -> Response {
    const MESSAGE: &str = "a sidecar only reads prompts and records calls; send this to the registry";
    if cuebook_edge::is_grpc(&headers) {
        tonic::Status::unimplemented(MESSAGE).into_http()
    } else {
        (StatusCode::NOT_FOUND, MESSAGE).into_response()
    }
}
