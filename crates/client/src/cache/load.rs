//! Loads in flight: who may share one, and whether its reply may be kept.

use cuebook_core::answer::Answer;
use cuebook_core::feed::Revision;
use cuebook_core::reference::Target;
use cuebook_core::{Error, Result, Selector};
use tokio::sync::watch;

use super::slot::{Failure, Key, Reply};
use super::state::{FeedState, State, answer};
use crate::upstream::is_outage;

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
    id: u64,
    key: Key,
    min_revision: Revision,
    epoch: u64,
    done: watch::Receiver<Option<Loaded>>,
}

/// The duty to ask the registry, and to hand the result to [`State::finish`].
#[derive(Debug)]
pub(super) struct Ticket {
    id: u64,
    pub(super) key: Key,
    pub(super) min_revision: Revision,
    /// The reader wants a revision that the cache has not heard of, so a failure may be its own fault.
    demanding: bool,
    epoch: u64,
    done: watch::Sender<Option<Loaded>>,
}

impl State {
    /// Joins a load that began late enough for this reader, or begins one.
    pub(super) fn join(
        &mut self,
        key: &Key,
        min_revision: Revision,
    ) -> (watch::Receiver<Option<Loaded>>, Option<Ticket>) {
        let (known, epoch) = (self.known(), self.epoch);
        let asked = known.max(min_revision);
        let slot = self.slots.entry(key.target.name.clone()).or_default();
        let fitting = min_revision.max(slot.changed).max(slot.served)..=asked;
        let fits =
            |load: &&Load| load.key == *key && load.epoch == epoch && fitting.contains(&load.min_revision);
        if let Some(load) = slot.loads.iter().find(fits) {
            return (load.done.clone(), None);
        }
        self.loads_begun += 1;
        let id = self.loads_begun;
        let (done, waiting) = watch::channel(None);
        slot.loads.push(Load { id, key: key.clone(), min_revision: asked, epoch, done: waiting.clone() });
        let demanding = asked > known;
        (waiting, Some(Ticket { id, key: key.clone(), min_revision: asked, demanding, epoch, done }))
    }

    /// Keeps what a load brought, if it is still good, and wakes its readers.
    pub(super) fn finish(&mut self, ticket: Ticket, fetched: Result<Reply, Failure>) {
        self.edit(&ticket.key.target.name, |slot| {
            slot.loads.retain(|load| load.id != ticket.id);
            slot.loads.shrink_to_fit();
        });
        let loaded = match fetched {
            _ if ticket.epoch != self.epoch => Loaded::Outdated,
            Ok(reply) => match self.accept(&reply, ticket.min_revision) {
                Ok(()) => self.fill(&ticket.key, reply),
                Err(error) => self.fail(&ticket, Failure { error, slow: false }),
            },
            Err(failure) => self.fail(&ticket, failure),
        };
        self.evict();
        ticket.done.send_replace(Some(loaded));
    }

    /// Notes a reply's position, unless it is not one that was asked for.
    pub(super) fn accept(&mut self, reply: &Reply, min_revision: Revision) -> Result<()> {
        let revision = reply.position.revision;
        if revision < min_revision || self.contradicts(reply.position) {
            let message =
                format!("the registry's answer at revision {revision} does not follow its earlier ones");
            return Err(Error::unavailable("HISTORY_CHANGED", message));
        }
        if self.furthest.is_none_or(|furthest| furthest.revision < revision) {
            self.furthest = Some(reply.position);
        }
        Ok(())
    }

    fn fill(&mut self, key: &Key, reply: Reply) -> Loaded {
        let revision = reply.position.revision;
        let void = self.edit(&key.target.name, |slot| {
            slot.served = slot.served.max(revision);
            revision < slot.changed
        });
        // A void reply is not kept, but it is still right for readers who came before the event.
        let position = if void || reply.stale { reply.position } else { self.true_at(&reply) };
        let answered = answer(&reply, position, reply.stale || self.feed != FeedState::Live);
        if !void {
            self.store(key, reply);
        }
        Loaded::Answered(answered, position.revision)
    }

    pub(super) fn store(&mut self, key: &Key, reply: Reply) {
        if let Some(prompt) = reply.prompt() {
            let version = &prompt.version;
            self.ids.insert(version.id, Target::version(version.name.clone(), version.number));
        }
        let (stale, fits, by_events) = (reply.stale, reply.weight <= self.low_water(), self.preload.is_on());
        let (edited, arms) = self.edit(&key.target.name, |slot| {
            let had = slot.entry(&key.target.selector, key.raw).prompt().is_some();
            slot.hold(key, reply, !stale);
            let entry = slot.entry(&key.target.selector, key.raw);
            let cut_off = || Error::unavailable("UNREACHABLE", "the registry is cut off from its database");
            entry.failure = stale.then(|| Failure { error: cut_off(), slow: false });
            if !fits {
                entry.discard();
            }
            // If the label comes back, its event pins it again.
            entry.pinned &= !by_events || entry.prompt().is_some();
            (had || entry.prompt().is_some(), entry.arms().collect::<Vec<_>>())
        });
        self.edits += u64::from(edited);
        if stale {
            self.wanted.insert(key.clone());
        }
        for number in arms {
            let target = Target { name: key.target.name.clone(), selector: Selector::Version(number) };
            self.want(Key { target, raw: key.raw }, false);
        }
    }

    fn fail(&mut self, ticket: &Ticket, failure: Failure) -> Loaded {
        let (key, error) = (&ticket.key, failure.error.clone());
        if is_outage(&error) && !ticket.demanding {
            self.defer(key.clone(), failure);
        }
        Loaded::Failed(error)
    }

    /// Has an entry loaded again after a pause. Until then, readers get what it holds.
    pub(super) fn defer(&mut self, key: Key, failure: Failure) {
        self.edit(&key.target.name, |slot| slot.entry(&key.target.selector, key.raw).failure = Some(failure));
        self.wanted.insert(key);
    }

    /// Has an entry loaded in the background, unless it is current.
    pub(super) fn want(&mut self, key: Key, pin: bool) {
        let current = self.edit(&key.target.name, |slot| {
            slot.borrow_from_label(&key);
            let entry = slot.entry(&key.target.selector, key.raw);
            entry.pinned |= pin;
            entry.current
        });
        if !current {
            self.wanted.insert(key);
        }
    }
}
