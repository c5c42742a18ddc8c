//! Every field of a definition as text, so that one line diff serves them all.

use serde::Serialize;

use super::Fields;
use crate::content::{ChatItem, MessageContent, Part};
use crate::contract::{Contract, Demonstrations, ModelSettings};
use crate::definition::Definition;
use crate::json::{JsonText, indent};

/// The fields of each definition, all but the content.
pub(super) fn of_both(from: &Definition, to: &Definition) -> (Fields, Fields) {
    let (mut old, mut new) = (of(from), of(to));
    // Indenting hides a change that is only one of white space, which a reader of the bytes would see.
    for ((field, before), (_, after)) in free_form(from).into_iter().zip(free_form(to)) {
        if before != after && old.get(field) == new.get(field) {
            old.insert(field.into(), before.as_str().into());
            new.insert(field.into(), after.as_str().into());
        }
    }
    // Order counts too: it is the order of a form's fields, of a model's answer and of the examples.
    for list in ["inputs", "outputs", "demonstrations.columns", "demonstrations.rows"] {
        let order = |fields: &Fields, other: &Fields| {
            let in_both = fields.keys().filter(|field| other.contains_key(*field));
            in_both
                .filter_map(|field| field.strip_prefix(list)?.strip_prefix('.'))
                .collect::<Vec<_>>()
                .join("\n")
        };
        let (before, after) = (order(&old, &new), order(&new, &old));
        old.insert(list.into(), before);
        new.insert(list.into(), after);
    }
    (old, new)
}

fn free_form(definition: &Definition) -> [(&'static str, &JsonText); 3] {
    [
        ("model_settings.extra_json", &definition.contract.model_settings.extra),
        ("config_json", &definition.config),
        ("metadata_json", &definition.metadata),
    ]
}

fn of(definition: &Definition) -> Fields {
    let Contract { inputs, outputs, model_settings, demonstrations } = &definition.contract;
    let mut fields = Fields::from([("type".into(), definition.content.prompt_type().as_str().into())]);
    fields.insert("syntax".into(), definition.syntax.as_str().into());
    fields.extend(settings(model_settings));
    for input in inputs {
        let mut text = format!(
            "{}, {}",
            input.input_type.as_str(),
            if input.required { "required" } else { "optional" }
        );
        text.extend(input.default.iter().map(|default| format!(", default {}", default.as_str())));
        fields.insert(format!("inputs.{}", input.name), described(text, &input.description));
    }
    for output in outputs {
        let mut text = output.output_type.as_str().to_owned();
        text.extend(output.json_schema.iter().map(|schema| format!(" {}", indent(schema))));
        fields.insert(format!("outputs.{}", output.name), described(text, &output.description));
    }
    fields.extend(examples(demonstrations));
    let given = free_form(definition).into_iter().filter(|(_, json)| !json.is_default());
    fields.extend(given.map(|(field, json)| (field.into(), indent(json))));
    fields.insert("literal_malformed_tags".into(), definition.literal_malformed_tags.to_string());
    fields
}

fn described(text: String, description: &str) -> String {
    if description.is_empty() { text } else { format!("{text}\n{description}") }
}

/// By way of their stored form, so that a setting that is added later is not missed.
fn settings(settings: &ModelSettings) -> Fields {
    let stored = serde_json::to_value(ModelSettings { extra: JsonText::default(), ..settings.clone() });
    let members = stored.iter().filter_map(serde_json::Value::as_object).flatten();
    members.map(|(name, value)| (format!("model_settings.{name}"), plain(value))).collect()
}

fn plain(value: &impl Serialize) -> String {
    match serde_json::to_value(value).unwrap_or_default() {
        serde_json::Value::String(text) => text,
        other => other.to_string(),
    }
}

fn examples(Demonstrations { columns, rows, slot }: &Demonstrations) -> Fields {
    let mut fields: Fields = slot.iter().map(|slot| ("demonstrations.slot".into(), slot.clone())).collect();
    for column in columns {
        let text = format!("{}: {}, {}", column.name, plain(&column.column_type), plain(&column.role));
        fields.insert(format!("demonstrations.columns.{}", column.id), text);
    }
    for row in rows {
        let cells: Vec<_> = row.cells.iter().map(|(column, cell)| format!("{column}: {cell}")).collect();
        fields.insert(format!("demonstrations.rows.{}", row.id), cells.join("\n"));
    }
    fields
}

/// The fields of one message or placeholder.
pub(super) fn of_item(item: &ChatItem) -> Fields {
    let message = match item {
        ChatItem::Message(message) => message,
        ChatItem::Placeholder(name) => return [("placeholder".into(), name.clone())].into(),
    };
    let mut fields = Fields::from([("role".into(), message.role.clone())]);
    match &message.content {
        MessageContent::Null => {}
        MessageContent::Text(text) => _ = fields.insert("content".into(), text.clone()),
        MessageContent::Parts(parts) => fields.extend(parts.iter().enumerate().map(|(index, part)| {
            let (kind, text) = match part {
                Part::Text(text) => ("text", text.clone()),
                Part::Image { url, detail } => {
                    ("image", described(url.clone(), detail.as_deref().unwrap_or("")))
                }
                Part::Other(json) => ("other_json", indent(json)),
            };
            (format!("parts[{index}].{kind}"), text)
        })),
    }
    let optional = [
        ("name", message.name.clone()),
        ("tool_call_id", message.tool_call_id.clone()),
        ("tool_calls_json", message.tool_calls.as_ref().map(indent)),
        ("extra_json", (!message.extra.is_default()).then(|| indent(&message.extra))),
    ];
    fields.extend(optional.into_iter().filter_map(|(field, text)| Some((field.into(), text?))));
    fields
}
