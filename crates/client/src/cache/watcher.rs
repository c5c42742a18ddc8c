//! The feed as the cache passes it on: an event comes only after the cache has dropped its name.

use std::sync::Arc;

use cuebook_core::Result;
use cuebook_core::feed::{FeedMessage, Position, WatchOptions};
use tokio::sync::watch;

use super::handle::{Cache, closed};
use super::state::State;
use crate::upstream::{Batch, Feed};

/// Serves one watch from the cache's log or, for a cursor that is not in it, from the registry.
pub struct Watcher {
    cache: Arc<Cache>,
    changes: watch::Receiver<()>,
    /// Its cursor moves on as messages are handed out.
    options: WatchOptions,
    /// The cursor is known to be in the cache's history, so its token needs no check.
    verified: bool,
    resets: u64,
    /// The cache's count of messages when this last sent one.
    passed_on: Option<u64>,
    /// The first message of a watch from the head.
    opening: Option<FeedMessage>,
    /// A stream of this watcher's own from the registry, while its cursor is not in the cache's log.
    relay: Option<Feed>,
    /// From the registry, and held back until the cache has got as far. The relay can be ahead of the cache's own
    /// stream, and a subscriber who heard of an event early would read the old text from the cache.
    relayed: Option<Batch>,
}

enum Step {
    Send(Vec<FeedMessage>),
    Relay,
    Wait,
}

impl Watcher {
    /// A watch with no cursor starts where the cache is at this call.
    pub fn new(cache: Arc<Cache>, options: WatchOptions) -> Self {
        let changes = cache.feed_changed.subscribe();
        let mut watcher = Self {
            cache: cache.clone(),
            changes,
            options,
            verified: false,
            resets: 0,
            passed_on: None,
            opening: None,
            relay: None,
            relayed: None,
        };
        let state = cache.state.read();
        watcher.resets = state.resets;
        if let (None, Some(position)) = (watcher.options.after, state.cursor) {
            watcher.opening = Some(FeedMessage { position, head: state.head, ..FeedMessage::default() });
            watcher.advance(position, &state);
        }
        watcher
    }

    /// One message or more, ending on a whole revision. After an error, it goes on from where it was.
    pub async fn next(&mut self) -> Result<Vec<FeedMessage>> {
        let cache = self.cache.clone();
        cache.stop.run_until_cancelled(self.wait(&cache)).await.unwrap_or_else(|| Err(closed()))
    }

    async fn wait(&mut self, cache: &Cache) -> Result<Vec<FeedMessage>> {
        loop {
            // Mark before looking. The other way round, a batch applied between the two would wake nobody.
            self.changes.mark_unchanged();
            let step = self.step(&cache.state.read())?;
            match step {
                Step::Send(messages) => return Ok(messages),
                Step::Wait => self.changes.changed().await.map_err(|_| closed())?,
                Step::Relay => {
                    let mut feed = match self.relay.take() {
                        Some(feed) => feed,
                        None => cache.upstream.watch(&self.options).await?,
                    };
                    self.relayed = Some(feed.next().await?);
                    self.relay = Some(feed);
                }
            }
        }
    }

    fn step(&mut self, state: &State) -> Result<Step> {
        state.check_access()?;
        if let Some(opening) = self.opening.take() {
            return Ok(Step::Send(vec![opening]));
        }
        let Some(cursor) = state.cursor else { return Ok(Step::Wait) };
        let reset = self.resets != state.resets;
        let Some(after) = self.options.after.filter(|_| !reset) else {
            // After a reset, start at the log's base and not at the cursor, so that the events since are still sent.
            // The relay may be from the lost history.
            let position = state.log.base();
            self.resets = state.resets;
            self.relay = None;
            self.relayed = None;
            self.advance(position, state);
            return Ok(Step::Send(vec![FeedMessage {
                position,
                reset,
                head: state.head,
                ..FeedMessage::default()
            }]));
        };
        if self.relayed.is_some() {
            let Some(batch) = self.relayed.take_if(|batch| batch.last.position.revision <= cursor.revision)
            else {
                return Ok(Step::Wait);
            };
            self.advance(batch.last.position, state);
            return Ok(Step::Send(batch.messages().cloned().collect()));
        }
        if !state.log.covers(after, self.options.token.filter(|_| !self.verified)) {
            return Ok(Step::Relay);
        }
        self.relay = None;
        if after == cursor.revision && self.passed_on == Some(state.messages_heard) {
            return Ok(Step::Wait);
        }
        self.advance(cursor, state);
        Ok(Step::Send(state.log.since(after, &self.options.filter, state.head)))
    }

    fn advance(&mut self, position: Position, state: &State) {
        self.options.after = Some(position.revision);
        self.options.token = Some(position.token);
        self.verified = true;
        self.passed_on = Some(state.messages_heard);
    }
}
