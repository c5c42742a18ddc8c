//! Versions: saving, finding, deleting and purging them.

use chrono::{DateTime, Utc};
use cuebook_core::compose::Summary;
use cuebook_core::content::{Content, PromptType};
use cuebook_core::definition::{Definition, check_schema_version};
use cuebook_core::feed::Revision;
use cuebook_core::include::Includes;
use cuebook_core::json::JsonText;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::{PromptName, Result, VersionNumber};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::Transaction;
use crate::error::damaged;
use crate::rows::{RowExt, int, selector_params};

/// A version without its content.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct VersionKey {
    pub id: Uuid,
    pub number: VersionNumber,
}

impl From<&PromptVersion> for VersionKey {
    fn from(version: &PromptVersion) -> Self {
        Self { id: version.id, number: version.number }
    }
}

/// Which of a name's versions to find. Each comes in ascending order.
#[derive(Debug, Clone, Copy)]
pub enum Pick {
    Live,
    HighestLive,
    /// Those that the name's most recent delete took.
    LastDeleted,
}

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

fn body_of(definition: &Definition) -> String {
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

    pub async fn pick_versions(
        &self,
        project: Uuid,
        name: &PromptName,
        pick: Pick,
    ) -> Result<Vec<VersionKey>> {
        let condition = match pick {
            Pick::Live => "live ORDER BY number",
            Pick::HighestLive => "live ORDER BY number DESC LIMIT 1",
            Pick::LastDeleted => {
                "purged_at IS NULL AND (deleted_revision, deleted_at, prompt_id) = (
                     SELECT deleted_revision, deleted_at, prompt_id FROM versions
                     WHERE project_id = $1 AND name = $2 AND NOT live AND purged_at IS NULL
                     ORDER BY deleted_revision DESC, deleted_at DESC, number DESC LIMIT 1
                 ) ORDER BY number"
            }
        };
        let sql =
            format!("SELECT id, number FROM versions WHERE project_id = $1 AND name = $2 AND {condition}");
        let rows = self.query(&sql, &[&project, &name.as_str()]).await?;
        rows.iter().map(|row| Ok(VersionKey { id: row.get("id"), number: row.number("number")? })).collect()
    }

    /// Stores a version and what it includes. Its labels are for [`Transaction::put_labels`].
    pub async fn insert_version(
        &self,
        organization: Uuid,
        version: &PromptVersion,
        revision: Revision,
    ) -> Result<()> {
        let sql = "
            WITH numbered AS (
                UPDATE names SET last_number = greatest(last_number, $5) WHERE project_id = $3 AND name = $4
            ), included AS (
                INSERT INTO includes (version_id, position, organization_id, name, label, number, count)
                SELECT $1, position, $26, name, label, number, count
                FROM unnest($27::text[], $28::text[], $29::integer[], $30::integer[]) WITH ORDINALITY
                    i (name, label, number, count, position)
            )
            INSERT INTO versions (id, prompt_id, project_id, name, number, schema_version, body, config, metadata,
                search_text, reply_bytes, own_bytes, inputs_bytes, other_bytes, variables, placeholders,
                author, on_behalf_of, commit_message, rolled_back_from,
                created_at, updated_at, deleted_at, deleted_revision, purged_at, open_variable)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20,
                $21, $22, $23, $24, $25, $31)";
        let definition = &version.definition;
        let includes = Includes::of(&definition.content);
        let summary = Summary::of(definition, &includes);
        let (labels, numbers): (Vec<_>, Vec<_>) =
            includes.targets.keys().map(|t| selector_params(&t.selector)).unzip();
        let searched = [vec![version.name.as_str()], definition.content.texts()].concat().join("\n");
        self.execute(
            sql,
            &[
                &version.id,
                &version.prompt_id,
                &version.project_id,
                &version.name.as_str(),
                &version.number.get(),
                &version.schema_version,
                &body_of(definition),
                &definition.config.as_str(),
                &definition.metadata.as_str(),
                &cuebook_core::text::fold_for_search(&searched),
                &int(version.own_size()),
                &int(summary.own_bytes),
                &int(summary.inputs_bytes),
                &int(summary.other_bytes),
                &Vec::from_iter(&summary.variables),
                &summary.placeholders,
                &version.author.key_name,
                &version.author.on_behalf_of,
                &version.commit_message,
                &version.rolled_back_from.map(VersionNumber::get),
                &version.created_at,
                &version.updated_at,
                &version.deleted_at,
                &version.deleted_at.map(|_| revision.0),
                &version.purged_at,
                &organization,
                &Vec::from_iter(includes.targets.keys().map(|target| target.name.as_str())),
                &labels,
                &numbers,
                &Vec::from_iter(includes.targets.values().copied().map(int)),
                &summary.open_variable,
            ],
        )
        .await
        .map(drop)
    }

    /// Soft-deletes versions that have no labels or, with None, brings them back.
    pub async fn set_deleted(&self, ids: &[Uuid], deleted: Option<(DateTime<Utc>, Revision)>) -> Result<()> {
        let sql = "UPDATE versions SET deleted_at = $2, deleted_revision = $3 WHERE id = ANY ($1)";
        let (time, revision) = deleted.map(|(time, revision)| (time, revision.0)).unzip();
        self.execute(sql, &[&ids, &time, &revision]).await.map(drop)
    }

    /// Overwrites all that an author wrote, and all that was derived from it, in one deleted version of a
    /// project or in all of them.
    pub async fn purge(&self, project: Uuid, only: Option<Uuid>, time: DateTime<Utc>) -> Result<()> {
        let which = if only.is_some() { "v.id = $2" } else { "$2::uuid IS NULL" };
        let sql = format!(
            "UPDATE versions v SET body = CASE p.type WHEN 'text' THEN $4 ELSE $5 END, config = '{{}}', metadata = '{{}}',
                 commit_message = NULL, search_text = '', variables = '{{}}', placeholders = '{{}}', purged_at = $3
             FROM prompts p WHERE p.id = v.prompt_id AND v.project_id = $1 AND {which} AND v.purged_at IS NULL"
        );
        let [text, chat] =
            [PromptType::Text, PromptType::Chat].map(|kind| body_of(&Definition::new(Content::empty(kind))));
        self.execute(&sql, &[&project, &only, &time, &text, &chat]).await.map(drop)
    }

    /// The unpurged versions that rollbacks tie to this one, in either direction and at any remove.
    pub async fn rollback_copies(&self, version: &PromptVersion) -> Result<Vec<VersionNumber>> {
        let sql = "
            WITH RECURSIVE copies AS (
                SELECT number, rolled_back_from FROM versions WHERE project_id = $1 AND name = $2 AND rolled_back_from IS NOT NULL
            ), family (number) AS (
                SELECT $3::integer
                UNION
                SELECT CASE WHEN c.number = f.number THEN c.rolled_back_from ELSE c.number END
                FROM family f JOIN copies c ON f.number IN (c.number, c.rolled_back_from)
            )
            SELECT number FROM versions JOIN family USING (number)
            WHERE project_id = $1 AND name = $2 AND number <> $3 AND purged_at IS NULL ORDER BY number";
        let rows =
            self.query(sql, &[&version.project_id, &version.name.as_str(), &version.number.get()]).await?;
        rows.iter().map(|row| row.number("number")).collect()
    }
}
