//! The model that a prompt is written for, and how to sample from it.

use serde::{Deserialize, Serialize};

use super::{FRAMING, MAX_NAME_CHARS, check_each, message_size};
use crate::error::Violations;
use crate::json::{JsonText, members};
use crate::text::{check_line, quote, refuse_nul};
use crate::{Error, Limits, Result};

const MAX_MODEL_CHARS: usize = 255;

/// The keys of a request body that are made from other fields, so that `extra` can't repeat them.
const OWN_KEYS: [&str; 12] = [
    "model",
    "messages",
    "temperature",
    "max_tokens",
    "max_completion_tokens",
    "top_p",
    "top_k",
    "frequency_penalty",
    "presence_penalty",
    "seed",
    "stop",
    "reasoning_effort",
];

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ModelSettings {
    /// `provider/model`, or the model alone.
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

    /// Reports every wrong setting, by its own name.
    pub fn check(&self, limits: &Limits) -> Result<()> {
        let mut violations = Violations::default();
        violations.check(self.model.as_deref().map_or(Ok(()), check_model));
        for (field, value, low, high) in [
            ("temperature", self.temperature, 0.0, 2.0),
            ("top_p", self.top_p, 0.0, 1.0),
            ("frequency_penalty", self.frequency_penalty, -2.0, 2.0),
            ("presence_penalty", self.presence_penalty, -2.0, 2.0),
        ] {
            if let Some(value) = value.filter(|value| !(low..=high).contains(value)) {
                violations.add(field, format!("must be from {low} to {high}, not {value:?}"));
            }
        }
        for (field, value) in [("max_tokens", self.max_tokens), ("top_k", self.top_k)] {
            if let Some(value) = value.filter(|&value| value < 1) {
                violations.add(field, format!("must be 1 or more, not {value}"));
            }
        }
        violations.check(check_each("stop", &self.stop, |text| match text.as_str() {
            "" => Err(Error::invalid("", "is empty")),
            text => refuse_nul("", text),
        }));
        if let Some(effort) = &self.reasoning_effort {
            violations.check(check_line("reasoning_effort", effort, MAX_NAME_CHARS));
        }
        violations.check(self.check_extra(limits).map_err(|e| e.at("extra_json")));
        violations.finish()
    }

    fn check_extra(&self, limits: &Limits) -> Result<()> {
        self.extra.check("", limits)?;
        let extra = members(self.extra.as_str())?;
        // The other spelling is a way round our choice between the two, as long as only one is sent.
        let is_free = |key: &str| key == "max_completion_tokens" && self.max_tokens.is_none();
        match OWN_KEYS.into_iter().find(|&key| extra.contains_key(key) && !is_free(key)) {
            Some(key) => Err(Error::invalid("", format!("may not have `{key}`, which another field sets"))),
            None => Ok(()),
        }
    }

    pub(super) fn has_extra(&self, key: &str) -> bool {
        members(self.extra.as_str()).is_ok_and(|extra| extra.contains_key(key))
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

fn check_model(model: &str) -> Result<()> {
    check_line("model", model, MAX_MODEL_CHARS)?;
    let has_empty_part =
        model.split_once('/').is_some_and(|(provider, name)| provider.is_empty() || name.is_empty());
    if !has_empty_part && !model.contains(char::is_whitespace) {
        return Ok(());
    }
    Err(Error::invalid("model", format!("{} is not provider/model, like openai/gpt-4o-mini", quote(model))))
}
