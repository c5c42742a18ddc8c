//! What the cache holds of one name. A change to a name concerns all of it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cuebook_core::answer::{Prepared, Resolved};
use cuebook_core::feed::Revision;
use cuebook_core::reference::Target;
use cuebook_core::{PromptName, Selector, VersionNumber};

use super::key::{Key, SelectorRef};
use super::load::{Failure, Load};
use crate::upstream::Reply;

const ENTRY_BYTES: usize = 1024;

/// Filling an entry walks all those of its name, and labels that don't exist are endless. So past this many,
/// a name forgets what it lacks.
const MANY_ENTRIES: usize = 2048;

#[derive(Debug)]
pub(super) struct Entry {
    pub(super) selector: Selector,
    pub(super) raw: bool,
    pub(super) reply: Option<Reply>,
    /// The reply may be served without asking. It is not so after an event, for a stale reply, or for one that was
    /// beyond the cursor when a stream opened. Such a reply is kept only for an outage.
    pub(super) current: bool,
    pub(super) failure: Option<Failure>,
    /// Preloaded: always refreshed, and evicted last.
    pub(super) pinned: bool,
    /// It was read lately. Atomic, because a hit holds only the read lock.
    pub(super) used: AtomicBool,
}

impl Entry {
    pub(super) fn key(&self, name: &PromptName) -> Key {
        Key { target: Target { name: name.clone(), selector: self.selector.clone() }, raw: self.raw }
    }

    pub(super) fn prompt(&self) -> Option<&Arc<Prepared>> {
        self.reply.as_ref()?.prompt()
    }

    pub(super) fn touch(&self) {
        // Write only if it is unset. A write on every hit would make the cores that read this entry take its
        // cache line from each other.
        if !self.used.load(Ordering::Relaxed) {
            self.used.store(true, Ordering::Relaxed);
        }
    }

    pub(super) fn is_in_use(&self) -> bool {
        self.pinned || self.used.load(Ordering::Relaxed)
    }

    pub(super) fn discard(&mut self) {
        self.reply = None;
        self.current = false;
    }

    /// The versions that the experiment on this entry's label serves.
    pub(super) fn arms(&self) -> impl Iterator<Item = VersionNumber> + '_ {
        let routing = self.prompt().and_then(|prompt| prompt.routing.as_ref());
        routing.into_iter().flat_map(|routing| routing.arms.iter().map(|arm| arm.version))
    }

    pub(super) fn weight(&self) -> usize {
        ENTRY_BYTES + self.reply.as_ref().map_or(0, |reply| reply.weight)
    }
}

#[derive(Debug, Default)]
pub(super) struct Slot {
    /// Sorted by selector.
    pub(super) entries: Vec<Entry>,
    /// The loads in flight. While there are any, the slot is not evicted. Events for a name with no slot are
    /// ignored, so a load could otherwise miss the event that voids its reply, and the reply would be kept.
    pub(super) loads: Vec<Load>,
    /// The name's last event. A reply from before it is void.
    pub(super) last_event: Revision,
    /// The latest reply for any selector. A name never goes back, so entries from before it are not served.
    ///
    /// Say `staging` is loaded at revision 9 and shows a change, while the feed is still at 8. Without this,
    /// a read of `production`, cached at 8, would then show the name as it was before that change.
    pub(super) newest_reply: Revision,
}

impl Slot {
    fn search(&self, selector: SelectorRef<'_>, raw: bool) -> Result<usize, usize> {
        self.entries
            .binary_search_by(|entry| (SelectorRef::from(&entry.selector), entry.raw).cmp(&(selector, raw)))
    }

    pub(super) fn get(&self, selector: SelectorRef<'_>, raw: bool) -> Option<&Entry> {
        self.search(selector, raw).ok().map(|index| &self.entries[index])
    }

    /// The entry, made empty if there is none.
    pub(super) fn entry(&mut self, selector: &Selector, raw: bool) -> &mut Entry {
        if self.entries.len() >= MANY_ENTRIES && self.get(selector.into(), raw).is_none() {
            let is_missing = |entry: &Entry| entry.reply.as_ref().is_some_and(|reply| reply.outcome.is_err());
            self.entries.retain(|entry| entry.pinned || !is_missing(entry));
        }
        let index = self.search(selector.into(), raw).unwrap_or_else(|index| {
            let entry = Entry {
                selector: selector.clone(),
                raw,
                reply: None,
                current: false,
                failure: None,
                pinned: false,
                used: AtomicBool::new(false),
            };
            // Most names have one or two, and a vector would make room for four.
            self.entries.reserve_exact(1);
            self.entries.insert(index, entry);
            index
        });
        &mut self.entries[index]
    }

    /// Keeps the reply, unless the entry has a later one. Two loads of a key can end in either order, and the
    /// slower would otherwise put older text over newer.
    pub(super) fn hold(&mut self, key: &Key, mut reply: Reply, current: bool) {
        if let Ok(prompt) = &mut reply.outcome
            && let Some(same) =
                self.entries.iter().filter_map(Entry::prompt).find(|held| Resolved::eq(held, prompt))
        {
            // Labels mostly sit on few versions, so their entries share one copy.
            *prompt = same.clone();
        }
        let entry = self.entry(&key.target.selector, key.raw);
        if entry.reply.as_ref().is_none_or(|held| held.position.revision <= reply.position.revision) {
            entry.reply = Some(reply);
            entry.current = current;
        }
    }

    /// Answers a version's number from an entry that holds that version under a label.
    pub(super) fn borrow_from_label(&mut self, key: &Key) {
        let Selector::Version(number) = key.target.selector else { return };
        if self.get((&key.target.selector).into(), key.raw).is_some_and(|entry| entry.reply.is_some()) {
            return;
        }
        let holds = |entry: &&Entry| {
            entry.raw == key.raw && entry.prompt().is_some_and(|prompt| prompt.version.number == number)
        };
        let Some(Entry { reply: Some(reply), current, .. }) =
            self.entries.iter().filter(holds).max_by_key(|entry| entry.current)
        else {
            return;
        };
        let mut reply = reply.clone();
        let current = *current;
        if let Ok(prompt) = &mut reply.outcome
            && prompt.routing.is_some()
        {
            let unrouted = Resolved { routing: None, ..Resolved::clone(prompt) };
            *prompt = Arc::new(Prepared::new(unrouted));
        }
        self.hold(key, reply, current);
    }

    /// A copy that several entries share is counted once.
    pub(super) fn weight(&self) -> usize {
        let mut counted = std::collections::HashSet::new();
        let is_shared =
            |entry: &Entry| entry.prompt().is_some_and(|prompt| !counted.insert(Arc::as_ptr(prompt)));
        let weigh = |(entry, is_shared): (&Entry, bool)| if is_shared { ENTRY_BYTES } else { entry.weight() };
        self.entries.iter().zip(self.entries.iter().map(is_shared)).map(weigh).sum()
    }
}

#[cfg(test)]
mod tests {
    use cuebook_core::Error;
    use cuebook_core::feed::Position;

    use super::*;

    #[test]
    fn labels_that_a_name_lacks_do_not_pile_up() {
        let mut slot = Slot::default();
        for i in 0..3 * MANY_ENTRIES {
            let target = Target::label("p".parse().unwrap(), format!("l{i}").parse().unwrap());
            let missing = Reply::new(Err(Error::not_found("X", "")), Position::default(), false);
            slot.hold(&Key { target, raw: false }, missing, true);
            assert!(
                slot.entries.len() <= MANY_ENTRIES
                    && slot.get(SelectorRef::Label(&format!("l{i}")), false).is_some()
            );
        }
    }
}
