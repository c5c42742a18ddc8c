//! The list of prompts, and the key's project.

use std::ops::RangeInclusive;

use axum::Json;
use axum::extract::{Request, State};
use axum::response::IntoResponse;
use chrono::{DateTime, Datelike, Utc};
use cuebook_core::content::PromptType;
use cuebook_core::{Error, Label, PromptName, Result, Tag};
use cuebook_edge::langfuse::{Reply, request, row};
use cuebook_proto::convert::parse_optional;
use cuebook_registry::Registry;
use cuebook_registry::catalog::{CatalogEntry, VersionFilter};
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use crate::source::caller;

const DEFAULT_LIMIT: u32 = 10;
const MAX_LIMIT: u32 = 100;

/// An empty parameter is the same as none.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Query {
    name: String,
    label: String,
    tag: String,
    version: String,
    from_updated_at: String,
    to_updated_at: String,
    filter: String,
    page: String,
    limit: String,
}

#[derive(Serialize)]
struct List<'a> {
    data: Vec<Item<'a>>,
    meta: Paging,
    pagination: Paging,
}

#[derive(Serialize, Clone, Copy)]
#[serde(rename_all = "camelCase")]
struct Paging {
    page: u32,
    limit: u32,
    total_pages: u64,
    total_items: u64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Item<'a> {
    name: &'a PromptName,
    r#type: PromptType,
    versions: &'a [i32],
    labels: &'a [Label],
    tags: &'a [Tag],
    last_updated_at: String,
    last_config: &'a RawValue,
}

impl<'a> From<&'a CatalogEntry> for Item<'a> {
    fn from(entry: &'a CatalogEntry) -> Self {
        Self {
            name: &entry.name,
            r#type: entry.prompt_type,
            versions: &entry.versions,
            labels: &entry.labels,
            tags: &entry.tags,
            last_updated_at: row::time(entry.updated_at),
            last_config: entry.config.as_raw(),
        }
    }
}

pub(super) async fn prompts(State(registry): State<Registry>, request: Request) -> Reply {
    let (request, _) = request.into_parts();
    let caller = caller(&registry, &request.headers).await?;
    let query: Query = request::query(&request.uri)?;
    // Ignoring it would list everything, to a caller that may go on to delete what is listed.
    if !matches!(query.filter.trim(), "" | "[]") {
        return Err(Error::invalid("filter", "is not supported; use name, label, tag or the times").into());
    }
    let filter = VersionFilter {
        name: parse_optional("name", &query.name)?,
        label: parse_optional("label", &query.label)?,
        tag: parse_optional("tag", &query.tag)?,
        number: parse_optional("version", &query.version)?,
        updated_since: time("fromUpdatedAt", &query.from_updated_at)?,
        updated_before: time("toUpdatedAt", &query.to_updated_at)?,
    };
    let page = number("page", &query.page, 1..=u32::MAX)?.unwrap_or(1);
    let limit = number("limit", &query.limit, 1..=MAX_LIMIT)?.unwrap_or(DEFAULT_LIMIT);
    let (entries, total_items) = registry.catalog(&caller, &filter, page, limit).await?;
    let meta = Paging { page, limit, total_pages: total_items.div_ceil(limit.into()), total_items };
    Ok(Json(List { data: entries.iter().map(Item::from).collect(), meta, pagination: meta }).into_response())
}

fn number(field: &str, text: &str, range: RangeInclusive<u32>) -> Result<Option<u32>> {
    match text.parse() {
        Ok(number) if range.contains(&number) => Ok(Some(number)),
        _ if text.is_empty() => Ok(None),
        _ => {
            Err(Error::invalid(field, format!("must be a number from {} to {}", range.start(), range.end())))
        }
    }
}

fn time(field: &str, text: &str) -> Result<Option<DateTime<Utc>>> {
    match DateTime::parse_from_rfc3339(text) {
        Ok(time) if time.year() > 0 => Ok(Some(time.to_utc())),
        _ if text.is_empty() => Ok(None),
        _ => Err(Error::invalid(field, "must be a time such as 2025-01-31T09:30:00Z")),
    }
}

/// What `auth_check()` calls.
pub(super) async fn projects(State(registry): State<Registry>, request: Request) -> Reply {
    let (request, _) = request.into_parts();
    let project = registry.project(&caller(&registry, &request.headers).await?).await?;
    let organization = json!({"id": project.organization_id, "name": project.organization_name});
    let project =
        json!({"id": project.id, "name": project.name, "organization": organization, "metadata": {}});
    Ok(Json(json!({"data": [project]})).into_response())
}
