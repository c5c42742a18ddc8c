//! Keeps the cache within its size.

use std::collections::HashSet;
use std::sync::atomic::Ordering;

use cuebook_core::reference::Target;

use super::slot::Entry;
use super::state::State;

/// What an entry is worth, in the order of eviction.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Worth {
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
            for worth in [Worth::Missing, Worth::Idle, Worth::Used, Worth::Preloaded] {
                if self.weight > self.low_water() {
                    self.sweep(worth);
                }
            }
            self.edits += 1;
            self.tidy();
        } else if notes > 1024 + self.weight / BYTES_PER_NOTE {
            self.tidy();
        }
    }

    fn sweep(&mut self, most: Worth) {
        if most == Worth::Preloaded {
            tracing::warn!(capacity = self.capacity, "the preloaded prompts do not all fit in the cache");
        }
        let low_water = self.low_water();
        for slot in self.slots.values_mut() {
            let arms: HashSet<_> =
                slot.entries.iter().filter(|entry| entry.pinned).flat_map(Entry::arms).collect();
            let others = self.weight - slot.weight();
            slot.entries.retain(|entry| {
                let is_arm = entry.selector.version().is_some_and(|number| arms.contains(&number));
                let worth = match entry.prompt() {
                    _ if entry.pinned || is_arm => Worth::Preloaded,
                    None => Worth::Missing,
                    // An entry gets a second chance: it goes in the next sweep unless it is read again.
                    Some(_) if most == Worth::Idle && entry.used.swap(false, Ordering::Relaxed) => {
                        Worth::Used
                    }
                    Some(_) => Worth::Idle,
                };
                let goes = worth <= most && self.weight > low_water;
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
        self.ids = prompts
            .map(|prompt| {
                (prompt.version.id, Target::version(prompt.version.name.clone(), prompt.version.number))
            })
            .collect();
        let mut wanted = std::mem::take(&mut self.wanted);
        wanted.retain(|key| self.entry(key).is_some());
        self.wanted = wanted;
    }
}
