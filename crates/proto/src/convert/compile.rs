//! The request and the response of Compile.

use std::collections::BTreeMap;
use std::mem::take;

use cuebook_core::answer::Answer;
use cuebook_core::compile::{Arguments, Compiled, Value, key_path};
use cuebook_core::content::Message;
use cuebook_core::limits::{MAX_REPLY_BYTES, at_most};
use cuebook_core::{Error, Result};
use prost::Message as _;

use super::{non_empty, parse_each, required};
use crate::v1;

/// Moves the values and options out of `request`, leaving what says which version to read.
pub fn take_arguments(request: &mut v1::CompileRequest) -> Result<Arguments> {
    let mut arguments: Arguments = take(&mut request.variables).into_iter().collect();
    arguments.placeholders = parse_placeholders(take(&mut request.placeholders))?;
    Ok(arguments
        .variables_json(&request.variables_json)?
        .placeholders_json(&request.placeholders_json)?
        .allow_missing(request.allow_missing)
        .verbatim_placeholders(request.verbatim_placeholders)
        .omit_demonstrations(request.omit_demonstrations)
        .include_request_body(request.include_request_body))
}

/// Reads a request's `placeholders`.
pub fn parse_placeholders(chats: BTreeMap<String, v1::Chat>) -> Result<BTreeMap<String, Vec<Message>>> {
    let parse =
        |(name, chat): (String, v1::Chat)| match parse_each("messages", chat.messages, Message::try_from) {
            Ok(messages) => Ok((name, messages)),
            Err(error) => Err(error.at(key_path("placeholders", &name))),
        };
    chats.into_iter().map(parse).collect()
}

/// A request with these values and options, once it has been given a reference.
impl From<Arguments> for v1::CompileRequest {
    fn from(arguments: Arguments) -> Self {
        let variables_json = arguments.to_variables_json().unwrap_or_default();
        let text = |(name, value)| match value {
            Value::Text(text) => Some((name, text)),
            Value::Json(_) => None,
        };
        let chat = |(name, messages): (String, Vec<Message>)| (name, messages.into_iter().collect());
        Self {
            variables: arguments.variables.into_iter().filter_map(text).collect(),
            variables_json,
            placeholders: arguments.placeholders.into_iter().map(chat).collect(),
            allow_missing: arguments.allow_missing,
            verbatim_placeholders: arguments.verbatim_placeholders,
            omit_demonstrations: arguments.omit_demonstrations,
            include_request_body: arguments.include_request_body,
            ..Self::default()
        }
    }
}

/// The reply for what `answer` compiled to, or a refusal if stock clients could not receive it.
pub fn compile_response(answer: &Answer, compiled: Compiled) -> Result<v1::CompileResponse> {
    let version = &answer.prompt.version;
    let settings = &version.definition.contract.model_settings;
    let has_body = compiled.request_body.is_some();
    let response = v1::CompileResponse {
        content: Some(compiled.content.into()),
        missing_variables: compiled.missing_variables,
        request_body_json: compiled.request_body.unwrap_or_default(),
        provider: settings.provider().unwrap_or_default().into(),
        version_id: version.id.to_string(),
        name: version.name.as_str().into(),
        version: version.number.get(),
        model_settings: (!settings.is_empty()).then(|| settings.into()),
        response_format_json: answer.prompt.response_format().unwrap_or_default().into(),
        config_json: version.definition.config.as_str().into(),
        revision: answer.position.revision.0,
        revision_token: answer.position.token.to_string(),
        stale: answer.stale,
        assignment: answer.assignment.map(Into::into),
    };
    let unit = if has_body { "bytes, as `include_request_body` sends the content twice" } else { "bytes" };
    at_most("reply", response.encoded_len(), MAX_REPLY_BYTES, unit)?;
    Ok(response)
}

impl TryFrom<v1::CompileResponse> for Compiled {
    type Error = Error;

    fn try_from(response: v1::CompileResponse) -> Result<Self> {
        let content = required("content", response.content)?.try_into()?;
        Ok(Self::new(content, response.missing_variables, non_empty(response.request_body_json)))
    }
}
