//! The wire formats: what to send a provider, and how to read its answer.

mod anthropic;
mod openai;
#[cfg(test)]
mod tests;

use cuebook_core::Result;
use cuebook_core::compile::request_body;
use cuebook_core::content::Message;
use cuebook_core::contract::ModelSettings;
use cuebook_core::playground::Completion;

/// The request and reply formats that providers speak.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Api {
    /// Chat Completions, which most other providers and local servers offer too.
    OpenAi,
    /// Messages.
    Anthropic,
}

impl Api {
    /// What follows a provider's base URL.
    pub(crate) fn path(self) -> &'static [&'static str] {
        match self {
            Self::OpenAi => &["chat", "completions"],
            Self::Anthropic => &["messages"],
        }
    }

    /// The JSON to POST.
    pub(crate) fn body(
        self,
        messages: &[Message],
        settings: &ModelSettings,
        response_format: Option<&str>,
    ) -> Result<String> {
        match self {
            Self::OpenAi => Ok(request_body(messages, settings, response_format)),
            Self::Anthropic => anthropic::body(messages, settings, response_format),
        }
    }

    /// Reads a successful reply. None if it is not one of this API's.
    pub(crate) fn completion(self, reply: &[u8]) -> Option<Completion> {
        match self {
            Self::OpenAi => openai::completion(reply),
            Self::Anthropic => anthropic::completion(reply),
        }
    }
}

/// The explanation in an error reply. Both APIs put it in `error.message`; some servers are less formal.
pub(crate) fn error_message(reply: &[u8]) -> Option<String> {
    let reply: serde_json::Value = serde_json::from_slice(reply).ok()?;
    let places = ["/error/message", "/error", "/message", "/detail"];
    places.into_iter().find_map(|place| reply.pointer(place)?.as_str()).map(Into::into)
}
