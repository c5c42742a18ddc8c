//! Finds what goes on a page, with its size, so that only what fits is then loaded.

use cuebook_core::prompt::PromptFilter;
use cuebook_core::text::fold_for_search;
use cuebook_core::{Label, PromptName, Result, Tag};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::{Tenant, Transaction};

/// A version that may go on a page.
#[derive(Debug, Clone)]
pub struct Listed {
    pub id: Uuid,
    pub prompt_id: Uuid,
    pub name: String,
    pub number: i32,
    /// At least the bytes that it and its prompt take in a reply.
    pub size: usize,
}

/// The names in a folder, as a range that an index can scan.
pub(crate) struct NameRange {
    pub(crate) from: String,
    pub(crate) to: String,
}

impl NameRange {
    pub(crate) fn of(folder: Option<&PromptName>) -> Self {
        match folder {
            // `0` is the character after `/`.
            Some(folder) => Self { from: format!("{folder}/"), to: format!("{folder}0") },
            None => Self { from: String::new(), to: char::MAX.to_string().repeat(256) },
        }
    }
}

/// From `prompts p` and `versions v`. Tags and labels are counted twice, for the version and the prompt.
const LISTED: &str = "v.id, v.prompt_id, v.name, v.number,
    v.reply_bytes + 2 * (octet_length(p.tags::text) + 4 * cardinality(p.tags) + octet_length(p.name))
        + 100 * (SELECT count(*) FROM labels WHERE prompt_id = p.id) AS size";

fn listed_from(row: &Row) -> Listed {
    Listed {
        id: row.get("id"),
        prompt_id: row.get("prompt_id"),
        name: row.get("name"),
        number: row.get("number"),
        size: row.get::<_, i64>("size").try_into().unwrap_or(usize::MAX),
    }
}

impl Transaction {
    /// The latest version of each prompt that passes the filter, by name and then by the prompt's id.
    ///
    /// Without `searches_deleted_text`, a deleted prompt is found only by its name, the first line of what is searched.
    pub async fn list_prompts(
        &self,
        tenant: Tenant,
        filter: &PromptFilter,
        searches_deleted_text: bool,
        after: Option<&(String, Uuid)>,
        limit: i64,
    ) -> Result<Vec<Listed>> {
        // Each half walks its own index in order, and stops when it has a page.
        let half = |whose: &str| {
            format!(
                "SELECT {LISTED} FROM prompts p
                 CROSS JOIN LATERAL (
                     SELECT * FROM versions WHERE id = coalesce(
                         (SELECT version_id FROM labels WHERE prompt_id = p.id AND label = 'latest'),
                         (SELECT id FROM versions WHERE project_id = p.project_id AND name = p.name AND prompt_id = p.id
                          ORDER BY number DESC LIMIT 1)
                     ) OFFSET 0
                 ) v
                 WHERE {whose} AND p.name >= $3 AND p.name < $4 AND (p.name > $3 OR p.id > $5)
                     AND ($6::text IS NULL OR EXISTS (SELECT FROM labels WHERE prompt_id = p.id AND label = $6 OFFSET 0))
                     AND ($7::text IS NULL OR $7 = ANY (p.tags))
                     AND NOT EXISTS (
                         SELECT FROM unnest($8::text[]) word
                         WHERE strpos(CASE WHEN v.live OR $11 THEN v.search_text ELSE split_part(v.search_text, E'\\n', 1) END, word) = 0
                         OFFSET 0
                     )
                 ORDER BY p.name, p.id LIMIT $10"
            )
        };
        let sql = format!(
            "({}) UNION ALL ({}) ORDER BY name, prompt_id LIMIT $10",
            half("p.project_id = $2 AND ($9 OR p.deleted_at IS NULL)"),
            half("p.organization_id = $1 AND p.project_id <> $2 AND p.shared AND p.deleted_at IS NULL"),
        );
        let range = NameRange::of(filter.folder.as_ref());
        let start = (range.from, Uuid::nil());
        let (from, after_id) = after.map_or(&start, |after| after.max(&start));
        let query = fold_for_search(&filter.query);
        let rows = self
            .query(
                &sql,
                &[
                    &tenant.organization,
                    &tenant.project,
                    from,
                    &range.to,
                    after_id,
                    &filter.label.as_ref().map(Label::as_str),
                    &filter.tag.as_ref().map(Tag::as_str),
                    &query.split_whitespace().collect::<Vec<_>>(),
                    &filter.show_deleted,
                    &limit,
                    &searches_deleted_text,
                ],
            )
            .await?;
        Ok(rows.iter().map(listed_from).collect())
    }

    /// The versions that a project has of a name, the highest first, from below `before`.
    pub async fn list_versions(
        &self,
        project: Uuid,
        name: &PromptName,
        show_deleted: bool,
        before: Option<i32>,
        limit: i64,
    ) -> Result<Vec<Listed>> {
        let sql = format!(
            "SELECT {LISTED} FROM versions v CROSS JOIN LATERAL (SELECT * FROM prompts WHERE id = v.prompt_id OFFSET 0) p
             WHERE v.project_id = $1 AND v.name = $2 AND ($3 OR v.live) AND v.number <= $4
             ORDER BY v.number DESC LIMIT $5"
        );
        let highest = before.map_or(i32::MAX, |number| number.saturating_sub(1));
        let rows = self.query(&sql, &[&project, &name.as_str(), &show_deleted, &highest, &limit]).await?;
        Ok(rows.iter().map(listed_from).collect())
    }
}
