//! What the model must answer with.

use serde::{Deserialize, Serialize};

use super::message_size;
use crate::json::JsonText;

/// One part of the model's answer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Output {
    pub name: String,
    #[serde(rename = "type")]
    pub output_type: OutputType,
    /// Set with [`OutputType::JsonSchema`], and only then.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub json_schema: Option<JsonText>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub description: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OutputType {
    Str,
    Float,
    Bool,
    JsonSchema,
    #[serde(other)]
    Unknown,
}

impl Output {
    pub fn new(name: impl Into<String>, output_type: OutputType) -> Self {
        Self { name: name.into(), output_type, json_schema: None, description: String::new() }
    }

    pub(super) fn size(&self) -> usize {
        message_size([&*self.name, &self.description, self.json_schema.as_ref().map_or("", JsonText::as_str)])
    }
}

impl OutputType {
    /// Every type that can be declared.
    pub const ALL: [Self; 4] = [Self::Str, Self::Float, Self::Bool, Self::JsonSchema];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Str => "str",
            Self::Float => "float",
            Self::Bool => "bool",
            Self::JsonSchema => "json_schema",
            Self::Unknown => "unknown",
        }
    }
}
