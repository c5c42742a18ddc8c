//! Storing scores, before or after their calls, and keeping their rollups.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use chrono::{DateTime, Utc};
use cuebook_core::Result;
use cuebook_core::calls::{Attribution, Call, Score};
use tokio_postgres::Row;
use uuid::Uuid;

use super::{Recording, column, earliest_arrival, stored_ids};

/// A score for a version as a whole.
pub struct VersionScore {
    pub link: Attribution,
    pub time: DateTime<Utc>,
    pub score: Score,
}

/// Where a score counts.
#[derive(Clone, Copy)]
struct Place {
    prompt_id: Uuid,
    version_id: Uuid,
    time: DateTime<Utc>,
}

/// A score, the id of its call or else nothing, and its place.
type Placed<'a> = (&'a Score, &'a str, Place);

pub(super) fn score_from(row: &Row) -> Score {
    Score { name: row.get("name"), id: row.get("id"), value: row.get("value") }
}

/// Of items with the same key, the last replaces the others.
fn keep_last<T, K: Eq + Hash>(items: Vec<T>, key: impl Fn(&T) -> K) -> Vec<T> {
    let mut seen = HashSet::new();
    items.into_iter().rev().filter(|item| seen.insert(key(item))).collect()
}

impl Recording {
    /// Stores scores of calls, by the call's id, and of versions. Says how many wait for their call.
    pub async fn add_scores(
        &self,
        of_calls: &[(String, Score)],
        of_versions: &[VersionScore],
    ) -> Result<usize> {
        let places = self.find_calls(column(of_calls, |(id, _)| id.as_str())).await?;
        let (mut placed, mut waiting) = (Vec::new(), Vec::new());
        for (id, score) in of_calls {
            match places.get(id) {
                Some(place) => placed.push((score, id.as_str(), *place)),
                None => waiting.push((score, id.as_str())),
            }
        }
        placed.extend(of_versions.iter().map(|VersionScore { link, time, score }| {
            (score, "", Place { prompt_id: link.prompt_id, version_id: link.version_id, time: *time })
        }));
        let waiting_count = waiting.len();
        self.put_scores(placed).await?;
        self.put_waiting(waiting).await?;
        Ok(waiting_count)
    }

    /// Gives calls that have just been stored the scores that came before them.
    pub(super) async fn claim_waiting_scores(&self, calls: &[&Call]) -> Result<()> {
        let sql = "
            DELETE FROM waiting_scores w USING unnest($2::text[]) WITH ORDINALITY arrived (id, place)
            WHERE w.project_id = $1 AND w.call_id = arrived.id RETURNING arrived.place, w.name, w.id, w.value";
        let rows =
            self.transaction.query(sql, &[&self.project, &column(calls, |call| &call.facts.id)]).await?;
        let claimed = column(&rows, |row| (score_from(row), calls[row.get::<_, i64>("place") as usize - 1]));
        self.put_scores(column(&claimed, |(score, call)| {
            let (prompt_id, version_id) = stored_ids(call.link.as_ref().ok());
            (score, call.facts.id.as_str(), Place { prompt_id, version_id, time: call.time })
        }))
        .await
    }

