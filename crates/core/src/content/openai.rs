//! Messages as OpenAI-style JSON, in both directions, with nothing lost.
//!
//! Whatever has no field of its own in [`Message`] stays as JSON text, in `extra` or [`Part::Other`].

use indexmap::IndexMap;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;

use super::{Message, MessageContent, Part};
use crate::json::{JsonText, compact, members};
use crate::{Error, Result};

impl Message {
    /// Reads a message such as `{"role":"user","content":"Hi"}`.
    pub fn from_json(json: &str) -> Result<Self> {
        let mut fields = members(json)?;
        let role = take(&mut fields, "role", string)
            .ok_or_else(|| Error::invalid("role", "is required, as a string"))?;
        let content = take(&mut fields, "content", content).unwrap_or(MessageContent::Null);
        let name = take(&mut fields, "name", string);
        let tool_call_id = take(&mut fields, "tool_call_id", string);
        let tool_calls = take(&mut fields, "tool_calls", |json| json.starts_with('[').then(|| compact(json)));
        let tool_calls = tool_calls.map(JsonText::parse).transpose().map_err(|e| e.at("tool_calls"))?;
        let extra = JsonText::parse(compact(&serde_json::to_string(&fields).expect("keys are strings")))?;
        Ok(Self { role, content, name, tool_call_id, tool_calls, extra })
    }

    /// Reads a JSON array of messages.
    pub fn list_from_json(json: &str) -> Result<Vec<Self>> {
        let items: Vec<&RawValue> =
            serde_json::from_str(json).map_err(|_| Error::invalid("", "must be a JSON array of messages"))?;
        let parse =
            |(i, item): (usize, &RawValue)| Self::from_json(item.get()).map_err(|e| e.at(format!("[{i}]")));
        items.into_iter().enumerate().map(parse).collect()
    }

    /// Serializes, with `serde_json`, to the form that [`Message::from_json`] reads.
    pub fn as_json(&self) -> impl Serialize + '_ {
        MessageJson { message: self, without: None }
    }

    /// As [`Message::as_json`], leaving out one of the extra fields.
    pub fn as_json_without<'a>(&'a self, key: &'a str) -> impl Serialize + 'a {
        MessageJson { message: self, without: Some(key) }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(&self.as_json()).expect("keys are strings")
    }
}

/// Removes `key` if `read` can make sense of it. Otherwise it stays among the extra fields.
fn take<T>(fields: &mut IndexMap<String, &RawValue>, key: &str, read: fn(&str) -> Option<T>) -> Option<T> {
    let value = read(fields.get(key)?.get())?;
    fields.shift_remove(key);
    Some(value)
}

fn string(json: &str) -> Option<String> {
    serde_json::from_str(json).ok()
}

fn content(json: &str) -> Option<MessageContent> {
    if json == "null" {
        return Some(MessageContent::Null);
    }
    if !json.starts_with('[') {
        return string(json).map(MessageContent::Text);
    }
    let items: Vec<&RawValue> = serde_json::from_str(json).ok()?;
    let parts: Vec<Part> = items.into_iter().map(|item| part(item.get())).collect::<Option<_>>()?;
    // Protobuf can't tell no parts from no content.
    (!parts.is_empty()).then_some(MessageContent::Parts(parts))
}

fn part(json: &str) -> Option<Part> {
    if !json.starts_with('{') {
        return None;
    }
    Some(match serde_json::from_str(json) {
        Ok(KnownPart::Text { text }) => Part::Text(text),
        Ok(KnownPart::ImageUrl { image_url: ImageUrl { url, detail } }) => Part::Image { url, detail },
        Err(_) => Part::Other(JsonText::parse(compact(json)).ok()?),
    })
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
enum KnownPart<S> {
    Text { text: S },
    ImageUrl { image_url: ImageUrl<S> },
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ImageUrl<S> {
    url: S,
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<S>,
}

struct MessageJson<'a> {
    message: &'a Message,
    without: Option<&'a str>,
}

impl Serialize for MessageJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let message = self.message;
        let mut extra = members(message.extra.as_str()).unwrap_or_default();
        extra.retain(|key, _| Some(key.as_str()) != self.without);
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("role", &message.role)?;
        match &message.content {
            MessageContent::Null if extra.contains_key("content") => {}
            MessageContent::Null => map.serialize_entry("content", &())?,
            MessageContent::Text(text) => map.serialize_entry("content", text)?,
            MessageContent::Parts(parts) => {
                map.serialize_entry("content", &parts.iter().map(PartJson).collect::<Vec<_>>())?;
            }
        }
        for (key, value) in [("name", &message.name), ("tool_call_id", &message.tool_call_id)] {
            if let Some(value) = value {
                map.serialize_entry(key, value)?;
            }
        }
        if let Some(calls) = &message.tool_calls {
            map.serialize_entry("tool_calls", calls.as_raw())?;
        }
        extra.iter().try_for_each(|(key, value)| map.serialize_entry(key, value))?;
        map.end()
    }
}

struct PartJson<'a>(&'a Part);

impl Serialize for PartJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Part::Text(text) => KnownPart::Text { text }.serialize(serializer),
            Part::Image { url, detail } => {
                KnownPart::ImageUrl { image_url: ImageUrl { url, detail: detail.as_ref() } }
                    .serialize(serializer)
            }
            Part::Other(json) => json.as_raw().serialize(serializer),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_message_reads_back_as_it_was_written() {
        for json in [
            r#"{"role":"user","content":"Hi \"you\"","name":"ada"}"#,
            r#"{"role":"assistant","content":null,"tool_calls":[{"id":"c","z":1,"a":9007199254740993}]}"#,
            r#"{"role":"tool","content":"","tool_call_id":"c","z":1.50,"a":{"b":[]}}"#,
            r#"{"role":"assistant","content":"x","refusal":null,"tool_calls":null,"name":7}"#,
            r#"{"role":"user","content":[{"type":"text","text":"a"},{"type":"image_url","image_url":{"url":"u"}}]}"#,
            r#"{"role":"user","content":[{"type":"text","text":"a","cache_control":{}},{"type":"file"}]}"#,
            r#"{"role":"user","content":[]}"#,
            r#"{"role":"user","content":["a",1]}"#,
            r#"{"role":"","content":{"odd":true}}"#,
        ] {
            assert_eq!(Message::from_json(json).unwrap().to_json(), json);
        }
    }

    #[test]
    fn text_and_image_parts_are_understood() {
        let json = r#"{"role":"user","content":[{"text":"a","type":"text"},
            {"type":"image_url","image_url":{"url":"u","detail":"low"}}]}"#;
        let image = Part::Image { url: "u".into(), detail: Some("low".into()) };
        let expected = MessageContent::Parts(vec![Part::Text("a".into()), image]);
        assert_eq!(Message::from_json(json).unwrap().content, expected);
    }

    #[test]
    fn a_wrong_message_is_named_by_its_place() {
        let error = Message::list_from_json(r#"[{"role":"user"},{"content":"x"}]"#).unwrap_err();
        assert_eq!(error.message(), "[1].role: is required, as a string");
    }
}
