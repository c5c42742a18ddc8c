//! Where records wait for their project's turn at the database.
//!
//! A project's writes take one lock in Postgres. Waiting for it here holds no connection, and the batches
//! that pile up meanwhile share one transaction.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use cuebook_core::calls::{CallsReceipt, NewCall};
use cuebook_core::{Error, Result};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use uuid::Uuid;

/// The most records of one project that wait on one replica.
const MAX_WAITING: u32 = 100_000;
/// A request takes about this many records' worth of memory, however small it is.
const LEAST_WEIGHT: u32 = 5;
/// Batches join a transaction until it has this many calls.
const GROUP_CALLS: usize = 5000;

pub(super) struct Batch {
    pub(super) calls: Vec<NewCall>,
    pub(super) reply: oneshot::Sender<Result<CallsReceipt>>,
}

pub(super) struct Lane {
    /// Held by whoever writes for the project.
    pub(super) turn: Arc<tokio::sync::Mutex<()>>,
    batches: Mutex<VecDeque<Batch>>,
    room: Arc<Semaphore>,
}

pub(super) struct Lanes(Mutex<HashMap<Uuid, Arc<Lane>>>);

impl Lanes {
    pub(super) fn new() -> Self {
        Self(Mutex::default())
    }

    /// The project's lane, and room in it for so many records until the permit is dropped.
    pub(super) fn enter(&self, project: Uuid, records: usize) -> Result<(Arc<Lane>, OwnedSemaphorePermit)> {
        let empty = || {
            let room = Arc::new(Semaphore::new(MAX_WAITING as usize));
            Arc::new(Lane { turn: Default::default(), batches: Mutex::default(), room })
        };
        let lane = self.0.lock().entry(project).or_insert_with(empty).clone();
        let weight = u32::try_from(records).unwrap_or(u32::MAX).clamp(LEAST_WEIGHT, MAX_WAITING);
        let permit = lane.room.clone().try_acquire_many_owned(weight).map_err(|_| {
            Error::unavailable(
                "RECORDING_BACKLOG",
                "records arrive faster than they can be stored; try again",
            )
            .with_retry_after(Duration::from_secs(1))
        })?;
        Ok((lane, permit))
    }
}

/// A batch in its lane. Dropping this takes it out, unless a transaction has it already. If it stayed, callers
/// who send and hang up could fill memory with batches that no request accounts for.
pub(super) struct Queued<'a> {
    lane: &'a Lane,
    pub(super) receipt: oneshot::Receiver<Result<CallsReceipt>>,
}

impl Drop for Queued<'_> {
    fn drop(&mut self) {
        if !self.receipt.is_terminated() {
            self.receipt.close();
            self.lane.batches.lock().retain(|batch| !batch.reply.is_closed());
        }
    }
}

impl Lane {
    pub(super) fn push(&self, calls: Vec<NewCall>) -> Queued<'_> {
        let (reply, receipt) = oneshot::channel();
        self.batches.lock().push_back(Batch { calls, reply });
        Queued { lane: self, receipt }
    }

    /// The oldest batches, for one transaction. At least one, if any waits.
    pub(super) fn take_group(&self) -> Vec<Batch> {
        let (mut batches, mut group, mut calls) = (self.batches.lock(), Vec::new(), 0);
        while calls < GROUP_CALLS
            && let Some(batch) = batches.pop_front()
        {
            calls += batch.calls.len();
            group.push(batch);
        }
        group
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_lane_refuses_only_its_own_project_and_only_until_it_drains() {
        let (lanes, busy, other) = (Lanes::new(), Uuid::from_u128(1), Uuid::from_u128(2));
        let held = lanes.enter(busy, usize::MAX).unwrap();
        assert_eq!(lanes.enter(busy, 1).err().unwrap().reason(), "RECORDING_BACKLOG");
        assert!(lanes.enter(other, 1).is_ok());
        drop(held);
        assert!(lanes.enter(busy, 1).is_ok());
    }

    #[test]
    fn a_batch_leaves_its_lane_when_its_caller_gives_up() {
        let (lane, _room) = Lanes::new().enter(Uuid::nil(), 1).unwrap();
        let _waiting = lane.push(Vec::new());
        drop(lane.push(Vec::new()));
        assert_eq!(lane.take_group().len(), 1);
    }
}
