//! Versions: finding and purging them, and the form in which their bodies are stored.

use std::sync::LazyLock;

use chrono::{DateTime, Utc};
use cuebook_core::content::{Content, PromptType};
use cuebook_core::definition::{Definition, check_schema_version};
use cuebook_core::json::JsonText;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::{PromptName, Result, VersionNumber};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::Transaction;
use crate::batch::{Batch, value};
use crate::error::damaged;
use crate::rows::RowExt;

pub(crate) const BY_IDS: &str = "
    SELECT v.* FROM unnest($1::uuid[]) WITH ORDINALITY wanted (id, place)
    CROSS JOIN LATERAL (SELECT * FROM version_rows WHERE id = wanted.id OFFSET 0) v ORDER BY place";

/// Reads a row of `version_rows`.
pub(crate) fn version_from(row: &Row) -> Result<PromptVersion> {
    let json = |column| JsonText::parse(row.get::<_, String>(column)).map_err(|_| damaged(column));
    Ok(PromptVersion {
        id: row.get("id"),
        prompt_id: row.get("prompt_id"),
        project_id: row.get("project_id"),
        name: row.parsed("name")?,
        number: row.number("number")?,
        scope: row.scope(),
        definition: Definition { config: json("config")?, metadata: json("metadata")?, ..body_from(row)? },
        schema_version: row.get("schema_version"),
        labels: row.parsed_list("labels")?,
        tags: row.parsed_list("tags")?,
        etag: row.get("etag"),
        author: row.author(),
        commit_message: row.get("commit_message"),
        rolled_back_from: row.optional_number("rolled_back_from")?,
        created_at: row.get("created_at"),
        updated_at: row.get("updated_at"),
        deleted_at: row.get("deleted_at"),
        purged_at: row.get("purged_at"),
    })
}

/// A definition without its config and metadata, which a prompt that is included has no use for.
pub(crate) fn body_from(row: &Row) -> Result<Definition> {
    check_schema_version(row.get("schema_version"))?;
    serde_json::from_str(row.get("body")).map_err(|_| damaged("a version's body"))
}

pub(crate) fn body_of(definition: &Definition) -> String {
    let body =
        Definition { config: JsonText::default(), metadata: JsonText::default(), ..definition.clone() };
    serde_json::to_string(&body).expect("a definition is plain data")
}

impl Transaction {
    /// Versions, deleted or not, in the order of `ids`.
    pub async fn versions(&self, ids: &[Uuid]) -> Result<Vec<PromptVersion>> {
        self.query(BY_IDS, &[&ids]).await?.iter().map(version_from).collect()
    }

    /// A version of the project's own, deleted or not.
    pub async fn version_numbered(
        &self,
        project: Uuid,
        name: &PromptName,
        number: VersionNumber,
    ) -> Result<Option<PromptVersion>> {
        let sql = "SELECT * FROM version_rows WHERE project_id = $1 AND name = $2 AND number = $3";
        self.query_opt(sql, &[&project, &name.as_str(), &number.get()])
            .await?
            .as_ref()
            .map(version_from)
            .transpose()
    }
}

/// Overwrites all that an author wrote, and all that was derived from it, in one deleted version of a project or
/// in all of them.
pub(crate) fn purge(batch: &mut Batch<'_>, project: Uuid, only: Option<Uuid>, time: Option<DateTime<Utc>>) {
    static PURGE: LazyLock<[String; 2]> = LazyLock::new(|| {
        ["v.id = $2", "$2::uuid IS NULL"].map(|which| {
            format!(
                "UPDATE versions v SET body = CASE p.type WHEN 'text' THEN $4 ELSE $5 END, config = '{{}}', metadata = '{{}}',
                     commit_message = NULL, search_text = '', variables = '{{}}', placeholders = '{{}}', purged_at = coalesce($3, now())
                 FROM prompts p WHERE p.id = v.prompt_id AND v.project_id = $1 AND {which} AND v.purged_at IS NULL"
            )
        })
    });
    let [one, all] = &*PURGE;
    let empty = |kind| value(body_of(&Definition::new(Content::empty(kind))));
    let params = [value(project), value(only), value(time), empty(PromptType::Text), empty(PromptType::Chat)];
    batch.add(if only.is_some() { one } else { all }, params);
}
