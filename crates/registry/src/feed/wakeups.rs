//! Wakes watchers a few at a time.
//!
//! Waking ten thousand at once would queue them all ahead of the write's own reply, and of every read.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::sync::watch;

const BELLS: usize = 256;

/// Watchers that come one after another likely share a connection, and woken together they share a write to it.
const NEIGHBOURS: usize = 16;

pub(super) struct Bells {
    bells: Arc<[watch::Sender<()>]>,
    subscribed: AtomicUsize,
}

impl Bells {
    pub(super) fn new() -> Self {
        Self { bells: (0..BELLS).map(|_| watch::Sender::new(())).collect(), subscribed: AtomicUsize::new(0) }
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<()> {
        self.bells[self.subscribed.fetch_add(1, Ordering::Relaxed) / NEIGHBOURS % BELLS].subscribe()
    }

    pub(super) fn ring(&self) {
        let bells = self.bells.clone();
        tokio::spawn(async move {
            for bell in bells.iter() {
                if bell.send(()).is_ok() {
                    tokio::task::yield_now().await;
                }
            }
        });
    }
}
