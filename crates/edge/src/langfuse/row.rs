//! A version in the shape that Langfuse gives it.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use axum::response::Response;
use bytes::Bytes;
use chrono::{DateTime, SecondsFormat, Utc};
use cuebook_core::answer::Resolved;
use cuebook_core::compile::request_settings;
use cuebook_core::compose::{Graph, Node};
use cuebook_core::content::{ChatItem, Content, PromptType};
use cuebook_core::definition::Definition;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::{Label, PromptName, Tag, VersionNumber};
use http::HeaderValue;
use http::header::CONTENT_TYPE;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use uuid::Uuid;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Row<'a> {
    id: Uuid,
    created_at: String,
    updated_at: String,
    project_id: Uuid,
    created_by: &'a str,
    prompt: Prompt<'a>,
    name: &'a PromptName,
    version: VersionNumber,
    r#type: PromptType,
    is_active: bool,
    config: Cow<'a, RawValue>,
    tags: &'a [Tag],
    labels: &'a [Label],
    commit_message: Option<&'a str>,
}

impl<'a> From<&'a PromptVersion> for Row<'a> {
    fn from(version: &'a PromptVersion) -> Self {
        let definition = &version.definition;
        Self {
            id: version.id,
            created_at: time(version.created_at),
            updated_at: time(version.updated_at),
            project_id: version.project_id,
            created_by: version.author.display_name(),
            prompt: Prompt(&definition.content),
            name: &version.name,
            version: version.number,
            r#type: definition.content.prompt_type(),
            is_active: version.labels.contains(&Label::production()),
            config: config_of(definition),
            tags: &version.tags,
            labels: &version.labels,
            commit_message: version.commit_message.as_deref(),
        }
    }
}

/// Langfuse's applications look for their model in `config`. One that is stored is theirs, and is never added to.
fn config_of(definition: &Definition) -> Cow<'_, RawValue> {
    let settings = &definition.contract.model_settings;
    if settings.is_empty() || !definition.config.is_default() {
        return Cow::Borrowed(definition.config.as_raw());
    }
    Cow::Owned(RawValue::from_string(request_settings(settings)).expect("it is JSON"))
}

pub fn time(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// The body of a GET: the row and its graph.
pub(super) fn encode(resolved: &Resolved) -> Bytes {
    #[derive(Serialize)]
    #[serde(rename_all = "camelCase")]
    struct Read<'a> {
        #[serde(flatten)]
        row: Row<'a>,
        resolution_graph: Option<ResolutionGraph<'a>>,
    }
    let resolution_graph = resolved.graph.as_ref().and_then(ResolutionGraph::of);
    let read = Read { row: (&resolved.version).into(), resolution_graph };
    serde_json::to_vec(&read).expect("keys are strings").into()
}

pub(super) fn json_response(body: Bytes) -> Response {
    let mut response = Response::new(body.into());
    response.headers_mut().insert(CONTENT_TYPE, const { HeaderValue::from_static("application/json") });
    response
}

struct Prompt<'a>(&'a Content);

impl Serialize for Prompt<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Content::Text(text) => serializer.serialize_str(text),
            Content::Chat(items) => serializer.collect_seq(items.iter().map(Item)),
        }
    }
}

struct Item<'a>(&'a ChatItem);

impl Serialize for Item<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            // The Python SDK rejects a message that has a `type`, and the JavaScript one drops it.
            ChatItem::Message(message) => message.as_json_without("type").serialize(serializer),
            ChatItem::Placeholder(name) => {
                serializer.collect_map([("type", "placeholder"), ("name", name.as_str())])
            }
        }
    }
}

#[derive(Serialize)]
struct ResolutionGraph<'a> {
    root: Reference<'a>,
    dependencies: BTreeMap<Uuid, Vec<Reference<'a>>>,
}

#[derive(Serialize, Clone, Copy)]
struct Reference<'a> {
    id: Uuid,
    name: &'a PromptName,
    version: VersionNumber,
}

impl<'a> ResolutionGraph<'a> {
    /// None for a version that includes nothing.
    fn of(graph: &'a Graph) -> Option<Self> {
        let reference = |node: &'a Node| Reference { id: node.id, name: &node.name, version: node.number };
        let root = graph.nodes.first().filter(|root| !root.includes.is_empty())?;
        let by_id: HashMap<Uuid, Reference<'a>> =
            graph.nodes.iter().map(|node| (node.id, reference(node))).collect();
        let children = |node: &Node| node.includes.iter().filter_map(|id| by_id.get(id).copied()).collect();
        let parents = graph.nodes.iter().filter(|node| !node.includes.is_empty());
        Some(Self {
            root: reference(root),
            dependencies: parents.map(|node| (node.id, children(node))).collect(),
        })
    }
}
