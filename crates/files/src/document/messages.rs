//! `messages`: OpenAI-style chat messages, and `placeholder: NAME` for a list of them.

use cuebook_core::content::{ChatItem, Message};

use crate::yaml::{Node, Result, Value};

pub(super) fn read(messages: Node) -> Result<Vec<ChatItem>> {
    messages.into_list("messages")?.into_iter().map(item).collect()
}

fn item(mut node: Node) -> Result<ChatItem> {
    match &mut node.value {
        Value::Json(_) => {}
        Value::Map(entries) if entries.contains_key("role") => {
            for key in ["role", "content"] {
                let Some(field) = entries.get_mut(key) else { continue };
                let is_null = key == "content" && field.is_null();
                if !is_null && !holds_parts(field) && !matches!(field.value, Value::Json(_)) {
                    field.value = Value::Text(field.clone().into_text(key)?);
                }
            }
            // Other fields are kept, so a mistyped `content` would silently make a message without any.
            if !entries.contains_key("content") && !entries.contains_key("tool_calls") {
                return Err(node.fault("the message has no `content`; write `content: null` for none"));
            }
        }
        Value::Map(entries) if entries.contains_key("placeholder") => {
            let mut fields = node.into_fields("a placeholder")?;
            let name = fields.required_text("placeholder")?;
            return fields.finish("`placeholder` alone").map(|()| ChatItem::Placeholder(name));
        }
        _ => return Err(node.fault("a message needs `role` and `content`, or `placeholder`")),
    }
    let message = Message::from_json(node.to_json()?.as_str());
    message.map(ChatItem::Message).map_err(|error| node.fault(error.message()))
}

fn holds_parts(content: &Node) -> bool {
    let is_part = |part: &Node| matches!(part.value, Value::Map(_) | Value::Json(_));
    matches!(&content.value, Value::List(parts) if parts.iter().all(is_part))
}

pub(super) fn tree(items: &[ChatItem]) -> Node {
    let item = |item: &ChatItem| match item {
        ChatItem::Placeholder(name) => Node::map([("placeholder", Some(Node::text(name)))]),
        ChatItem::Message(message) => {
            let mut node = Node::from_json(&message.to_json());
            // Content of any other shape would be read back as a text that lacks its quotes.
            if let Value::Map(entries) = &mut node.value
                && let Some(content) = entries.get_mut("content")
                && !(content.is_null() || holds_parts(content) || matches!(content.value, Value::Text(_)))
                && let Ok(json) = content.to_json()
            {
                content.value = Value::Json(json.into());
            }
            node
        }
    };
    Value::List(items.iter().map(item).collect()).into()
}
