//! The cache as the read handlers see it.

use std::time::Duration;

use cuebook_client::engine::{FeedState, Watcher};
use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::{ChangeFilter, Event, FeedMessage, WatchOptions};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::text::quote;
use cuebook_core::{Error, ErrorKind, Limits, PromptRef, Result};
use cuebook_edge::source::{Credentials, Party, PromptSource};
use futures_util::stream::{self, BoxStream, StreamExt, TryStreamExt};
use subtle::ConstantTimeEq;
use tokio::time::timeout;

use crate::{Sidecar, out_of_touch};

/// How long a new Watch waits for the sidecar to be back in touch, as during a failover.
const WATCH_PATIENCE: Duration = Duration::from_secs(1);

impl PromptSource for Sidecar {
    type Caller = ();

    fn limits(&self) -> &Limits {
        &self.settings.limits
    }

    async fn authenticate(&self, credentials: Credentials<'_>) -> Result<()> {
        let own = &self.settings.upstream;
        let refuse = |reason, message| Err(Error::new(ErrorKind::Unauthenticated, reason, message));
        match credentials.key {
            _ if self.settings.allow_unauthenticated => {}
            Some(key) if key.as_bytes().ct_eq(own.key.as_bytes()).into() => {}
            Some(_) => {
                return refuse("KEY_INVALID", "a sidecar accepts only the key that it was started with");
            }
            None => return refuse("KEY_MISSING", "send the sidecar's key as `authorization: Bearer <key>`"),
        }
        match credentials.project {
            Some(project) if own.project.as_deref() != Some(project) => Err(Error::not_found(
                "PROJECT_NOT_FOUND",
                format!(
                    "this sidecar was not started for the project {}; set CUEBOOK_PROJECT on it",
                    quote(project)
                ),
            )),
            _ => self.cache.check_access(),
        }
    }

    /// A sidecar has one key, and so one tenant.
    fn party(&self, (): &()) -> Party {
        Party::default()
    }

    async fn resolve(&self, (): &(), reference: &PromptRef, options: ReadOptions<'_>) -> Result<Answer> {
        // What is awaited is boxed, so that the future of a hit stays small.
        let result = match self.cache.hit_reference(reference, options) {
            Some(result) => {
                self.metrics.hits.inc();
                result
            }
            None => {
                self.metrics.misses.inc();
                Box::pin(self.cache.read(reference, options)).await
            }
        };
        if result.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            Box::pin(self.snapshot.until_noted(&self.cache)).await;
        }
        result
    }

    async fn watch(&self, (): (), options: WatchOptions) -> Result<BoxStream<'static, Result<FeedMessage>>> {
        let settled =
            self.cache.until_health(|health| matches!(health.feed, FeedState::Live | FeedState::Refused(_)));
        if timeout(WATCH_PATIENCE, settled).await.is_err() {
            return Err(out_of_touch());
        }
        self.cache.check_access()?;
        let watcher = Watcher::new(self.cache.clone(), options);
        let batches =
            stream::try_unfold((watcher, self.shutdown.clone()), |(mut watcher, shutdown)| async move {
                let ending = || Error::unavailable("SHUTTING_DOWN", "the sidecar is shutting down");
                let messages = shutdown.run_until_cancelled(watcher.next()).await.ok_or_else(ending)??;
                Ok::<_, Error>(Some((stream::iter(messages).map(Ok), (watcher, shutdown))))
            });
        Ok(batches.try_flatten().boxed())
    }

    async fn list_changes(&self, (): &(), filter: ChangeFilter, page: PageRequest) -> Result<Page<Event>> {
        self.registry().await?.list_changes(&filter, page).await
    }
}
