//! `messages`: OpenAI-style chat messages, and `placeholder: NAME` for a list of them.

use cuebook_core::content::{ChatItem, Message};

use crate::yaml::{Node, Result, Value};

pub(super) fn read(messages: Node) -> Result<Vec<ChatItem>> {
    messages.into_list("messages")?.into_iter().map(item).collect()
}

fn item(mut node: Node) -> Result<ChatItem> {
    match &mut node.value {
        // As it is, for a saved message that would otherwise be read as another.
        Value::Json(json) => {
            let message = Message::from_json(json);
            return message.map(ChatItem::Message).map_err(|error| node.fault(error.message()));
        }
        Value::Map(entries)
            if ["role", "placeholder", "type"].into_iter().any(|key| entries.contains_key(key)) =>
        {
            let texts =
                if entries.contains_key("role") { ["role", "content"] } else { ["placeholder", "name"] };
            for key in texts {
                let Some(field) = entries.get_mut(key) else { continue };
                let is_null = key != "role" && field.is_null();
                if !is_null && !holds_parts(field) && !matches!(field.value, Value::Json(_)) {
                    field.value = Value::Text(field.clone().into_text(key)?);
                }
            }
        }
        _ => return Err(node.fault("a message needs `role` and `content`, or `placeholder`")),
    }
    let item = ChatItem::from_json(node.to_json()?.as_str());
    item.map(ChatItem::with_usual_role).map_err(|error| node.fault(error.message()))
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
            // Such as one that was saved with the role `System`, or with Langfuse's `type`.
            if let Ok(json) = node.to_json()
                && ChatItem::from_json(json.as_str()).map(ChatItem::with_usual_role)
                    != Message::from_json(json.as_str()).map(ChatItem::Message)
            {
                node.value = Value::Json(json.into());
            }
            node
        }
    };
    Value::List(items.iter().map(item).collect()).into()
}
