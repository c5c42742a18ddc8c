//! Wakes watchers a few at a time.
//!
//! If a write woke ten thousand at once, the runtime would queue them all ahead of that write's own reply and
//! of every read. So watchers wait in groups, and other tasks get a turn between one group and the next.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::sync::watch;

const GROUPS: usize = 256;

/// Watchers that come one after another likely share a connection, and woken together they share a write to it.
const NEIGHBOURS: usize = 16;

pub(super) struct WatcherWakeups {
    groups: Arc<[watch::Sender<()>]>,
    subscribed: AtomicUsize,
}

impl WatcherWakeups {
    pub(super) fn new() -> Self {
        Self {
            groups: (0..GROUPS).map(|_| watch::Sender::new(())).collect(),
            subscribed: AtomicUsize::new(0),
        }
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<()> {
        self.groups[self.subscribed.fetch_add(1, Ordering::Relaxed) / NEIGHBOURS % GROUPS].subscribe()
    }

    pub(super) fn wake_all(&self) {
        let groups = self.groups.clone();
        tokio::spawn(async move {
            for group in groups.iter() {
                if group.send(()).is_ok() {
                    tokio::task::yield_now().await;
                }
            }
        });
    }
}
