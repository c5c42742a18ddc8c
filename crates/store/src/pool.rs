//! Pools of connections. Each call that takes statements costs one round trip, directly or through a pooler.

use std::time::Duration;

use cuebook_core::{Error, Result};
use deadpool::managed::Pool;
use tokio_postgres::Row;

pub use self::connection::Connection;
use self::member::Members;
pub(crate) use self::params::{Param, Params, Statements};
pub use self::transaction::Transaction;
use crate::Database;
use crate::connect::CONNECT_TIMEOUT;
use crate::error::unreachable;

mod connection;
mod flight;
mod member;
mod params;
mod reclaim;
#[cfg(test)]
mod tests;
mod transaction;

/// Queries on prompts are all index lookups, and planning one takes longer than running it. So each is planned
/// once, and in a way that holds when a table that was tiny then has grown.
const PLAN_FOR_LOOKUPS: &[&str] = &["plan_cache_mode = force_generic_plan", "enable_seqscan = off"];

/// A pool of connections. Clones share it.
#[derive(Clone)]
pub struct Store {
    pool: Pool<Members>,
}

#[derive(Debug, Clone, Copy)]
pub struct PoolStatus {
    pub open: usize,
    pub idle: usize,
    pub waiting: usize,
}

impl Store {
    /// Makes a pool that connects on first use. `timeout` bounds each statement.
    pub fn connect(database: Database, size: usize, timeout: Duration) -> Self {
        Self::of(Members::new(database, timeout, PLAN_FOR_LOOKUPS), size)
    }

    /// As [`Store::connect`], but a statement that has waited `patience` for a lock fails as
    /// [contention](crate::is_contention), which frees its connection.
    pub fn connect_impatiently(
        database: Database,
        size: usize,
        timeout: Duration,
        patience: Duration,
    ) -> Self {
        let lock_timeout = format!("lock_timeout = {}", patience.as_millis());
        Self::of(Members::new(database, timeout, &[PLAN_FOR_LOOKUPS, &[&lock_timeout]].concat()), size)
    }

    /// Another pool on the same database, for bulk work that must not hold this one up. It plans as Postgres sees fit.
    #[must_use]
    pub fn separate_pool(&self, size: usize, timeout: Duration) -> Self {
        Self::of(Members::new(self.pool.manager().database.clone(), timeout, &[]), size)
    }

    fn of(members: Members, size: usize) -> Self {
        Self { pool: Pool::builder(members).max_size(size).build().expect("no timeout needs a runtime") }
    }

    pub fn status(&self) -> PoolStatus {
        let status = self.pool.status();
        PoolStatus { open: status.size, idle: status.available, waiting: status.waiting }
    }

    pub(crate) async fn connection(&self) -> Result<Connection> {
        match tokio::time::timeout(CONNECT_TIMEOUT, self.pool.get()).await {
            Ok(Ok(object)) => Ok(Connection::new(object, self.pool.clone())),
            Ok(Err(error)) => Err(unreachable(&error.to_string())),
            Err(_) if self.status().open == self.pool.status().max_size => Err(Error::unavailable(
                "DATABASE_UNAVAILABLE",
                "all of the registry's database connections for this work are in use; try again",
            )
            .with_retry_after(Duration::from_secs(1))),
            Err(_) => Err(unreachable("no connection could be opened in time")),
        }
    }

    /// Runs one statement that is safe to repeat. A pooled connection may have died unseen, so it tries twice.
    pub(crate) async fn query(&self, sql: &str, params: Params<'_>) -> Result<Vec<Row>> {
        let connection = self.connection().await?;
        match connection.query_and_check(sql, params).await {
            Err(error) if connection.died_with(&error) => {
                drop(connection);
                self.connection().await?.query(sql, params).await
            }
            result => result,
        }
    }

    pub(crate) async fn query_opt(&self, sql: &str, params: Params<'_>) -> Result<Option<Row>> {
        Ok(self.query(sql, params).await?.pop())
    }
}
