//! The replica's memory tier, and the one rule that keeps every tier right: an answer is void once
//! its name has changed.

mod clock;
mod touched;

use std::sync::Arc;

use cuebook_core::Result;
use cuebook_core::answer::Prepared;
use cuebook_core::feed::Position;
use cuebook_core::reference::Target;
use quick_cache::Weighter;
use uuid::Uuid;

pub(crate) use self::clock::{Clock, Names};

/// One cached answer: what a project gets when it reads a target.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub(crate) organization: Uuid,
    pub(crate) project: Uuid,
    pub(crate) target: Target,
    pub(crate) raw: bool,
}

/// Where an entry is kept. Both kinds share the cache's bytes.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Place {
    Answer(Key),
    /// A void answer, moved out of its reload's way in case that fails.
    Fallback(Key),
}

/// An answer, NOT_FOUND included.
pub(crate) struct Entry {
    pub(crate) clock: Arc<Clock>,
    /// The name's last change that the answer reflects.
    pub(crate) changed: Position,
    /// A point in the log at which the answer was true. It is `changed`, or later.
    pub(crate) read_at: Position,
    pub(crate) outcome: Result<Arc<Prepared>>,
}

impl Entry {
    pub(crate) fn is_current(&self) -> bool {
        self.changed.revision >= self.clock.last_heard()
    }

    /// Whether an outage may be served this, void though it may be: by all that the replica has heard, `key`
    /// still leads to the same text.
    pub(crate) fn text_stands(&self, key: &Key) -> bool {
        let stands = |prompt: &Arc<Prepared>| {
            self.clock.text_stands(&key.target.selector, prompt, self.changed.revision)
        };
        self.outcome.as_ref().is_ok_and(stands)
    }
}

/// What a version's id stands for.
#[derive(Clone)]
pub(crate) enum Location {
    /// Nothing voids this. A read checks that the version found there has the id, so an old location is harmless.
    At(Target),
    /// No version had the id when the log ended here. An import can bring any id, and its event names only the
    /// prompt, so this holds only until the next write.
    NowhereAt(Position),
}

pub(crate) struct Cache {
    pub(crate) answers: quick_cache::sync::Cache<Place, Arc<Entry>, ByteWeigher>,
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

    /// What may be served for `key`, marked stale, when it can't be loaded.
    pub(crate) fn fallback(&self, key: &Key) -> Option<Arc<Entry>> {
        // In the order in which an entry moves. The other way round, one that moved in between would be missed.
        let entry = self.answers.get(&Place::Answer(key.clone()));
        entry
            .or_else(|| self.answers.get(&Place::Fallback(key.clone())))
            .filter(|entry| entry.text_stands(key))
    }

    /// Makes room for a new answer if `is_outdated` holds for the one that is there.
    pub(crate) fn set_aside(&self, key: &Key, is_outdated: impl Fn(&Entry) -> bool) {
        let place = Place::Answer(key.clone());
        let Some(old) = self.answers.peek(&place).filter(|entry| is_outdated(entry)) else { return };
        // Copied before it is removed, so that a read whose load fails just now finds it in one place or the other.
        if old.text_stands(key) {
            self.answers.insert(Place::Fallback(key.clone()), old.clone());
        }
        self.answers.remove_if(&place, |entry| Arc::ptr_eq(entry, &old));
    }
}

#[derive(Clone)]
pub(crate) struct ByteWeigher;

impl Weighter<Place, Arc<Entry>> for ByteWeigher {
    fn weight(&self, place: &Place, entry: &Arc<Entry>) -> u64 {
        const OVERHEAD: usize = 512;
        let (Place::Answer(key) | Place::Fallback(key)) = place;
        let outcome =
            entry.outcome.as_ref().map_or_else(|error| error.message().len(), |prompt| prompt.weight());
        (OVERHEAD + 2 * key.target.name.as_str().len() + outcome) as u64
    }
}
