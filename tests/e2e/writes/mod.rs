//! The write path: what waits for what, what is dropped, and that a write does what its dry run showed.

mod abandoned;
mod bulk;
mod deleted_text;
mod digests;
mod races;
mod revocation;
mod round_trips;
mod settings;

use cuebook_tests::{Database, eventually};
use tokio_postgres::Client;

/// A transaction of the test's own that holds locks, as another replica's write would.
struct Holder {
    client: Client,
    observer: Client,
}

impl Holder {
    async fn of_the_write_lock(database: &Database) -> Self {
        Self::of(database, "SELECT FROM organizations FOR NO KEY UPDATE").await
    }

    /// A write's last statement waits for its key's row, with the write lock held.
    async fn of_the_keys(database: &Database) -> Self {
        Self::of(database, "SELECT FROM api_keys FOR UPDATE").await
    }

    async fn of(database: &Database, sql: &str) -> Self {
        let client = database.connect().await;
        client.batch_execute(&format!("BEGIN; {sql}")).await.unwrap();
        Self { client, observer: database.connect().await }
    }

    /// Waits until exactly so many statements are waiting for a lock.
    async fn until_waiting(&self, count: i64) {
        let sql = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        let waiting = async || self.observer.query_one(sql, &[]).await.unwrap().get::<_, i64>(0);
        eventually(&format!("{count} statements wait for a lock"), async || waiting().await == count).await;
    }

    async fn release(self) {
        self.client.batch_execute("COMMIT").await.unwrap();
    }
}

/// Runs a call in a task of its own, so that the test can go on while it waits.
macro_rules! in_background {
    ($api:ident, $call:expr) => {{
        let $api = $api.clone();
        tokio::spawn(async move { $call.await })
    }};
}
use in_background;
