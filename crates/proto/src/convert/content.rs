//! Texts, chats and their messages. These take their input by value, as it may be megabytes.

use cuebook_core::content::{ChatItem, Content, Message, MessageContent, Part, PromptType};
use cuebook_core::json::JsonText;
use cuebook_core::{Error, Result};

use super::{non_empty, parse_each};
use crate::v1;
use crate::v1::content_part::Kind;

/// Converts both ways between [`Content`] and a `oneof` of `text` and `chat`.
macro_rules! content_oneofs {
    ($($oneof:ty),+) => {$(
        impl From<Content> for $oneof {
            fn from(content: Content) -> Self {
                match content {
                    Content::Text(text) => Self::Text(text),
                    Content::Chat(items) => Self::Chat(items.into_iter().collect()),
                }
            }
        }

        impl TryFrom<$oneof> for Content {
            type Error = Error;

            fn try_from(content: $oneof) -> Result<Self> {
                type Oneof = $oneof;
                match content {
                    Oneof::Text(text) => Ok(Self::Text(text)),
                    Oneof::Chat(chat) => chat.try_into().map(Self::Chat).map_err(|e: Error| e.at("chat")),
                }
            }
        }
    )+};
}

content_oneofs!(
    v1::prompt_version::Content,
    v1::create_version_request::Content,
    v1::compile_response::Content,
    v1::version_definition::Content
);

impl From<PromptType> for v1::PromptType {
    fn from(prompt_type: PromptType) -> Self {
        match prompt_type {
            PromptType::Text => Self::Text,
            PromptType::Chat => Self::Chat,
        }
    }
}

impl<T: Into<v1::ChatMessage>> FromIterator<T> for v1::Chat {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self { messages: items.into_iter().map(Into::into).collect() }
    }
}

impl TryFrom<v1::Chat> for Vec<ChatItem> {
    type Error = Error;

    fn try_from(chat: v1::Chat) -> Result<Self> {
        parse_each("messages", chat.messages, ChatItem::try_from)
    }
}

impl From<ChatItem> for v1::ChatMessage {
    fn from(item: ChatItem) -> Self {
        match item {
            ChatItem::Message(message) => message.into(),
            ChatItem::Placeholder(placeholder) => Self { placeholder, ..Self::default() },
        }
    }
}

impl TryFrom<v1::ChatMessage> for ChatItem {
    type Error = Error;

    fn try_from(mut message: v1::ChatMessage) -> Result<Self> {
        match non_empty(std::mem::take(&mut message.placeholder)) {
            None => message.try_into().map(Self::Message),
            Some(name) if message == v1::ChatMessage::default() => Ok(Self::Placeholder(name)),
            Some(_) => {
                Err(Error::invalid("placeholder", "may not be set with a role, content or any other field"))
            }
        }
    }
}

impl From<Message> for v1::ChatMessage {
    fn from(message: Message) -> Self {
        let (content, parts) = match message.content {
            MessageContent::Null => (None, Vec::new()),
            MessageContent::Text(text) => (Some(text), Vec::new()),
            MessageContent::Parts(parts) => (None, parts.into_iter().map(Into::into).collect()),
        };
        Self {
            role: message.role,
            content,
            parts,
            placeholder: String::new(),
            name: message.name,
            tool_call_id: message.tool_call_id,
            tool_calls_json: message.tool_calls.map(Into::into).unwrap_or_default(),
            extra_json: extra_json(message.extra),
        }
    }
}

impl TryFrom<v1::ChatMessage> for Message {
    type Error = Error;

    fn try_from(message: v1::ChatMessage) -> Result<Self> {
        if !message.placeholder.is_empty() {
            return Err(Error::invalid("placeholder", "may not be used here: give a role and content"));
        }
        let content = match (message.content, message.parts.is_empty()) {
            (None, true) => MessageContent::Null,
            (Some(text), true) => MessageContent::Text(text),
            (None, false) => MessageContent::Parts(parse_each("parts", message.parts, Part::try_from)?),
            (Some(_), false) => return Err(Error::invalid("parts", "may not be set with `content`")),
        };
        Ok(Self {
            role: message.role,
            content,
            name: message.name,
            tool_call_id: message.tool_call_id,
            tool_calls: parse_optional_json("tool_calls_json", message.tool_calls_json)?,
            extra: JsonText::parse_or_empty("extra_json", message.extra_json)?,
        })
    }
}

impl From<Part> for v1::ContentPart {
    fn from(part: Part) -> Self {
        let kind = match part {
            Part::Text(text) => Kind::Text(text),
            Part::Image { url, detail } => Kind::Image(v1::Image { url, detail }),
            Part::Other(json) => Kind::OtherJson(json.into()),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<v1::ContentPart> for Part {
    type Error = Error;

    fn try_from(part: v1::ContentPart) -> Result<Self> {
        match part.kind {
            Some(Kind::Text(text)) => Ok(Self::Text(text)),
            Some(Kind::Image(v1::Image { url, detail })) => Ok(Self::Image { url, detail }),
            Some(Kind::OtherJson(json)) => {
                JsonText::parse(json).map(Self::Other).map_err(|e| e.at("other_json"))
            }
            None => Err(Error::invalid("", "needs `text`, `image` or `other_json`")),
        }
    }
}

pub(super) fn parse_optional_json(field: &str, json: String) -> Result<Option<JsonText>> {
    non_empty(json).map(JsonText::parse).transpose().map_err(|e| e.at(field))
}

/// No extra fields are sent as nothing, not as `{}`.
pub(super) fn extra_json(extra: JsonText) -> String {
    if extra.is_default() { String::new() } else { extra.into() }
}
