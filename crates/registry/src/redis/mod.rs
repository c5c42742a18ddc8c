//! The Redis tier: answers that one replica has read, kept for the others.
//!
//! Everything here is best effort, and no failure reaches a caller.
//!
//! The rule: whoever reads a value checks its revision against the name's last change. A writer locks its names,
//! commits, clears them and unlocks, but that only makes old values rare. A reader can load version 1 from
//! Postgres, stall while a writer does all four steps for version 2, and then store version 1. A Redis that was
//! away during a write also comes back with the old value. Unchecked, either would be served until it expired,
//! and every read extends its life.

mod connection;
mod keys;
mod scripts;
mod settings;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cuebook_core::{Error, PromptName, Result};
use fred::prelude::{FromValue, LuaInterface, Value};
use futures_util::future::try_join_all;
use uuid::Uuid;

use self::connection::RedisConnection;
use self::keys::NameKeys;
pub use self::settings::{Settings, check_url};
use crate::cache::Key;

/// How long the lock of a writer that has died keeps a name out of Redis.
const LOCK_TTL: Duration = Duration::from_secs(30);

/// How many names' commands are sent together, under one timeout.
const BATCH: usize = 100;

#[derive(Clone)]
pub struct Redis {
    connection: Arc<RedisConnection>,
    database: Uuid,
    ttl: Duration,
}

/// Names that are being written. Unless it is given to [`Redis::unlock`], it lapses after 30 s.
#[derive(Debug)]
#[must_use]
pub struct Lock {
    organization: Uuid,
    names: Vec<PromptName>,
    holder: String,
}

impl Redis {
    /// Returns at once and connects in the background, so it fails only on a wrong URL.
    pub fn connect(settings: &Settings, database_id: Uuid) -> Result<Self> {
        let config =
            settings::parse_url(&settings.url).map_err(|cause| Error::invalid("redis_url", cause))?;
        let connection = RedisConnection::open(config, keys::probe(database_id), settings.timeout);
        Ok(Self { connection: Arc::new(connection), database: database_id, ttl: settings.ttl })
    }

    /// Reads a value and extends its life. None if it is missing, its name is locked, or Redis fails.
    #[tracing::instrument(name = "redis.get", skip_all)]
    pub(crate) async fn get(&self, key: &Key) -> Option<Bytes> {
        self.on_entry(scripts::GET, key, vec![millis(self.ttl)]).await.flatten()
    }

    /// Stores a value, unless its name is locked: a write is then under way, and the value is about to be old.
    #[tracing::instrument(name = "redis.put", skip_all)]
    pub(crate) async fn put(&self, key: &Key, value: Bytes) {
        self.on_entry::<Value>(scripts::PUT, key, vec![millis(self.ttl), Value::Bytes(value)]).await;
    }

    /// Makes readers of `names` bypass Redis. It never waits for another writer.
    #[tracing::instrument(name = "redis.lock", skip_all)]
    pub async fn lock(&self, organization: Uuid, names: &[PromptName]) -> Lock {
        let holder = Uuid::new_v4().to_string();
        self.on_names(scripts::LOCK, organization, names, &[holder.as_str().into(), millis(LOCK_TTL)]).await;
        Lock { organization, names: names.to_vec(), holder }
    }

    /// Deletes every value of `names`. False if some may be left.
    #[tracing::instrument(name = "redis.clear", skip_all)]
    pub async fn clear(&self, organization: Uuid, names: &[PromptName]) -> bool {
        self.on_names(scripts::CLEAR, organization, names, &[]).await
    }

    /// Unlocks the names that no later writer has locked.
    ///
    /// If writer A locks a name, B takes the lock over and A then deleted it, readers would fill Redis with
    /// the text that B is replacing. So a lock names its holder, and only the holder removes it.
    #[tracing::instrument(name = "redis.unlock", skip_all)]
    pub async fn unlock(&self, lock: Lock) {
        self.on_names(scripts::UNLOCK, lock.organization, &lock.names, &[lock.holder.into()]).await;
    }

    /// Disconnects for good. Later calls act as if Redis were down.
    pub async fn close(&self) {
        self.connection.close();
    }

    async fn on_entry<T: FromValue>(
        &self,
        script: &'static str,
        key: &Key,
        arguments: Vec<Value>,
    ) -> Option<T> {
        let keys = NameKeys::new(self.database, key.organization, &key.target.name);
        let keys = vec![keys.lock(), keys.index(), keys.entry(key)];
        self.connection.call(|client| async move { client.eval(script, keys, arguments).await }).await
    }

    /// Runs `script` for each name, and gives up at the first failure.
    async fn on_names(
        &self,
        script: &'static str,
        organization: Uuid,
        names: &[PromptName],
        arguments: &[Value],
    ) -> bool {
        for batch in names.chunks(BATCH) {
            let replies = self.connection.call(|client| async move {
                let mut commands = Vec::new();
                for name in batch {
                    let keys = NameKeys::new(self.database, organization, name);
                    let keys = vec![keys.lock(), keys.index()];
                    commands.push(client.eval::<Value, _, _, _>(script, keys, arguments.to_vec()));
                }
                try_join_all(commands).await
            });
            if replies.await.is_none() {
                return false;
            }
        }
        true
    }
}

/// Redis refuses a TTL of zero, and one that overflows its clock.
fn millis(ttl: Duration) -> Value {
    const CENTURY: i64 = 100 * 365 * 24 * 3600 * 1000;
    Value::Integer(i64::try_from(ttl.as_millis()).unwrap_or(CENTURY).clamp(1, CENTURY))
}
