//! Creating a version, labelling one, and deleting.

use axum::Json;
use axum::extract::{Request, State};
use axum::response::IntoResponse;
use cuebook_core::content::PromptType;
use cuebook_core::definition::Definition;
use cuebook_core::json::JsonText;
use cuebook_core::name::parse_list;
use cuebook_core::transfer::langfuse_content;
use cuebook_core::write::WriteOptions;
use cuebook_core::{Label, Limits, Result};
use cuebook_edge::langfuse::row::Row;
use cuebook_edge::langfuse::{Reply, method_not_allowed, request};
use cuebook_proto::convert::parse;
use cuebook_registry::Registry;
use cuebook_registry::authoring::{CreateVersion, Delete, UpdateLabels};
use http::StatusCode;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::body::{Fields, receive};
use crate::source::caller;

const STRINGS: &str = "an array of strings";

pub(super) async fn create(State(registry): State<Registry>, request: Request) -> Reply {
    save(&registry, request, |_| Ok(false)).await
}

/// In the first version of the API, `isActive` stands for the label `production`.
pub(super) async fn create_old(State(registry): State<Registry>, request: Request) -> Reply {
    save(&registry, request, |fields| Ok(fields.optional("isActive", "true or false")?.unwrap_or(false)))
        .await
}

async fn save(registry: &Registry, request: Request, deploys: fn(&Fields<'_>) -> Result<bool>) -> Reply {
    let (request, body) = request.into_parts();
    let (caller, body) = receive(registry, &request.headers, body).await?;
    let fields = Fields::of(&body)?;
    let mut command = new_version(&fields, registry.limits())?;
    if deploys(&fields)? && !command.labels.contains(&Label::production()) {
        command.labels.push(Label::production());
    }
    let written = registry
        .write(&caller, command, WriteOptions::default())
        .await
        .map_err(|error| error.renaming("tags.values", "tags"))?;
    Ok((StatusCode::CREATED, Json(Row::from(&written.value))).into_response())
}

fn new_version(fields: &Fields<'_>, limits: &Limits) -> Result<CreateVersion> {
    let name = parse("name", &fields.required::<String>("name", "a string")?)?;
    let prompt_type = fields.optional("type", "text or chat")?.unwrap_or(PromptType::Text);
    let mut definition = Definition::new(langfuse_content(prompt_type, fields.required("prompt", "JSON")?)?);
    definition.literal_malformed_tags = true;
    if let Some(config) = fields.optional::<&RawValue>("config", "JSON")? {
        definition.config = JsonText::parse_or_empty("config", config.get().to_owned())?;
        definition.config.check("config", limits)?;
    }
    let labels: Vec<String> = fields.optional("labels", STRINGS)?.unwrap_or_default();
    let tags: Option<Vec<String>> = fields.optional("tags", STRINGS)?;
    Ok(CreateVersion {
        labels: parse_list("labels", &labels)?,
        tags: tags.map(|tags| parse_list("tags", &tags)).transpose()?,
        commit_message: fields.optional("commitMessage", "a string")?,
        ..CreateVersion::new(name, definition)
    })
}

pub(super) async fn add_labels(State(registry): State<Registry>, request: Request) -> Reply {
    let (request, body) = request.into_parts();
    let Some((name, version)) = request::tail(&request.uri).rsplit_once("/versions/") else {
        return Ok(method_not_allowed().await);
    };
    let (caller, body) = receive(&registry, &request.headers, body).await?;
    let labels: Vec<String> = Fields::of(&body)?.required("newLabels", STRINGS)?;
    let add: Vec<Label> = parse_list("newLabels", &labels)?;
    let command = UpdateLabels {
        name: request::name(name)?,
        version: parse("version", version)?,
        add,
        remove: Vec::new(),
    };
    let written = registry
        .write(&caller, command, WriteOptions::default())
        .await
        .map_err(|error| error.renaming("add", "newLabels"))?;
    Ok(Json(Row::from(&written.value)).into_response())
}

/// A misspelt parameter must not be taken for none, which deletes every version.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DeleteQuery {
    version: Option<String>,
    label: Option<String>,
}

pub(super) async fn delete(State(registry): State<Registry>, request: Request) -> Reply {
    let (request, _) = request.into_parts();
    let caller = caller(&registry, &request.headers).await?;
    let query: DeleteQuery = request::query(&request.uri)?;
    let command = Delete {
        name: request::name(request::tail(&request.uri))?,
        selector: request::selector(query.version.as_deref(), query.label.as_deref())?,
        force: true,
    };
    registry.write(&caller, command, WriteOptions::default()).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}
