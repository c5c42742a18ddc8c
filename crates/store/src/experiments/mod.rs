//! Experiments. Each belongs to the project that owns its prompt, and no other sees it.

mod sample;

use chrono::{DateTime, Utc};
use cuebook_core::experiment::{Design, Experiment, ExperimentFilter, State};
use cuebook_core::routing::Arm;
use cuebook_core::{Label, Result, VersionNumber};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::rows::RowExt;
use crate::{Store, Transaction};

/// The experiments of project `$1` as of time `$2`.
///
/// A label has room for one row without `stopped_at`. So an experiment that has ended gets one, with no
/// `stopped_by`, when the next one starts; nobody stopped it, and it still reads as ended.
const EXPERIMENTS: &str = "
    SELECT * FROM (
        SELECT x.*, p.name AS prompt_name,
            CASE WHEN stopped_by IS NOT NULL THEN 'stopped'
                WHEN stopped_at IS NOT NULL OR ends_at <= $2 THEN 'ended' ELSE 'running' END AS state
        FROM experiments x JOIN prompts p ON p.id = x.prompt_id WHERE x.project_id = $1
    ) x";

/// An experiment that holds a label and its arms' versions in place.
pub struct Running {
    pub id: Uuid,
    pub label: Label,
    pub arms: Vec<Arm>,
}

impl Store {
    pub async fn experiment(
        &self,
        project: Uuid,
        id: Uuid,
        now: DateTime<Utc>,
    ) -> Result<Option<Experiment>> {
        self.snapshot().await?.experiment(project, id, now).await
    }

    /// The newest first, after the one with the id `after`.
    pub async fn experiments(
        &self,
        project: Uuid,
        filter: &ExperimentFilter,
        now: DateTime<Utc>,
        after: Option<Uuid>,
        limit: i64,
    ) -> Result<Vec<Experiment>> {
        let sql = format!(
            "{EXPERIMENTS}
            WHERE ($3::text IS NULL OR prompt_name = $3) AND ($4::text IS NULL OR state = $4)
                AND ($5::uuid IS NULL OR (started_at, id) < (
                    SELECT started_at, id FROM experiments WHERE id = $5 AND project_id = $1))
            ORDER BY started_at DESC, id DESC LIMIT $6"
        );
        let (name, state) = (filter.name.as_ref().map(|name| name.as_str()), filter.state.map(State::as_str));
        let rows = self.query(&sql, &[&project, &now, &name, &state, &after, &limit]).await?;
        rows.iter().map(experiment_from).collect()
    }
}

impl Transaction {
    pub async fn experiment(
        &self,
        project: Uuid,
        id: Uuid,
        now: DateTime<Utc>,
    ) -> Result<Option<Experiment>> {
        let row = self.query_opt(&format!("{EXPERIMENTS} WHERE id = $3"), &[&project, &now, &id]).await?;
        row.as_ref().map(experiment_from).transpose()
    }

    pub async fn running_experiments(&self, prompt: Uuid, now: DateTime<Utc>) -> Result<Vec<Running>> {
        let sql = "
            SELECT id, label, arm_versions, arm_weights FROM experiments
            WHERE prompt_id = $1 AND stopped_at IS NULL AND (ends_at IS NULL OR ends_at > $2)";
        let running =
            |row: &Row| Ok(Running { id: row.get("id"), label: row.parsed("label")?, arms: row.arms()? });
        self.query(sql, &[&prompt, &now]).await?.iter().map(running).collect()
    }

    /// Saves a new experiment. Any other on its label must have ended or been stopped.
    pub async fn insert_experiment(&self, project: Uuid, experiment: &Experiment) -> Result<()> {
        let Experiment { id, prompt_id, plan, control, started_at, started_by, .. } = experiment;
        let label = plan.label.as_str();
        let make_room = "
            UPDATE experiments SET stopped_at = ends_at WHERE prompt_id = $1 AND label = $2 AND stopped_at IS NULL";
        self.execute(make_room, &[prompt_id, &label]).await?;

        let insert = "
            INSERT INTO experiments (id, project_id, prompt_id, label, name, arm_versions, arm_weights,
                control_version, primary_metric, score_name, started_at, started_by, ends_at)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)";
        let (versions, weights): (Vec<i32>, Vec<i32>) =
            plan.arms.iter().map(|arm| (arm.version.get(), arm.weight.cast_signed())).unzip();
        let (name, control, metric) = (&plan.display_name, control.get(), plan.primary_metric.as_str());
        let Design { score_name, ends_at, .. } = plan;
        self.execute(
            insert,
            &[
                id, &project, prompt_id, &label, name, &versions, &weights, &control, &metric, score_name,
                started_at, started_by, ends_at,
            ],
        )
        .await
        .map(drop)
    }

    /// Saves who stopped an experiment, when, and what was promoted.
    pub async fn stop_experiment(&self, experiment: &Experiment) -> Result<()> {
        let Experiment { id, stopped_at, stopped_by, promoted, .. } = experiment;
        let sql =
            "UPDATE experiments SET stopped_at = $2, stopped_by = $3, promoted_version = $4 WHERE id = $1";
        self.execute(sql, &[id, stopped_at, stopped_by, &promoted.map(VersionNumber::get)]).await.map(drop)
    }
}

fn experiment_from(row: &Row) -> Result<Experiment> {
    let state = row.variant("state")?;
    Ok(Experiment {
        id: row.get("id"),
        prompt_id: row.get("prompt_id"),
        plan: Design {
            name: row.parsed("prompt_name")?,
            label: row.parsed("label")?,
            display_name: row.get("name"),
            arms: row.arms()?,
            primary_metric: row.parsed("primary_metric")?,
            score_name: row.get("score_name"),
            ends_at: row.get("ends_at"),
        },
        control: row.number("control_version")?,
        state,
        started_at: row.get("started_at"),
        started_by: row.get("started_by"),
        stopped_at: row.get::<_, Option<_>>("stopped_at").filter(|_| state == State::Stopped),
        stopped_by: row.get("stopped_by"),
        promoted: row.optional_number("promoted_version")?,
    })
}
