//! The daily partitions of `calls`. Any number of replicas may make and drop them at once.

use chrono::NaiveDate;
use cuebook_core::Result;

use super::PARTITIONS_LOCK;
use crate::Transaction;

const NAME: &str = "calls_%Y%m%d";

/// The database's UTC date. One clock for all replicas keeps the partitions in order of arrival.
pub(super) const TODAY: &str = "(clock_timestamp() AT TIME ZONE 'UTC')::date";

/// Whether the partition for the date `today` exists.
pub(super) const TODAY_EXISTS: &str = "to_regclass('calls_' || to_char(today, 'YYYYMMDD')) IS NOT NULL";

impl Transaction {
    /// The days that have a partition. No other transaction changes them until this one ends.
    pub(super) async fn lock_partitions(&self) -> Result<Vec<NaiveDate>> {
        self.batch(&format!("SELECT pg_advisory_xact_lock({PARTITIONS_LOCK}, 0)")).await?;
        let sql = "SELECT relname::text FROM pg_inherits JOIN pg_class ON oid = inhrelid WHERE inhparent = 'calls'::regclass";
        let rows = self.query(sql, &[]).await?;
        Ok(rows.iter().filter_map(|row| NaiveDate::parse_from_str(row.get(0), NAME).ok()).collect())
    }

    /// Makes those of the partitions that are missing.
    pub(super) async fn make_partitions(&self, first: NaiveDate, count: usize) -> Result<()> {
        let existing = self.lock_partitions().await?;
        let days = first.iter_days().zip(first.iter_days().skip(1)).take(count);
        for (day, next) in days.filter(|(day, _)| !existing.contains(day)) {
            // Unlike CREATE TABLE … PARTITION OF, attaching lets reads and writes go on.
            let sql = format!(
                "CREATE TABLE {name} (LIKE calls);
                 ALTER TABLE calls ATTACH PARTITION {name} FOR VALUES FROM ('{day}') TO ('{next}')",
                name = day.format(NAME).to_string(),
            );
            self.batch(&sql).await?;
        }
        Ok(())
    }

    /// Drops the partitions before `day`, or fails soon if the table is in long use, as by a backup.
    pub(super) async fn drop_partitions_before(&self, day: NaiveDate) -> Result<()> {
        let expired = self.lock_partitions().await?.into_iter().filter(|arrival| *arrival < day);
        let names: Vec<_> = expired.map(|day| day.format(NAME).to_string()).collect();
        if names.is_empty() {
            return Ok(());
        }
        // Recording queues behind this lock for as long as we wait for it.
        self.batch(&format!("SET LOCAL lock_timeout = '500ms'; DROP TABLE {}", names.join(", "))).await
    }
}
