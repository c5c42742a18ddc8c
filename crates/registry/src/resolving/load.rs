//! A read that memory could not answer: one load for all who wait, from Redis or else Postgres.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use cuebook_core::answer::{Prepared, Resolved, StagedArms};
use cuebook_core::compose::{Graph, Included, compose};
use cuebook_core::definition::check_schema_version;
use cuebook_core::feed::Position;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::reference::Target;
use cuebook_core::{Error, Label, Result};
use cuebook_store::resolve::{Found, Moment};
use serde::{Deserialize, Serialize};

use super::{later, no_prompt, no_version};
use crate::cache::{Clock, Entry, Key, Place};
use crate::redis::Redis;
use crate::{Caller, Registry};

/// Bounds the wait of readers who queue behind loads that fail one after another.
const LOAD_TIMEOUT: Duration = Duration::from_secs(10);

/// An answer in the form that Redis holds.
#[derive(Serialize, Deserialize)]
struct Loaded {
    /// The name's last change that the answer reflects. A restored database uses the same revision numbers for
    /// other writes, so it is the token here that keeps an answer from before the restore from matching.
    changed: Position,
    outcome: Outcome,
}

#[derive(Serialize, Deserialize)]
enum Outcome {
    Found(Box<Resolved>),
    /// The label's own version, and its experiment's arms. See [`StagedArms`].
    Staged(Box<Resolved>, Vec<Resolved>),
    NoPrompt,
    NoVersion(Vec<Label>),
}

impl Registry {
    /// Gets an entry that reflects every change to the name that this replica knew of when called.
    ///
    /// Readers of one key share a load: the first to find the place empty loads, and the others wait for its entry.
    pub(super) async fn load_shared(&self, caller: &Caller, key: &Key) -> Result<Arc<Entry>> {
        let cache = &self.0.cache;
        let place = Place::Answer(key.clone());
        let (clock, heard_on_arrival) = caller.organization().names.clock_and_reading(&key.target.name);
        // The bar is set once, on arrival. If a read held out for an entry that was current when it came back, a
        // name that is written more often than a load takes would keep its readers loading for ever.
        // An entry under another clock is from the other side of a restore, so its revision can't be compared.
        let is_new_enough =
            |entry: &Entry| Arc::ptr_eq(&entry.clock, &clock) && entry.changed.revision >= heard_on_arrival;
        let load = async {
            loop {
                cache.set_aside(key, |entry| !entry.is_current() || !is_new_enough(entry));
                match cache.answers.get_value_or_guard_async(&place).await {
                    Ok(entry) if is_new_enough(&entry) => return Ok(entry),
                    // We waited for a load that began before a change that we had already heard of. Taking its
                    // answer would give the old text to a caller who has just moved the label, so go round again.
                    Ok(_) => {}
                    Err(our_turn) => {
                        let entry = Arc::new(self.load(caller, key, clock.clone()).await?);
                        if !is_new_enough(&entry) {
                            // We read after hearing of the change, so Postgres has lost it. The tailer may never
                            // notice: a replica's own write raises clocks before the tailer has reached it. Left as
                            // they are, those clocks would stay ahead of the database and refuse every load.
                            caller.organization().names.void_all();
                            return Err(just_restored());
                        }
                        // If an event came during the load, the entry is void already, and no later read takes it.
                        let _ = our_turn.insert(entry.clone());
                        cache.answers.remove(&Place::Fallback(key.clone()));
                        return Ok(entry);
                    }
                }
            }
        };
        let slow = |_| {
            Error::unavailable(
                "DATABASE_UNAVAILABLE",
                "the registry's database did not answer in time; try again",
            )
        };
        tokio::time::timeout(LOAD_TIMEOUT, load).await.map_err(slow)?
    }

    async fn load(&self, caller: &Caller, key: &Key, clock: Arc<Clock>) -> Result<Entry> {
        let head = caller.organization().head();
        // An entry in Redis is judged by the name's clock. Out of touch, the clock may have missed a change, and
        // an old entry would match it and be served as fresh.
        let redis = self.0.redis.as_ref().filter(|_| self.is_in_touch());
        if let Some(redis) = redis {
            if let Some(loaded) = self.load_from_redis(caller, redis, key, &clock).await? {
                self.0.metrics.redis.hit.inc();
                return Ok(loaded.into_entry(key, clock, head));
            }
            self.0.metrics.redis.miss.inc();
        }

        let reading = self.store().resolve(caller.tenant(), &key.target, key.raw).await?;
        let (moment, found) = reading.ok_or_else(cuebook_core::access::key_refused)?;
        self.confirm_last_change(caller, &clock, moment).await?;
        let outcome = match found {
            Found::NoPrompt => Outcome::NoPrompt,
            Found::NoVersion(labels) => Outcome::NoVersion(labels),
            Found::Version { version, included, routing, staged_arms } => {
                let resolve = |mut version: PromptVersion| {
                    caller.hide_foreign_etag(version.project_id, &mut version.etag);
                    let graph =
                        if key.raw { None } else { Some(compose_beside_reads(&mut version, &included)?) };
                    Ok(Resolved { version, graph, routing: None })
                };
                let own = Box::new(Resolved { routing, ..resolve(*version)? });
                let arms: Vec<_> = staged_arms.into_iter().map(resolve).collect::<Result<_>>()?;
                if arms.is_empty() { Outcome::Found(own) } else { Outcome::Staged(own, arms) }
            }
        };
        let loaded = Loaded { changed: moment.changed, outcome };
        // An answer that an event has overtaken stays out of Redis. No replica would take it, but the writer has
        // already cleared the name there, so text that was just purged would sit in Redis until it expired.
        if let Some(redis) = redis.filter(|_| clock.last_heard() == loaded.changed.revision) {
            let (redis, key) = (redis.clone(), key.clone());
            let bytes = serde_json::to_vec(&loaded).expect("an answer is plain data");
            self.spawn_until_stopped(async move { redis.put(&key, bytes.into()).await });
        }
        Ok(loaded.into_entry(key, clock, head))
    }

