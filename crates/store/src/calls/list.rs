//! Paging through calls.

use chrono::{DateTime, Utc};
use cuebook_core::Result;
use cuebook_core::calls::{Call, Facts, Grain, RecordedCall, Usage, Window};
use tokio_postgres::Row;
use uuid::Uuid;

use super::scores::score_from;
use super::{Reading, column, earliest_arrival, link_from};
use crate::pool::Params;

const MAX_SCORES: i64 = 100;

pub struct CallSearch {
    /// None for the calls that matched no version.
    pub prompt_id: Option<Uuid>,
    pub version_id: Option<Uuid>,
    pub window: Window,
    pub errors_only: bool,
    /// The time and id of the last call on the page before.
    pub after: Option<(DateTime<Utc>, String)>,
    pub limit: i64,
}

impl Reading {
    /// Newest first, and then by id, downwards.
    pub async fn list_calls(&self, search: &CallSearch) -> Result<Vec<RecordedCall>> {
        // The daily rollups say which versions have calls; each one's newest come from its index.
        let sql = "
            SELECT c.* FROM (
                SELECT DISTINCT version_id FROM call_rollups
                WHERE prompt_id = $2 AND project_id = $1 AND seconds = 86400 AND start >= $4 AND start <= $7
                    AND ($3::uuid IS NULL OR version_id = $3) AND (errors > 0 OR NOT $9)
            ) v CROSS JOIN LATERAL (
                SELECT * FROM calls
                WHERE version_id = v.version_id AND project_id = $1 AND arrived_on >= $5
                    AND time >= $6 AND time <= $7 AND (time < $7 OR id < $8) AND (error OR NOT $9)
                ORDER BY time DESC FETCH FIRST ($10::bigint) ROWS WITH TIES
            ) c ORDER BY time DESC, id DESC LIMIT $10";
        let (start, end) = (search.window.start.max(self.horizon), search.window.limit());
        // No id sorts before the empty one, so the window's end is left out.
        let (before, before_id) = match &search.after {
            Some((time, id)) if (start..end).contains(time) && !id.contains('\0') => (*time, id.as_str()),
            Some(_) => return Ok(Vec::new()),
            None => (end, ""),
        };
        let params: Params = &[
            &self.project,
            &search.prompt_id.unwrap_or_default(),
            &search.version_id,
            &Grain::Day.floor(start),
            &earliest_arrival(start),
            &start,
            &before,
            &before_id,
            &search.errors_only,
            &search.limit,
        ];
        let rows = self.transaction.query(sql, params).await?;
        let unscored = |row| Ok(RecordedCall { call: call_from(row)?, scores: Vec::new() });
        let mut calls = rows.iter().map(unscored).collect::<Result<Vec<_>>>()?;

        let sql = "
            SELECT c.place, s.* FROM unnest($2::text[], $3::uuid[]) WITH ORDINALITY c (id, version_id, place)
            CROSS JOIN LATERAL (
                SELECT name, id, value FROM scores
                WHERE call_id = c.id AND project_id = $1 AND version_id = c.version_id ORDER BY name, id LIMIT $4
            ) s ORDER BY place, name, s.id";
        let ids = column(&rows, |row| row.get::<_, &str>("id"));
        let versions = column(&rows, |row| row.get::<_, Uuid>("version_id"));
        for row in self.transaction.query(sql, &[&self.project, &ids, &versions, &MAX_SCORES]).await? {
            calls[row.get::<_, i64>("place") as usize - 1].scores.push(score_from(&row));
        }
        Ok(calls)
    }
}

fn call_from(row: &Row) -> Result<Call> {
    let link = match row.get("unlinked_reference") {
        Some(reference) => Err(reference),
        None => Ok(link_from(row)?),
    };
    let facts = Facts {
        id: row.get("id"),
        latency_ms: row.get("latency_ms"),
        error: row.get("error"),
        status_code: row.get::<_, Option<i16>>("status_code").map(i32::from),
        model: row.get("model"),
        provider: row.get("provider"),
        usage: Usage {
            input_tokens: row.get("input_tokens"),
            output_tokens: row.get("output_tokens"),
            cached_input_tokens: row.get("cached_input_tokens"),
        },
        cost_usd: row.get("cost_usd"),
        trace_id: row.get("trace_id"),
        experiment_id: row.get("experiment_id"),
        subject: row.get("subject"),
    };
    Ok(Call { link, time: row.get("time"), facts })
}
