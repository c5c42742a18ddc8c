//! Shares what is scarce between tenants: places in flight, bytes of memory, connections and workers.
//!
//! Each class of work has a [`Room`] of its own for each of these, so no class uses up what another needs. Within
//! a room one rule holds: a tenant may hold three times as much as is left free, and no more. Alone it gets three
//! quarters; busy tenants tend to equal parts; and some is left for one that has just come.
//!
//! It may not touch a socket or Postgres, or know what the classes are.

#[cfg(test)]
mod tests;

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use cuebook_core::{Error, ErrorKind, Result};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Notify, oneshot};
use uuid::Uuid;

/// A tenant may hold this many times what is left free.
const SHARE: usize = 3;

const RETRY_AFTER: Duration = Duration::from_secs(1);

/// An amount of something, which tenants take and give back. Clones share it.
#[derive(Clone)]
pub struct Room(Arc<Shared>);

struct Shared {
    /// Ends the sentence "this server has no more …".
    what: String,
    state: Mutex<State>,
    /// Woken when someone begins to wait.
    wanted: Notify,
}

struct State {
    size: usize,
    used: usize,
    /// Only the tenants that hold something.
    held: HashMap<Uuid, usize, foldhash::fast::RandomState>,
    /// A queue for each tenant. One that is served goes to the back, so a long queue delays only its own.
    queues: VecDeque<(Uuid, VecDeque<Waiter>)>,
}

struct Waiter {
    amount: usize,
    grant: oneshot::Sender<Held>,
}

/// A part of a room, until it is dropped.
pub struct Held {
    room: Room,
    tenant: Uuid,
    amount: usize,
}

impl Room {
    /// A room of `size` in all. A refusal says that the server has no more `what`.
    pub fn new(what: impl Into<String>, size: usize) -> Self {
        let state = State { size, used: 0, held: HashMap::default(), queues: VecDeque::new() };
        Self(Arc::new(Shared { what: what.into(), state: Mutex::new(state), wanted: Notify::new() }))
    }

    /// The smallest room in which one tenant can hold `share`.
    pub fn with_share(what: impl Into<String>, share: usize) -> Self {
        Self::new(what, share + share.div_ceil(SHARE))
    }

    pub fn used(&self) -> usize {
        self.0.state.lock().used
    }

    /// Takes `amount` at once, or refuses.
    pub fn take(&self, tenant: Uuid, amount: usize) -> Result<Held> {
        let mut held = Held { room: self.clone(), tenant, amount: 0 };
        held.grow_to(amount)?;
        Ok(held)
    }

    /// Waits for `amount`, behind the tenant's earlier waiters, and refuses once `patience` has run out.
    pub async fn wait(&self, tenant: Uuid, amount: usize, patience: Duration) -> Result<Held> {
        let (grant, mut granted) = oneshot::channel();
        {
            let mut state = self.0.state.lock();
            let waiter = Waiter { amount, grant };
            match state.queues.iter_mut().find(|(waiting, _)| *waiting == tenant) {
                Some((_, queue)) => queue.push_back(waiter),
                None => state.queues.push_back((tenant, [waiter].into())),
            }
            self.serve_waiters(state);
        }
        if let Ok(held) = granted.try_recv() {
            return Ok(held);
        }
        self.0.wanted.notify_waiters();
        match tokio::time::timeout(patience, granted).await {
            Ok(Ok(held)) => Ok(held),
            _ => Err(self.refusal(&self.0.state.lock(), tenant)),
        }
    }

    /// Completes when someone waits, for a holder that could do without its part.
    pub async fn wanted(&self) {
        loop {
            // Made before the check, so that a waiter who comes between the two still wakes us.
            let someone_came = self.0.wanted.notified();
            if self.0.state.lock().has_waiters() {
                return;
            }
            someone_came.await;
        }
    }

    fn serve_waiters(&self, mut state: MutexGuard<'_, State>) {
        let served = Vec::from_iter(std::iter::from_fn(|| state.serve_next()));
        // Unlock first. If a waiter has just gone, its part is dropped here, and that takes the lock.
        drop(state);
        for (tenant, Waiter { amount, grant }) in served {
            let _ = grant.send(Held { room: self.clone(), tenant, amount });
        }
    }

    fn refusal(&self, state: &State, tenant: Uuid) -> Error {
        let what = &self.0.what;
        let message = match state.held.contains_key(&tenant) {
            true => format!("this caller has used its share of the server's {what}; try again in a second"),
            false => format!("this server has no more {what}; try again in a second"),
        };
        Error::new(ErrorKind::ResourceExhausted, "OVERLOADED", message).with_retry_after(RETRY_AFTER)
    }
}

impl State {
    /// Whether a tenant may have a part of `to` in place of one of `from`.
    fn allows(&self, tenant: Uuid, from: usize, to: usize) -> bool {
        let Some(free) = (self.size + from).checked_sub(self.used + to) else { return false };
        let held = self.held.get(&tenant).copied().unwrap_or(0);
        // A tenant that holds nothing may take the last of it, or else what is kept free would serve nobody.
        held == 0 || held - from + to <= SHARE * free
    }

    fn change(&mut self, tenant: Uuid, from: usize, to: usize) {
        self.used = self.used - from + to;
        let held = self.held.entry(tenant).or_default();
        *held = *held - from + to;
        if *held == 0 {
            self.held.remove(&tenant);
        }
    }

    fn has_waiters(&self) -> bool {
        self.queues.iter().flat_map(|(_, queue)| queue).any(|waiter| !waiter.grant.is_closed())
    }

    fn serve_next(&mut self) -> Option<(Uuid, Waiter)> {
        self.queues.retain_mut(|(_, queue)| {
            while queue.pop_front_if(|waiter| waiter.grant.is_closed()).is_some() {}
            !queue.is_empty()
        });
        let next = self.queues.iter().position(|(tenant, queue)| self.allows(*tenant, 0, queue[0].amount))?;
        let (tenant, mut queue) = self.queues.remove(next)?;
        let waiter = queue.pop_front()?;
        self.change(tenant, 0, waiter.amount);
        self.queues.push_back((tenant, queue));
        Some((tenant, waiter))
    }
}

impl Held {
    /// Holds at least `amount`, or refuses and keeps what it has.
    pub fn grow_to(&mut self, amount: usize) -> Result<()> {
        if amount <= self.amount {
            return Ok(());
        }
        let mut state = self.room.0.state.lock();
        if !state.allows(self.tenant, self.amount, amount) {
            return Err(self.room.refusal(&state, self.tenant));
        }
        state.change(self.tenant, std::mem::replace(&mut self.amount, amount), amount);
        Ok(())
    }

    /// Replaces an estimate by what is in fact used, whether or not that fits.
    pub fn correct_to(&mut self, amount: usize) {
        let mut state = self.room.0.state.lock();
        state.change(self.tenant, std::mem::replace(&mut self.amount, amount), amount);
        self.room.serve_waiters(state);
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if self.amount > 0 {
            self.correct_to(0);
        }
    }
}
