//! The model that a prompt is written for, and how to sample from it.

use serde::{Deserialize, Serialize};

use super::{FRAMING, message_size};
use crate::json::JsonText;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ModelSettings {
    /// `provider/model`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub temperature: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_tokens: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub top_p: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub top_k: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frequency_penalty: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub presence_penalty: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<i64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub stop: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reasoning_effort: Option<String>,
    /// An object of the request body's other fields, such as `tools`.
    #[serde(skip_serializing_if = "JsonText::is_default")]
    pub extra: JsonText,
}

impl ModelSettings {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// `openai` for `openai/gpt-4o-mini`.
    pub fn provider(&self) -> Option<&str> {
        Some(self.model.as_deref()?.split_once('/')?.0)
    }

    /// The model without its provider: `meta/llama-3` for `together/meta/llama-3`.
    pub fn model_name(&self) -> Option<&str> {
        self.model.as_deref().map(|model| model.split_once('/').map_or(model, |(_, name)| name))
    }

    /// These settings, with each one that `overrides` sets in its place.
    #[must_use]
    pub fn overridden_by(&self, overrides: &Self) -> Self {
        Self {
            model: overrides.model.as_ref().or(self.model.as_ref()).cloned(),
            temperature: overrides.temperature.or(self.temperature),
            max_tokens: overrides.max_tokens.or(self.max_tokens),
            top_p: overrides.top_p.or(self.top_p),
            top_k: overrides.top_k.or(self.top_k),
            frequency_penalty: overrides.frequency_penalty.or(self.frequency_penalty),
            presence_penalty: overrides.presence_penalty.or(self.presence_penalty),
            seed: overrides.seed.or(self.seed),
            stop: if overrides.stop.is_empty() { &self.stop } else { &overrides.stop }.clone(),
            reasoning_effort: overrides.reasoning_effort.as_ref().or(self.reasoning_effort.as_ref()).cloned(),
            extra: if overrides.extra.is_default() { &self.extra } else { &overrides.extra }.clone(),
        }
    }

    pub(super) fn size(&self) -> usize {
        const NUMBERS: usize = 7 * 11;
        if self.is_empty() {
            return 0;
        }
        let named = [self.model.as_deref(), self.reasoning_effort.as_deref(), Some(self.extra.as_str())];
        let stop: usize = self.stop.iter().map(|text| FRAMING + text.len()).sum();
        NUMBERS + stop + message_size(named.into_iter().flatten())
    }
}
