//! Anthropic's Messages API: prompts are kept in OpenAI's form, so a request is a translation.

use cuebook_core::calls::Usage;
use cuebook_core::content::{Message, MessageContent, Part};
use cuebook_core::contract::ModelSettings;
use cuebook_core::json::members;
use cuebook_core::playground::{Completion, ToolCall};
use cuebook_core::text::quote;
use cuebook_core::{Error, Result};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::{RawValue, to_raw_value};

use super::openai::Call;

/// The API demands a limit.
const DEFAULT_MAX_TOKENS: i32 = 4096;

/// JSON that is built from text, so that schemas and arguments keep their key order and digits.
type Json = Box<RawValue>;

fn raw(value: impl Serialize) -> Json {
    to_raw_value(&value).expect("keys are strings")
}

/// An object of the members that have a value.
fn object<const N: usize>(members: [(&str, Option<Json>); N]) -> IndexMap<String, Json> {
    members.into_iter().filter_map(|(key, value)| Some((key.into(), value?))).collect()
}

fn member<'a>(json: &'a str, key: &str) -> Option<&'a RawValue> {
    members(json).unwrap_or_default().get(key).copied()
}

pub(super) fn body(
    messages: &[Message],
    settings: &ModelSettings,
    response_format: Option<&str>,
) -> Result<String> {
    let (mut system, mut turns) = (Vec::new(), Vec::new());
    let turn =
        |role: &str, content| raw(object([("role", Some(raw(role))), ("content", Some(raw(content)))]));
    for (index, message) in messages.iter().enumerate() {
        let refuse = |cause: &str| {
            let text = format!("message {} can't be sent to an Anthropic model: {cause}", index + 1);
            Error::precondition("NOT_FOR_THIS_PROVIDER", text)
        };
        let mut content = blocks(&message.content);
        match message.role.as_str() {
            "system" | "developer" => system.extend(content),
            "user" => turns.push(turn("user", content)),
            "assistant" => {
                let calls =
                    message.tool_calls.as_ref().map_or(Some(Vec::new()), |calls| tool_uses(calls.as_str()));
                content.extend(
                    calls.ok_or_else(|| refuse("its tool calls are not functions with JSON arguments"))?,
                );
                turns.push(turn("assistant", content));
            }
            "tool" => {
                let id = message.tool_call_id.as_ref().ok_or_else(|| refuse("it has no tool_call_id"))?;
                let (kind, content) = (Some(raw("tool_result")), Some(raw(content)));
                let result = object([("type", kind), ("tool_use_id", Some(raw(id))), ("content", content)]);
                turns.push(turn("user", vec![raw(result)]));
            }
            role => return Err(refuse(&format!("there is no role {}", quote(role)))),
        }
    }

    let schema = response_format.and_then(|format| member(member(format, "json_schema")?.get(), "schema"));
    let format =
        schema.map(|schema| object([("type", Some(raw("json_schema"))), ("schema", Some(raw(schema)))]));
    let output =
        object([("format", format.map(raw)), ("effort", settings.reasoning_effort.as_ref().map(raw))]);
    let mut body = object([
        ("model", settings.model_name().map(raw)),
        ("max_tokens", Some(raw(settings.max_tokens.unwrap_or(DEFAULT_MAX_TOKENS)))),
        ("system", (!system.is_empty()).then(|| raw(system))),
        ("messages", Some(raw(turns))),
        ("temperature", settings.temperature.map(raw)),
        ("top_p", settings.top_p.map(raw)),
        ("top_k", settings.top_k.map(raw)),
        ("stop_sequences", (!settings.stop.is_empty()).then(|| raw(&settings.stop))),
        ("output_config", (!output.is_empty()).then(|| raw(output))),
    ]);
    for (key, value) in members(settings.extra.as_str()).unwrap_or_default() {
        let translated = match key.as_str() {
            "tools" => tools(value),
            "tool_choice" => tool_choice(value),
            _ => None,
        };
        body.entry(key).or_insert(translated.unwrap_or_else(|| raw(value)));
    }
    Ok(raw(body).get().into())
}

