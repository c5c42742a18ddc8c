//! A cache of the registry that its feed keeps current. The client and the sidecar both stand on it.
//!
//! The rule: a reply carries the revision it was read at, and is void if its name has had an event
//! since. [`state::State`] applies that rule and does no I/O; the tasks around it talk to the registry.

mod events;
mod evict;
mod follow;
mod image;
mod load;
mod lock;
mod log;
mod read;
mod refresh;
mod slot;
mod state;
#[cfg(test)]
mod tests;
mod watcher;

use std::sync::Arc;
use std::time::Instant;

use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::Revision;
use cuebook_core::{Error, PromptRef, Result};
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

pub use self::image::{Image, Kept};
use self::lock::Lock;
pub use self::slot::Key;
pub(crate) use self::slot::{Pick, Reply};
use self::state::State;
pub use self::state::{FeedState, Preload};
pub use self::watcher::Watcher;
use crate::upstream::Upstream;

pub struct Cache {
    state: Lock<State>,
    upstream: Upstream,
    /// Fires after every update of the state.
    work: watch::Sender<()>,
    /// Fires when the feed has brought something or has changed its standing: all that watchers await.
    changes: watch::Sender<()>,
    runtime: Handle,
    stop: CancellationToken,
}

/// How the cache is doing.
#[derive(Debug, Clone)]
pub struct Health {
    pub feed: FeedState,
    /// All that should be preloaded has been, once.
    pub warm: bool,
    /// How far the cache has followed the feed.
    pub revision: Revision,
    /// How far the registry had got when it was last heard.
    pub head: Revision,
    pub heard_at: Option<Instant>,
    pub bytes: usize,
    /// The entries that wait to be loaded in the background.
    pub pending: usize,
}

impl Cache {
    /// Starts following the registry from `image`, until `stop`. Must be called in a Tokio runtime.
    pub fn start(
        upstream: Upstream,
        capacity: usize,
        preload: Preload,
        image: Image,
        stop: CancellationToken,
    ) -> Arc<Self> {
        let mut state = State::new(capacity, preload);
        state.restore(image);
        let cache = Arc::new(Self {
            state: Lock::new(state),
            upstream,
            work: watch::Sender::new(()),
            changes: watch::Sender::new(()),
            runtime: Handle::current(),
            stop,
        });
        cache.spawn(follow::run(cache.clone()));
        cache.spawn(refresh::run(cache.clone()));
        cache.spawn(refresh::preload(cache.clone()));
        cache
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.runtime.spawn(self.stop.clone().run_until_cancelled_owned(task));
    }

    pub fn upstream(&self) -> &Upstream {
        &self.upstream
    }

    /// Answers from memory if it can. The name must be as the registry spells it, or this misses.
    pub(crate) fn hit(&self, name: &str, pick: Pick<'_>, options: ReadOptions<'_>) -> Option<Result<Answer>> {
        self.state.read().once_tried()?.hit(name, pick, options)
    }

    /// Answers a parsed reference from memory if it can.
    pub fn hit_reference(&self, reference: &PromptRef, options: ReadOptions<'_>) -> Option<Result<Answer>> {
        let state = self.state.read();
        let (target, id) = match reference {
            PromptRef::Named(target) => (target, None),
            PromptRef::Id(id) => (state.ids.get(id)?, Some(*id)),
        };
        let result = state.once_tried()?.hit(target.name.as_str(), (&target.selector).into(), options)?;
        let is_another = matches!((&result, id), (Ok(answer), Some(id)) if answer.prompt.version.id != id);
        (!is_another).then_some(result)
    }

    /// Loads an entry in the background, and from then on keeps it loaded.
    pub(crate) fn pin(&self, key: Key) {
        self.update(|state| state.want(key, true));
    }

    pub fn health(&self) -> Health {
        self.state.read().health()
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.is_cancelled()
    }

    /// Fails if the registry refuses the key.
    pub fn check_access(&self) -> Result<()> {
        self.state.read().check_access()
    }

    /// Waits until the cache's health is as `wanted`.
    pub async fn until_health(&self, mut wanted: impl FnMut(&Health) -> bool) {
        self.until(|state| wanted(&state.health())).await;
    }

    /// Waits until the image differs from that of edition `seen`. The one restored is edition 0.
    pub async fn until_edited(&self, seen: u64) {
        self.until(|state| state.edits != seen).await;
    }

    /// The image and its edition.
    pub fn image(&self) -> (Image, u64) {
        let state = self.state.read();
        (state.image(), state.edits)
    }

    async fn until(&self, mut holds: impl FnMut(&State) -> bool) {
        let mut work = self.work.subscribe();
        while !holds(&self.state.read()) {
            // The sender is in `self`, so the wait can't fail.
            let _ = work.changed().await;
        }
    }

    /// Changes the state, and wakes whoever waits on it.
    fn update(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state.write();
        let standing = |state: &State| (state.beats, std::mem::discriminant(&state.feed));
        let before = standing(&state);
        change(&mut state);
        let for_watchers = standing(&state) != before;
        drop(state);
        self.work.send_replace(());
        if for_watchers {
            self.changes.send_replace(());
        }
    }
}

impl State {
    fn health(&self) -> Health {
        Health {
            feed: self.feed.clone(),
            warm: self.warm,
            revision: self.cursor.unwrap_or_default().revision,
            head: self.head,
            heard_at: self.heard_at,
            bytes: self.weight,
            pending: self.wanted.len(),
        }
    }
}

fn closed() -> Error {
    Error::unavailable("SHUTTING_DOWN", "the cache has been shut down")
}
