//! The state behind its lock, as readers and the background tasks share it.

use std::time::Instant;

use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::Revision;
use cuebook_core::{Error, PromptRef, Result};
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::image::Image;
use super::key::{Key, SelectorRef};
use super::lock::Lock;
use super::state::{FeedState, State};
use crate::upstream::Upstream;

pub struct Cache {
    /// The cache's only lock. It is never held across an `await`, and never taken twice: a second read would
    /// wait behind a waiting writer, which waits for the first.
    pub(super) state: Lock<State>,
    pub(super) upstream: Upstream,
    /// Fires after each `update`. A bare `state.write()` wakes nobody, so it is for changes that no task waits for.
    pub(super) state_changed: watch::Sender<()>,
    /// Fires when the feed has brought something or its [`FeedState`] has changed. Watchers wait on this
    /// one, or every load would wake them all.
    pub(super) feed_changed: watch::Sender<()>,
    pub(super) runtime: Handle,
    pub(super) stop: CancellationToken,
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
    pub fn upstream(&self) -> &Upstream {
        &self.upstream
    }

    /// Answers from memory if it can. The name must be as the registry spells it, or this misses.
    pub(crate) fn hit(
        &self,
        name: &str,
        selector: SelectorRef<'_>,
        options: ReadOptions<'_>,
    ) -> Option<Result<Answer>> {
        self.state.read().after_first_attempt()?.hit(name, selector, options)
    }

    /// Answers a parsed reference from memory if it can.
    pub fn hit_reference(&self, reference: &PromptRef, options: ReadOptions<'_>) -> Option<Result<Answer>> {
        let state = self.state.read();
        let (target, id) = match reference {
            PromptRef::Named(target) => (target, None),
            PromptRef::Id(id) => (state.ids.get(id)?, Some(*id)),
        };
        let result =
            state.after_first_attempt()?.hit(target.name.as_str(), (&target.selector).into(), options)?;
        // The name may since have gone to another project's prompt, which has a version of that number too.
        let is_another =
            matches!((&result, id), (Ok(answer), Some(id)) if !answer.prompt.version.answers_to(id));
        (!is_another).then_some(result)
    }

    /// Loads an entry in the background, and from then on keeps it loaded.
    pub(crate) fn pin(&self, key: Key) {
        self.update(|state| state.queue_load(key, true));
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

    pub(super) async fn until(&self, mut holds: impl FnMut(&State) -> bool) {
        // Subscribe before looking. The other way round, an update between the two would wake nobody.
        let mut updates = self.state_changed.subscribe();
        while !holds(&self.state.read()) {
            // The sender is in `self`, so the wait can't fail.
            let _ = updates.changed().await;
        }
    }

    /// Changes the state, and wakes whoever waits on it.
    pub(super) fn update(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state.write();
        let feed_progress = |state: &State| (state.messages_heard, std::mem::discriminant(&state.feed));
        let before = feed_progress(&state);
        change(&mut state);
        let for_watchers = feed_progress(&state) != before;
        drop(state);
        self.state_changed.send_replace(());
        if for_watchers {
            self.feed_changed.send_replace(());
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
            pending: self.queued.len(),
        }
    }
}

pub(super) fn closed() -> Error {
    Error::unavailable("SHUTTING_DOWN", "the cache has been shut down")
}