fn blocks(content: &MessageContent) -> Vec<Json> {
    // The API refuses an empty text block.
    let text = |text: &str| (!text.is_empty()).then(|| raw(json!({"type": "text", "text": text})));
    let block = |part: &Part| match part {
        Part::Text(said) => text(said),
        Part::Image { url, .. } => {
            let source = match url.strip_prefix("data:").and_then(|data| data.split_once(";base64,")) {
                Some((media_type, data)) => json!({"type": "base64", "media_type": media_type, "data": data}),
                None => json!({"type": "url", "url": url}),
            };
            Some(raw(json!({"type": "image", "source": source})))
        }
        Part::Other(other) => Some(raw(other.as_raw())),
    };
    match content {
        MessageContent::Null => Vec::new(),
        MessageContent::Text(said) => text(said).into_iter().collect(),
        MessageContent::Parts(parts) => parts.iter().filter_map(block).collect(),
    }
}

fn tool_uses(calls: &str) -> Option<Vec<Json>> {
    let tool_use = |Call { id, function }| {
        let arguments = if function.arguments.is_empty() { "{}".into() } else { function.arguments };
        let (name, input) = (Some(raw(function.name)), Some(RawValue::from_string(arguments).ok()?));
        Some(raw(object([
            ("type", Some(raw("tool_use"))),
            ("id", Some(raw(id))),
            ("name", name),
            ("input", input),
        ])))
    };
    serde_json::from_str::<Vec<Call>>(calls).ok()?.into_iter().map(tool_use).collect()
}

/// Translates the tools that are in OpenAI's form, and leaves the others.
fn tools(list: &RawValue) -> Option<Json> {
    let translate = |tool: &RawValue| {
        let Some(function) = member(tool.get(), "function") else { return raw(tool) };
        let part = |key| member(function.get(), key).map(raw);
        let schema = part("parameters").or_else(|| Some(raw(json!({"type": "object"}))));
        raw(object([("name", part("name")), ("description", part("description")), ("input_schema", schema)]))
    };
    let list: Vec<&RawValue> = serde_json::from_str(list.get()).ok()?;
    Some(raw(list.into_iter().map(translate).collect::<Vec<_>>()))
}

fn tool_choice(choice: &RawValue) -> Option<Json> {
    let choice: serde_json::Value = serde_json::from_str(choice.get()).ok()?;
    Some(raw(match choice.as_str() {
        Some("required") => json!({"type": "any"}),
        Some(kind) => json!({"type": kind}),
        None => json!({"type": "tool", "name": choice.pointer("/function/name")?}),
    }))
}

#[derive(Deserialize)]
struct Reply {
    content: Vec<Block>,
    stop_reason: Option<String>,
    usage: Option<Tokens>,
}

#[derive(Deserialize)]
struct Block {
    #[serde(rename = "type")]
    kind: String,
    text: Option<String>,
    id: Option<String>,
    name: Option<String>,
    input: Option<Json>,
}

#[derive(Deserialize, Default)]
struct Tokens {
    input_tokens: Option<u32>,
    output_tokens: Option<u32>,
    cache_read_input_tokens: Option<u32>,
    cache_creation_input_tokens: Option<u32>,
}

pub(super) fn completion(reply: &[u8]) -> Option<Completion> {
    let Reply { content, stop_reason, usage } = serde_json::from_slice(reply).ok()?;
    let tokens = usage.unwrap_or_default();
    // Unlike OpenAI's, this API's input count leaves out what went through the cache.
    let through_cache = [tokens.cache_read_input_tokens, tokens.cache_creation_input_tokens];
    let through_cache: i64 = through_cache.into_iter().flatten().map(i64::from).sum();
    let usage = Usage {
        input_tokens: tokens.input_tokens.map(|count| i64::from(count) + through_cache),
        output_tokens: tokens.output_tokens.map(Into::into),
        cached_input_tokens: tokens.cache_read_input_tokens.map(Into::into),
    };
    let mut completion = Completion { finish_reason: stop_reason, usage, ..Completion::default() };
    for block in content {
        match block.kind.as_str() {
            "text" => completion.text += &block.text?,
            "tool_use" => {
                let arguments = block.input?.get().into();
                completion.tool_calls.push(ToolCall { id: block.id?, name: block.name?, arguments });
            }
            _ => {}
        }
    }
    Some(completion)
}
