//! What the model must answer with.

use serde::{Deserialize, Serialize};

use super::{MAX_NAME_CHARS, message_size, schema, unknown_type};
use crate::error::Violations;
use crate::json::JsonText;
use crate::text::{check_line, refuse_nul};
use crate::{Error, Limits, Result};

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

    pub(super) fn check(&self, limits: &Limits) -> Result<()> {
        let mut violations = Violations::default();
        violations.check(check_line("name", &self.name, MAX_NAME_CHARS));
        violations.check(match (self.output_type, &self.json_schema) {
            (OutputType::Unknown, _) => Err(unknown_type(OutputType::ALL.map(OutputType::as_str))),
            (OutputType::JsonSchema, Some(json)) => {
                schema::check(json, limits).map_err(|e| e.at("json_schema"))
            }
            (OutputType::JsonSchema, None) => Err(Error::invalid("json_schema", "is required for this type")),
            (_, Some(_)) => Err(Error::invalid("json_schema", "is only for an output of type json_schema")),
            (_, None) => Ok(()),
        });
        violations.check(refuse_nul("description", &self.description));
        violations.finish()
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
