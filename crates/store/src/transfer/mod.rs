//! What export and import ask of the database, beyond what every write does.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, Utc};
use cuebook_core::prompt::{Prompt, PromptVersion};
use cuebook_core::reference::Target;
use cuebook_core::transfer::ExportFilter;
use cuebook_core::{Label, Result};
use uuid::Uuid;

use crate::rows::{RowExt, selector_params};
use crate::versions::{BY_IDS, version_from};
use crate::{Store, Tenant, Transaction};

/// All that can change about a version. With these, its immutable rest can be read at any later time.
pub struct VersionState {
    pub id: Uuid,
    pub prompt_id: Uuid,
    pub labels: Vec<Label>,
    pub updated_at: DateTime<Utc>,
    pub deleted_at: Option<DateTime<Utc>>,
    pub purged_at: Option<DateTime<Utc>>,
    /// About the bytes that the whole version takes.
    pub size: usize,
}

impl Store {
    /// Versions, deleted or not, in the order of `ids`.
    pub async fn versions(&self, ids: &[Uuid]) -> Result<Vec<PromptVersion>> {
        self.read_together(&[(BY_IDS, &[&ids])]).await?.concat().iter().map(version_from).collect()
    }
}

impl Transaction {
    /// The project's own versions: by name, each prompt's together, and in ascending order.
    pub async fn version_states(&self, project: Uuid, filter: &ExportFilter) -> Result<Vec<VersionState>> {
        let sql = "
            SELECT r.id, r.prompt_id, r.labels, r.updated_at, r.deleted_at, r.purged_at, v.reply_bytes
            FROM versions v CROSS JOIN LATERAL (SELECT * FROM version_rows WHERE id = v.id) r
            WHERE v.project_id = $1 AND ($2::text IS NULL OR starts_with(v.name, $2 || '/'))
                AND (NOT $3 OR v.id = (SELECT version_id FROM labels WHERE prompt_id = v.prompt_id AND label = 'latest'))
            ORDER BY v.name, min(v.number) OVER (PARTITION BY v.prompt_id), v.number";
        let folder = filter.folder.as_ref().map(|folder| folder.as_str());
        let state = |row: &tokio_postgres::Row| {
            Ok(VersionState {
                id: row.get("id"),
                prompt_id: row.get("prompt_id"),
                labels: row.parsed_list("labels")?,
                updated_at: row.get("updated_at"),
                deleted_at: row.get("deleted_at"),
                purged_at: row.get("purged_at"),
                size: row.get::<_, i32>("reply_bytes").unsigned_abs() as usize,
            })
        };
        self.query(sql, &[&project, &folder, &filter.latest_only]).await?.iter().map(state).collect()
    }

    /// Those of `ids` that a version of any project has.
    pub async fn used_version_ids(&self, ids: &[Uuid]) -> Result<HashSet<Uuid>> {
        let rows = self.query("SELECT id FROM versions WHERE id = ANY ($1)", &[&ids]).await?;
        Ok(rows.iter().map(|row| row.get(0)).collect())
    }

    /// The version that each target means to the project, where it means one.
    pub async fn bound(&self, tenant: Tenant, targets: &[&Target]) -> Result<HashMap<Target, Uuid>> {
        let sql = "
            SELECT (SELECT version_id FROM bind($1, $2, t.name, t.label, t.number))
            FROM unnest($3::text[], $4::text[], $5::integer[]) WITH ORDINALITY t (name, label, number, place)
            ORDER BY place";
        let names = Vec::from_iter(targets.iter().map(|target| target.name.as_str()));
        let (labels, numbers): (Vec<_>, Vec<_>) =
            targets.iter().map(|t| selector_params(&t.selector)).unzip();
        let rows =
            self.query(sql, &[&tenant.organization, &tenant.project, &names, &labels, &numbers]).await?;
        let bound = |(target, row): (&&Target, &tokio_postgres::Row)| {
            Some(((*target).clone(), row.get::<_, Option<Uuid>>(0)?))
        };
        Ok(targets.iter().zip(&rows).filter_map(bound).collect())
    }

    pub async fn set_version_updated(&self, id: Uuid, time: DateTime<Utc>) -> Result<()> {
        self.execute("UPDATE versions SET updated_at = $2 WHERE id = $1", &[&id, &time]).await.map(drop)
    }

    /// Whether anything but an import has ever changed the prompt itself.
    pub async fn edited_outside_imports(&self, organization: Uuid, prompt: &Prompt) -> Result<bool> {
        let sql = "
            SELECT FROM events WHERE organization_id = $1 AND name = $2 AND prompt_id = $3 AND cause <> 'dependency'
            GROUP BY revision HAVING NOT bool_or(cause = 'import') LIMIT 1";
        Ok(self.query_opt(sql, &[&organization, &prompt.name.as_str(), &prompt.id]).await?.is_some())
    }
}
