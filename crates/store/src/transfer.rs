//! What an export asks of the database.

use chrono::{DateTime, Utc};
use cuebook_core::prompt::PromptVersion;
use cuebook_core::transfer::ExportFilter;
use cuebook_core::{Label, Result};
use uuid::Uuid;

use crate::rows::RowExt;
use crate::versions::{BY_IDS, version_from};
use crate::{Store, Transaction};

/// All that can change about a version. With these, its immutable rest can be read at any later time.
pub struct ExportedVersion {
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
    pub async fn version_states(&self, project: Uuid, filter: &ExportFilter) -> Result<Vec<ExportedVersion>> {
        let sql = "
            SELECT r.id, r.prompt_id, r.labels, r.updated_at, r.deleted_at, r.purged_at, v.reply_bytes
            FROM versions v CROSS JOIN LATERAL (SELECT * FROM version_rows WHERE id = v.id) r
            WHERE v.project_id = $1 AND ($2::text IS NULL OR starts_with(v.name, $2 || '/'))
                AND (NOT $3 OR v.id = (SELECT version_id FROM labels WHERE prompt_id = v.prompt_id AND label = 'latest'))
            ORDER BY v.name, min(v.number) OVER (PARTITION BY v.prompt_id), v.number";
        let folder = filter.folder.as_ref().map(|folder| folder.as_str());
        let state = |row: &tokio_postgres::Row| {
            Ok(ExportedVersion {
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
}
