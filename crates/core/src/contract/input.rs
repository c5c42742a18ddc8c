//! Declarations of variables, and the values that each type accepts.

use serde::{Deserialize, Serialize};

use super::message_size;
use crate::json::JsonText;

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
