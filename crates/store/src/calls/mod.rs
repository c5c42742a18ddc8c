//! Calls, scores, their rollups and model prices. `V2__calls.sql` says why the tables are as they are.

mod compare;
mod list;
mod partitions;
mod prices;
mod record;
mod retention;
mod rollups;
mod scores;

use chrono::{DateTime, Days, NaiveDate, Utc};
use cuebook_core::Result;
use cuebook_core::calls::Attribution;
use tokio_postgres::Row;
use uuid::Uuid;

pub use self::compare::HourOfTraffic;
pub use self::list::CallSearch;
pub use self::record::Recording;
pub use self::scores::VersionScore;
use crate::rows::RowExt;
use crate::{Store, Transaction};

/// The first halves of advisory lock keys.
const RECORDING_LOCK: i32 = i32::from_be_bytes(*b"cbRC");
const PARTITIONS_LOCK: i32 = i32::from_be_bytes(*b"cbPT");

/// Each day's partition grows from nothing to millions of rows, and a plan kept from when it was empty
/// would scan it. Planning afresh also leaves the partitions that a query can't need unlocked.
const PLAN_AFRESH: &str = "SET LOCAL plan_cache_mode = force_custom_plan";

/// One state of a project's calls and scores.
pub struct Reading {
    transaction: Transaction,
    project: Uuid,
    horizon: DateTime<Utc>,
}

impl Store {
    pub async fn read_calls(&self, project: Uuid) -> Result<Reading> {
        let transaction = self.snapshot().await?;
        transaction.batch(PLAN_AFRESH).await?;
        let horizon = transaction.query_one("SELECT kept_from FROM call_horizon", &[]).await?.get(0);
        Ok(Reading { transaction, project, horizon })
    }
}

impl Reading {
    /// The midnight before which only daily rollups are kept.
    pub fn horizon(&self) -> DateTime<Utc> {
        self.horizon
    }

    /// For reading prompts in the same state.
    pub fn transaction(&self) -> &Transaction {
        &self.transaction
    }
}

/// The first partition that can hold a call dated `time` or later, with most of a day to spare for clocks.
fn earliest_arrival(time: DateTime<Utc>) -> NaiveDate {
    time.date_naive() - Days::new(1)
}

/// The prompt's and the version's id as they are stored: nil for a call that matched no version.
fn stored_ids(link: Option<&Attribution>) -> (Uuid, Uuid) {
    link.map(|link| (link.prompt_id, link.version_id)).unwrap_or_default()
}

fn link_from(row: &Row) -> Result<Attribution> {
    Ok(Attribution {
        prompt_id: row.get("prompt_id"),
        version_id: row.get("version_id"),
        number: row.number("version")?,
    })
}

/// One field of each item, as an array parameter.
fn column<'a, I, T>(items: &'a [I], field: impl FnMut(&'a I) -> T) -> Vec<T> {
    items.iter().map(field).collect()
}
