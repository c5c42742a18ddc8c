//! Trying a prompt on a model: which model, with which settings, and what came of it.

#[cfg(test)]
mod tests;

use std::time::Duration;

use uuid::Uuid;

use crate::calls::Usage;
use crate::contract::ModelSettings;
use crate::json::{JsonText, members};
use crate::{Error, PromptName, Result, VersionNumber};

/// What a run sets in place of the version's own model settings.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Overrides {
    pub provider: Option<String>,
    pub model: Option<String>,
    pub temperature: Option<f64>,
    pub max_tokens: Option<i32>,
}

/// A model's answer.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Completion {
    pub text: String,
    pub tool_calls: Vec<ToolCall>,
    /// In the provider's own words, such as `stop` or `max_tokens`.
    pub finish_reason: Option<String>,
    pub usage: Usage,
}

#[derive(Debug, Clone, PartialEq)]
pub struct ToolCall {
    pub id: String,
    pub name: String,
    /// As the model wrote them, which is usually JSON.
    pub arguments: String,
}

/// What came of running a version.
#[derive(Debug, Clone, PartialEq)]
pub struct Run {
    pub version_id: Uuid,
    pub name: PromptName,
    pub version: VersionNumber,
    pub provider: String,
    pub model: String,
    pub completion: Completion,
    /// None if the model has no price, or the provider gave no token counts.
    pub cost_usd: Option<f64>,
    pub latency: Duration,
}

impl Overrides {
    /// The settings to run with, whose model is always `provider/model`.
    ///
    /// A model that names no provider gets the version's, else `fallback`.
    pub fn apply(&self, saved: &ModelSettings, fallback: Option<&str>) -> Result<ModelSettings> {
        let (named, model) = match (self.provider.as_deref(), self.model.as_deref()) {
            (provider, None) => (provider, saved.model_name()),
            (provider, Some(model)) => match model.split_once('/') {
                // Other slashes belong to the model, as in `meta-llama/Llama-3`.
                Some((prefix, rest)) if provider.is_none_or(|name| name == prefix) => {
                    (Some(prefix), Some(rest))
                }
                _ => (provider, Some(model)),
            },
        };
        let model =
            model.ok_or_else(|| Error::invalid("model", "is required, as the version names no model"))?;
        let provider = named.or(saved.provider()).or(fallback).ok_or_else(|| {
            Error::invalid("provider", "is required, as neither the model nor the version names one")
        })?;
        if provider.contains('/') {
            return Err(Error::invalid(
                "provider",
                "must be the name of a provider that the operator has set up",
            ));
        }
        let Self { temperature, max_tokens, .. } = *self;
        let model = Some(format!("{provider}/{model}"));
        let mut settings = saved.overridden_by(&ModelSettings {
            model,
            temperature,
            max_tokens,
            ..ModelSettings::default()
        });
        settings.extra = safe_extra(&settings.extra, max_tokens.is_some())?;
        Ok(settings)
    }
}

/// A run waits for one whole reply, and only the operator says where requests go.
fn safe_extra(extra: &JsonText, overrides_max_tokens: bool) -> Result<JsonText> {
    /// Some gateways forward a request, and their own key, to the address in these fields.
    const ADDRESSES: [&str; 2] = ["api_base", "base_url"];
    let mut fields = members(extra.as_str()).unwrap_or_default();
    if let Some(field) = ADDRESSES.into_iter().find(|field| fields.contains_key(*field)) {
        let message = format!("the version's model settings have `{field}`, but a run can't name an address");
        return Err(Error::precondition("ADDRESS_IN_SETTINGS", message));
    }
    fields.retain(|field, _| field != "stream" && field != "stream_options");
    fields.retain(|field, _| !(overrides_max_tokens && field == "max_completion_tokens"));
    JsonText::parse(serde_json::to_string(&fields).expect("keys are strings"))
}
