//! Postgres as it is hosted: behind a pooler, with failovers, and with tables that others lock.

mod abandoned;
mod failover;
mod lost_keys;
mod migrations;
mod outage;
mod poolers;

use cuebook_tests::{Database, Server, ServerBuilder};
use tokio_postgres::Client;

/// A replica that reaches the database by this URL.
fn replica_at(database: &Database, url: &str) -> ServerBuilder {
    Server::builder().database(database).env("CUEBOOK_DATABASE_URL", url)
}

/// How many other clients of the observer's database meet a condition on `pg_stat_activity`.
async fn sessions(observer: &Client, condition: &str) -> i64 {
    let sql = format!(
        "SELECT count(*) FROM pg_stat_activity
         WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()
             AND {condition}"
    );
    observer.query_one_scalar(&sql, &[]).await.unwrap()
}

const LISTENING: &str = "query LIKE 'LISTEN%'";
const WAITING: &str = "wait_event_type = 'Lock'";
