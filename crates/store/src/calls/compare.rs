//! Reading what a comparison needs: rollups, and the calls and scores of less than a minute at each edge.

use chrono::{DateTime, Utc};
use cuebook_core::calls::{Grain, Sample, Span, Tally, VersionHeading};
use cuebook_core::prompt::Prompt;
use cuebook_core::stats::Moments;
use cuebook_core::{Result, VersionNumber};
use tokio_postgres::Row;
use uuid::Uuid;

use super::rollups::totals_from;
use super::{Reading, column, earliest_arrival};
use crate::Store;
use crate::pool::Params;
use crate::rows::RowExt;

/// The calls of all of a prompt's versions in one hour.
pub struct HourOfTraffic {
    pub prompt_id: Uuid,
    pub start: DateTime<Utc>,
    pub calls: u64,
    pub errors: u64,
}

impl Reading {
    /// Adds the prompt's calls and scores in `spans` to `tally`.
    pub async fn tally(&self, prompt_id: Uuid, spans: &[Span], tally: &mut Tally) -> Result<()> {
        let rolled: Vec<_> = spans.iter().filter_map(|span| Some((span.grain?.seconds(), span))).collect();
        let seconds = column(&rolled, |(seconds, _)| *seconds);
        let (starts, ends) = (column(&rolled, |(_, span)| span.start), column(&rolled, |(_, span)| span.end));
        let params: Params = &[&prompt_id, &self.project, &seconds, &starts, &ends];
        let select = |columns: &str, table: &str| {
            format!(
                "SELECT r.version_id, r.start, {columns}
                 FROM unnest($3::integer[], $4::timestamptz[], $5::timestamptz[]) span (seconds, first, last)
                 CROSS JOIN LATERAL (
                     SELECT * FROM {table} WHERE prompt_id = $1 AND project_id = $2
                         AND seconds = span.seconds AND start >= span.first AND start < span.last OFFSET 0
                 ) r"
            )
        };

        for row in self.transaction.query(&select("calls, errors, measures", "call_rollups"), params).await? {
            tally.totals(row.get(0), row.get(1)).merge(&totals_from(&row)?);
        }
        let moments = "name, count, (sum / count)::float8, (count * squares - sum * sum)::float8 / count";
        let sql = select(moments, "score_rollups") + " WHERE count > 0";
        for row in self.transaction.query(&sql, params).await? {
            let scores = Moments::from_parts(row.get::<_, i64>(3).cast_unsigned(), row.get(4), row.get(5));
            tally.add_scores(row.get(0), row.get(1), row.get(2), &scores);
        }
        for edge in spans.iter().filter(|span| span.grain.is_none()) {
            self.tally_edge(prompt_id, edge, tally).await?;
        }
        Ok(())
    }

    async fn tally_edge(&self, prompt_id: Uuid, edge: &Span, tally: &mut Tally) -> Result<()> {
        // The minute's rollups say which versions to look for.
        let sql = "
            SELECT c.* FROM call_rollups r CROSS JOIN LATERAL (
                SELECT version_id, error, latency_ms, cost_usd, input_tokens, output_tokens FROM calls
                WHERE version_id = r.version_id AND project_id = $2 AND time >= $3 AND time < $4 AND arrived_on >= $5
                OFFSET 0
            ) c WHERE r.prompt_id = $1 AND r.project_id = $2 AND r.seconds = 60 AND r.start = $6";
        let (arrival, minute) = (earliest_arrival(edge.start), Grain::Minute.floor(edge.start));
        let params: Params = &[&prompt_id, &self.project, &edge.start, &edge.end, &arrival, &minute];
        let add_call = |row: Row| {
            tally.totals(row.get(0), edge.start).push(Sample {
                error: row.get(1),
                latency_ms: row.get(2),
                cost_usd: row.get(3),
                input_tokens: row.get(4),
                output_tokens: row.get(5),
            });
        };
        self.transaction.for_each_row(sql, params, add_call).await?;

        let sql = "SELECT version_id, name, value FROM scores WHERE prompt_id = $1 AND project_id = $2 AND time >= $3 AND time < $4";
        let add_score = |row: Row| {
            tally.add_scores(row.get(0), edge.start, row.get(1), &Moments::from_iter([row.get(2)]))
        };
        self.transaction.for_each_row(sql, &params[..4], add_score).await
    }

    pub async fn headings(&self, version_ids: &[Uuid]) -> Result<Vec<VersionHeading>> {
        let sql = "
            SELECT id, number, NOT live AS deleted,
                ARRAY(SELECT label FROM labels WHERE version_id = v.id ORDER BY label = 'latest', rank DESC) AS labels
            FROM versions v WHERE id = ANY ($1)";
        let heading = |row: &Row| {
            Ok(VersionHeading {
                id: row.get("id"),
                number: row.number("number")?,
                labels: row.parsed_list("labels")?,
                deleted: row.get("deleted"),
            })
        };
        self.transaction.query(sql, &[&version_ids]).await?.iter().map(heading).collect()
    }

    /// The id of one of the prompt's versions, deleted or not.
    pub async fn version_id(&self, prompt: &Prompt, number: VersionNumber) -> Result<Option<Uuid>> {
        let sql =
            "SELECT id FROM versions WHERE project_id = $1 AND name = $2 AND number = $3 AND prompt_id = $4";
        let params: Params = &[&prompt.project_id, &prompt.name.as_str(), &number.get(), &prompt.id];
        Ok(self.transaction.query_opt(sql, params).await?.map(|row| row.get(0)))
    }
}

impl Store {
    /// The hours from `since` on in which the project recorded calls of these prompts.
    pub async fn traffic(
        &self,
        project: Uuid,
        prompts: &[Uuid],
        since: DateTime<Utc>,
    ) -> Result<Vec<HourOfTraffic>> {
        let sql = "
            SELECT wanted.id, hours.* FROM (SELECT DISTINCT * FROM unnest($2::uuid[])) wanted (id) CROSS JOIN LATERAL (
                SELECT start, sum(calls)::bigint, sum(errors)::bigint FROM call_rollups
                WHERE prompt_id = wanted.id AND project_id = $1 AND seconds = 3600 AND start >= $3 GROUP BY start
            ) hours";
        let hour = |row: &Row| HourOfTraffic {
            prompt_id: row.get(0),
            start: row.get(1),
            calls: row.get::<_, i64>(2).cast_unsigned(),
            errors: row.get::<_, i64>(3).cast_unsigned(),
        };
        Ok(self.query(sql, &[&project, &prompts, &since]).await?.iter().map(hour).collect())
    }
}
