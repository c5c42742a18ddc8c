//! The replica's memory tier, and the one rule that keeps every tier right: an answer is void once
//! its name has changed.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use cuebook_core::answer::Prepared;
use cuebook_core::feed::{Position, Revision};
use cuebook_core::reference::Target;
use cuebook_core::{PromptName, Result};
use cuebook_store::log::Commit;
use parking_lot::Mutex;
use quick_cache::Weighter;
use uuid::Uuid;

/// One cached answer: what a project gets when it reads a target.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub(crate) organization: Uuid,
    pub(crate) project: Uuid,
    pub(crate) target: Target,
    pub(crate) raw: bool,
}

/// What a replica knows of when one name last changed.
///
/// A load takes hold of it before it reads, so no event can slip between the read and the fill.
#[derive(Default)]
pub(crate) struct Clock {
    /// The revision of `last`, readable without the lock.
    floor: AtomicI64,
    last: Mutex<LastChange>,
}

#[derive(Default)]
struct LastChange {
    position: Position,
    /// Postgres has been asked since this clock was made. Until then, it may have missed the last change.
    confirmed: bool,
}

impl Clock {
    /// An answer that reflects a change before this one is void.
    pub(crate) fn floor(&self) -> Revision {
        Revision(self.floor.load(Ordering::Acquire))
    }

    /// The name's last change, if that is known for sure.
    pub(crate) fn confirmed(&self) -> Option<Position> {
        let last = self.last.lock();
        last.confirmed.then_some(last.position)
    }

    /// Takes Postgres' word for the name's last change.
    pub(crate) fn confirm(&self, changed: Position) {
        self.raise(changed);
        self.last.lock().confirmed = true;
    }

    fn raise(&self, changed: Position) {
        let mut last = self.last.lock();
        if changed.revision > last.position.revision {
            last.position = changed;
            self.floor.store(changed.revision.0, Ordering::Release);
        }
    }
}

/// The clocks of one organization's names that are cached or being loaded.
#[derive(Default)]
pub(crate) struct Names(Mutex<Clocks>);

#[derive(Default)]
struct Clocks {
    by_name: HashMap<PromptName, Arc<Clock>>,
    sweep_at: usize,
}

impl Names {
    pub(crate) fn clock(&self, name: &PromptName) -> Arc<Clock> {
        let mut clocks = self.0.lock();
        if clocks.by_name.len() >= clocks.sweep_at {
            clocks.by_name.retain(|_, clock| Arc::strong_count(clock) > 1);
            clocks.sweep_at = (2 * clocks.by_name.len()).max(1024);
        }
        clocks.by_name.entry(name.clone()).or_default().clone()
    }

    pub(crate) fn changed(&self, commit: &Commit) {
        let clocks = self.0.lock();
        for clock in commit.entries.iter().filter_map(|entry| clocks.by_name.get(&entry.event.name)) {
            clock.raise(commit.position);
        }
    }

    /// Voids every answer, those that are still being loaded too.
    pub(crate) fn void_all(&self) {
        for (_, clock) in self.0.lock().by_name.drain() {
            clock.raise(Position { revision: Revision(i64::MAX), ..Position::default() });
        }
    }
}

/// An answer, NOT_FOUND included.
pub(crate) struct Entry {
    pub(crate) clock: Arc<Clock>,
    /// The name's last change that the answer reflects.
    pub(crate) changed: Position,
    pub(crate) outcome: Result<Arc<Prepared>>,
}

impl Entry {
    pub(crate) fn is_current(&self) -> bool {
        self.changed.revision >= self.clock.floor()
    }
}

/// What a version's id stands for.
#[derive(Clone)]
pub(crate) enum Location {
    /// The answer is checked against the id, so this needs no invalidation.
    At(Target),
    /// An import can bring any id, so this holds only until the next write.
    NowhereAt(Position),
}

pub(crate) struct Cache {
    pub(crate) answers: quick_cache::sync::Cache<Key, Arc<Entry>, ByteWeigher>,
    /// By organization and version id.
    pub(crate) locations: quick_cache::sync::Cache<(Uuid, Uuid), Location>,
}

impl Cache {
    pub(crate) fn new(bytes: u64) -> Self {
        const TYPICAL_ENTRY: u64 = 8 * 1024;
        const SHARD_BYTES: u64 = 32 * 1024 * 1024;
        let entries = usize::try_from(bytes / TYPICAL_ENTRY).unwrap_or(usize::MAX).clamp(16, 1 << 20);
        // An entry must fit in its shard, and the largest prompts weigh several megabytes.
        let shards = 1 << (bytes / SHARD_BYTES).clamp(1, 64).ilog2();
        let options = quick_cache::OptionsBuilder::new()
            .estimated_items_capacity(entries)
            .weight_capacity(bytes)
            .shards(shards)
            .build()
            .expect("both capacities are set");
        Self {
            answers: quick_cache::sync::Cache::with_options(
                options,
                ByteWeigher,
                Default::default(),
                Default::default(),
            ),
            locations: quick_cache::sync::Cache::new(entries),
        }
    }
}

#[derive(Clone)]
pub(crate) struct ByteWeigher;

impl Weighter<Key, Arc<Entry>> for ByteWeigher {
    fn weight(&self, key: &Key, entry: &Arc<Entry>) -> u64 {
        const OVERHEAD: usize = 512;
        let outcome =
            entry.outcome.as_ref().map_or_else(|error| error.message().len(), |prompt| prompt.weight());
        (OVERHEAD + 2 * key.target.name.as_str().len() + outcome) as u64
    }
}

#[cfg(test)]
mod tests {
    use cuebook_core::Error;

    use super::*;

    fn at(revision: i64) -> Position {
        Position { revision: Revision(revision), ..Position::default() }
    }

    fn entry(clock: Arc<Clock>, changed: i64) -> Entry {
        clock.confirm(at(changed));
        Entry { clock, changed: at(changed), outcome: Err(Error::not_found("X", "")) }
    }

    #[test]
    fn a_fill_that_an_event_overtook_is_void() {
        let names = Names::default();
        let name = "p".parse().unwrap();
        let held_by_the_load = names.clock(&name);
        names.clock(&name).raise(at(2));
        assert!(!entry(held_by_the_load, 1).is_current());
    }

    #[test]
    fn a_read_of_a_newer_state_voids_the_older_answers_of_its_name() {
        let names = Names::default();
        let name = "p".parse().unwrap();
        let (older, other) = (entry(names.clock(&name), 1), entry(names.clock(&"pp".parse().unwrap()), 1));
        let newer = entry(names.clock(&name), 5);
        assert_eq!([older, other, newer].map(|entry| entry.is_current()), [false, true, true]);
    }

    #[test]
    fn a_reset_voids_loads_under_way_but_not_later_ones_at_lower_revisions() {
        let names = Names::default();
        let name = "p".parse().unwrap();
        let held_by_the_load = names.clock(&name);
        names.void_all();
        assert!(!entry(held_by_the_load, 9).is_current());
        assert!(entry(names.clock(&name), 3).is_current());
    }

    #[test]
    fn clocks_that_nothing_holds_are_swept() {
        let names = Names::default();
        let kept = names.clock(&"kept".parse().unwrap());
        for i in 0..10_000 {
            names.clock(&format!("p{i}").parse().unwrap());
        }
        assert!(names.0.lock().by_name.len() <= 1024);
        assert!(Arc::ptr_eq(&kept, &names.clock(&"kept".parse().unwrap())));
    }
}
