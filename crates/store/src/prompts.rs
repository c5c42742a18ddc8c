//! Prompts and the names that they bear.

use cuebook_core::prompt::Prompt;
use cuebook_core::{Label, PromptName, Result, VersionNumber};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::error::damaged;
use crate::rows::RowExt;
use crate::{Tenant, Transaction};

/// Selects what [`prompt_from`] reads.
const SELECT_PROMPT: &str = "
    SELECT p.*, coalesce(l.labels, '{}') AS labels, coalesce(l.numbers, '{}') AS numbers
    FROM prompts p CROSS JOIN LATERAL (
        SELECT array_agg(label ORDER BY label) AS labels,
            array_agg((SELECT number FROM versions WHERE id = version_id) ORDER BY label) AS numbers
        FROM labels WHERE prompt_id = p.id
    ) l";

pub(crate) fn prompt_from(row: &Row) -> Result<Prompt> {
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

    /// The highest number that the name has ever had in the project, or 0.
    pub async fn last_number(&self, project: Uuid, name: &PromptName) -> Result<i32> {
        let sql = "SELECT last_number FROM names WHERE project_id = $1 AND name = $2";
        Ok(self.query_opt(sql, &[&project, &name.as_str()]).await?.map_or(0, |row| row.get(0)))
    }
}
