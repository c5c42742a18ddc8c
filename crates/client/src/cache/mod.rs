//! A cache of the registry that its feed keeps current. The client and the sidecar both stand on it.
//!
//! The rule: a reply carries the revision it was read at, and is void if its name has had an event since.
//!
//! A module imports only from the rows above its own, and from those before it in its row.
//!
//! | Layer | Modules |
//! |---|---|
//! | Data | `key`, `load` (a request in flight), `slot` (all that is held of a name), `log`, `state` |
//! | Rules, which change the state and do no I/O | `evict`, `fill` (a load begins or ends), `events`, `image` |
//! | The state behind its one lock | `lock`, `handle` |
//! | What waits on the registry | `read` (a miss), `refresh`, `follow` (the feed), `watcher` |

mod events;
mod evict;
mod fill;
mod follow;
mod handle;
mod image;
mod key;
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

use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

pub use self::handle::{Cache, Health};
pub use self::image::{Image, Kept};
pub use self::key::Key;
pub(crate) use self::key::SelectorRef;
use self::lock::Lock;
use self::state::State;
pub use self::state::{FeedState, Preload};
pub use self::watcher::Watcher;
use crate::upstream::Upstream;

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
            state_changed: watch::Sender::new(()),
            feed_changed: watch::Sender::new(()),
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
}
