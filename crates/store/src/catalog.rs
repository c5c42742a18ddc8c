//! The list of prompts in numbered pages, with filters on versions.

use chrono::{DateTime, Utc};
use cuebook_core::content::PromptType;
use cuebook_core::json::JsonText;
use cuebook_core::{Label, PromptName, Result, Tag, VersionNumber};
use tokio_postgres::Row;

use crate::error::damaged;
use crate::pool::Param;
use crate::rows::RowExt;
use crate::{Tenant, Transaction};

/// Picks live versions. The filters combine with AND.
#[derive(Debug, Clone, Default)]
pub struct VersionFilter {
    pub name: Option<PromptName>,
    pub label: Option<Label>,
    pub tag: Option<Tag>,
    pub number: Option<VersionNumber>,
    pub updated_since: Option<DateTime<Utc>>,
    pub updated_before: Option<DateTime<Utc>>,
}

/// A prompt, described by those of its versions that passed the filter.
#[derive(Debug, Clone)]
pub struct CatalogEntry {
    pub name: PromptName,
    pub prompt_type: PromptType,
    pub tags: Vec<Tag>,
    /// Ascending.
    pub versions: Vec<i32>,
    /// Sorted.
    pub labels: Vec<Label>,
    pub updated_at: DateTime<Utc>,
    /// That of the highest version.
    pub config: JsonText,
}

/// The versions of the prompt `p` that pass.
const PASSING: &str = "SELECT v.id, v.number, greatest(v.updated_at, p.tags_updated_at) AS updated_at
    FROM versions v WHERE v.prompt_id = p.id AND v.live
        AND ($5::text IS NULL OR v.id = (SELECT version_id FROM labels WHERE prompt_id = p.id AND label = $5))
        AND ($6::integer IS NULL OR v.number = $6)
        AND ($7::timestamptz IS NULL OR greatest(v.updated_at, p.tags_updated_at) >= $7)
        AND ($8::timestamptz IS NULL OR greatest(v.updated_at, p.tags_updated_at) < $8)";

impl Transaction {
    /// A stretch of the prompts, by name, and how many there are in all.
    pub async fn catalog(
        &self,
        tenant: Tenant,
        filter: &VersionFilter,
        skipped: i64,
        limit: i64,
    ) -> Result<(Vec<CatalogEntry>, u64)> {
        // A live prompt has a live version, so with no filter on versions none has to be looked at.
        let prompts = format!(
            "FROM prompts p
             WHERE p.organization_id = $1 AND (p.project_id = $2 OR p.shared) AND p.deleted_at IS NULL
                 AND ($3::text IS NULL OR p.name = $3) AND ($4::text IS NULL OR $4 = ANY (p.tags))
                 AND (num_nonnulls($5::text, $6::integer, $7::timestamptz, $8::timestamptz) = 0
                     OR EXISTS ({PASSING} OFFSET 0))"
        );
        let count = format!("SELECT count(*) {prompts}");
        let page = format!(
            "SELECT p.name, p.type, p.tags, passed.numbers, passed.updated_at,
                 (SELECT config FROM versions WHERE id = passed.ids[1]) AS config,
                 ARRAY(SELECT label FROM labels WHERE prompt_id = p.id AND version_id = ANY (passed.ids)
                       ORDER BY label) AS labels
             FROM (SELECT p.* {prompts} ORDER BY p.name OFFSET $9 LIMIT $10) p
             CROSS JOIN LATERAL (
                 SELECT array_agg(number ORDER BY number) AS numbers, array_agg(id ORDER BY number DESC) AS ids,
                     max(updated_at) AS updated_at
                 FROM ({PASSING}) passing
             ) passed
             ORDER BY p.name"
        );
        let params: [&dyn Param; 10] = [
            &tenant.organization,
            &tenant.project,
            &filter.name.as_ref().map(PromptName::as_str),
            &filter.tag.as_ref().map(Tag::as_str),
            &filter.label.as_ref().map(Label::as_str),
            &filter.number.map(VersionNumber::get),
            &filter.updated_since,
            &filter.updated_before,
            &skipped,
            &limit,
        ];
        let total: i64 = self.query_one(&count, &params[..8]).await?.get(0);
        let rows = self.query(&page, &params).await?;
        Ok((rows.iter().map(entry_from).collect::<Result<_>>()?, total.unsigned_abs()))
    }
}

fn entry_from(row: &Row) -> Result<CatalogEntry> {
    Ok(CatalogEntry {
        name: row.parsed("name")?,
        prompt_type: row.variant("type")?,
        tags: row.parsed_list("tags")?,
        versions: row.get("numbers"),
        labels: row.parsed_list("labels")?,
        updated_at: row.get("updated_at"),
        config: JsonText::parse(row.get::<_, String>("config")).map_err(|_| damaged("config"))?,
    })
}
