//! A flight: statements that are sent together and answered together, in one round trip.

use std::pin::pin;

use cuebook_core::Result;
use futures_util::future::{BoxFuture, ready};
use futures_util::{FutureExt, TryStreamExt};
use tokio_postgres::{Row, RowStream};
use tracing::Instrument;

use super::connection::{Connection, span};
use super::member::Member;
use super::params::{Params, Statements, typed};

/// What Postgres said to one statement.
#[derive(Default)]
pub(super) struct Answer {
    pub(super) rows: Vec<Row>,
    pub(super) changed: u64,
}

/// The driver encodes and queues a request when its future is first polled. Only a statement gives an answer.
type Request<'a> = BoxFuture<'a, Result<Option<Answer>, tokio_postgres::Error>>;

pub(super) struct Flight<'a> {
    connection: &'a Connection,
    requests: Vec<Request<'a>>,
    preparing: Vec<&'a str>,
}

impl<'a> Flight<'a> {
    pub(super) fn on(connection: &'a Connection) -> Self {
        Self { connection, requests: Vec::new(), preparing: Vec::new() }
    }

    /// Adds SQL that has no parameters, and whose rows nobody needs.
    pub(super) fn batch(mut self, sql: &'a str) -> Self {
        let client = &self.connection.member().session.client;
        let request = async move { client.batch_execute(sql).await.map(|()| None) };
        self.requests.push(request.instrument(span(sql)).boxed());
        self
    }

    /// Adds the start of a transaction, with the settings that a pooler would not keep for the session.
    pub(super) fn begin(self, begin: &'a str) -> Self {
        let connection = self.connection;
        if connection.member().session.through_pooler {
            self.batch(begin).batch(&connection.members().set_for_transaction)
        } else {
            self.batch(begin)
        }
    }

    pub(super) fn statements(self, statements: Statements<'a>) -> Self {
        statements.iter().fold(self, |flight, (sql, params)| flight.statement(sql, params))
    }

    /// Waiting for a statement to be prepared would cost a round trip. So its first use goes unnamed, and the
    /// same flight prepares it for the next.
    fn statement(mut self, sql: &'a str, params: Params<'a>) -> Self {
        let member = self.connection.member();
        let (values, types): (Vec<_>, Vec<_>) = typed(params).into_iter().unzip();
        let prepared = member.prepared(sql);
        if prepared.is_none() && member.may_keep_prepared() && !self.preparing.contains(&sql) {
            self.preparing.push(sql);
            let types = types.clone();
            self.requests.push(Box::pin(async move {
                member.keep_prepared(sql, member.session.client.prepare_typed(sql, &types).await?);
                Ok(None)
            }));
        }
        let request = async move {
            let rows = match prepared.filter(|statement| statement.params() == types) {
                Some(statement) => member.session.client.query_raw(&statement, values).await?,
                None => unnamed(member, sql, params).await?,
            };
            let mut rows = pin!(rows);
            let mut answer = Answer::default();
            while let Some(row) = rows.try_next().await? {
                answer.rows.push(row);
            }
            answer.changed = rows.rows_affected().unwrap_or(0);
            Ok(Some(answer))
        };
        self.requests.push(request.instrument(span(sql)).boxed());
        self
    }

    /// Gives the answer to each statement, or the first error.
    pub(super) async fn fly(self) -> Result<Vec<Answer>> {
        let unanswered = self.connection.expect_answer();
        let mut sent = Vec::with_capacity(self.requests.len());
        for mut request in self.requests {
            let Some(outcome) = (&mut request).now_or_never() else {
                sent.push(request);
                continue;
            };
            // Nothing is sent after a statement that could not be encoded. Postgres never hears of that one, so
            // it would obey a COMMIT that followed, and commit the rest without it.
            let failed = outcome.is_err();
            sent.push(ready(outcome).boxed());
            if failed {
                break;
            }
        }
        // In order: once a statement has failed, the later ones say only that the transaction is aborted.
        let mut answers = Vec::new();
        for request in sent {
            answers.extend(self.connection.in_time(request).await?);
        }
        unanswered.answered();
        Ok(answers)
    }
}

pub(super) async fn unnamed(
    member: &Member,
    sql: &str,
    params: Params<'_>,
) -> Result<RowStream, tokio_postgres::Error> {
    member.session.client.query_typed_raw(sql, typed(params)).await
}

pub(super) fn rows_of(answers: Vec<Answer>) -> Vec<Vec<Row>> {
    answers.into_iter().map(|answer| answer.rows).collect()
}
