//! `--json`: the API's own messages in the proto3 JSON mapping, with the proto's field names.

use std::sync::LazyLock;

use anyhow::{Context, Result};
use clap::Args;
use indexmap::IndexMap;
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, Kind, MessageDescriptor, SerializeOptions};
use serde::{Deserialize, Serialize};

#[derive(Args, Clone, Copy)]
pub(crate) struct Format {
    /// Print JSON for scripts
    #[arg(long, global = true, help_heading = "Output")]
    pub(crate) json: bool,
}

/// Prints a message of `cuebook.v1` as an indented document.
pub(crate) fn json<M: Message>(message: &M) -> Result<()> {
    json_value(&Reflected::new(message)?)
}

/// Prints a message of `cuebook.v1` on one line, for a stream of them.
pub(crate) fn json_line<M: Message>(message: &M) -> Result<()> {
    print(&serde_json::to_string(&Reflected::new(message)?)?)
}

/// Messages of `cuebook.v1`, as a part of a result that is none.
pub(crate) fn to_json<M: Message>(messages: &[M]) -> Result<impl Serialize + use<M>> {
    messages.iter().map(Reflected::new).collect::<Result<Vec<_>>>()
}

/// Prints a result that is no message of the API.
pub(crate) fn json_value(value: &impl Serialize) -> Result<()> {
    print(&serde_json::to_string_pretty(value)?)
}

/// JSON escapes only the first 32 control characters. Escaping the rest changes no value.
fn print(json: &str) -> Result<()> {
    let mut text = String::with_capacity(json.len() + 1);
    for c in json.chars() {
        if c > '~' && super::is_unsafe(c) {
            text.push_str(&format!("\\u{:04x}", u32::from(c)));
        } else {
            text.push(c);
        }
    }
    text.push('\n');
    super::bytes(text.as_bytes())
}

/// Reads a message of `cuebook.v1` as `--json` or grpcurl writes it.
pub(crate) fn from_json<M: Message + Default>(json: &str) -> Result<M> {
    let mut json = serde_json::Deserializer::from_str(json);
    Ok(DynamicMessage::deserialize(descriptor::<M>()?, &mut json)?.transcode_to()?)
}

fn descriptor<M>() -> Result<MessageDescriptor> {
    static API: LazyLock<DescriptorPool> = LazyLock::new(|| {
        DescriptorPool::decode(cuebook_proto::DESCRIPTORS).expect("the build wrote valid descriptors")
    });
    // A generated type is named after its message.
    let name = std::any::type_name::<M>().rsplit("::").next().unwrap_or_default();
    API.get_message_by_name(&format!("cuebook.v1.{name}"))
        .with_context(|| format!("{name} is not a message of the API"))
}

/// JSON whose objects keep the order of their keys.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Reflected {
    Object(IndexMap<String, Reflected>),
    List(Vec<Reflected>),
    Scalar(serde_json::Value),
}

impl Reflected {
    fn new<M: Message>(message: &M) -> Result<Self> {
        let descriptor = descriptor::<M>()?;
        let message = DynamicMessage::decode(descriptor.clone(), message.encode_to_vec().as_slice())?;
        let options = SerializeOptions::new().use_proto_field_name(true).skip_default_fields(false);
        let mut json = serde_json::Serializer::new(Vec::new());
        message.serialize_with_options(&mut json, &options)?;
        let mut reflected: Self = serde_json::from_slice(&json.into_inner())?;
        reflected.sort_maps(&descriptor);
        Ok(reflected)
    }

    /// A message's fields come in the proto's order, but a map's keys in one that differs from run to run.
    fn sort_maps(&mut self, message: &MessageDescriptor) {
        match self {
            Self::List(items) => items.iter_mut().for_each(|item| item.sort_maps(message)),
            Self::Object(entries) if message.is_map_entry() => {
                entries.sort_keys();
                if let Kind::Message(of_values) = message.map_entry_value_field().kind() {
                    entries.values_mut().for_each(|value| value.sort_maps(&of_values));
                }
            }
            Self::Object(fields) => {
                for (name, value) in fields {
                    if let Some(Kind::Message(inner)) = message.get_field_by_name(name).map(|f| f.kind()) {
                        value.sort_maps(&inner);
                    }
                }
            }
            Self::Scalar(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use cuebook_proto::v1;

    use super::*;

    #[test]
    fn the_keys_of_a_map_are_sorted_at_any_depth() {
        let cells = ('a'..='z').map(|key| (key.to_string(), String::new())).collect();
        let row = v1::DemonstrationRow { id: String::new(), cells };
        let table = v1::Demonstrations { rows: vec![row], ..Default::default() };
        let json = serde_json::to_string(&Reflected::new(&table).unwrap()).unwrap();
        let sorted: Vec<_> = ('a'..='z').map(|key| format!(r#""{key}":"""#)).collect();
        assert!(json.contains(&sorted.join(",")), "{json}");
    }

    #[test]
    fn json_has_the_protos_field_names_and_its_empty_fields() {
        let effects = v1::Effects { event_count: 2, ..Default::default() };
        let json = serde_json::to_string(&Reflected::new(&effects).unwrap()).unwrap();
        assert_eq!(json, r#"{"events":[],"event_count":2,"other_project_count":0,"digest":""}"#);
    }
}
