//! Storing calls, each id once.

use std::collections::{HashMap, HashSet};
use std::pin::pin;

use chrono::NaiveDate;
use cuebook_core::Result;
use cuebook_core::calls::{Attribution, Call};
use tokio_postgres::binary_copy::BinaryCopyInWriter;
use tokio_postgres::types::{ToSql, Type};
use uuid::Uuid;

use super::partitions::{TODAY, TODAY_EXISTS};
use super::{PLAN_AFRESH, RECORDING_LOCK, column, link_from, stored_ids};
use crate::{Store, Tenant, Transaction};

const COPY: &str = "
    COPY calls (time, project_id, prompt_id, version_id, version, arrived_on, latency_ms, cost_usd, input_tokens,
        output_tokens, cached_input_tokens, experiment_id, status_code, error, id, model, provider, trace_id,
        subject, unlinked_reference)
    FROM STDIN (FORMAT binary)";

#[rustfmt::skip]
const COPY_TYPES: [Type; 20] = [
    Type::TIMESTAMPTZ, Type::UUID, Type::UUID, Type::UUID, Type::INT4, Type::DATE, Type::FLOAT8, Type::FLOAT8, Type::INT8,
    Type::INT8, Type::INT8, Type::UUID, Type::INT2, Type::BOOL, Type::TEXT, Type::TEXT, Type::TEXT, Type::TEXT,
    Type::TEXT, Type::TEXT,
];

/// A transaction that holds a project's recording lock: nothing else writes its calls, scores or rollups.
pub struct Recording {
    pub(super) transaction: Transaction,
    pub(super) project: Uuid,
}

impl Store {
    pub async fn begin_recording(&self, project: Uuid) -> Result<Recording> {
        let transaction = self.begin().await?;
        // The id's random end. Projects that share it merely take turns.
        let key = project.as_u128() as i32;
        let lock = format!("{PLAN_AFRESH}; SELECT pg_advisory_xact_lock({RECORDING_LOCK}, '{key}')");
        transaction.batch(&lock).await?;
        Ok(Recording { transaction, project })
    }

    /// Those of the versions that the project may see, deleted or not, by id.
    pub async fn version_links(&self, tenant: Tenant, ids: &[Uuid]) -> Result<HashMap<Uuid, Attribution>> {
        let sql = "
            SELECT v.* FROM unnest($3::uuid[]) wanted (id) CROSS JOIN LATERAL (
                SELECT v.prompt_id, v.id AS version_id, v.number AS version
                FROM versions v JOIN prompts p ON p.id = v.prompt_id
                WHERE v.id = wanted.id AND (p.project_id = $2 OR (p.shared AND p.organization_id = $1)) LIMIT 1
            ) v";
        let rows = self.query(sql, &[&tenant.organization, &tenant.project, &ids]).await?;
        rows.iter().map(|row| Ok((row.get("version_id"), link_from(row)?))).collect()
    }
}

impl Recording {
    /// Stores the calls whose ids are new, and says of each whether it was.
    pub async fn add_calls(&self, calls: &[Call]) -> Result<Vec<bool>> {
        let sql = format!(
            "SELECT today, {TODAY_EXISTS}, EXISTS (SELECT FROM waiting_scores WHERE project_id = $1)
             FROM (SELECT {TODAY} AS today) clock"
        );
        let state = self.transaction.query_one(&sql, &[&self.project]).await?;
        let (today, has_partition, scores_wait): (NaiveDate, bool, bool) =
            (state.get(0), state.get(1), state.get(2));
        if !has_partition {
            self.transaction.make_partitions(today, 1).await?;
        }

        let is_new = self.which_are_new(calls, today).await?;
        let new: Vec<&Call> =
            calls.iter().zip(&is_new).filter(|(_, is_new)| **is_new).map(|(call, _)| call).collect();
        if !new.is_empty() {
            self.copy(&new, today).await?;
            self.roll_up(&new).await?;
            if scores_wait {
                self.claim_waiting_scores(&new).await?;
            }
        }
        Ok(is_new)
    }

    pub async fn commit(self) -> Result<()> {
        self.transaction.commit().await
    }

    async fn which_are_new(&self, calls: &[Call], today: NaiveDate) -> Result<Vec<bool>> {
        // One probe for each id. As `id = ANY (…)`, a partition with no statistics yet would be scanned.
        let sql = "
            SELECT given.id FROM unnest($1::text[]) given (id) CROSS JOIN LATERAL (
                SELECT FROM calls
                WHERE id = given.id AND project_id = $2 AND arrived_on BETWEEN $3::date - 1 AND $3 LIMIT 1
            ) stored";
        let ids = column(calls, |call| call.facts.id.as_str());
        let stored = self.transaction.query(sql, &[&ids, &self.project, &today]).await?;
        let mut seen: HashSet<&str> = stored.iter().map(|row| row.get(0)).collect();
        seen.reserve(ids.len());
        Ok(ids.into_iter().map(|id| seen.insert(id)).collect())
    }

    async fn copy(&self, calls: &[&Call], today: NaiveDate) -> Result<()> {
        let copy = async {
            let sink = self.transaction.copy_in(COPY).await?;
            let mut writer = pin!(BinaryCopyInWriter::new(sink, &COPY_TYPES));
            for Call { link, time, facts } in calls {
                let (prompt_id, version_id) = stored_ids(link.as_ref().ok());
                let row: [&(dyn ToSql + Sync); COPY_TYPES.len()] = [
                    time,
                    &self.project,
                    &prompt_id,
                    &version_id,
                    &link.as_ref().map_or(0, |link| link.number.get()),
                    &today,
                    &facts.latency_ms,
                    &facts.cost_usd,
                    &facts.usage.input_tokens,
                    &facts.usage.output_tokens,
                    &facts.usage.cached_input_tokens,
                    &facts.experiment_id,
                    &facts.status_code.and_then(|code| i16::try_from(code).ok()),
                    &facts.error,
                    &facts.id,
                    &facts.model,
                    &facts.provider,
                    &facts.trace_id,
                    &facts.subject,
                    &link.as_ref().err(),
                ];
                writer.as_mut().write(&row).await?;
            }
            writer.finish().await
        };
        self.transaction.run(COPY, copy).await.map(drop)
    }
}
