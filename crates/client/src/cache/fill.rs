//! Beginning and ending loads: who may share one, and whether its reply may be kept.

use cuebook_core::feed::Revision;
use cuebook_core::reference::Target;
use cuebook_core::{Error, Result, Selector};
use tokio::sync::watch;

use super::key::Key;
use super::load::{Failure, Load, LoadJob, Loaded};
use super::read::targets_by_id;
use super::state::{FeedState, State, answer};
use crate::upstream::{Reply, is_outage};

impl State {
    /// Joins a load that began late enough for this reader, or begins one.
    ///
    /// A load that began before the name's last event may bring the old text, and a reader that has heard of
    /// the event must not get that. Nor does a reader join one that asks for more than it needs: that revision
    /// may not exist, and the reader would fail with it.
    pub(super) fn join(
        &mut self,
        key: &Key,
        min_revision: Revision,
    ) -> (watch::Receiver<Option<Loaded>>, Option<LoadJob>) {
        let known = self.highest_seen();
        let epoch = self.epoch;
        // Ask for at least all that we have seen. A replica that is behind would otherwise answer with text
        // whose event has already passed here, and nothing would ever void it.
        let asked = known.max(min_revision);
        let slot = self.slots.entry(key.target.name.clone()).or_default();
        let fitting = min_revision.max(slot.last_event).max(slot.newest_reply)..=asked;
        let fits =
            |load: &&Load| load.key == *key && load.epoch == epoch && fitting.contains(&load.min_revision);
        if let Some(load) = slot.loads.iter().find(fits) {
            return (load.done.clone(), None);
        }
        self.loads_begun += 1;
        let id = self.loads_begun;
        let (done, waiting) = watch::channel(None);
        slot.loads.push(Load { id, key: key.clone(), min_revision: asked, epoch, done: waiting.clone() });
        let asks_beyond_known = asked > known;
        (waiting, Some(LoadJob { id, key: key.clone(), min_revision: asked, asks_beyond_known, epoch, done }))
    }

    /// Keeps what a load brought, if it is still good, and wakes its readers.
    pub(super) fn finish(&mut self, job: LoadJob, fetched: Result<Reply, Failure>) {
        self.edit(&job.key.target.name, |slot| {
            slot.loads.retain(|load| load.id != job.id);
            slot.loads.shrink_to_fit();
        });
        let loaded = match fetched {
            // The stream was opened again or reset meanwhile. The reply may be from a history that a restore has
            // undone, and the new stream has no event to void it.
            _ if job.epoch != self.epoch => Loaded::Outdated,
            Ok(reply) => match self.accept(&reply, job.min_revision) {
                Ok(()) => self.fill(&job.key, reply),
                Err(error) => self.fail(&job, Failure { error, slow: false }),
            },
            Err(failure) => self.fail(&job, failure),
        };
        self.evict();
        job.done.send_replace(Some(loaded));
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
            slot.newest_reply = slot.newest_reply.max(revision);
            revision < slot.last_event
        });
        // A reply from before the name's last event is not kept. The registry answered, the label moved, and
        // the event got here ahead of the answer: kept, the old text would stay until the name next changed.
        // It is still right for the readers who came before the event, so they get it.
        let position = if void || reply.stale { reply.position } else { self.true_at(&reply) };
        let answered = answer(&reply, position, reply.stale || self.feed != FeedState::Live);
        if !void {
            self.store(key, reply);
        }
        Loaded::Answered(answered, position.revision)
    }

    pub(super) fn store(&mut self, key: &Key, reply: Reply) {
        if let Some(prompt) = reply.prompt() {
            self.ids.extend(targets_by_id(&prompt.version));
        }
        let stale = reply.stale;
        let fits = reply.weight <= self.low_water();
        let pinned_by_events = self.preload.is_on();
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
            entry.pinned &= !pinned_by_events || entry.prompt().is_some();
            (had || entry.prompt().is_some(), entry.arms().collect::<Vec<_>>())
        });
        self.edits += u64::from(edited);
        if stale {
            self.queued.insert(key.clone());
        }
        // Load an experiment's arms now, so that in an outage every subject still gets its own.
        for number in arms {
            let target = Target { name: key.target.name.clone(), selector: Selector::Version(number) };
            self.queue_load(Key { target, raw: key.raw }, false);
        }
    }

    fn fail(&mut self, job: &LoadJob, failure: Failure) -> Loaded {
        let error = failure.error.clone();
        if is_outage(&error) && !job.asks_beyond_known {
            self.retry_later(job.key.clone(), failure);
        }
        Loaded::Failed(error)
    }

    /// Has an entry loaded again after a pause. Until then, readers get what it holds.
    pub(super) fn retry_later(&mut self, key: Key, failure: Failure) {
        self.edit(&key.target.name, |slot| slot.entry(&key.target.selector, key.raw).failure = Some(failure));
        self.queued.insert(key);
    }

    /// Has an entry loaded in the background, unless it is current.
    pub(super) fn queue_load(&mut self, key: Key, pin: bool) {
        let current = self.edit(&key.target.name, |slot| {
            slot.borrow_from_label(&key);
            let entry = slot.entry(&key.target.selector, key.raw);
            entry.pinned |= pin;
            entry.current
        });
        if !current {
            self.queued.insert(key);
        }
    }
}
