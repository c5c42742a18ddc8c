//! Beginning and ending transactions, each in the round trip of the statements next to it.

use std::ops::Deref;

use cuebook_core::Result;
use tokio_postgres::Row;

use super::connection::{BEGIN, Connection};
use super::flight::{Flight, rows_of};
use super::{Statements, Store};

const BEGIN_SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

/// An open transaction. Dropping it rolls it back.
pub struct Transaction(Connection);

impl Store {
    /// Starts a transaction in which each statement sees what was committed before it.
    pub async fn begin(&self) -> Result<Transaction> {
        Ok(self.begin_with(&[]).await?.0)
    }

    /// As [`Store::begin`], and runs the first statements in the same round trip. They must be safe to repeat.
    pub(crate) async fn begin_with(&self, first: Statements<'_>) -> Result<(Transaction, Vec<Vec<Row>>)> {
        let (connection, rows) = self.start(BEGIN, first, None).await?;
        Ok((Transaction(connection), rows))
    }

    /// Starts a read-only transaction that sees one state of the database. Dropping it ends it.
    pub async fn snapshot(&self) -> Result<Transaction> {
        Ok(Transaction(self.start(BEGIN_SNAPSHOT, &[], None).await?.0))
    }

    /// Runs statements that only read, on one state of the database and in one round trip.
    pub(crate) async fn read_together(&self, statements: Statements<'_>) -> Result<Vec<Vec<Row>>> {
        Ok(self.start(BEGIN_SNAPSHOT, statements, Some("COMMIT")).await?.1)
    }

    /// A pooled connection may have died unseen, so it tries twice.
    async fn start(
        &self,
        begin: &str,
        first: Statements<'_>,
        end: Option<&str>,
    ) -> Result<(Connection, Vec<Vec<Row>>)> {
        let mut may_retry = true;
        loop {
            let mut connection = self.connection().await?;
            connection.in_transaction = true;
            let flight = Flight::on(&connection).begin(begin).statements(first);
            match end.into_iter().fold(flight, Flight::batch).fly().await {
                Ok(answers) => {
                    connection.in_transaction = end.is_none();
                    return Ok((connection, rows_of(answers)));
                }
                Err(error) if connection.died_with(&error) && may_retry => may_retry = false,
                Err(error) => return Err(error),
            }
        }
    }
}

impl Transaction {
    /// Lifts the limit of an [impatient pool](crate::Store::connect_impatiently) for the rest of the transaction.
    pub async fn wait_for_locks(&self) -> Result<()> {
        self.batch("SET LOCAL lock_timeout = 0").await
    }

    pub async fn commit(self) -> Result<()> {
        self.commit_with(&[]).await
    }

    /// Runs the statements in order and commits, all in one round trip. If one fails, nothing is committed. If no
    /// answer comes, or the future is dropped, all of it may have been.
    pub(crate) async fn commit_with(mut self, statements: Statements<'_>) -> Result<()> {
        Flight::on(&self.0).statements(statements).batch("COMMIT").fly().await?;
        self.0.in_transaction = false;
        Ok(())
    }
}

impl Deref for Transaction {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.0
    }
}
