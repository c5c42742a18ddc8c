//! Statements that are put together one by one, to be sent in one round trip.

use cuebook_core::Result;
use tokio_postgres::Row;

use crate::pool::Param;
use crate::{Connection, Store, Transaction};

/// A parameter that its statement owns.
pub(crate) type Owned<'a> = Box<dyn Param + Send + 'a>;

pub(crate) fn value<'a>(value: impl Param + Send + 'a) -> Owned<'a> {
    Box::new(value)
}

/// One field of each item, as an array parameter.
pub(crate) fn array<'a, I: IntoIterator, T>(items: I, field: impl FnMut(I::Item) -> T) -> Owned<'a>
where
    Vec<T>: Param + Send + 'a,
{
    Box::new(Vec::from_iter(items.into_iter().map(field)))
}

#[derive(Default)]
pub(crate) struct Batch<'a>(Vec<(&'a str, Vec<Owned<'a>>)>);

/// Where a statement's rows will be among the [`Answers`]. A statement that was left out has none.
#[derive(Clone, Copy)]
pub(crate) struct Place(Option<usize>);

pub(crate) struct Answers(Vec<Vec<Row>>);

/// Lends `$batch` to `$send` in the form that connections take.
macro_rules! send {
    ($batch:expr, |$statements:ident| $send:expr) => {{
        let params: Vec<Vec<_>> =
            $batch.0.iter().map(|(_, params)| params.iter().map(|param| &**param as _).collect()).collect();
        let $statements =
            &Vec::from_iter($batch.0.iter().zip(&params).map(|((sql, _), params)| (*sql, &params[..])));
        $send.await
    }};
}

impl<'a> Batch<'a> {
    pub(crate) fn add<const N: usize>(&mut self, sql: &'a str, params: [Owned<'a>; N]) -> Place {
        self.0.push((sql, params.into()));
        Place(Some(self.0.len() - 1))
    }

    /// Adds a statement only if it has something to do, since even an idle one takes time.
    pub(crate) fn add_if<const N: usize>(
        &mut self,
        is_needed: bool,
        sql: &'a str,
        params: [Owned<'a>; N],
    ) -> Place {
        if is_needed { self.add(sql, params) } else { Place(None) }
    }

    /// Runs on one state of the database.
    pub(crate) async fn read(self, store: &Store) -> Result<Answers> {
        send!(self, |statements| store.read_together(statements)).map(Answers)
    }

    /// Runs as the first statements of a transaction.
    pub(crate) async fn begin(self, store: &Store) -> Result<(Transaction, Answers)> {
        send!(self, |statements| store.begin_with(statements)).map(|(tx, rows)| (tx, Answers(rows)))
    }

    pub(crate) async fn run(self, connection: &Connection) -> Result<Answers> {
        send!(self, |statements| connection.query_together(statements)).map(Answers)
    }

    /// Runs as the last statements of a transaction.
    pub(crate) async fn commit(self, tx: Transaction) -> Result<()> {
        send!(self, |statements| tx.commit_with(statements))
    }
}

impl Answers {
    pub(crate) fn at(&self, place: Place) -> &[Row] {
        place.0.map_or(&[], |index| &self.0[index])
    }
}
