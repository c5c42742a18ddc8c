//! Everything that the cache knows, under one lock, and how a read is answered from it.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use chrono::Utc;
use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::{Position, Revision};
use cuebook_core::reference::Target;
use cuebook_core::{Error, Label, PromptName, Result};
use uuid::Uuid;

use super::key::{Key, SelectorRef};
use super::log::Log;
use super::slot::{Entry, Slot};
use crate::upstream::Reply;

/// How the cache stands with the registry's feed.
#[derive(Debug, Clone, PartialEq)]
pub enum FeedState {
    /// The first attempt has not ended yet.
    Connecting,
    /// The feed is open, but has changes left to send.
    CatchingUp,
    Live,
    /// An outage: what is held is served, marked stale.
    Down(Error),
    /// The registry does not accept the key: nothing is served.
    Refused(Error),
}

/// Which labels are loaded for every prompt of the project, before anyone asks.
#[derive(Debug, Clone, Default)]
pub enum Preload {
    #[default]
    Nothing,
    Labels(Vec<Label>),
    AllLabels,
}

impl Preload {
    pub(super) fn covers(&self, label: &Label) -> bool {
        match self {
            Self::Nothing => false,
            Self::Labels(labels) => labels.contains(label),
            Self::AllLabels => true,
        }
    }

    pub(super) fn is_on(&self) -> bool {
        !matches!(self, Self::Nothing)
    }
}

pub(super) struct State {
    pub(super) slots: HashMap<PromptName, Slot, foldhash::fast::RandomState>,
    /// Where the versions that are held can be found by id.
    pub(super) ids: HashMap<Uuid, Target>,
    pub(super) weight: usize,
    pub(super) capacity: usize,

    pub(super) feed: FeedState,
    /// Every event up to here has been applied.
    pub(super) cursor: Option<Position>,
    /// The latest position of any reply. It may be ahead of the cursor.
    pub(super) furthest: Option<Position>,
    /// How far the registry said that it had got.
    pub(super) head: Revision,
    pub(super) heard_at: Option<Instant>,
    pub(super) log: Log,

    /// Counts new streams and resets. A load from an earlier epoch may have read a lost history.
    pub(super) epoch: u64,
    /// Counts the times that everything was dropped, so that readers and watchers notice one that they slept through.
    pub(super) resets: u64,
    /// Counts the feed's messages. Watchers send a heartbeat only when this moves. On a timer of their own,
    /// they would tell their clients that all is well while we are cut off.
    pub(super) messages_heard: u64,
    /// Counts changes to what a snapshot would hold.
    pub(super) edits: u64,
    pub(super) loads_begun: u64,

    pub(super) preload: Preload,
    /// The project's prompts must be listed, because events alone don't tell what to preload.
    pub(super) must_list: bool,
    pub(super) listing: bool,
    pub(super) warm: bool,
    /// Entries to load in the background.
    pub(super) queued: HashSet<Key>,
}

impl State {
    pub(super) fn new(capacity: usize, preload: Preload) -> Self {
        Self {
            slots: HashMap::default(),
            ids: HashMap::new(),
            weight: 0,
            capacity,
            feed: FeedState::Connecting,
            cursor: None,
            furthest: None,
            head: Revision::default(),
            heard_at: None,
            log: Log::default(),
            epoch: 0,
            resets: 0,
            messages_heard: 0,
            edits: 0,
            loads_begun: 0,
            must_list: preload.is_on(),
            listing: false,
            warm: false,
            preload,
            queued: HashSet::new(),
        }
    }

    /// The latest revision that anything served or announced so far can reflect.
    pub(super) fn highest_seen(&self) -> Revision {
        let revision = |position: Option<Position>| position.unwrap_or_default().revision;
        revision(self.cursor).max(revision(self.furthest))
    }

    /// The position of a reply that the feed has yet to reach, if there is one.
    pub(super) fn ahead(&self) -> Option<Position> {
        self.furthest.filter(|furthest| self.cursor.is_none_or(|cursor| cursor.revision < furthest.revision))
    }

