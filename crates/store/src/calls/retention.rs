//! Upkeep: partitions made ahead, and what is past the retention period removed.

use chrono::{DateTime, Days, NaiveDate, NaiveTime, Utc};
use cuebook_core::Result;

use super::earliest_arrival;
use super::partitions::TODAY;
use crate::Store;

const DAYS_AHEAD: usize = 2;
const ROWS_AT_ONCE: u64 = 10_000;

impl Store {
    /// Safe to run on every replica at once, and to cut short. Daily rollups are never removed.
    pub async fn maintain_calls(&self, retention_days: u32) -> Result<()> {
        let transaction = self.begin().await?;
        let today: NaiveDate = transaction.query_one(&format!("SELECT {TODAY}"), &[]).await?.get(0);
        transaction.make_partitions(today, 1 + DAYS_AHEAD).await?;
        transaction.commit().await?;

        // The horizon moves first, so that no comparison relies on what is about to go.
        let cutoff = (today - Days::new(retention_days.into())).and_time(NaiveTime::MIN).and_utc();
        // As a literal, which lets the planner see how few rows are older.
        let horizon = format!("'{}'", self.advance_horizon(cutoff).await?.to_rfc3339());
        self.delete_all("call_rollups", &format!("seconds < 86400 AND start < {horizon}")).await?;
        self.delete_all("score_rollups", &format!("seconds < 86400 AND start < {horizon}")).await?;
        self.delete_all("scores", &format!("time < {horizon}")).await?;
        self.delete_all("waiting_scores", "arrived_at < now() - interval '24 hours'").await?;

        let transaction = self.begin().await?;
        transaction.drop_partitions_before(earliest_arrival(cutoff)).await?;
        transaction.commit().await
    }

    /// Only if something expires: until then, a longer retention can still take older calls in full.
    async fn advance_horizon(&self, cutoff: DateTime<Utc>) -> Result<DateTime<Utc>> {
        let sql = "
            UPDATE call_horizon SET kept_from = $1 WHERE kept_from < $1 AND $1 > least(
                (SELECT min(start) FROM call_rollups WHERE seconds < 86400),
                (SELECT min(start) FROM score_rollups WHERE seconds < 86400))";
        let connection = self.connection().await?;
        connection.execute(sql, &[&cutoff]).await?;
        Ok(connection.query_one("SELECT kept_from FROM call_horizon", &[]).await?.get(0))
    }

    /// In short transactions that never wait for a row, so that they can't deadlock with recording.
    async fn delete_all(&self, table: &str, condition: &str) -> Result<()> {
        let sql = format!(
            "DELETE FROM {table} WHERE ctid = ANY (ARRAY(
                 SELECT ctid FROM {table} WHERE {condition} LIMIT {ROWS_AT_ONCE} FOR UPDATE SKIP LOCKED))"
        );
        while self.connection().await?.execute(&sql, &[]).await? == ROWS_AT_ONCE {}
        Ok(())
    }
}
