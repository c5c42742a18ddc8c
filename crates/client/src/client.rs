//! The handle that applications hold.

use std::fmt;
use std::sync::Arc;

use cuebook_core::{Error, Result};
use tokio_util::sync::{CancellationToken, DropGuard};
use uuid::Uuid;

use crate::cache::{Cache, FeedState, Image, Preload};
use crate::recorder::{Record, Recorder};
use crate::upstream::Upstream;
use crate::{Call, Changes, Get};

/// A connection to the registry or a sidecar, with a cache of the prompts that were read.
///
/// Make one for the process and clone it: clones share everything. When the last is dropped, the
/// feed is closed.
#[derive(Clone)]
pub struct Client {
    cache: Arc<Cache>,
    recorder: Arc<Recorder>,
    _stop: Arc<DropGuard>,
}

/// How a [`Client`] is doing, for health checks and metrics.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Status {
    /// Whether the feed is open and has caught up. If not, answers are marked stale.
    pub in_touch: bool,
    /// Why the client is out of touch, if an attempt has failed.
    pub error: Option<Error>,
    /// How far the client has followed the registry's changes.
    pub revision: i64,
    /// The memory that is counted against [`Builder::cache_bytes`](crate::Builder::cache_bytes).
    pub cache_bytes: usize,
    /// Calls and scores that wait to be sent.
    pub pending_records: usize,
    /// Calls and scores that were never stored: they found no room, were refused or were of a fallback.
    pub dropped_records: u64,
}

impl Client {
    pub(crate) fn start(upstream: Upstream, cache_bytes: usize, record_capacity: usize) -> Self {
        let stop = CancellationToken::new();
        let cache = Cache::start(upstream, cache_bytes, Preload::Nothing, Image::default(), stop.clone());
        let recorder = Recorder::start(cache.clone(), record_capacity, stop.clone());
        Self { cache, recorder, _stop: Arc::new(stop.drop_guard()) }
    }

    pub(crate) fn cache(&self) -> &Arc<Cache> {
        &self.cache
    }

    /// Reads the version of `name` that is labelled `production`, unless the [`Get`] says otherwise.
    ///
    /// ```no_run
    /// # async fn example(client: cuebook_client::Client) -> cuebook_client::Result<()> {
    /// let live = client.get("support/triage").await?;
    /// let next = client.get("support/triage").label("staging").await?;
    /// let third = client.get("support/triage").version(3).await?;
    /// # Ok(())
    /// # }
    /// ```
    pub fn get<'a>(&'a self, name: &'a str) -> Get<'a> {
        Get::named(&self.cache, name)
    }

    /// Reads the version that has this id.
    pub fn get_by_id(&self, id: Uuid) -> Get<'_> {
        Get::by_id(&self.cache, id)
    }

    /// Every change to the project's prompts from now on, in order, and each once.
    ///
    /// By the time a change arrives, [`Client::get`] reflects it. A slow subscriber loses nothing.
    /// If the client has yet to reach the registry, the changes begin when it does.
    pub fn subscribe(&self) -> Changes {
        Changes::new(self.cache.clone())
    }

    /// Queues a model call to be sent in the background. It never waits and never fails.
    pub fn record(&self, call: Call) {
        self.recorder.push(call.into_record());
    }

    /// Queues a quality score, from 0 to 1, for the call with this [id](Call::id).
    ///
    /// A later score of the same name replaces it.
    pub fn score(&self, call_id: Uuid, name: impl Into<String>, value: f64) {
        self.recorder.push(Some(Record::score(call_id, name.into(), value)));
    }

    /// Sends the calls and scores that were queued before now. Call it before the process ends.
    ///
    /// If the registry is unreachable this fails, and the records stay queued.
    pub async fn flush(&self) -> Result<()> {
        self.recorder.flush().await
    }

    /// How the client is doing now.
    pub fn status(&self) -> Status {
        let health = self.cache.health();
        let (pending_records, dropped_records) = self.recorder.counts();
        Status {
            in_touch: health.feed == FeedState::Live,
            error: match health.feed {
                FeedState::Down(error) | FeedState::Refused(error) => Some(error),
                _ => None,
            },
            revision: health.revision.0,
            cache_bytes: health.bytes,
            pending_records,
            dropped_records,
        }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let urls: Vec<_> = self.cache.upstream().urls().collect();
        f.debug_struct("Client").field("urls", &urls).field("status", &self.status()).finish()
    }
}
