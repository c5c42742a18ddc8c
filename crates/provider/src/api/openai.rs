//! Replies of the Chat Completions API.

use cuebook_core::calls::Usage;
use cuebook_core::playground::{Completion, ToolCall};
use serde::Deserialize;

#[derive(Deserialize)]
struct Reply {
    choices: Vec<Choice>,
    usage: Option<Tokens>,
}

#[derive(Deserialize)]
struct Choice {
    message: Answer,
    finish_reason: Option<String>,
}

#[derive(Deserialize)]
struct Answer {
    content: Option<Said>,
    refusal: Option<String>,
    tool_calls: Option<Vec<Call>>,
}

/// OpenAI sends a string. Some compatible servers send parts.
#[derive(Deserialize)]
#[serde(untagged)]
enum Said {
    Text(String),
    Parts(Vec<SaidPart>),
}

#[derive(Deserialize)]
struct SaidPart {
    text: Option<String>,
}

/// A call of a tool, in a reply or in the history that a prompt carries.
#[derive(Deserialize)]
pub(super) struct Call {
    #[serde(default)]
    pub(super) id: String,
    #[serde(alias = "custom")]
    pub(super) function: Function,
}

#[derive(Deserialize)]
pub(super) struct Function {
    pub(super) name: String,
    #[serde(default, alias = "input")]
    pub(super) arguments: String,
}

#[derive(Deserialize, Default)]
struct Tokens {
    prompt_tokens: Option<u32>,
    completion_tokens: Option<u32>,
    prompt_tokens_details: Option<InputDetails>,
}

#[derive(Deserialize)]
struct InputDetails {
    cached_tokens: Option<u32>,
}

pub(super) fn completion(reply: &[u8]) -> Option<Completion> {
    let Reply { choices, usage } = serde_json::from_slice(reply).ok()?;
    let Choice { message, finish_reason } = choices.into_iter().next()?;
    let text = match message.content {
        Some(Said::Text(text)) => text,
        Some(Said::Parts(parts)) => parts.into_iter().filter_map(|part| part.text).collect(),
        None => message.refusal.unwrap_or_default(),
    };
    let call = |Call { id, function }| ToolCall { id, name: function.name, arguments: function.arguments };
    let tokens = usage.unwrap_or_default();
    let usage = Usage {
        input_tokens: tokens.prompt_tokens.map(Into::into),
        output_tokens: tokens.completion_tokens.map(Into::into),
        cached_input_tokens: tokens
            .prompt_tokens_details
            .and_then(|details| details.cached_tokens)
            .map(Into::into),
    };
    let tool_calls = message.tool_calls.into_iter().flatten().map(call).collect();
    Some(Completion { text, tool_calls, finish_reason, usage })
}
