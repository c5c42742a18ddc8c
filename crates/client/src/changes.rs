//! A subscription to the changes that the client's feed brings.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use cuebook_core::Result;
use cuebook_core::feed::{FeedMessage, WatchOptions};
use futures_util::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use tokio::time::sleep;

use crate::Event;
use crate::backoff::Backoff;
use crate::cache::{Cache, Watcher};
use crate::upstream::is_outage;

/// Something that happened in the registry.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Change {
    /// A prompt changed, or one that it includes did.
    Event(Event),
    /// The registry's database was restored to an earlier state. Any prompt may have changed.
    Reset,
}

/// The stream of [`Client::subscribe`](crate::Client::subscribe).
///
/// It waits out outages. It ends with an error if the key is refused, and without one when the
/// client is dropped.
///
/// ```no_run
/// # async fn example(client: cuebook_client::Client) -> cuebook_client::Result<()> {
/// let mut changes = client.subscribe();
/// while let Some(change) = changes.next().await {
///     if let cuebook_client::Change::Event(event) = change? {
///         println!("{} changed in revision {}", event.name(), event.revision());
///     }
/// }
/// # Ok(())
/// # }
/// ```
#[must_use = "a stream does nothing until it is polled"]
pub struct Changes(BoxStream<'static, Result<Change>>);

impl Changes {
    pub(crate) fn new(cache: Arc<Cache>) -> Self {
        let watcher = Watcher::new(cache.clone(), WatchOptions::default());
        let batches = stream::try_unfold((watcher, cache), |(mut watcher, cache)| async move {
            let mut backoff = Backoff::default();
            loop {
                match watcher.next().await {
                    Ok(messages) => return Ok(Some((changes(messages), (watcher, cache)))),
                    Err(_) if cache.is_stopped() => return Ok(None),
                    Err(error) if is_outage(&error) => sleep(backoff.next()).await,
                    Err(error) => return Err(error),
                }
            }
        });
        Self(batches.try_flatten().fuse().boxed())
    }

    /// The next change. It is safe to cancel, as in `select!`.
    pub async fn next(&mut self) -> Option<Result<Change>> {
        self.0.next().await
    }
}

fn changes(messages: Vec<FeedMessage>) -> impl Stream<Item = Result<Change>> {
    let mut changes = Vec::new();
    for message in messages {
        changes.extend(message.reset.then_some(Ok(Change::Reset)));
        changes.extend(message.events.into_iter().map(|event| Ok(Change::Event(Event(event)))));
    }
    stream::iter(changes)
}

impl Stream for Changes {
    type Item = Result<Change>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_next_unpin(context)
    }
}

impl fmt::Debug for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Changes").finish_non_exhaustive()
    }
}