    /// Whether `position` is from another history than the one that the cache has seen.
    pub(super) fn contradicts(&self, position: Position) -> bool {
        let differs = |seen: &Position| seen.revision == position.revision && seen.token != position.token;
        self.cursor.iter().chain(&self.furthest).any(differs)
    }

    /// The latest point at which a reply that no event has voided is known to be true. Every event up to the
    /// cursor has been applied, so a reply from before the cursor still holds there.
    pub(super) fn true_at(&self, reply: &Reply) -> Position {
        self.cursor.filter(|cursor| cursor.revision > reply.position.revision).unwrap_or(reply.position)
    }

    /// Changes a name's slot, and keeps the total weight right.
    pub(super) fn edit<T>(&mut self, name: &PromptName, change: impl FnOnce(&mut Slot) -> T) -> T {
        let slot = self.slots.entry(name.clone()).or_default();
        self.weight -= slot.weight();
        let result = change(slot);
        self.weight += slot.weight();
        result
    }

    pub(super) fn entry(&self, key: &Key) -> Option<(&Slot, &Entry)> {
        let slot = self.slots.get(&key.target.name)?;
        Some((slot, slot.get((&key.target.selector).into(), key.raw)?))
    }

    /// None until the first attempt to open the feed has ended. Otherwise each start would serve the old texts
    /// of a restored image, even with the registry a millisecond away.
    pub(super) fn after_first_attempt(&self) -> Option<&Self> {
        (!matches!(self.feed, FeedState::Connecting)).then_some(self)
    }

    /// Answers from memory, if the answer and the subject's arm are both current.
    pub(super) fn hit(
        &self,
        name: &str,
        selector: SelectorRef<'_>,
        options: ReadOptions<'_>,
    ) -> Option<Result<Answer>> {
        let slot = self.slots.get(name)?;
        let read = |selector| {
            let entry = slot.get(selector, options.raw)?;
            entry.touch();
            let (reply, position) = self.current(slot, entry, options.min_revision)?;
            Some(answer(reply, position, !matches!(self.feed, FeedState::Live)))
        };
        let own = read(selector)?;
        match own.as_ref().ok().and_then(|own| assign(own, options.subject)) {
            None => Some(own),
            Some(assignment) => {
                let arm = read(SelectorRef::Version(assignment.version.get()))?.ok()?;
                Some(Ok(Answer { assignment: Some(assignment), ..arm }))
            }
        }
    }

    /// The entry's reply, if it may be served without asking the registry.
    pub(super) fn current<'a>(
        &self,
        slot: &Slot,
        entry: &'a Entry,
        min_revision: Revision,
    ) -> Option<(&'a Reply, Position)> {
        let reply = entry.reply.as_ref().filter(|_| entry.current)?;
        let position = self.true_at(reply);
        (position.revision >= min_revision.max(slot.newest_reply)).then_some((reply, position))
    }

    /// What may be served, marked stale, once a load has failed.
    pub(super) fn last_resort(&self, key: &Key, min_revision: Revision) -> Option<Result<Answer>> {
        let (_, entry) = self.entry(key)?;
        let reply = entry.reply.as_ref()?;
        let position = if entry.current { self.true_at(reply) } else { reply.position };
        (position.revision >= min_revision).then(|| answer(reply, position, true))
    }

    pub(super) fn check_access(&self) -> Result<()> {
        match &self.feed {
            FeedState::Refused(error) => Err(error.clone()),
            _ => Ok(()),
        }
    }
}

pub(super) fn answer(reply: &Reply, position: Position, stale: bool) -> Result<Answer> {
    match &reply.outcome {
        Ok(prompt) => Ok(Answer { prompt: prompt.clone(), position, stale, assignment: None }),
        Err(error) => Err(error.clone().read_at(position, stale)),
    }
}

/// The subject's arm, if an experiment is running on the label that gave `own`.
pub(super) fn assign(own: &Answer, subject: Option<&str>) -> Option<cuebook_core::routing::Assignment> {
    subject.and_then(|subject| own.prompt.routing.as_ref()?.assign(subject, Utc::now()))
}
