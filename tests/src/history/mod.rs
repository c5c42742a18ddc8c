//! What everyone saw during a fault test, and the checkers that judge it.
//!
//! The truth is the change log, read straight from Postgres. Each revision names the write that
//! made it, so replaying those writes on a model says what any read at that revision must return.

mod checks;
#[cfg(test)]
mod example;
mod model;

use serde::Serialize;

pub use self::checks::{Violation, check};
pub use self::model::Model;

/// A logical time, which orders what the test process has seen.
pub type Tick = u64;

#[derive(Debug, Clone, Default, Serialize)]
pub struct History {
    /// Each restore or failover of the database ends one timeline and begins the next.
    pub timelines: Vec<Timeline>,
    /// A write's id is its place here.
    pub writes: Vec<Write>,
    pub reads: Vec<Read>,
    pub streams: Vec<Stream>,
    pub revocations: Vec<Revocation>,
    pub settlements: Vec<Settlement>,
}

/// The organization's two projects. No name is used by both.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub enum Project {
    #[default]
    Home,
    Sibling,
}

/// The change log as the database held it, from its beginning.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Timeline {
    /// Indexed by revision.
    pub log: Vec<Commit>,
    /// When a restore discarded it.
    pub ended: Option<Tick>,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Commit {
    pub token: i64,
    pub write: Option<usize>,
    /// Of the experiment that it started.
    pub experiment_id: Option<String>,
    /// Each event, once for each project that sees it.
    pub events: Vec<(Project, Event)>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Event {
    pub revision: usize,
    pub name: String,
    pub version: Option<i32>,
    /// `created`, `updated` or `deleted`.
    pub kind: String,
    pub labels_added: Vec<String>,
    pub labels_removed: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Position {
    pub revision: usize,
    pub token: i64,
}

#[derive(Debug, Clone, Serialize)]
pub struct Write {
    pub started: Tick,
    pub project: Project,
    /// The number of its key, if that is one which gets revoked.
    pub key: Option<usize>,
    /// What it does to each name. More than one make it a push.
    pub changes: Vec<(String, Change)>,
    /// When its caller had given up, and each replica that got it was known to know that.
    ///
    /// A replica knows if it has answered with an error, or has answered later calls on the connection on which
    /// the caller gave up. A request that merely timed out may still be on its way, and doesn't count.
    pub abandoned: Option<Tick>,
    /// None if it failed, or if its fate is unknown.
    pub acknowledged: Option<Acknowledgement>,
}

#[derive(Debug, Clone, Serialize)]
pub enum Change {
    /// Saves a version whose text is `words`, then the `production` version of each of `includes`.
    Create {
        words: String,
        includes: Vec<String>,
        deploy: bool,
    },
    /// Moves `production` to a version.
    Deploy(i32),
    /// Takes `production` off a version.
    Withdraw(i32),
    Delete,
    /// Shares the prompt with the other project, or takes it back.
    Share(bool),
    /// Splits `production` evenly between two versions.
    StartExperiment {
        arms: [i32; 2],
    },
    StopExperiment {
        id: String,
        promote: Option<i32>,
    },
}

/// A `RevokeKey` that succeeded, with no restore while it ran.
#[derive(Debug, Clone, Serialize)]
pub struct Revocation {
    pub key: usize,
    pub returned: Tick,
    pub timeline: usize,
    /// The head of the log, read straight after it had returned.
    pub head: usize,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Acknowledgement {
    pub revision: usize,
    /// False if the write found nothing to change, and so made no revision.
    pub changed: bool,
}

#[derive(Debug, Clone, Serialize)]
pub struct Read {
    /// The replica, sidecar or client that answered. After a restart it is another process.
    pub process: String,
    pub started: Tick,
    pub ended: Tick,
    pub project: Project,
    pub name: String,
    pub label: String,
    pub subject: Option<String>,
    pub min_revision: usize,
    /// The process is known to hold the answer: it gave it before, and has had no cause to drop it.
    pub cached: bool,
    /// A write that this same replica had acknowledged before the read began.
    pub own_write: Option<usize>,
    /// The answer, or the error unless that was NOT_FOUND.
    pub outcome: Result<Answer, String>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Answer {
    /// None is NOT_FOUND.
    pub found: Option<Found>,
    pub position: Position,
    pub stale: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Found {
    pub version: i32,
    pub text: String,
    /// Of the experiment that chose this version for the subject.
    pub experiment_id: Option<String>,
}

/// One `Watch` call.
#[derive(Debug, Clone, Serialize)]
pub struct Stream {
    pub process: String,
    pub opened: Tick,
    pub project: Project,
    pub after: Position,
    /// Empty for all names.
    pub names: Vec<String>,
    pub messages: Vec<Message>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Message {
    pub received: Tick,
    pub position: Position,
    pub events: Vec<Event>,
    pub more: bool,
    pub reset: bool,
}

/// What every cache and watcher held once faults and writes had stopped, and they had had time.
#[derive(Debug, Clone, Serialize)]
pub struct Settlement {
    pub at: Tick,
    pub timeline: usize,
    pub head: usize,
    pub reads: Vec<Read>,
    pub cursors: Vec<Position>,
    /// The keys revoked since the last settlement, as each replica then took them.
    pub revoked_keys: Vec<KeyTried>,
}

#[derive(Debug, Clone, Serialize)]
pub struct KeyTried {
    pub process: String,
    pub key: usize,
    /// Whether reads with it came to be refused in the time allowed.
    pub refused: bool,
}

impl Timeline {
    pub fn holds(&self, position: Position) -> bool {
        self.log.get(position.revision).is_some_and(|commit| commit.token == position.token)
    }

    pub fn position(&self, revision: usize) -> Position {
        Position { revision, token: self.log[revision].token }
    }

    pub fn head(&self) -> usize {
        self.log.len() - 1
    }

    /// Each revision that a write made, with that write's id.
    fn writes(&self) -> impl Iterator<Item = (usize, usize)> {
        self.log.iter().enumerate().filter_map(|(revision, commit)| Some((revision, commit.write?)))
    }

    fn ended_before(&self, tick: Tick) -> bool {
        self.ended.is_some_and(|ended| ended < tick)
    }
}
