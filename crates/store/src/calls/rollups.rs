//! Adding calls to their minute's, hour's and day's rollups.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use cuebook_core::Result;
use cuebook_core::calls::{Call, Grain, Totals};
use tokio_postgres::Row;
use uuid::Uuid;

use super::{Recording, column, stored_ids};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    prompt_id: Uuid,
    grain: Grain,
    start: DateTime<Utc>,
    version_id: Uuid,
}

pub(super) fn totals_from(row: &Row) -> Result<Totals> {
    let count = |column| row.get::<_, i64>(column).cast_unsigned();
    Totals::decode(count("calls"), count("errors"), row.get("measures"))
}

fn sum_up(calls: &[&Call]) -> Vec<(Key, Totals)> {
    let mut minutes = BTreeMap::<Key, Totals>::new();
    for call in calls {
        let (prompt_id, version_id) = stored_ids(call.link.as_ref().ok());
        let key = Key { prompt_id, grain: Grain::Minute, start: Grain::Minute.floor(call.time), version_id };
        minutes.entry(key).or_default().push(call.facts.sample());
    }
    let mut coarser = BTreeMap::<Key, Totals>::new();
    for (key, totals) in &minutes {
        for grain in [Grain::Hour, Grain::Day] {
            coarser.entry(Key { grain, start: grain.floor(key.start), ..*key }).or_default().merge(totals);
        }
    }
    minutes.into_iter().chain(coarser).collect()
}

impl Recording {
    /// Reads, merges and writes back, which the recording lock makes safe.
    pub(super) async fn roll_up(&self, calls: &[&Call]) -> Result<()> {
        let mut rollups = sum_up(calls);
        let prompts = column(&rollups, |(key, _)| key.prompt_id);
        let seconds = column(&rollups, |(key, _)| key.grain.seconds());
        let starts = column(&rollups, |(key, _)| key.start);
        let versions = column(&rollups, |(key, _)| key.version_id);

        let sql = "
            SELECT k.place, r.*
            FROM unnest($2::uuid[], $3::integer[], $4::timestamptz[], $5::uuid[]) WITH ORDINALITY
                k (prompt_id, seconds, start, version_id, place)
            CROSS JOIN LATERAL (
                SELECT calls, errors, measures FROM call_rollups
                WHERE (prompt_id, project_id, seconds, start, version_id) = (k.prompt_id, $1, k.seconds, k.start, k.version_id)
                LIMIT 1
            ) r";
        for row in
            self.transaction.query(sql, &[&self.project, &prompts, &seconds, &starts, &versions]).await?
        {
            rollups[row.get::<_, i64>("place") as usize - 1].1.merge(&totals_from(&row)?);
        }

        let sql = "
            INSERT INTO call_rollups (project_id, prompt_id, seconds, start, version_id, calls, errors, measures)
            SELECT $1, * FROM unnest(
                $2::uuid[], $3::integer[], $4::timestamptz[], $5::uuid[], $6::bigint[], $7::bigint[], $8::bytea[])
            ON CONFLICT (prompt_id, project_id, seconds, start, version_id)
            DO UPDATE SET calls = excluded.calls, errors = excluded.errors, measures = excluded.measures";
        let counts = column(&rollups, |(_, totals)| totals.calls.cast_signed());
        let errors = column(&rollups, |(_, totals)| totals.errors.cast_signed());
        let measures = column(&rollups, |(_, totals)| totals.encode_measures());
        self.transaction
            .execute(
                sql,
                &[&self.project, &prompts, &seconds, &starts, &versions, &counts, &errors, &measures],
            )
            .await
            .map(drop)
    }
}
