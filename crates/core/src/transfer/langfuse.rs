//! The `prompt` field of Langfuse's API as content.

use serde_json::value::RawValue;

use crate::content::{ChatItem, Content, PromptType};
use crate::{Error, Result};

/// Reads a string for a text prompt, or an array of messages and placeholders for a chat prompt.
pub fn langfuse_content(prompt_type: PromptType, prompt: &RawValue) -> Result<Content> {
    let wrong =
        |kind| Error::invalid("prompt", format!("must be {kind} in a {} prompt", prompt_type.as_str()));
    if prompt_type == PromptType::Text {
        return serde_json::from_str(prompt.get()).map(Content::Text).map_err(|_| wrong("a string"));
    }
    let items: Vec<&RawValue> = serde_json::from_str(prompt.get()).map_err(|_| wrong("an array"))?;
    let item = |(i, item): (usize, &RawValue)| {
        ChatItem::from_json(item.get()).map_err(|e| e.at(format_args!("prompt[{i}]")))
    };
    items.into_iter().enumerate().map(item).collect::<Result<_>>().map(Content::Chat)
}
