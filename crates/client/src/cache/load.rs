//! A load is one request to the registry, for one key. These are its records; `fill` has its rules.

use cuebook_core::answer::Answer;
use cuebook_core::feed::Revision;
use cuebook_core::{Error, Result};
use tokio::sync::watch;

use super::key::Key;

/// Why the last load of an entry brought no current answer.
#[derive(Debug, Clone)]
pub(super) struct Failure {
    pub(super) error: Error,
    /// It took the whole timeout, which the next reader should not have to wait again.
    pub(super) slow: bool,
}

/// How a load ended.
#[derive(Debug, Clone)]
pub(super) enum Loaded {
    /// The answer, NOT_FOUND included, and the revision at which it was true.
    Answered(Result<Answer>, Revision),
    Failed(Error),
    /// The stream or the history changed meanwhile, so the reply proves nothing.
    Outdated,
}

/// A load as its slot lists it, for other readers to join.
#[derive(Debug)]
pub(super) struct Load {
    pub(super) id: u64,
    pub(super) key: Key,
    pub(super) min_revision: Revision,
    pub(super) epoch: u64,
    pub(super) done: watch::Receiver<Option<Loaded>>,
}

/// What the task that asks the registry holds, and hands back with the result.
#[derive(Debug)]
pub(super) struct LoadJob {
    pub(super) id: u64,
    pub(super) key: Key,
    pub(super) min_revision: Revision,
    /// The reader wants a revision that the cache has not heard of, and that may not exist. If its failure
    /// were noted on the entry, other readers would get stale answers from a healthy registry.
    pub(super) asks_beyond_known: bool,
    pub(super) epoch: u64,
    pub(super) done: watch::Sender<Option<Loaded>>,
}
