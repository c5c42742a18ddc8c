//! What each connection has yet to send, and the sweep that closes those which don't read it or show no key.
//!
//! It closes the whole connection. Resetting one stream would free nothing while the socket itself is full.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::MissedTickBehavior;

/// Ages are counted in sweeps, so that a reply costs no timer, and a process that was frozen blames nobody.
const SWEEP_INTERVAL: Duration = Duration::from_millis(100);

/// What all connections may hold, outside any class, for longer than a sweep.
const MOST_BYTES: usize = 48 << 20;

/// How many connections may stay open that no valid key has used, and how many sweeps a new one has to show its key.
const MOST_STRANGERS: usize = 1024;
const SWEEPS_TO_SHOW_KEY: u64 = 20;

/// One connection's unsent replies. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct Outbox(Arc<Shared>);

#[derive(Default)]
struct Shared {
    ledger: Mutex<Ledger>,
    has_shown_key: AtomicBool,
    close: Notify,
}

#[derive(Default)]
struct Ledger {
    sweeps: u64,
    pieces_sent: usize,
    last_sent_in: u64,
    /// What is left of each interval's additions, the oldest first.
    unsent: VecDeque<Unsent>,
}

struct Unsent {
    since: u64,
    /// Bytes that no class was charged for.
    bytes: usize,
    /// Pieces that the connection has been given to write.
    pieces: usize,
}

/// Counts in an outbox until it is dropped.
pub(super) struct Entry(Outbox, Unsent);

impl Outbox {
    pub(super) fn add(&self, bytes: usize, pieces: usize) -> Entry {
        let mut ledger = self.0.ledger.lock();
        let since = ledger.sweeps;
        match ledger.unsent.back_mut().filter(|last| last.since == since) {
            Some(last) => {
                last.bytes += bytes;
                last.pieces += pieces;
            }
            None => ledger.unsent.push_back(Unsent { since, bytes, pieces }),
        }
        Entry(self.clone(), Unsent { since, bytes, pieces })
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.ledger.lock().unsent.iter().map(|unsent| unsent.bytes).sum()
    }

    pub(super) fn pieces_sent(&self) -> usize {
        self.0.ledger.lock().pieces_sent
    }

    /// Whether something has waited for a second, and nothing has left in that time.
    pub(super) fn is_stuck(&self) -> bool {
        let ledger = self.0.ledger.lock();
        let is_old = |sweep: u64| ledger.sweeps - sweep > 10;
        is_old(ledger.last_sent_in) && ledger.unsent.front().is_some_and(|unsent| is_old(unsent.since))
    }

    pub(crate) fn note_valid_key(&self) {
        self.0.has_shown_key.store(true, Ordering::Relaxed);
    }

    /// Completes when the connection must be dropped.
    pub(crate) async fn condemned(&self) {
        self.0.close.notified().await;
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        let Self(outbox, sent) = self;
        let mut ledger = outbox.0.ledger.lock();
        if sent.pieces > 0 {
            ledger.pieces_sent += sent.pieces;
            ledger.last_sent_in = ledger.sweeps;
        }
        let unsent = &mut ledger.unsent;
        let Ok(at) = unsent.binary_search_by_key(&sent.since, |unsent| unsent.since) else { return };
        unsent[at].bytes -= sent.bytes;
        unsent[at].pieces -= sent.pieces;
        if unsent[at].bytes == 0 && unsent[at].pieces == 0 {
            unsent.remove(at);
        }
    }
}

/// The outboxes of a listener's connections.
#[derive(Default)]
pub(crate) struct Outboxes(Mutex<Vec<Weak<Shared>>>);

impl Outboxes {
    pub(crate) fn open(&self) -> Outbox {
        let outbox = Outbox::default();
        self.0.lock().push(Arc::downgrade(&outbox.0));
        outbox
    }

    /// `patience` is how long a piece may wait to be written.
    pub(crate) async fn sweep_forever(&self, patience: Duration) {
        let mut ticks = tokio::time::interval(SWEEP_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            self.sweep(patience.div_duration_f64(SWEEP_INTERVAL).ceil() as u64);
        }
    }

    fn sweep(&self, patience: u64) {
        let mut holders = Vec::new();
        let mut strangers = Vec::new();
        self.0.lock().retain(|outbox| {
            let Some(outbox) = outbox.upgrade() else { return false };
            let mut ledger = outbox.ledger.lock();
            ledger.sweeps += 1;
            if ledger.sweeps > SWEEPS_TO_SHOW_KEY && !outbox.has_shown_key.load(Ordering::Relaxed) {
                strangers.push(outbox.clone());
            }
            let older_than = |age| {
                let now = ledger.sweeps;
                ledger.unsent.iter().take_while(move |unsent| now - unsent.since > age)
            };
            if older_than(patience).any(|unsent| unsent.pieces > 0) {
                tracing::info!("closing a connection that has stopped reading a reply");
                outbox.close.notify_one();
                return false;
            }
            match older_than(1).map(|unsent| unsent.bytes).sum::<usize>() {
                0 => {}
                bytes => holders.push((bytes, outbox.clone())),
            }
            true
        });
        // The oldest go. If the newest were refused instead, strangers could keep everyone else from connecting.
        for outbox in strangers.iter().rev().skip(MOST_STRANGERS) {
            outbox.close.notify_one();
        }
        holders.sort_unstable_by_key(|(bytes, _)| *bytes);
        let mut total = 0;
        for (bytes, outbox) in holders {
            total += bytes;
            if total > MOST_BYTES {
                tracing::info!(bytes, "closing a connection whose unread replies there is no memory for");
                outbox.close.notify_one();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn is_condemned(outbox: &Outbox) -> bool {
        outbox.condemned().now_or_never().is_some()
    }

    #[test]
    fn one_stalled_piece_ends_a_connection_whatever_else_flows_and_a_slow_reader_is_left_alone() {
        let outboxes = Outboxes::default();
        let [stalled, slow] = [(); 2].map(|()| outboxes.open());
        let _never_sent = stalled.add(0, 1);
        let _long_reply = slow.add(1000, 0);
        for sweep in 1..=4 {
            let _flowing = [stalled.add(10, 1), slow.add(0, 1)];
            outboxes.sweep(3);
            assert_eq!([is_condemned(&stalled), is_condemned(&slow)], [sweep == 4, false]);
        }
    }

    #[test]
    fn of_too_many_connections_that_show_no_key_the_oldest_go() {
        let outboxes = Outboxes::default();
        let connections = Vec::from_iter((0..MOST_STRANGERS + 2).map(|_| outboxes.open()));
        connections[0].note_valid_key();
        for _ in 0..=SWEEPS_TO_SHOW_KEY {
            assert!(!connections.iter().any(is_condemned));
            outboxes.sweep(100);
        }
        assert_eq!(Vec::from_iter((0..connections.len()).filter(|&i| is_condemned(&connections[i]))), [1]);
    }

    #[test]
    fn when_memory_runs_out_the_connection_that_holds_the_most_goes_first() {
        let outboxes = Outboxes::default();
        let connections = [(); 3].map(|()| outboxes.open());
        let _held = [connections[0].add(MOST_BYTES, 1), connections[1].add(1, 1)];
        outboxes.sweep(100);
        let _just_added = connections[2].add(2 * MOST_BYTES, 1);
        outboxes.sweep(100);
        assert_eq!(connections.each_ref().map(is_condemned), [true, false, false]);
    }
}