    /// Takes Postgres' word for a name's last change, once the tailer has got as far as the load saw.
    ///
    /// No answer may be ahead of the tailer, which notices a restore only by finding that its own position is gone.
    /// Say the tailer is at revision 10 and we cache an answer from 11. If the database then goes back to 10, the
    /// tailer finds nothing amiss, and we would go on serving a text that no longer exists.
    async fn confirm_last_change(&self, caller: &Caller, clock: &Clock, moment: Moment) -> Result<()> {
        let organization = caller.organization();
        if moment.head != organization.head() {
            self.0.tailer.catch_up(organization).await?;
        }
        // The tailer has read to the end of the log and is still behind what we saw, so the log got shorter.
        if moment.head.revision > organization.head().revision {
            return Err(just_restored());
        }
        clock.confirm(moment.changed);
        Ok(())
    }

    async fn load_from_redis(
        &self,
        caller: &Caller,
        redis: &Redis,
        key: &Key,
        clock: &Clock,
    ) -> Result<Option<Loaded>> {
        let stored = redis.get(key).await.and_then(|bytes| serde_json::from_slice::<Loaded>(&bytes).ok());
        let Some(loaded) = stored.filter(Loaded::is_readable) else { return Ok(None) };
        if clock.confirmed().is_none() {
            let moment = self.store().moment(key.organization, &key.target.name).await?;
            self.confirm_last_change(caller, clock, moment.ok_or_else(cuebook_core::access::key_refused)?)
                .await?;
        }
        // Redis is never trusted to have been cleared: it may have been cut off during a write, or a slow replica
        // may have filled it afterwards. An entry counts only if it reflects exactly the name's last change.
        Ok((clock.confirmed() == Some(loaded.changed)).then_some(loaded))
    }
}

impl Loaded {
    /// A newer replica may have stored a format that we would misread. As a miss it goes to Postgres, which refuses it.
    fn is_readable(&self) -> bool {
        let is_known = |resolved: &Resolved| check_schema_version(resolved.version.schema_version).is_ok();
        match &self.outcome {
            Outcome::Found(resolved) => is_known(resolved),
            Outcome::Staged(own, arms) => is_known(own) && arms.iter().all(is_known),
            Outcome::NoPrompt | Outcome::NoVersion(_) => true,
        }
    }

    /// `head` is how far the replica had followed the log before the load began.
    fn into_entry(self, key: &Key, clock: Arc<Clock>, head: Position) -> Entry {
        let outcome = match self.outcome {
            Outcome::Found(resolved) => Ok(Arc::new(Prepared::new(*resolved))),
            Outcome::Staged(mut own, arms) => {
                let arms = arms.into_iter().map(|arm| Arc::new(Prepared::new(arm))).collect();
                let staged_arms = own.routing.take().map(|routing| StagedArms { routing, arms });
                let mut prepared = Prepared::new(*own);
                prepared.staged_arms = staged_arms;
                Ok(Arc::new(prepared))
            }
            Outcome::NoPrompt => Err(no_prompt(&key.target.name)),
            Outcome::NoVersion(labels) => Err(no_version(&key.target, &labels)),
        };
        Entry { clock, changed: self.changed, read_at: later(head, self.changed), outcome }
    }
}

pub(super) fn just_restored() -> Error {
    Error::unavailable("DATABASE_UNAVAILABLE", "the registry's database was just restored; try again")
}

/// Parsing takes far longer than splicing, so this thread's other tasks move to another meanwhile.
fn compose_beside_reads(version: &mut PromptVersion, included: &HashMap<Target, Included>) -> Result<Graph> {
    if version.definition.syntax.is_plain() && included.values().all(|part| part.definition.syntax.is_plain())
    {
        return compose(version, included);
    }
    tokio::task::block_in_place(|| compose(version, included))
}
