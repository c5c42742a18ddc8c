//! Turns at Postgres and at the CPU. Each kind of work has its own, which tenants share by the rule of
//! [`cuebook_admission`], so work waits here and not for a connection that another kind needs.

use std::ops::Deref;
use std::time::Duration;

use cuebook_admission::{Held, Room};
use cuebook_core::Result;
use cuebook_store::Store;
use uuid::Uuid;

use crate::{Caller, Registry};

/// So many turns on one pool of connections.
pub(crate) struct Turns {
    store: Store,
    room: Room,
    patience: Duration,
}

/// The pool, for as long as the turn lasts. Keep it while a transaction that came from it is open.
pub(crate) struct Turn<'a> {
    store: &'a Store,
    _held: Held,
}

impl Deref for Turn<'_> {
    type Target = Store;

    fn deref(&self) -> &Store {
        self.store
    }
}

impl Turns {
    /// `work` names the kind in a refusal, which comes after waiting for `patience`.
    pub(crate) fn new(work: &str, store: Store, at_once: usize, patience: Duration) -> Self {
        Self { store, room: Room::new(format!("database connections for {work}"), at_once), patience }
    }
}

/// The kinds of work that share the main pool. Writes, revocations, calls and the tailer have pools of their own.
pub(crate) struct MainPool {
    lookups: Turns,
    searches: Turns,
    pub(crate) backlogs: Turns,
    pub(crate) sessions: Turns,
}

impl MainPool {
    pub(crate) fn new(store: &Store, size: usize) -> Self {
        let turns = |work, at_once: usize, seconds| {
            Turns::new(work, store.clone(), at_once.max(1), Duration::from_secs(seconds))
        };
        // All but lookups can be slow or come from anyone, so together they leave a fifth of the pool alone.
        Self {
            lookups: turns("lookups", size, 5),
            searches: turns("lists and searches", size * 2 / 5, 15),
            backlogs: turns("watchers that are catching up", size / 5, 15),
            sessions: turns("console sessions", size / 5, 5),
        }
    }
}

impl Registry {
    /// A turn for a read of a few rows by an index.
    pub(crate) async fn turn_to_look_up(&self, caller: &Caller) -> Result<Turn<'_>> {
        self.turn(&self.0.main_pool.lookups, caller.tenant().organization).await
    }

    /// A turn for a read whose time or size grows with the tenant's data.
    pub(crate) async fn turn_to_search(&self, caller: &Caller) -> Result<Turn<'_>> {
        self.turn(&self.0.main_pool.searches, caller.tenant().organization).await
    }

    pub(crate) async fn turn<'a>(&self, turns: &'a Turns, tenant: Uuid) -> Result<Turn<'a>> {
        let held = self.0.tailer.unless_away(turns.room.wait(tenant, 1, turns.patience)).await?;
        Ok(Turn { store: &turns.store, _held: held })
    }
}
