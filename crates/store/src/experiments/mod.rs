//! Experiments. Each belongs to the project that owns its prompt, and no other sees it.

mod sample;

use std::sync::LazyLock;

use chrono::{DateTime, Utc};
use cuebook_core::experiment::{Design, Experiment, ExperimentFilter, State};
use cuebook_core::routing::Arm;
use cuebook_core::{Label, Result, VersionNumber};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::Store;
use crate::batch::{Batch, Place, array, value};
use crate::rows::RowExt;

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

static BY_ID: LazyLock<String> = LazyLock::new(|| format!("{EXPERIMENTS} WHERE id = $3"));

/// An experiment that holds a label and its arms' versions in place.
#[derive(Debug, Clone)]
pub struct Running {
    pub id: Uuid,
    pub label: Label,
    pub arms: Vec<Arm>,
}

/// Who stopped an experiment, when, and what was promoted.
#[derive(Debug, Clone)]
pub struct Stopped {
    pub id: Uuid,
    pub at: DateTime<Utc>,
    pub by: String,
    pub promoted: Option<VersionNumber>,
}

impl Store {
    pub async fn experiment(
        &self,
        project: Uuid,
        id: Uuid,
        now: DateTime<Utc>,
    ) -> Result<Option<Experiment>> {
        self.query_opt(&BY_ID, &[&project, &now, &id]).await?.as_ref().map(experiment_from).transpose()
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

/// Asks for one of the project's experiments, as of now.
pub(crate) fn ask(batch: &mut Batch<'_>, project: Uuid, id: Option<Uuid>) -> Place {
    batch.add_if(id.is_some(), &BY_ID, [value(project), value(Utc::now()), value(id)])
}

/// Saves a new experiment. Any other on its label must have ended or been stopped.
pub(crate) fn start<'a>(batch: &mut Batch<'a>, project: Uuid, experiment: &'a Experiment) {
    let Experiment { id, prompt_id, plan, control, started_at, started_by, .. } = experiment;
    let make_room = "UPDATE experiments SET stopped_at = ends_at WHERE prompt_id = $1 AND label = $2 AND stopped_at IS NULL";
    batch.add(make_room, [value(prompt_id), value(plan.label.as_str())]);

    let insert = "
        INSERT INTO experiments (id, project_id, prompt_id, label, name, arm_versions, arm_weights,
            control_version, primary_metric, score_name, started_at, started_by, ends_at)
        VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)";
    let params = [
        value(id),
        value(project),
        value(prompt_id),
        value(plan.label.as_str()),
        value(&plan.display_name),
        array(&plan.arms, |arm| arm.version.get()),
        array(&plan.arms, |arm| arm.weight.cast_signed()),
        value(control.get()),
        value(plan.primary_metric.as_str()),
        value(&plan.score_name),
        value(started_at),
        value(started_by),
        value(plan.ends_at),
    ];
    batch.add(insert, params);
}

pub(crate) fn stop<'a>(batch: &mut Batch<'a>, Stopped { id, at, by, promoted }: &'a Stopped) {
    let sql = "UPDATE experiments SET stopped_at = $2, stopped_by = $3, promoted_version = $4 WHERE id = $1";
    batch.add(sql, [value(id), value(at), value(by), value(promoted.map(VersionNumber::get))]);
}

pub(crate) fn experiment_from(row: &Row) -> Result<Experiment> {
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
