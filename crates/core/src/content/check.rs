//! What makes content fit to be saved. Any role goes, and so do an empty text and an empty chat.

use super::{ChatItem, Content, Message, MessageContent, Part};
use crate::contract::check_each;
use crate::error::Violations;
use crate::json::{JsonText, members};
use crate::limits::at_most;
use crate::text::refuse_nul;
use crate::{Error, Limits, Result, include, template};

impl Content {
    pub(crate) fn check(&self, literal_tags: bool, limits: &Limits) -> Result<()> {
        let field = self.prompt_type().as_str();
        at_most("chat.messages", self.items().len(), limits.messages, "messages")?;
        at_most(field, self.size(), limits.template_bytes, "bytes")?;
        match self {
            Self::Text(text) => check_text(field, text, literal_tags),
            Self::Chat(items) => check_each("chat.messages", items, |item| match item {
                ChatItem::Message(message) => message.check(literal_tags, limits),
                ChatItem::Placeholder(name) => template::check_name("placeholder", name),
            }),
        }
    }
}

impl Message {
    /// Checks a message that fills a placeholder. Include tags mean nothing in one.
    pub(crate) fn check_inserted(&self, limits: &Limits) -> Result<()> {
        if self.role.is_empty() {
            return Err(Error::invalid("role", "is required"));
        }
        self.check(true, limits)
    }

    fn check(&self, literal_tags: bool, limits: &Limits) -> Result<()> {
        let mut violations = Violations::default();
        violations.check(refuse_nul("role", &self.role));
        violations.check(match &self.content {
            MessageContent::Null => Ok(()),
            MessageContent::Text(text) => check_text("content", text, literal_tags),
            MessageContent::Parts(parts) => {
                check_each("parts", parts, |part| part.check(literal_tags, limits))
            }
        });
        for (field, text) in [("name", &self.name), ("tool_call_id", &self.tool_call_id)] {
            violations.check(refuse_nul(field, text.as_deref().unwrap_or_default()));
        }
        if let Some(calls) = &self.tool_calls {
            violations.check(check_json("tool_calls_json", calls, ('[', "array"), limits));
        }
        if !self.extra.is_default() {
            violations.check(self.check_extra(limits).map_err(|e| e.at("extra_json")));
        }
        violations.finish()
    }

    fn check_extra(&self, limits: &Limits) -> Result<()> {
        self.extra.check_depth("", limits)?;
        let extra = members(self.extra.as_str())?;
        let set = [
            ("role", true),
            ("content", self.content != MessageContent::Null),
            ("name", self.name.is_some()),
            ("tool_call_id", self.tool_call_id.is_some()),
            ("tool_calls", self.tool_calls.is_some()),
        ];
        match set.into_iter().find(|&(key, is_set)| is_set && extra.contains_key(key)) {
            Some((key, _)) => {
                Err(Error::invalid("", format!("may not have `{key}`, which the message already has")))
            }
            None => Ok(()),
        }
    }
}

impl Part {
    fn check(&self, literal_tags: bool, limits: &Limits) -> Result<()> {
        match self {
            Self::Text(text) => check_text("text", text, literal_tags),
            Self::Image { url, .. } if url.is_empty() => Err(Error::invalid("image.url", "is empty")),
            Self::Image { url, detail } => {
                refuse_nul("image.url", url)?;
                refuse_nul("image.detail", detail.as_deref().unwrap_or_default())
            }
            Self::Other(json) => check_json("other_json", json, ('{', "object"), limits),
        }
    }
}

fn check_text(field: &str, text: &str, literal_tags: bool) -> Result<()> {
    refuse_nul(field, text)?;
    if literal_tags { Ok(()) } else { include::refuse_malformed(field, text) }
}

fn check_json(field: &str, json: &JsonText, (opening, kind): (char, &str), limits: &Limits) -> Result<()> {
    if !json.as_str().trim_start().starts_with(opening) {
        return Err(Error::invalid(field, format!("must be a JSON {kind}")));
    }
    json.check_depth(field, limits)
}
