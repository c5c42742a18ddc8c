//! The body of a request to an OpenAI-compatible `/chat/completions`.

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::value::RawValue;

use crate::content::Message;
use crate::contract::ModelSettings;
use crate::json::members;

#[derive(Serialize)]
struct Body<'a, M> {
    #[serde(skip_serializing_if = "Option::is_none")]
    model: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    messages: Option<Vec<M>>,
    #[serde(flatten)]
    parameters: IndexMap<String, serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    response_format: Option<&'a RawValue>,
    #[serde(flatten)]
    extra: IndexMap<String, &'a RawValue>,
}

/// The JSON to POST. `response_format` is the text that [`crate::contract::Contract::response_format`] gives.
pub fn request_body<'a>(
    messages: impl IntoIterator<Item = &'a Message>,
    settings: &ModelSettings,
    response_format: Option<&str>,
) -> String {
    encode(Some(messages.into_iter().map(Message::as_json).collect()), settings, response_format)
}

/// The part of that JSON which the model settings make.
pub fn request_settings(settings: &ModelSettings) -> String {
    encode::<()>(None, settings, None)
}

fn encode<M: Serialize>(
    messages: Option<Vec<M>>,
    settings: &ModelSettings,
    response_format: Option<&str>,
) -> String {
    let body = Body {
        model: settings.model_name(),
        messages,
        parameters: parameters(settings),
        response_format: response_format.and_then(|json| serde_json::from_str(json).ok()),
        extra: members(settings.extra.as_str()).unwrap_or_default(),
    };
    serde_json::to_string(&body).expect("keys are strings")
}

fn parameters(settings: &ModelSettings) -> IndexMap<String, serde_json::Value> {
    let is_openai = matches!(settings.provider(), Some("openai" | "azure"));
    let may_be_openai = is_openai || settings.provider().is_none();
    let reasons = may_be_openai && settings.model_name().is_some_and(is_reasoning_model);
    let all = [
        ("temperature", settings.temperature.map(Into::into)),
        (if reasons { "max_completion_tokens" } else { "max_tokens" }, settings.max_tokens.map(Into::into)),
        ("top_p", settings.top_p.map(Into::into)),
        // OpenAI has no such parameter, and refuses a request with one that it doesn't know.
        ("top_k", settings.top_k.filter(|_| !is_openai).map(Into::into)),
        ("frequency_penalty", settings.frequency_penalty.map(Into::into)),
        ("presence_penalty", settings.presence_penalty.map(Into::into)),
        ("seed", settings.seed.map(Into::into)),
        ("stop", (!settings.stop.is_empty()).then(|| settings.stop.clone().into())),
        ("reasoning_effort", settings.reasoning_effort.clone().map(Into::into)),
    ];
    all.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect()
}

/// The o-series, and GPT from 5 on. These refuse `max_tokens`, which is what other servers know best.
fn is_reasoning_model(name: &str) -> bool {
    let generation =
        |prefix| name.strip_prefix(prefix)?.split(|c: char| !c.is_ascii_digit()).next()?.parse::<u32>().ok();
    // Azure writes GPT-3.5 as `gpt-35`.
    generation("o").is_some() || generation("gpt-").is_some_and(|number| number >= 5 && number != 35)
}
