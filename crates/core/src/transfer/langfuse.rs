//! The `prompt` field of Langfuse's API as content.

use serde_json::value::RawValue;

use crate::content::{ChatItem, Content, Message, PromptType};
use crate::json::members;
use crate::{Error, Result};

/// Reads a string for a text prompt, or an array of messages and placeholders for a chat prompt.
pub fn langfuse_content(prompt_type: PromptType, prompt: &RawValue) -> Result<Content> {
    let wrong =
        |kind| Error::invalid("prompt", format!("must be {kind} in a {} prompt", prompt_type.as_str()));
    if prompt_type == PromptType::Text {
        return serde_json::from_str(prompt.get()).map(Content::Text).map_err(|_| wrong("a string"));
    }
    let items: Vec<&RawValue> = serde_json::from_str(prompt.get()).map_err(|_| wrong("an array"))?;
    let item = |(i, item): (usize, &RawValue)| chat_item(item).map_err(|e| e.at(format_args!("prompt[{i}]")));
    items.into_iter().enumerate().map(item).collect::<Result<_>>().map(Content::Chat)
}

fn chat_item(item: &RawValue) -> Result<ChatItem> {
    let mut fields = members(item.get())?;
    let string = |value: Option<&&RawValue>| serde_json::from_str::<String>(value?.get()).ok();
    match string(fields.get("type")).as_deref() {
        Some("placeholder") => {
            let name =
                string(fields.get("name")).ok_or_else(|| Error::invalid("name", "is required, as a string"));
            return name.map(ChatItem::Placeholder);
        }
        // The SDKs add these two themselves, and reject or drop a message that comes back with one.
        Some("chatmessage" | "message") => drop(fields.shift_remove("type")),
        _ => {}
    }
    Message::from_json(&serde_json::to_string(&fields).expect("keys are strings")).map(ChatItem::Message)
}
