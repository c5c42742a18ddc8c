//! Following a switch-over that leaves the old primary up.
//!
//! Its connections stay open and go on answering, from data that no longer changes. So whoever finds a server
//! read-only starts a search. When the URL leads to a writable server again, a new generation begins, and the
//! pools and the listener drop every connection of an earlier one.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::watch;

use super::{Database, Session};

const SEARCH_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Primary {
    generation: watch::Sender<u64>,
    searching: AtomicBool,
    /// The place in the URL of the host that last took writes. It is tried first.
    last_host: AtomicUsize,
}

impl Primary {
    pub(super) fn generation(&self) -> u64 {
        *self.generation.borrow()
    }

    pub(super) fn last_host(&self) -> usize {
        self.last_host.load(Ordering::Relaxed)
    }

    pub(super) fn found_at(&self, host: usize) {
        self.last_host.store(host, Ordering::Relaxed);
    }
}

impl Database {
    /// Starts the search, unless it is under way. Meanwhile the read-only server goes on serving reads.
    pub(crate) fn look_for_primary(&self) {
        if !self.primary.searching.swap(true, Ordering::AcqRel) {
            tracing::warn!("Postgres is read-only; looking for a primary at the database's URL");
            tokio::spawn(self.clone().search());
        }
    }

    async fn search(self) {
        while !self.connect().await.is_ok_and(|session| !session.opened_read_only) {
            tokio::time::sleep(SEARCH_INTERVAL).await;
        }
        tracing::info!("found a Postgres that takes writes; moving every connection to it");
        self.primary.generation.send_modify(|generation| *generation += 1);
        self.primary.searching.store(false, Ordering::Release);
    }

    /// Whether a new primary was found after the session was opened.
    pub(crate) fn has_moved_since(&self, session: &Session) -> bool {
        self.primary.generation() != session.generation
    }

    /// Waits until [`Database::has_moved_since`] is true.
    pub(crate) async fn moved_since(&self, session: &Session) {
        let _ = self.primary.generation.subscribe().wait_for(|now| *now != session.generation).await;
    }
}
