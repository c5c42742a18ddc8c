//! Keeps the cache within its size.

use std::collections::HashSet;
use std::sync::atomic::Ordering;

use super::read::targets_by_id;
use super::slot::Entry;
use super::state::State;

/// How much an entry deserves to stay. The first is evicted first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum KeepPriority {
    Missing,
    Idle,
    Used,
    Preloaded,
}

impl State {
    /// What a sweep frees the cache down to. The slack keeps sweeps rare, as each visits every entry.
    pub(super) fn low_water(&self) -> usize {
        self.capacity - self.capacity / 8
    }

    pub(super) fn evict(&mut self) {
        // Ids and empty slots weigh little, but they too must not pile up.
        const BYTES_PER_NOTE: usize = 256;
        let notes = self.ids.len() + self.slots.len();
        if self.weight > self.capacity {
            for priority in
                [KeepPriority::Missing, KeepPriority::Idle, KeepPriority::Used, KeepPriority::Preloaded]
            {
                if self.weight > self.low_water() {
                    self.sweep(priority);
                }
            }
            self.edits += 1;
            self.tidy();
        } else if notes > 1024 + self.weight / BYTES_PER_NOTE {
            self.tidy();
        }
    }

    fn sweep(&mut self, most: KeepPriority) {
        if most == KeepPriority::Preloaded {
            tracing::warn!(capacity = self.capacity, "the preloaded prompts do not all fit in the cache");
        }
        let low_water = self.low_water();
        for slot in self.slots.values_mut() {
            let arms: HashSet<_> =
                slot.entries.iter().filter(|entry| entry.pinned).flat_map(Entry::arms).collect();
            let others = self.weight - slot.weight();
            slot.entries.retain(|entry| {
                let is_arm = entry.selector.version().is_some_and(|number| arms.contains(&number));
                let priority = match entry.prompt() {
                    _ if entry.pinned || is_arm => KeepPriority::Preloaded,
                    None => KeepPriority::Missing,
                    // An entry gets a second chance: it goes in the next sweep unless it is read again.
                    Some(_) if most == KeepPriority::Idle && entry.used.swap(false, Ordering::Relaxed) => {
                        KeepPriority::Used
                    }
                    Some(_) => KeepPriority::Idle,
                };
                let goes = priority <= most && self.weight > low_water;
                if goes {
                    self.weight = self.weight.saturating_sub(entry.weight());
                }
                !goes
            });
            // What went may have shared its copy with what stays.
            self.weight = others + slot.weight();
        }
    }

    /// Forgets what was noted about entries that are gone.
    fn tidy(&mut self) {
        self.slots.retain(|_, slot| !slot.entries.is_empty() || !slot.loads.is_empty());
        let prompts = self.slots.values().flat_map(|slot| &slot.entries).filter_map(Entry::prompt);
        self.ids = prompts.flat_map(|prompt| targets_by_id(&prompt.version)).collect();
        let mut queued = std::mem::take(&mut self.queued);
        queued.retain(|key| self.entry(key).is_some());
        self.queued = queued;
    }
}
