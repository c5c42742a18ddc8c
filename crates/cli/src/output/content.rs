//! A version's text or messages.

use anstyle::Style;
use anyhow::Result;
use cuebook_core::content::{ChatItem, Content, MessageContent};
use serde_json::value::to_raw_value;

use crate::output;

pub(crate) fn warn_if_stale(stale: bool) {
    if stale {
        output::warning("the server is cut off from its source, so this may be out of date");
    }
}

pub(crate) fn content(content: &Content) -> Result<()> {
    match content {
        Content::Text(text) => output::exact(text),
        Content::Chat(items) if output::is_terminal() => items.iter().try_for_each(print_for_people),
        Content::Chat(items) => {
            let as_json = |item: &ChatItem| match item {
                ChatItem::Message(message) => to_raw_value(&message.as_json()),
                ChatItem::Placeholder(name) => to_raw_value(&serde_json::json!({ "placeholder": name })),
            };
            output::json_value(&items.iter().map(as_json).collect::<Result<Vec<_>, _>>()?)
        }
    }
}

fn print_for_people(item: &ChatItem) -> Result<()> {
    let heading =
        |text: &str| output::styled(&[(Style::new().bold(), &format!("[{}]", output::safe_line(text)))]);
    let message = match item {
        ChatItem::Placeholder(name) => return heading(&format!("placeholder {name}")),
        ChatItem::Message(message) => message,
    };
    heading(&message.role)?;
    match &message.content {
        MessageContent::Text(text)
            if *message == cuebook_core::content::Message::new(&message.role, text) =>
        {
            output::exact(text)
        }
        // Parts, tool calls and other fields have no plainer form.
        _ => output::line(message.to_json()),
    }
}
