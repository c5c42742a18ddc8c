//! Compiling: expanding a prompt's placeholders, filling its variables, and the request for a model.

mod arguments;
mod body;
mod compiler;
mod fill;
mod run;
#[cfg(test)]
mod tests;
mod values;

pub use self::arguments::{Arguments, Value, key_path};
pub use self::body::{request_body, request_settings};
pub(crate) use self::compiler::Compiler;
use crate::content::{Content, Message};
use crate::definition::Definition;
use crate::{Limits, Result};

/// A prompt that is ready for a model.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Compiled {
    /// The filled content. It has no placeholders.
    pub content: Content,
    /// With [`Arguments::allow_missing`], the variables that had no value.
    pub missing_variables: Vec<String>,
    /// With [`Arguments::include_request_body`], the JSON to POST to `/chat/completions`.
    pub request_body: Option<String>,
    /// A text prompt as a user message, when it has images and so differs from the text.
    with_images: Option<Message>,
}

impl Compiled {
    pub fn new(content: Content, missing_variables: Vec<String>, request_body: Option<String>) -> Self {
        Self { content, missing_variables, request_body, with_images: None }
    }

    /// The text of a text prompt.
    pub fn text(&self) -> Option<&str> {
        match &self.content {
            Content::Text(text) => Some(text),
            Content::Chat(_) => None,
        }
    }

    /// What to send to a chat model. A text prompt is one user message.
    pub fn to_messages(&self) -> Vec<Message> {
        match self.text() {
            Some(text) => vec![self.with_images.clone().unwrap_or_else(|| Message::new("user", text))],
            None => self.content.messages().cloned().collect(),
        }
    }
}

impl Definition {
    /// Compiles this once. A cached prompt does it faster, with [`crate::answer::Prepared::compile`].
    pub fn compile(&self, arguments: &Arguments, limits: &Limits) -> Result<Compiled> {
        Compiler::of(self).compile(self, arguments, limits)
    }
}
