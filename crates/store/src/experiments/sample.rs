//! An experiment's calls, averaged for each subject and then summed up for each arm.

use cuebook_core::Result;
use cuebook_core::experiment::{ArmSample, Experiment, Metric, Sample};
use cuebook_core::stats::Moments;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::Store;
use crate::rows::RowExt;

/// One row for each subject in each arm, with a column named after each metric. The calls that don't count
/// are gathered in rows with no arm. The hour before the start allows for a recorder's slow clock.
/// `EXISTS` is evaluated once, and spares a prompt without scores the lookups.
const SUBJECTS: &str = "
    SELECT CASE WHEN c.subject IS NOT NULL AND c.prompt_id = $3 AND c.version = ANY ($4)
            AND c.time >= $5::timestamptz - interval '1 hour' THEN c.version END AS arm,
        c.subject, count(*) AS calls,
        avg(c.latency_ms) AS latency,
        avg(c.error::int::float8) AS error_rate,
        avg(c.cost_usd) AS cost,
        avg(coalesce(c.input_tokens + c.output_tokens, c.input_tokens, c.output_tokens)::float8) AS tokens,
        avg(s.quality) AS quality
    FROM calls c
    CROSS JOIN LATERAL (
        SELECT avg(value) AS quality FROM scores
        WHERE call_id = c.id AND project_id = $2 AND version_id = c.version_id AND ($7::text IS NULL OR name = $7)
            AND EXISTS (SELECT FROM scores WHERE prompt_id = $3 AND project_id = $2)
    ) s
    WHERE c.experiment_id = $1 AND c.project_id = $2 AND ($6::timestamptz IS NULL OR c.time <= $6)
        AND c.arrived_on >= ($5::timestamptz AT TIME ZONE 'UTC')::date - 1
    GROUP BY 1, 2";

impl Store {
    /// Sums up the calls that `project` recorded for the experiment, and made while it ran.
    pub async fn experiment_sample(&self, project: Uuid, experiment: &Experiment) -> Result<Sample> {
        let moments = Metric::ALL
            .map(Metric::as_str)
            .map(|m| format!("count({m}) AS {m}_count, avg({m}) AS {m}_mean, regr_sxx({m}, {m}) AS {m}_m2"));
        let sql = format!(
            "WITH subjects AS ({SUBJECTS})
            SELECT arm, count(*) AS subjects, sum(calls)::int8 AS calls, {},
                (SELECT count(*) FROM (SELECT FROM subjects GROUP BY subject HAVING count(arm) > 1) s) AS crossed
            FROM subjects GROUP BY arm",
            moments.join(", ")
        );
        let Experiment { id, prompt_id, plan, started_at, .. } = experiment;
        let arms: Vec<i32> = plan.arms.iter().map(|arm| arm.version.get()).collect();
        let until = experiment.finish_time();
        let expired = self.query_opt("SELECT FROM call_horizon WHERE kept_from > $1", &[started_at]).await?;
        let mut sample = Sample { calls_expired: expired.is_some(), ..Sample::default() };
        for row in
            self.query(&sql, &[id, &project, prompt_id, &arms, started_at, &until, &plan.score_name]).await?
        {
            sample.crossed_subjects = count(&row, "crossed");
            match row.optional_number("arm")? {
                Some(version) => _ = sample.arms.insert(version, arm_from(&row)),
                None => sample.ignored_calls = count(&row, "calls"),
            }
        }
        Ok(sample)
    }
}

fn count(row: &Row, column: &str) -> u64 {
    row.get::<_, i64>(column).unsigned_abs()
}

fn arm_from(row: &Row) -> ArmSample {
    let moments = |metric: Metric| {
        let column = |part| format!("{}_{part}", metric.as_str());
        let [mean, m2] = ["mean", "m2"].map(|part| row.get::<_, Option<f64>>(column(part).as_str()));
        Some((metric, Moments::from_parts(count(row, &column("count")), mean?, m2?)))
    };
    let metrics = Metric::ALL.into_iter().filter_map(moments).collect();
    ArmSample { subjects: count(row, "subjects"), calls: count(row, "calls"), metrics }
}
