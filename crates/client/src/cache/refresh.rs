//! Loads in the background: entries in use whose event has come, arms, and the project's labels.

use std::sync::Arc;

use cuebook_core::Result;
use cuebook_core::feed::Revision;
use cuebook_core::reference::Target;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::time::{Instant, sleep, sleep_until};

use super::handle::Cache;
use super::key::Key;
use super::load::Loaded;
use super::state::{FeedState, State};
use crate::backoff::Backoff;

const AT_ONCE: usize = 16;

pub(super) async fn run(cache: Arc<Cache>) {
    let mut changes = cache.state_changed.subscribe();
    let mut loading = FuturesUnordered::new();
    let mut backoff = Backoff::default();
    // While set, what has failed waits. What an event has just voided never does.
    let mut pause: Option<Instant> = None;
    loop {
        // Mark before looking. The other way round, a key queued between the two would wait for the next update.
        changes.mark_unchanged();
        let keys = cache.state.write().take_queued(loading.len(), pause.is_none());
        loading.extend(keys.into_iter().map(|key| refresh(&cache, key)));
        if loading.is_empty() && cache.state.read().has_just_preloaded() {
            cache.update(|state| state.warm = true);
        }
        tokio::select! {
            Some(succeeded) = loading.next() => {
                if !succeeded {
                    pause = pause.or_else(|| Some(Instant::now() + backoff.next()));
                } else if pause.is_none() {
                    backoff = Backoff::default();
                }
            }
            () = sleep_until(pause.unwrap_or_else(Instant::now)), if pause.is_some() => pause = None,
            _ = changes.changed() => {}
        }
    }
}

impl State {
    pub(super) fn has_failed(&self, key: &Key) -> bool {
        self.entry(key).is_some_and(|(_, entry)| entry.failure.is_some())
    }

    fn has_just_preloaded(&self) -> bool {
        let listed = self.feed == FeedState::Live && !self.must_list && !self.listing;
        // A prompt that keeps failing must not hold back all the others.
        !self.warm && listed && self.queued.iter().all(|key| self.has_failed(key))
    }

    fn take_queued(&mut self, loading: usize, retry: bool) -> Vec<Key> {
        let room = match self.feed {
            FeedState::Live | FeedState::CatchingUp => AT_ONCE,
            // One load at a time finds out whether reads work while the feed does not.
            FeedState::Down(_) if retry => 1,
            _ => 0,
        };
        let is_due = |key: &&Key| retry || !self.has_failed(key);
        let keys: Vec<Key> =
            self.queued.iter().filter(is_due).take(room.saturating_sub(loading)).cloned().collect();
        for key in &keys {
            self.queued.remove(key);
        }
        // Looking through the set takes time by its capacity, not its length.
        if self.queued.len() < self.queued.capacity() / 8 {
            self.queued.shrink_to_fit();
        }
        keys
    }
}

/// Whether it went well. After an outage, the entry is queued again.
async fn refresh(cache: &Arc<Cache>, key: Key) -> bool {
    // A current entry has a failure if a read with a later `min_revision` met an outage. Only a load clears that.
    let needed =
        cache.state.read().entry(&key).is_some_and(|(_, entry)| !entry.current || entry.failure.is_some());
    if !needed {
        return true;
    }
    match cache.load(&key, Revision::default()).await {
        Loaded::Answered(..) => !cache.state.read().has_failed(&key),
        Loaded::Outdated => {
            cache.state.write().queued.insert(key);
            true
        }
        Loaded::Failed(error) => {
            tracing::debug!(%error, name = %key.target.name, "could not refresh a prompt");
            false
        }
    }
}

/// Lists the project's prompts whenever events alone can't tell what to preload.
pub(super) async fn preload(cache: Arc<Cache>) {
    let mut backoff = Backoff::default();
    loop {
        cache.until(|state| state.must_list && state.feed == FeedState::Live).await;
        // Clear the flag before listing. An event may set it again for a page that we have passed, and clearing
        // it afterwards would lose that prompt.
        cache.update(|state| {
            state.must_list = false;
            state.listing = true;
        });
        let listed = list(&cache).await;
        cache.update(|state| {
            state.must_list |= listed.is_err();
            state.listing = false;
        });
        match listed {
            Ok(()) => backoff = Backoff::default(),
            Err(error) => {
                tracing::warn!(%error, "could not list the prompts to preload");
                sleep(backoff.next()).await;
            }
        }
    }
}

async fn list(cache: &Cache) -> Result<()> {
    let mut token = String::new();
    loop {
        let page = cache.upstream.labels(token).await?;
        cache.update(|state| {
            for (name, label) in page.items {
                if state.preload.covers(&label) {
                    state.queue_load(Key { target: Target::label(name, label), raw: false }, true);
                }
            }
            state.evict();
        });
        let Some(next) = page.next_token else { return Ok(()) };
        token = next;
    }
}
