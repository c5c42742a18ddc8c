//! What a prompt says: a text, or a list of chat messages and placeholders.

mod check;
mod item;
mod openai;

use serde::{Deserialize, Serialize};

use crate::json::JsonText;
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PromptType {
    Text,
    Chat,
}

impl PromptType {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Chat => "chat",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Content {
    Text(String),
    Chat(Vec<ChatItem>),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ChatItem {
    Message(Message),
    /// Stands for a list of messages that is given when the prompt is compiled.
    Placeholder(String),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Message {
    pub role: String,
    pub content: MessageContent,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tool_call_id: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tool_calls: Option<JsonText>,
    /// An object of the message's other fields.
    #[serde(default, skip_serializing_if = "JsonText::is_default")]
    pub extra: JsonText,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MessageContent {
    /// No content, as in an assistant's turn that only calls tools.
    Null,
    Text(String),
    Parts(Vec<Part>),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    Text(String),
    Image {
        url: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        detail: Option<String>,
    },
    /// Any other part, such as audio or a file: a JSON object that is passed on as it is.
    Other(JsonText),
}

impl Message {
    pub fn new(role: impl Into<String>, text: impl Into<String>) -> Self {
        Self {
            role: role.into(),
            content: MessageContent::Text(text.into()),
            name: None,
            tool_call_id: None,
            tool_calls: None,
            extra: JsonText::default(),
        }
    }
}

impl Content {
    pub fn empty(prompt_type: PromptType) -> Self {
        match prompt_type {
            PromptType::Text => Self::Text(String::new()),
            PromptType::Chat => Self::Chat(Vec::new()),
        }
    }

    pub fn prompt_type(&self) -> PromptType {
        match self {
            Self::Text(_) => PromptType::Text,
            Self::Chat(_) => PromptType::Chat,
        }
    }

    /// Makes `text` the first message of a chat prompt.
    pub fn prepend_system(&mut self, text: String) -> Result<()> {
        let Self::Chat(items) = self else {
            return Err(Error::invalid("system", "is for chat prompts: give `chat` in place of `text`"));
        };
        crate::text::refuse_nul("system", &text)?;
        items.insert(0, ChatItem::Message(Message::new("system", text)));
        Ok(())
    }

    pub fn items(&self) -> &[ChatItem] {
        match self {
            Self::Text(_) => &[],
            Self::Chat(items) => items,
        }
    }

    pub fn messages(&self) -> impl Iterator<Item = &Message> {
        self.items().iter().filter_map(|item| match item {
            ChatItem::Message(message) => Some(message),
            ChatItem::Placeholder(_) => None,
        })
    }

    pub fn placeholders(&self) -> impl Iterator<Item = &str> {
        self.items().iter().filter_map(|item| match item {
            ChatItem::Message(_) => None,
            ChatItem::Placeholder(name) => Some(name.as_str()),
        })
    }

    /// The texts in which include tags count, in order.
    pub fn texts(&self) -> Vec<&str> {
        self.strings(false)
    }

    /// The texts in which variables count, in order: [`Content::texts`] and the URLs of images.
    pub fn templates(&self) -> Vec<&str> {
        self.strings(true)
    }

    fn strings(&self, with_urls: bool) -> Vec<&str> {
        match self {
            Self::Text(text) => vec![text],
            Self::Chat(_) => self.messages().flat_map(|message| message.strings(with_urls)).collect(),
        }
    }

    /// The bytes that count towards the template, composed and compiled limits.
    pub fn size(&self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Chat(_) => {
                self.messages().map(Message::size).sum::<usize>()
                    + self.placeholders().map(str::len).sum::<usize>()
            }
        }
    }
}

impl Message {
    /// This message's share of [`Content::templates`].
    pub(crate) fn templates(&self) -> impl Iterator<Item = &str> {
        self.strings(true)
    }

    fn strings(&self, with_urls: bool) -> impl Iterator<Item = &str> {
        let (text, parts) = match &self.content {
            MessageContent::Null => (None, &[][..]),
            MessageContent::Text(text) => (Some(text), &[][..]),
            MessageContent::Parts(parts) => (None, parts.as_slice()),
        };
        let of_parts = parts.iter().filter_map(move |part| match part {
            Part::Text(text) => Some(text),
            Part::Image { url, .. } if with_urls => Some(url),
            _ => None,
        });
        text.into_iter().chain(of_parts).map(String::as_str)
    }

    pub fn size(&self) -> usize {
        // An empty part still takes room in a reply.
        const PER_PART: usize = 8;
        let part_size = |part: &Part| match part {
            Part::Text(text) => text.len(),
            Part::Image { url, detail } => url.len() + detail.as_ref().map_or(0, String::len),
            Part::Other(json) => json.as_str().len(),
        };
        let content = match &self.content {
            MessageContent::Null => 0,
            MessageContent::Text(text) => text.len(),
            MessageContent::Parts(parts) => parts.iter().map(|part| PER_PART + part_size(part)).sum(),
        };
        let optional = [
            self.name.as_deref(),
            self.tool_call_id.as_deref(),
            self.tool_calls.as_ref().map(JsonText::as_str),
        ];
        self.role.len()
            + content
            + optional.into_iter().flatten().map(str::len).sum::<usize>()
            + self.extra.as_str().len()
    }
}