    /// A call from before the horizon is as good as gone: its earlier scores are, so one could count twice.
    async fn find_calls(&self, mut ids: Vec<&str>) -> Result<HashMap<String, Place>> {
        let place = |row: &Row| Place { prompt_id: row.get(1), version_id: row.get(2), time: row.get(3) };
        let (mut places, yesterday) = (HashMap::new(), earliest_arrival(Utc::now()));
        // Most scores are for recent calls, and merely planning a search of every partition is slow.
        for arrival in ["arrived_on >= $3", "arrived_on < $3"] {
            if ids.is_empty() {
                break;
            }
            let sql = format!(
                "SELECT c.* FROM (SELECT DISTINCT * FROM unnest($2::text[])) given (id) CROSS JOIN LATERAL (
                     SELECT id, prompt_id, version_id, time FROM calls
                     WHERE id = given.id AND project_id = $1 AND {arrival} ORDER BY arrived_on DESC LIMIT 1
                 ) c WHERE c.time >= (SELECT kept_from FROM call_horizon)"
            );
            let rows = self.transaction.query(&sql, &[&self.project, &ids, &yesterday]).await?;
            places.extend(rows.iter().map(|row| (row.get::<_, String>(0), place(row))));
            ids.retain(|id| !places.contains_key(*id));
        }
        Ok(places)
    }

    /// Adds each score to its rollups, and takes out the one that it replaces.
    async fn put_scores(&self, scores: Vec<Placed<'_>>) -> Result<()> {
        if scores.is_empty() {
            return Ok(());
        }
        let sql = "
            WITH given AS (
                SELECT * FROM unnest($2::text[], $3::uuid[], $4::text[], $5::text[], $6::uuid[], $7::timestamptz[], $8::float8[])
                    given (call_id, version_id, name, id, prompt_id, time, value)
            ), stored AS (
                INSERT INTO scores (project_id, call_id, version_id, name, id, prompt_id, time, value)
                SELECT $1, * FROM given
                ON CONFLICT (call_id, project_id, version_id, name, id)
                DO UPDATE SET time = excluded.time, value = excluded.value
            ), changes AS (
                SELECT prompt_id, version_id, name, time, round(value::numeric, 15) AS value, 1 AS sign FROM given
                UNION ALL
                SELECT g.prompt_id, g.version_id, g.name, replaced.time, round(replaced.value::numeric, 15), -1
                FROM given g CROSS JOIN LATERAL (
                    SELECT time, value FROM scores
                    WHERE (call_id, project_id, version_id, name, id) = (g.call_id, $1, g.version_id, g.name, g.id)
                    LIMIT 1
                ) replaced
            )
            INSERT INTO score_rollups AS r (prompt_id, seconds, start, version_id, name, project_id, count, sum, squares)
            SELECT prompt_id, seconds, date_trunc(unit, time, 'UTC'), version_id, name, $1,
                sum(sign), sum(sign * value), sum(sign * value * value)
            FROM changes, (VALUES (60, 'minute'), (3600, 'hour'), (86400, 'day')) grains (seconds, unit)
            GROUP BY 1, 2, 3, 4, 5
            ON CONFLICT (prompt_id, project_id, seconds, start, version_id, name) DO UPDATE
            SET count = r.count + excluded.count, sum = r.sum + excluded.sum, squares = r.squares + excluded.squares";
        let scores =
            keep_last(scores, |&(score, call, place)| (call, place.version_id, &score.name, &score.id));
        self.transaction
            .execute(
                sql,
                &[
                    &self.project,
                    &column(&scores, |(_, call, _)| call),
                    &column(&scores, |(_, _, place)| place.version_id),
                    &column(&scores, |(score, ..)| &score.name),
                    &column(&scores, |(score, ..)| &score.id),
                    &column(&scores, |(_, _, place)| place.prompt_id),
                    &column(&scores, |(_, _, place)| place.time),
                    &column(&scores, |(score, ..)| score.value),
                ],
            )
            .await
            .map(drop)
    }

    async fn put_waiting(&self, scores: Vec<(&Score, &str)>) -> Result<()> {
        if scores.is_empty() {
            return Ok(());
        }
        let sql = "
            INSERT INTO waiting_scores (project_id, call_id, name, id, value)
            SELECT $1, * FROM unnest($2::text[], $3::text[], $4::text[], $5::float8[])
            ON CONFLICT (project_id, call_id, name, id) DO UPDATE SET value = excluded.value, arrived_at = now()";
        let scores = keep_last(scores, |&(score, call)| (call, &score.name, &score.id));
        let (calls, names) = (column(&scores, |(_, call)| call), column(&scores, |(score, _)| &score.name));
        let (ids, values) =
            (column(&scores, |(score, _)| &score.id), column(&scores, |(score, _)| score.value));
        self.transaction.execute(sql, &[&self.project, &calls, &names, &ids, &values]).await.map(drop)
    }
}
