//! Prompts and the names that they bear.

use cuebook_core::prompt::{Prompt, Scope};
use cuebook_core::{Label, PromptName, Result, VersionNumber};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::error::damaged;
use crate::rows::{RowExt, texts};
use crate::{Tenant, Transaction};

/// Selects what [`prompt_from`] reads.
const SELECT_PROMPT: &str = "
    SELECT p.*, coalesce(l.labels, '{}') AS labels, coalesce(l.numbers, '{}') AS numbers
    FROM prompts p CROSS JOIN LATERAL (
        SELECT array_agg(label ORDER BY label) AS labels,
            array_agg((SELECT number FROM versions WHERE id = version_id) ORDER BY label) AS numbers
        FROM labels WHERE prompt_id = p.id
    ) l";

fn prompt_from(row: &Row) -> Result<Prompt> {
    let numbers = row.get::<_, Vec<i32>>("numbers").into_iter().map(VersionNumber::new);
    let numbers: Vec<_> = numbers.collect::<Result<_>>().map_err(|_| damaged("numbers"))?;
    Ok(Prompt {
        id: row.get("id"),
        name: row.parsed("name")?,
        prompt_type: row.variant("type")?,
        scope: row.scope(),
        project_id: row.get("project_id"),
        tags: row.parsed_list("tags")?,
        labels: row.parsed_list::<Label>("labels")?.into_iter().zip(numbers).collect(),
        etag: row.get("etag"),
        created_at: row.get("created_at"),
        updated_at: row.get("updated_at"),
        deleted_at: row.get("deleted_at"),
    })
}

impl Transaction {
    /// The live prompt that `name` means to the project: its own, or a shared one.
    pub async fn prompt_named(&self, tenant: Tenant, name: &PromptName) -> Result<Option<Prompt>> {
        let sql =
            format!("{SELECT_PROMPT} WHERE p.id = (SELECT prompt_id FROM bind($1, $2, $3, NULL, NULL))");
        let row = self.query_opt(&sql, &[&tenant.organization, &tenant.project, &name.as_str()]).await?;
        row.as_ref().map(prompt_from).transpose()
    }

    /// Prompts, deleted or not, in the order of `ids`.
    pub async fn prompts(&self, ids: &[Uuid]) -> Result<Vec<Prompt>> {
        let sql = format!(
            "SELECT p.* FROM unnest($1::uuid[]) WITH ORDINALITY wanted (id, place)
             CROSS JOIN LATERAL ({SELECT_PROMPT} WHERE p.id = wanted.id OFFSET 0) p ORDER BY place"
        );
        self.query(&sql, &[&ids]).await?.iter().map(prompt_from).collect()
    }

    /// Whether another project of the organization has a live prompt of this name.
    pub async fn sibling_has_name(&self, tenant: Tenant, name: &PromptName) -> Result<bool> {
        let sql = "SELECT FROM prompts WHERE organization_id = $1 AND project_id <> $2 AND name = $3 AND deleted_at IS NULL LIMIT 1";
        Ok(self.query_opt(sql, &[&tenant.organization, &tenant.project, &name.as_str()]).await?.is_some())
    }

    /// The highest number that the name has ever had in the project, or 0.
    pub async fn last_number(&self, project: Uuid, name: &PromptName) -> Result<i32> {
        let sql = "SELECT last_number FROM names WHERE project_id = $1 AND name = $2";
        Ok(self.query_opt(sql, &[&project, &name.as_str()]).await?.map_or(0, |row| row.get(0)))
    }

    pub async fn insert_prompt(&self, organization: Uuid, prompt: &Prompt) -> Result<()> {
        let sql = "
            WITH name AS (INSERT INTO names (organization_id, project_id, name) VALUES ($2, $3, $4) ON CONFLICT DO NOTHING)
            INSERT INTO prompts (id, organization_id, project_id, name, type, shared, tags, etag, created_at, updated_at, deleted_at)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)";
        self.execute(
            sql,
            &[
                &prompt.id,
                &organization,
                &prompt.project_id,
                &prompt.name.as_str(),
                &prompt.prompt_type.as_str(),
                &(prompt.scope == Scope::Organization),
                &texts(&prompt.tags),
                &prompt.etag,
                &prompt.created_at,
                &prompt.updated_at,
                &prompt.deleted_at,
            ],
        )
        .await
        .map(drop)
    }

    /// Stores the prompt's scope, tags, etag and times.
    pub async fn update_prompt(&self, prompt: &Prompt) -> Result<()> {
        let sql = "
            UPDATE prompts SET shared = $2, tags = $3, etag = $4, updated_at = $5, deleted_at = $6,
                tags_updated_at = CASE WHEN tags = $3 THEN tags_updated_at ELSE $5 END
            WHERE id = $1";
        let shared = prompt.scope == Scope::Organization;
        let Prompt { id, tags, etag, updated_at, deleted_at, .. } = prompt;
        self.execute(sql, &[id, &shared, &texts(tags), etag, updated_at, deleted_at]).await.map(drop)
    }
}
