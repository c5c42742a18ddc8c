//! The strings of a definition that are templates, those inside parts that are kept as JSON too.

use std::borrow::Cow;
use std::ops::Range;

use crate::content::{ChatItem, Content, MessageContent, Part};
use crate::definition::Definition;
use crate::json::{JsonText, members};
use crate::{Result, include, template};

/// One template of a definition.
pub(crate) struct Source<'a> {
    pub(crate) text: Cow<'a, str>,
    /// An image's URL, which can't include anything.
    pub(crate) is_url: bool,
    /// Where its string is in the JSON of a [`Part::Other`].
    pub(crate) in_json: Option<Range<usize>>,
    item: Option<usize>,
    part: Option<usize>,
}

impl<'a> Source<'a> {
    pub(crate) fn new(text: impl Into<Cow<'a, str>>) -> Self {
        Self { text: text.into(), is_url: false, in_json: None, item: None, part: None }
    }

    fn of_part(part: &'a Part, opens_json: bool) -> Option<Self> {
        match part {
            Part::Text(text) => Some(Self::new(text)),
            Part::Image { url, .. } => Some(Self { is_url: true, ..Self::new(url) }),
            Part::Other(json) => opens_json.then(|| Self::of_json(json.as_str()))?,
        }
    }

    /// The text or the URL of a part that has fields of its own, or that is in another provider's spelling.
    pub(super) fn of_json(json: &str) -> Option<Self> {
        let member = |object, key: &str| Some(members(object).ok()?.get(key).copied()?.get());
        let kind: String = member(json, "type").map_or(Ok("text".into()), serde_json::from_str).ok()?;
        let (string, is_url) = match kind.as_str() {
            "text" | "input_text" | "output_text" => (member(json, "text")?, false),
            "image_url" | "input_image" => {
                let image = member(json, "image_url")?;
                (member(image, "url").unwrap_or(image), true)
            }
            "image" => (member(member(json, "source")?, "url")?, true),
            _ => return None,
        };
        let start = string.as_ptr().addr() - json.as_ptr().addr();
        let text: String = serde_json::from_str(string).ok()?;
        Some(Self { is_url, in_json: Some(start..start + string.len()), ..Self::new(text) })
    }

    /// Its path in the API's names.
    pub(crate) fn field(&self) -> String {
        match (self.item, self.part) {
            (None, _) => "text".into(),
            (Some(item), None) => format!("chat.messages[{item}].content"),
            (Some(item), Some(part)) => format!("chat.messages[{item}].parts[{part}]"),
        }
    }
}

impl Definition {
    /// Every template, in order.
    pub(crate) fn sources(&self) -> Vec<Source<'_>> {
        sources(&self.content, !self.syntax.is_plain())
    }

    /// Whether a part that is kept as JSON holds a variable or an include tag.
    pub(crate) fn has_parts_to_fill(&self) -> bool {
        sources(&self.content, true).iter().filter(|source| source.in_json.is_some()).any(|source| {
            template::scan(&source.text).next().is_some()
                || (!source.is_url && include::scan(&source.text).any(|tag| tag.target.is_ok()))
        })
    }

    /// The content with each template replaced by what `rewrite` makes of it.
    pub(crate) fn rewritten(
        &self,
        mut rewrite: impl FnMut(&Source<'_>) -> Result<String>,
    ) -> Result<Content> {
        let mut content = self.content.clone();
        for source in self.sources() {
            let new = rewrite(&source)?;
            let message = match (&mut content, source.item) {
                (Content::Chat(items), Some(item)) => &mut items[item],
                _ => return Ok(Content::Text(new)),
            };
            let ChatItem::Message(message) = message else { continue };
            match (&mut message.content, source.part) {
                (MessageContent::Parts(parts), Some(part)) => match &mut parts[part] {
                    Part::Text(text) | Part::Image { url: text, .. } => *text = new,
                    Part::Other(json) => {
                        let mut edited = json.as_str().to_owned();
                        let string = serde_json::Value::String(new).to_string();
                        edited.replace_range(source.in_json.clone().unwrap_or_default(), &string);
                        *json = JsonText::parse(edited).map_err(|e| e.at(source.field()))?;
                    }
                },
                (whole, _) => *whole = MessageContent::Text(new),
            }
        }
        Ok(content)
    }
}

fn sources(content: &Content, opens_json: bool) -> Vec<Source<'_>> {
    let items = match content {
        Content::Text(text) => return vec![Source::new(text)],
        Content::Chat(items) => items,
    };
    let mut sources = Vec::new();
    for (i, item) in items.iter().enumerate() {
        let ChatItem::Message(message) = item else { continue };
        match &message.content {
            MessageContent::Null => {}
            MessageContent::Text(text) => sources.push(Source { item: Some(i), ..Source::new(text) }),
            MessageContent::Parts(parts) => {
                sources.extend(parts.iter().enumerate().filter_map(|(j, part)| {
                    Some(Source { item: Some(i), part: Some(j), ..Source::of_part(part, opens_json)? })
                }))
            }
        }
    }
    sources
}
