//! One item of a chat as people write it: in a prompt file, on the command line or through Langfuse's API.

use super::{ChatItem, Message};
use crate::json::members;
use crate::{Error, Result};

impl ChatItem {
    /// Reads an OpenAI-style message, `{"placeholder":"NAME"}`, or Langfuse's `{"type":"placeholder","name":"NAME"}`.
    pub fn from_json(json: &str) -> Result<Self> {
        let mut fields = members(json)?;
        let string = |key: &str| serde_json::from_str::<String>(fields.get(key)?.get()).ok();
        let placeholder = |key| {
            string(key).map(Self::Placeholder).ok_or_else(|| Error::invalid(key, "is required, as a string"))
        };
        if fields.len() == 1 && fields.contains_key("placeholder") {
            return placeholder("placeholder");
        }
        match string("type").as_deref() {
            Some("placeholder") => return placeholder("name"),
            // Langfuse's SDKs add these two themselves, and reject or drop a message that comes back with one.
            Some("chatmessage" | "message") => drop(fields.shift_remove("type")),
            _ => {}
        }
        let message = Message::from_json(&serde_json::to_string(&fields).expect("keys are strings"))?;
        // Other fields are kept, so a mistyped `content` would silently make a message without any.
        if !["content", "tool_calls", "function_call"].into_iter().any(|key| fields.contains_key(key)) {
            return Err(Error::invalid("content", "is required; write null for none"));
        }
        Ok(Self::Message(message))
    }

    /// With a role such as `System` in lower case, which is all that providers take. Other roles stay as they are.
    #[must_use]
    pub fn with_usual_role(mut self) -> Self {
        const ROLES: [&str; 6] = ["system", "developer", "user", "assistant", "tool", "function"];
        if let Self::Message(message) = &mut self
            && let Some(role) = ROLES.into_iter().find(|role| role.eq_ignore_ascii_case(message.role.trim()))
        {
            message.role = role.into();
        }
        self
    }
}
