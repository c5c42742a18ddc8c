//! When each cached name last changed.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use cuebook_core::answer::Resolved;
use cuebook_core::feed::{Position, Revision};
use cuebook_core::{PromptName, Selector};
use cuebook_store::log::Commit;
use parking_lot::Mutex;

use super::touched::Touched;

/// What a replica knows of when one name last changed. All of the name's entries share it, so an event voids them
/// all by raising it.
///
/// A load takes hold of the clock before it reads. Otherwise it could read version 1, the label could move to
/// version 2 while the reply is on its way, and that event would find no clock to raise. The load would then cache
/// version 1 under a new clock, and nothing would ever void it.
#[derive(Default)]
pub(crate) struct Clock {
    /// A copy of `last.position.revision`, so that a cache hit takes no lock. Written only under that lock.
    last_revision: AtomicI64,
    last: Mutex<LastChange>,
}

#[derive(Default)]
struct LastChange {
    position: Position,
    /// Postgres has been asked since this clock was made. A clock hears only of later events, so until then
    /// `position` may be too early, and an old entry in Redis could pass for a current one.
    confirmed: bool,
    touched: Touched,
}

impl Clock {
    /// The latest change that the replica has heard of. An answer that does not reflect it is void.
    pub(crate) fn last_heard(&self) -> Revision {
        Revision(self.last_revision.load(Ordering::Acquire))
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

    /// Whether, by the events heard after `revision`, the selector still leads to the same text.
    pub(super) fn text_stands(&self, selector: &Selector, prompt: &Resolved, revision: Revision) -> bool {
        !self.last.lock().touched.any_after(revision, selector, prompt)
    }

    /// It never goes back: a slow load may confirm an earlier change after the event for a later one has arrived,
    /// and lowering the clock would make that load's answer look current.
    pub(super) fn raise(&self, changed: Position) {
        let mut last = self.last.lock();
        if changed.revision > last.position.revision {
            last.position = changed;
            self.last_revision.store(changed.revision.0, Ordering::Release);
        }
    }
}

/// The clocks of one organization's names that are cached or being loaded.
///
/// Lock order: this lock, then a clock's own.
#[derive(Default)]
pub(crate) struct Names(Mutex<Clocks>);

#[derive(Default)]
struct Clocks {
    by_name: HashMap<PromptName, Arc<Clock>>,
    /// The size at which to drop the clocks that no entry and no load holds.
    sweep_at: usize,
}

impl Names {
    /// The name's clock, and its last change. They are taken together, so that `void_all` can't come between and
    /// make that change one which no load will ever reach.
    pub(crate) fn clock_and_reading(&self, name: &PromptName) -> (Arc<Clock>, Revision) {
        let mut clocks = self.0.lock();
        if clocks.by_name.len() >= clocks.sweep_at {
            // A clock that anything holds must stay, or it would miss events and its entries would never be void.
            // One that only this map holds can gain a holder only under this lock, so the count can be trusted.
            clocks.by_name.retain(|_, clock| Arc::strong_count(clock) > 1);
            clocks.sweep_at = (2 * clocks.by_name.len()).max(1024);
        }
        let clock = clocks.by_name.entry(name.clone()).or_default();
        (clock.clone(), clock.last_heard())
    }

    /// Voids the answers for each name that the commit changed.
    pub(crate) fn changed(&self, commit: &Commit) {
        let clocks = self.0.lock();
        let held = || {
            let events = commit.entries.iter().map(|entry| &entry.event);
            events.filter_map(|event| Some((event, clocks.by_name.get(&event.name)?)))
        };
        // Every event is noted before any clock is raised. Otherwise a read could find its entry void, find no note
        // yet of the delete that voided it, and serve the deleted text as stale.
        for (event, clock) in held() {
            clock.last.lock().touched.note(event);
        }
        for (_, clock) in held() {
            clock.raise(commit.position);
        }
    }

    /// Voids every answer, those that are still being loaded too, and leaves none fit for an outage.
    ///
    /// After a restore, revisions start again from a lower number, and a clock can't go back. So the old clocks are
    /// put beyond every revision and forgotten: whatever holds one is void for good, and later loads get new ones.
    pub(crate) fn void_all(&self) {
        let end_of_time = Revision(i64::MAX);
        for (_, clock) in self.0.lock().by_name.drain() {
            clock.last.lock().touched.note_everything(end_of_time);
            clock.raise(Position { revision: end_of_time, ..Position::default() });
        }
    }
}

#[cfg(test)]
mod tests {
    use cuebook_core::Error;

    use super::*;
    use crate::cache::Entry;

    fn clock(names: &Names, name: &PromptName) -> Arc<Clock> {
        names.clock_and_reading(name).0
    }

    fn at(revision: i64) -> Position {
        Position { revision: Revision(revision), ..Position::default() }
    }

    fn entry(clock: Arc<Clock>, changed: i64) -> Entry {
        clock.confirm(at(changed));
        Entry { clock, changed: at(changed), read_at: at(changed), outcome: Err(Error::not_found("X", "")) }
    }

    #[test]
    fn a_fill_that_an_event_overtook_is_void() {
        let names = Names::default();
        let name = "p".parse().unwrap();
        let held_by_the_load = clock(&names, &name);
        clock(&names, &name).raise(at(2));
        assert!(!entry(held_by_the_load, 1).is_current());
    }

    #[test]
    fn a_read_of_a_newer_state_voids_the_older_answers_of_its_name() {
        let names = Names::default();
        let name = "p".parse().unwrap();
        let (older, other) =
            (entry(clock(&names, &name), 1), entry(clock(&names, &"pp".parse().unwrap()), 1));
        let newer = entry(clock(&names, &name), 5);
        assert_eq!([older, other, newer].map(|entry| entry.is_current()), [false, true, true]);
    }

    #[test]
    fn a_reset_voids_loads_under_way_but_not_later_ones_at_lower_revisions() {
        let names = Names::default();
        let name = "p".parse().unwrap();
        let held_by_the_load = clock(&names, &name);
        names.void_all();
        assert!(!entry(held_by_the_load, 9).is_current());
        assert!(entry(clock(&names, &name), 3).is_current());
    }

    #[test]
    fn clocks_that_nothing_holds_are_swept() {
        let names = Names::default();
        let kept = clock(&names, &"kept".parse().unwrap());
        for i in 0..10_000 {
            clock(&names, &format!("p{i}").parse().unwrap());
        }
        assert!(names.0.lock().by_name.len() <= 1024);
        assert!(Arc::ptr_eq(&kept, &clock(&names, &"kept".parse().unwrap())));
    }
}
