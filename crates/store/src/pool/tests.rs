//! Against a real Postgres, directly and through PgBouncer. They are here because statements can't be sent from outside.
#![allow(clippy::unwrap_used)]

use std::error::Error;

use bytes::BytesMut;
use cuebook_tests::{DEADLINE, Pooler, Proxy, eventually, within_deadline};
use tokio_postgres::Client;
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};

use super::params::Typed;
use super::*;
use crate::is_contention;

struct Setup {
    store: Store,
    network: Proxy,
    observer: Client,
    _pooler: Option<Pooler>,
    _database: cuebook_tests::Database,
}

impl Setup {
    /// A pool of one connection, which is open and has prepared nothing.
    async fn new(through_pooler: bool) -> Self {
        let database = cuebook_tests::Database::new().await;
        let observer = database.connect().await;
        observer.batch_execute("CREATE SEQUENCE steps; CREATE TABLE t (n int PRIMARY KEY)").await.unwrap();
        let pooler = if through_pooler { Some(Pooler::transactions(database.address()).await) } else { None };
        let network = Proxy::to(pooler.as_ref().map_or(database.address(), Pooler::address)).await;
        let url = database.url_via(network.address());
        let store = Store::connect(Database::parse(&url).unwrap(), 1, 2 * DEADLINE);
        assert_eq!(store.connection().await.unwrap().member().session.through_pooler, through_pooler);
        Self { store, network, observer, _pooler: pooler, _database: database }
    }

    async fn number(&self, sql: &str) -> i64 {
        self.observer.query_one_scalar(sql, &[]).await.unwrap()
    }

    /// All of `work` must reach Postgres with no reply let through, and then end with no further request.
    async fn in_one_round_trip<T>(&self, steps: i64, work: impl Future<Output = Result<T>>) -> T {
        let taken = "SELECT CASE WHEN is_called THEN last_value ELSE 0 END FROM steps";
        let before = self.number(taken).await;
        self.network.silence_replies();
        let (outcome, ()) = tokio::join!(within_deadline("it needs no second request", work), async {
            eventually("all of it has run", async || self.number(taken).await == before + steps).await;
            self.network.silence_requests();
        });
        self.network.heal();
        outcome.unwrap()
    }
}

#[tokio::test]
async fn each_call_takes_one_round_trip_cold_or_warm_and_runs_its_statements_in_order() {
    for through_pooler in [false, true] {
        let setup = Setup::new(through_pooler).await;
        let store = &setup.store;
        let sql = Vec::from_iter((0..80).map(|i| format!("SELECT nextval('steps') + $1 -- {i}")));
        let statements =
            Vec::from_iter(sql.iter().map(|sql| (sql.as_str(), &[&0i64 as &dyn Param] as Params)));
        for _cold_then_warm in 0..2 {
            setup.in_one_round_trip(1, store.query(&sql[0], &[&0i64])).await;
            let (tx, _) = setup.in_one_round_trip(9, store.begin_with(&statements[1..10])).await;
            let rows = setup.in_one_round_trip(50, tx.query_together(&statements[10..60])).await;
            assert!(rows.len() == 50 && rows.iter().map(|rows| rows[0].get::<_, i64>(0)).is_sorted());
            setup.in_one_round_trip(20, tx.commit_with(&statements[60..])).await;
        }
    }
}

#[tokio::test]
async fn reading_together_takes_one_round_trip() {
    for through_pooler in [false, true] {
        let setup = Setup::new(through_pooler).await;
        let committed =
            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND query = 'COMMIT'";
        setup.network.silence_replies();
        let read = setup.store.read_together(&[("SELECT $1", &[&1i32]), ("SELECT $1 || 'b'", &[&"a"])]);
        let (rows, ()) = tokio::join!(within_deadline("it needs no second request", read), async {
            eventually("it has committed", async || setup.number(committed).await == 1).await;
            setup.network.silence_requests();
        });
        assert_eq!(rows.unwrap()[1][0].get::<_, &str>(0), "ab");
    }
}

#[tokio::test]
async fn the_settings_hold_either_way_and_only_a_direct_connection_keeps_statements() {
    for through_pooler in [false, true] {
        let setup = Setup::new(through_pooler).await;
        let sql = "SELECT concat_ws(' ', current_setting('statement_timeout'), current_setting('enable_seqscan'),
            current_setting('idle_in_transaction_session_timeout')), EXISTS (SELECT FROM pg_prepared_statements)";
        let lone = setup.store.query(sql, &[]).await.unwrap().remove(0);
        let in_transaction = setup.store.begin().await.unwrap().query_one(sql, &[]).await.unwrap();
        for row in [lone, in_transaction] {
            assert_eq!((row.get(0), row.get(1)), ("2min off 2min", !through_pooler));
        }
    }
}

#[derive(Debug)]
struct Unencodable;

impl Typed for Unencodable {
    const TYPE: Type = Type::INT4;
}

impl ToSql for Unencodable {
    fn to_sql(&self, _: &Type, _: &mut BytesMut) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        Err("too large".into())
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

#[tokio::test]
async fn a_statement_that_fails_or_cannot_be_encoded_commits_nothing() {
    for through_pooler in [false, true] {
        let setup = Setup::new(through_pooler).await;
        let insert = "INSERT INTO t VALUES ($1)";
        for (second, contends) in [(&Unencodable as &dyn Param, false), (&1i32, true)] {
            let tx = setup.store.begin().await.unwrap();
            let error = tx.commit_with(&[(insert, &[&1i32]), (insert, &[second]), (insert, &[&3i32])]).await;
            assert_eq!(is_contention(&error.unwrap_err()), contends);
            assert!(setup.store.query("SELECT FROM t", &[]).await.unwrap().is_empty());
        }
    }
}

#[tokio::test]
async fn a_commit_that_is_given_up_while_it_waits_is_stopped_and_its_connection_is_not_lent_again() {
    for through_pooler in [false, true] {
        let setup = Setup::new(through_pooler).await;
        let waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        setup.observer.batch_execute("SELECT pg_advisory_lock(1)").await.unwrap();
        let (tx, _) = setup.store.begin_with(&[("INSERT INTO t VALUES (1)", &[])]).await.unwrap();
        tokio::select! {
            _ = tx.commit_with(&[("SELECT pg_advisory_xact_lock(1)", &[])]) => panic!("it got past the lock"),
            () = eventually("it waits", async || setup.number(waiting).await == 1) => {}
        }
        eventually("it has stopped", async || setup.number(waiting).await == 0).await;
        eventually("the connection is closed", async || setup.store.status().open == 0).await;
        setup.observer.batch_execute("SELECT pg_advisory_unlock(1)").await.unwrap();
        assert!(setup.store.query("SELECT FROM t", &[]).await.unwrap().is_empty());
    }
}
