//! One checker for each guarantee. Each returns the first thing that breaks it.

mod feed;
mod keys;
mod reads;
mod writes;

use std::fmt;

use super::{History, Model, Position, Timeline};

type Verdict = Result<(), String>;
type Checker = fn(&Evidence) -> Verdict;

const CHECKERS: [(&str, Checker); 17] = [
    ("no acknowledged write is lost", writes::none_lost),
    ("a retried write is applied once", writes::applied_once),
    ("an abandoned write never commits after a later one", writes::abandoned_never_overtake),
    ("a revoked key never writes", keys::revoked_never_write),
    ("a revoked key stops reading", keys::revoked_stop_reading),
    ("the feed is ordered", feed::ordered),
    ("the feed is unique", feed::unique),
    ("the feed is complete", feed::complete),
    ("the feed is atomic", feed::atomic),
    ("no heartbeat is ahead of its events", feed::heartbeats_follow_events),
    ("only a restore resets a watcher", feed::resets_have_cause),
    ("every text existed at its revision", reads::texts_existed),
    ("min_revision is honoured", reads::min_revision_honoured),
    ("a replica reads its own writes", reads::own_writes_seen),
    ("no name goes backwards", reads::never_backwards),
    ("no cached read is refused", reads::cached_never_refused),
    ("every cache converges", reads::converged),
];

#[derive(Debug)]
pub struct Violation {
    pub guarantee: &'static str,
    pub evidence: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "broken: {}: {}", self.guarantee, self.evidence)
    }
}

/// The guarantees that `history` breaks.
pub fn check(history: &History) -> Vec<Violation> {
    let models = history.timelines.iter().map(|timeline| Model::replay(timeline, &history.writes)).collect();
    let evidence = Evidence { history, models };
    CHECKERS
        .iter()
        .filter_map(|(guarantee, checker)| Some(Violation { guarantee, evidence: checker(&evidence).err()? }))
        .collect()
}

struct Evidence<'a> {
    history: &'a History,
    models: Vec<Model<'a>>,
}

impl Evidence<'_> {
    fn timelines(&self) -> impl DoubleEndedIterator<Item = (&Timeline, &Model<'_>)> {
        self.history.timelines.iter().zip(&self.models)
    }

    /// The timelines that pass through `position`. Up to there, they are all the same.
    fn through(&self, position: Position) -> impl DoubleEndedIterator<Item = (&Timeline, &Model<'_>)> {
        self.timelines().filter(move |(timeline, _)| timeline.holds(position))
    }
}

fn ensure(holds: bool, otherwise: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise()) }
}
