//! A read that memory could not answer: one load for all who wait, from Redis or else Postgres.

use std::sync::Arc;
use std::time::Duration;

use cuebook_core::answer::{Prepared, Resolved};
use cuebook_core::compose::compose;
use cuebook_core::feed::Position;
use cuebook_core::{Error, Label, Result};
use cuebook_store::resolve::{Found, Moment};
use serde::{Deserialize, Serialize};

use super::{no_prompt, no_version};
use crate::cache::{Clock, Entry, Key};
use crate::redis::Redis;
use crate::{Caller, Registry};

/// Bounds the wait of readers who queue behind loads that fail one after another.
const LOAD_TIMEOUT: Duration = Duration::from_secs(10);

/// An answer in the form that Redis holds.
#[derive(Serialize, Deserialize)]
struct Loaded {
    /// The token ties the answer to one history, so what Redis kept from before a restore never matches.
    changed: Position,
    outcome: Outcome,
}

#[derive(Serialize, Deserialize)]
enum Outcome {
    Found(Box<Resolved>),
    NoPrompt,
    NoVersion(Vec<Label>),
}

impl Registry {
    /// Gets an entry that reflects every change to the name that this replica knew of when called.
    pub(super) async fn load_shared(&self, caller: &Caller, key: &Key) -> Result<Arc<Entry>> {
        let answers = &self.0.cache.answers;
        let clock = caller.organization().names.clock(&key.target.name);
        let floor = clock.floor();
        let is_new_enough =
            |entry: &Entry| Arc::ptr_eq(&entry.clock, &clock) && entry.changed.revision >= floor;
        let load = async {
            loop {
                answers.remove_if(key, |entry| !entry.is_current() || !is_new_enough(entry));
                match answers.get_value_or_guard_async(key).await {
                    Ok(entry) if is_new_enough(&entry) => return Ok(entry),
                    // That load began too early for this read.
                    Ok(_) => {}
                    Err(guard) => {
                        let entry = Arc::new(self.load(caller, key, clock.clone()).await?);
                        if !is_new_enough(&entry) {
                            // Postgres has lost a write that this replica made and the tailer never saw.
                            caller.organization().names.void_all();
                            return Err(restored());
                        }
                        let _ = guard.insert(entry.clone());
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
        // Out of touch, the replica can't tell whether what Redis holds is current.
        let redis = self.0.redis.as_ref().filter(|_| self.is_in_touch());
        if let Some(redis) = redis {
            if let Some(loaded) = self.load_from_redis(caller, redis, key, &clock).await? {
                self.0.metrics.redis.hit.inc();
                return Ok(entry(key, clock, loaded));
            }
            self.0.metrics.redis.miss.inc();
        }

        let reading = self.store().resolve(caller.tenant(), &key.target, key.raw).await?;
        let (moment, found) = reading.ok_or_else(cuebook_core::access::key_refused)?;
        self.confirm(caller, &clock, moment).await?;
        let outcome = match found {
            Found::NoPrompt => Outcome::NoPrompt,
            Found::NoVersion(labels) => Outcome::NoVersion(labels),
            Found::Version { mut version, included, routing } => {
                caller.hide_foreign_etag(version.project_id, &mut version.etag);
                let graph = if key.raw { None } else { Some(compose(&mut version, &included)?) };
                Outcome::Found(Box::new(Resolved { version: *version, graph, routing }))
            }
        };
        let loaded = Loaded { changed: moment.changed, outcome };
        if let Some(redis) = redis.filter(|_| clock.floor() == loaded.changed.revision) {
            let (redis, key) = (redis.clone(), key.clone());
            let bytes = serde_json::to_vec(&loaded).expect("an answer is plain data");
            self.spawn_until_stopped(async move { redis.put(&key, bytes.into()).await });
        }
        Ok(entry(key, clock, loaded))
    }

    /// Takes Postgres' word for a name's last change, once the tailer has seen the same database. It checks
    /// only its own position for a restore, so an answer from ahead of it could outlive its history.
    async fn confirm(&self, caller: &Caller, clock: &Clock, moment: Moment) -> Result<()> {
        let organization = caller.organization();
        if moment.head != organization.head() {
            self.0.tailer.catch_up(organization).await?;
        }
        if moment.head.revision > organization.head().revision {
            return Err(restored());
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
        let held = redis.get(key).await.and_then(|bytes| serde_json::from_slice::<Loaded>(&bytes).ok());
        let Some(loaded) = held else { return Ok(None) };
        if clock.confirmed().is_none() {
            let moment = self.store().moment(key.organization, &key.target.name).await?;
            self.confirm(caller, clock, moment.ok_or_else(cuebook_core::access::key_refused)?).await?;
        }
        Ok((clock.confirmed() == Some(loaded.changed)).then_some(loaded))
    }
}

fn entry(key: &Key, clock: Arc<Clock>, loaded: Loaded) -> Entry {
    let outcome = match loaded.outcome {
        Outcome::Found(resolved) => Ok(Arc::new(Prepared::new(*resolved))),
        Outcome::NoPrompt => Err(no_prompt(&key.target.name)),
        Outcome::NoVersion(labels) => Err(no_version(&key.target, &labels)),
    };
    Entry { clock, changed: loaded.changed, outcome }
}

pub(super) fn restored() -> Error {
    Error::unavailable("DATABASE_UNAVAILABLE", "the registry's database was just restored; try again")
}
