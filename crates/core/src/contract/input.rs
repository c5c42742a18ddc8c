//! Declarations of variables.

use serde::{Deserialize, Serialize};

use super::{Datum, Kind, message_size, unknown_type};
use crate::error::Violations;
use crate::json::JsonText;
use crate::text::refuse_nul;
use crate::{Limits, Result, template};

/// The declaration of a variable.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Input {
    pub name: String,
    #[serde(rename = "type")]
    pub input_type: InputType,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub description: String,
    /// Whether compiling fails without a value. An input with a default is not required.
    pub required: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default: Option<JsonText>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum InputType {
    #[default]
    Any,
    Str,
    Int,
    Float,
    Bool,
    /// A URL or a data URI, which becomes an image part in a chat message.
    Image,
    ListStr,
    ListFloat,
    ListInt,
    ListBool,
    Dict,
    #[serde(other)]
    Unknown,
}

impl Input {
    /// A required input.
    pub fn new(name: impl Into<String>, input_type: InputType) -> Self {
        Self { name: name.into(), input_type, description: String::new(), required: true, default: None }
    }

    /// Gives `value` as this input's type. Only an input that is not required takes null for any type.
    pub(crate) fn accept<'a>(&self, value: Datum<'a>, limits: &Limits) -> Result<Datum<'a>> {
        if value.kind == Kind::Null && !self.required {
            Ok(value)
        } else {
            self.input_type.accept(value, limits)
        }
    }

    pub(crate) fn default_value(&self, limits: &Limits) -> Result<Option<Datum<'_>>> {
        let Some(json) = &self.default else { return Ok(None) };
        json.check_depth("", limits)?;
        self.accept(Datum::from_json(json.as_str())?, limits).map(Some)
    }

    pub(super) fn check(&self, limits: &Limits) -> Result<()> {
        let mut violations = Violations::default();
        violations.check(template::check_name("name", &self.name));
        if self.input_type == InputType::Unknown {
            violations.check::<()>(Err(unknown_type(InputType::ALL.map(InputType::as_str))));
        }
        violations.check(refuse_nul("description", &self.description));
        if self.required && self.default.is_some() {
            violations.add("required", "may not be true for an input with a default; leave it out");
        }
        violations.check(self.default_value(limits).map_err(|e| e.at("default_json")));
        violations.finish()
    }

    pub(super) fn size(&self) -> usize {
        message_size([&*self.name, &self.description, self.default.as_ref().map_or("", JsonText::as_str)])
    }
}

impl InputType {
    /// Every type that can be declared.
    pub const ALL: [Self; 11] = [
        Self::Any,
        Self::Str,
        Self::Int,
        Self::Float,
        Self::Bool,
        Self::Image,
        Self::ListStr,
        Self::ListFloat,
        Self::ListInt,
        Self::ListBool,
        Self::Dict,
    ];

    /// The name that people read and write, such as `list[str]`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Any => "any",
            Self::Str => "str",
            Self::Int => "int",
            Self::Float => "float",
            Self::Bool => "bool",
            Self::Image => "image",
            Self::ListStr => "list[str]",
            Self::ListFloat => "list[float]",
            Self::ListInt => "list[int]",
            Self::ListBool => "list[bool]",
            Self::Dict => "dict",
            Self::Unknown => "unknown",
        }
    }

    /// Whether `{{name.path}}` can reach into a value of this type.
    pub(crate) fn has_members(self) -> bool {
        !matches!(self, Self::Str | Self::Int | Self::Float | Self::Bool | Self::Image)
    }
}
