//! Pooled connections and transactions, with a deadline on every statement.

use std::ops::Deref;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use cuebook_core::{Error, ErrorKind, Result};
use deadpool_postgres::{ClientWrapper, Hook, HookError, Manager, Object, Pool, Runtime};
use futures_util::future::{try_join, try_join_all};
use tokio::sync::Mutex;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Row, Statement};
use tracing::Instrument;

use crate::Database;
use crate::connect::CONNECT_TIMEOUT;
use crate::error::{db_error, unreachable};

pub(crate) type Params<'a> = &'a [&'a (dyn ToSql + Sync)];
pub(crate) type Statements<'a> = &'a [(&'a str, Params<'a>)];

/// A pool of connections. Clones share it.
#[derive(Clone)]
pub struct Store {
    database: Database,
    pool: Pool,
    timeout: Duration,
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
        // Queries on prompts are all index lookups, and planning one takes longer than running it. So each is
        // planned once, and in a way that holds when a table that was tiny then has grown.
        Self::with_planner(
            database,
            size,
            timeout,
            "SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off",
        )
    }

    fn with_planner(database: Database, size: usize, timeout: Duration, planner: &str) -> Self {
        let millis = timeout.as_millis();
        // A stalled replica must not keep its organization's write lock. JIT costs more than our queries take.
        let setup = format!(
            "SET statement_timeout = {millis}; SET idle_in_transaction_session_timeout = {millis}; SET jit = off; {planner}"
        );
        let pool = Pool::builder(Manager::new((*database.config).clone(), database.tls.clone()))
            .max_size(size)
            .runtime(Runtime::Tokio1)
            .post_create(Hook::async_fn(move |client: &mut ClientWrapper, _| {
                let setup = setup.clone();
                Box::pin(async move { client.batch_execute(&setup).await.map_err(HookError::Backend) })
            }))
            .build()
            .expect("a runtime is set");
        Self { database, pool, timeout }
    }

    /// Another pool on the same database, for bulk work that must not hold this one up. It plans as Postgres sees fit.
    #[must_use]
    pub fn separate_pool(&self, size: usize, timeout: Duration) -> Self {
        Self::with_planner(self.database.clone(), size, timeout, "")
    }

    pub fn status(&self) -> PoolStatus {
        let status = self.pool.status();
        PoolStatus { open: status.size, idle: status.available, waiting: status.waiting }
    }

    pub(crate) async fn connection(&self) -> Result<Connection> {
        let object = match tokio::time::timeout(CONNECT_TIMEOUT, self.pool.get()).await {
            Ok(got) => got.map_err(|e| unreachable(&e.to_string()))?,
            Err(_) => return Err(unreachable("no connection came free in time")),
        };
        Ok(Connection {
            object: Some(object),
            pool: self.pool.clone(),
            timeout: self.timeout,
            queue: Mutex::new(()),
            unanswered: AtomicUsize::new(0),
            in_transaction: AtomicBool::new(false),
        })
    }

    /// Runs one statement that is safe to repeat. A pooled connection may have died unseen, so it tries twice.
    pub(crate) async fn query(&self, sql: &str, params: Params<'_>) -> Result<Vec<Row>> {
        let connection = self.connection().await?;
        match connection.query(sql, params).await {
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

    /// Starts a transaction in which each statement sees what was committed before it.
    pub async fn begin(&self) -> Result<Transaction> {
        Ok(self.begin_with(&[]).await?.0)
    }

    /// As [`Store::begin`], and runs the first statements in the same round trip. They must be safe to repeat.
    pub(crate) async fn begin_with(&self, first: Statements<'_>) -> Result<(Transaction, Vec<Vec<Row>>)> {
        self.start("BEGIN ISOLATION LEVEL READ COMMITTED", first).await
    }

    /// Starts a read-only transaction that sees one state of the database. Dropping it ends it.
    pub async fn snapshot(&self) -> Result<Transaction> {
        Ok(self.start("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", &[]).await?.0)
    }

    /// Runs statements that only read, on one state of the database and in one round trip.
    pub(crate) async fn read_together(&self, statements: Statements<'_>) -> Result<Vec<Vec<Row>>> {
        let statements = [statements, &[("COMMIT", &[])]].concat();
        let (tx, mut rows) =
            self.start("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", &statements).await?;
        tx.in_transaction.store(false, Ordering::Relaxed);
        rows.pop();
        Ok(rows)
    }

    async fn start(&self, begin: &str, first: Statements<'_>) -> Result<(Transaction, Vec<Vec<Row>>)> {
        let mut connection = self.connection().await?;
        let rows = match connection.start(begin, first).await {
            Err(error) if connection.died_with(&error) => {
                drop(connection);
                connection = self.connection().await?;
                connection.start(begin, first).await?
            }
            result => result?,
        };
        Ok((Transaction(connection), rows))
    }
}

/// A connection on loan from the pool. It goes back only if it is known to be idle.
///
/// Statements whose futures are joined share a round trip, and run in the order in which they were first polled.
pub struct Connection {
    object: Option<Object>,
    pool: Pool,
    timeout: Duration,
    /// Keeps a statement from overtaking an earlier one that is still being prepared.
    queue: Mutex<()>,
    /// Statements that were sent and then timed out, were cancelled, or are still running.
    unanswered: AtomicUsize,
    in_transaction: AtomicBool,
}

impl Connection {
    /// The driver's client, for what the methods below don't cover. Wrap its futures in [`Connection::run`].
    pub(crate) fn client(&self) -> &ClientWrapper {
        self.object.as_ref().expect("only taken on drop")
    }

    /// Postgres enforces the timeout itself; ours is for a peer that has gone silent.
    pub(crate) async fn run<T>(
        &self,
        sql: &str,
        work: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        let span = tracing::debug_span!(
            "postgres",
            otel.kind = "client",
            db.system.name = "postgresql",
            db.query.text = sql
        );
        self.unanswered.fetch_add(1, Ordering::Relaxed);
        let Ok(result) =
            tokio::time::timeout(self.timeout + Duration::from_secs(1), work).instrument(span).await
        else {
            // Whatever silenced this connection has likely silenced the idle ones too.
            self.pool.retain(|_, _| false);
            return Err(unreachable("no answer in time"));
        };
        self.unanswered.fetch_sub(1, Ordering::Relaxed);
        result.map_err(db_error)
    }

    pub(crate) async fn query(&self, sql: &str, params: Params<'_>) -> Result<Vec<Row>> {
        self.run(sql, async { self.client().query(&self.prepare(sql).await?, params).await }).await
    }

    pub(crate) async fn query_opt(&self, sql: &str, params: Params<'_>) -> Result<Option<Row>> {
        Ok(self.query(sql, params).await?.pop())
    }

    pub(crate) async fn query_one(&self, sql: &str, params: Params<'_>) -> Result<Row> {
        self.query_opt(sql, params).await?.ok_or_else(|| Error::internal("a row that must exist is missing"))
    }

    /// Runs a statement, and gives the number of rows that it changed.
    pub(crate) async fn execute(&self, sql: &str, params: Params<'_>) -> Result<u64> {
        self.run(sql, async { self.client().execute(&self.prepare(sql).await?, params).await }).await
    }

    /// Runs statements that take no parameters, without preparing them.
    pub(crate) async fn batch(&self, sql: &str) -> Result<()> {
        let batch = async {
            drop(self.queue.lock().await);
            self.client().batch_execute(sql).await
        };
        self.run(sql, batch).await
    }

    async fn prepare(&self, sql: &str) -> Result<Statement, tokio_postgres::Error> {
        let _turn = self.queue.lock().await;
        self.client().prepare_cached(sql).await
    }

    async fn start(&self, begin: &str, first: Statements<'_>) -> Result<Vec<Vec<Row>>> {
        self.in_transaction.store(true, Ordering::Relaxed);
        Ok(try_join(self.batch(begin), self.query_together(first)).await?.1)
    }

    /// Runs the statements in order, in one round trip, and gives the rows of each.
    pub(crate) async fn query_together(&self, statements: Statements<'_>) -> Result<Vec<Vec<Row>>> {
        try_join_all(Vec::from_iter(statements.iter().map(|(sql, params)| self.query(sql, params)))).await
    }

    fn died_with(&self, error: &Error) -> bool {
        let died = error.kind() == ErrorKind::Unavailable && self.client().is_closed();
        if died {
            self.pool.retain(|_, _| false);
        }
        died
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let Some(object) = self.object.take() else { return };
        let (silent, open) = (*self.unanswered.get_mut() > 0, *self.in_transaction.get_mut());
        if !silent && !open {
            return;
        }
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) if !silent => drop(runtime.spawn(roll_back(object))),
            _ => drop(Object::take(object)),
        }
    }
}

async fn roll_back(object: Object) {
    if !matches!(tokio::time::timeout(CONNECT_TIMEOUT, object.batch_execute("ROLLBACK")).await, Ok(Ok(()))) {
        drop(Object::take(object));
    }
}

/// An open transaction. Dropping it rolls it back.
pub struct Transaction(Connection);

impl Transaction {
    pub async fn commit(self) -> Result<()> {
        self.commit_after(async { Ok(()) }).await
    }

    /// Runs the statements in order and commits, all in one round trip. If one fails, nothing is committed.
    pub(crate) async fn commit_with(self, statements: Statements<'_>) -> Result<()> {
        self.commit_after(self.query_together(statements)).await
    }

    /// Commits in the same round trip as `last`, which must not wait between its statements. If Postgres refuses that, nothing is
    /// committed; if no answer comes, it may have been.
    pub(crate) async fn commit_after<T>(&self, last: impl Future<Output = Result<T>>) -> Result<()> {
        // Its early return keeps the COMMIT from following a statement that could not be sent.
        try_join(last, self.0.batch("COMMIT")).await?;
        self.0.in_transaction.store(false, Ordering::Relaxed);
        Ok(())
    }
}

impl Deref for Transaction {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.0
    }
}
