//! A connection on loan from a pool, with a deadline on every statement.

use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;
use cuebook_core::{Error, ErrorKind, Result};
use deadpool::managed::{Object, Pool};
use futures_util::TryStreamExt;
use tokio_postgres::error::SqlState;
use tokio_postgres::{CopyInSink, Row};
use tracing::{Instrument, Span};

use super::flight::{Answer, Flight, rows_of, unnamed};
use super::member::{Member, Members};
use super::params::{Params, Statements};
use super::reclaim::{Leftovers, close_idle, reclaim};
use crate::connect::IS_READ_ONLY;
use crate::error::{db_error, unreachable};

pub(super) const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";

/// Dropping it stops whatever it still runs, and rolls back its transaction.
pub struct Connection {
    object: Option<Object<Members>>,
    pool: Pool<Members>,
    /// Flights that are still running, or that failed or were given up before their last answer.
    unanswered: AtomicUsize,
    pub(super) in_transaction: bool,
}

/// Counts as unanswered until told otherwise, so a future that is dropped half way leaves its mark.
pub(super) struct Unanswered<'a>(&'a AtomicUsize);

impl Unanswered<'_> {
    pub(super) fn answered(self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Connection {
    pub(super) fn new(object: Object<Members>, pool: Pool<Members>) -> Self {
        Self { object: Some(object), pool, unanswered: AtomicUsize::new(0), in_transaction: false }
    }

    pub(crate) async fn query(&self, sql: &str, params: Params<'_>) -> Result<Vec<Row>> {
        Ok(self.answer(sql, params).await?.rows)
    }

    pub(crate) async fn query_opt(&self, sql: &str, params: Params<'_>) -> Result<Option<Row>> {
        Ok(self.query(sql, params).await?.pop())
    }

    pub(crate) async fn query_one(&self, sql: &str, params: Params<'_>) -> Result<Row> {
        self.query_opt(sql, params).await?.ok_or_else(|| Error::internal("a row that must exist is missing"))
    }

    /// Runs a statement, and gives the number of rows that it changed.
    pub(crate) async fn execute(&self, sql: &str, params: Params<'_>) -> Result<u64> {
        Ok(self.answer(sql, params).await?.changed)
    }

    /// Runs the statements in order, in one round trip, and gives the rows of each.
    pub(crate) async fn query_together(&self, statements: Statements<'_>) -> Result<Vec<Vec<Row>>> {
        self.with_settings(|flight| flight.statements(statements)).fly().await.map(rows_of)
    }

    /// Runs statements that take no parameters, without preparing them.
    pub(crate) async fn batch(&self, sql: &str) -> Result<()> {
        self.with_settings(|flight| flight.batch(sql)).fly().await.map(drop)
    }

    async fn answer(&self, sql: &str, params: Params<'_>) -> Result<Answer> {
        let statement = [(sql, params)];
        Ok(self.with_settings(|flight| flight.statements(&statement)).fly().await?.pop().unwrap_or_default())
    }

    /// As [`Connection::query`], and now and then asks in the same round trip whether the server is read-only.
    /// The tailer's polls come this way, so a replica that only reads notices a switch-over too.
    pub(super) async fn query_and_check(&self, sql: &str, params: Params<'_>) -> Result<Vec<Row>> {
        if !self.member().take_read_only_check() {
            return self.query(sql, params).await;
        }
        let mut rows =
            self.query_together(&[(&format!("SELECT {IS_READ_ONLY}"), &[]), (sql, params)]).await?;
        if rows[0].iter().any(|row| row.get(0)) {
            self.members().database.look_for_primary();
        }
        Ok(rows.swap_remove(1))
    }

    /// Through a pooler, only a transaction can carry our settings. So statements outside one get their own.
    fn with_settings<'a>(&'a self, add: impl FnOnce(Flight<'a>) -> Flight<'a>) -> Flight<'a> {
        if self.member().session.through_pooler && !self.in_transaction {
            add(Flight::on(self).begin(BEGIN)).batch("COMMIT")
        } else {
            add(Flight::on(self))
        }
    }

    /// For more rows than should be held at once. Call it in a transaction.
    pub(crate) async fn for_each_row(
        &self,
        sql: &str,
        params: Params<'_>,
        mut take: impl FnMut(Row),
    ) -> Result<()> {
        let read = async {
            let mut rows = pin!(unnamed(self.member(), sql, params).await?);
            while let Some(row) = rows.try_next().await? {
                take(row);
            }
            Ok(())
        };
        self.run(sql, read).await
    }

    /// Starts a `COPY … FROM STDIN`. Call it in a transaction, and wrap the whole copy in [`Connection::run`].
    pub(crate) async fn copy_in(&self, sql: &str) -> Result<CopyInSink<Bytes>, tokio_postgres::Error> {
        let statement = self.member().prepare_now(sql).await?;
        self.member().session.client.copy_in(&statement).await
    }

    /// Gives work that takes several steps the deadline and the span of one statement.
    pub(crate) async fn run<T>(
        &self,
        sql: &str,
        work: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        let unanswered = self.expect_answer();
        let answer = self.in_time(work).instrument(span(sql)).await?;
        unanswered.answered();
        Ok(answer)
    }

    pub(super) fn expect_answer(&self) -> Unanswered<'_> {
        self.unanswered.fetch_add(1, Ordering::Relaxed);
        Unanswered(&self.unanswered)
    }

    /// Postgres enforces the timeout itself; ours is for a peer that has gone silent.
    pub(super) async fn in_time<T>(
        &self,
        work: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        let Ok(result) = tokio::time::timeout(self.members().timeout + Duration::from_secs(1), work).await
        else {
            close_idle(&self.pool);
            return Err(unreachable("no answer in time"));
        };
        result.map_err(|error| {
            if error.code() == Some(&SqlState::READ_ONLY_SQL_TRANSACTION) {
                self.members().database.look_for_primary();
            }
            db_error(error)
        })
    }

    pub(super) fn died_with(&self, error: &Error) -> bool {
        let died = error.kind() == ErrorKind::Unavailable && self.member().session.client.is_closed();
        if died {
            close_idle(&self.pool);
        }
        died
    }

    pub(super) fn member(&self) -> &Member {
        self.object.as_ref().expect("only taken on drop")
    }

    pub(super) fn members(&self) -> &Members {
        self.pool.manager()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let Some(object) = self.object.take() else { return };
        let statements = *self.unanswered.get_mut() > 0;
        if !statements && !self.in_transaction {
            return;
        }
        let leftovers =
            Leftovers { statements, transaction: self.in_transaction || object.session.through_pooler };
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) => drop(runtime.spawn(reclaim(object, self.pool.clone(), leftovers))),
            Err(_) => drop(Object::take(object)),
        }
    }
}

pub(super) fn span(sql: &str) -> Span {
    tracing::debug_span!("postgres", otel.kind = "client", db.system.name = "postgresql", db.query.text = sql)
}
