//! Reads the editor's form into a definition.
//!
//! The form carries the definition that it was opened on, and each row says which item of that it began as.
//! A draft is that definition with the shown fields laid over it, so what is not shown is never lost.

use std::collections::{HashMap, HashSet};
use std::mem::take;

use cuebook_core::content::{ChatItem, Content, Message, MessageContent, Part};
use cuebook_core::contract::{
    Column, ColumnRole, ColumnType, Demonstrations, Input, InputType, ModelSettings, Output, OutputType, Row,
};
use cuebook_core::definition::Definition;
use cuebook_core::error::Violations;
use cuebook_core::json::JsonText;
use cuebook_core::syntax::Syntax;
use cuebook_core::{Error, Result};

use super::endings::restore;
use super::json_as_text;
use crate::fields::Fields;

/// The definition that the editor was opened on.
pub(super) fn base(form: &Fields) -> Result<Definition> {
    serde_json::from_str(form.text("base"))
        .map_err(|_| Error::invalid("base", "is damaged; open the editor again"))
}

/// Reports the fields that can't be read. Whether the rest make a valid version is for the registry to say.
pub(super) fn read(form: &Fields) -> Result<Definition> {
    let mut draft = base(form)?;
    let mut violations = Violations::default();
    match &mut draft.content {
        Content::Text(text) => *text = restore(text, form.text("text")),
        Content::Chat(items) => {
            violations.check(edit_list("chat.messages", items, &form.rows("item"), item));
        }
    }
    let contract = &mut draft.contract;
    violations.check(edit_list("inputs", &mut contract.inputs, &form.rows("input"), input));
    violations.check(edit_list("outputs", &mut contract.outputs, &form.rows("output"), output));
    violations.check(edit_settings(&mut contract.model_settings, form).map_err(|e| e.at("model_settings")));
    violations
        .check(edit_demonstrations(&mut contract.demonstrations, form).map_err(|e| e.at("demonstrations")));
    violations.check(edit_json(&mut draft.config, form, "config_json"));
    violations.check(edit_json(&mut draft.metadata, form, "metadata_json"));
    draft.literal_malformed_tags = form.is_set("literal_malformed_tags");
    // The field says `plain` for either plain syntax, and the registry chooses between those.
    let syntax: Option<Syntax> = violations.check(form.optional("syntax")).flatten();
    if let Some(syntax) = syntax.filter(|&syntax| syntax == Syntax::Jinja || draft.syntax == Syntax::Jinja) {
        draft.syntax = syntax;
    }
    violations.finish().map(|()| draft)
}

/// Replaces `items` with what `edit` makes of each row and of the item that the row began as.
fn edit_list<T>(
    field: &str,
    items: &mut Vec<T>,
    rows: &[Fields],
    mut edit: impl FnMut(Option<T>, &Fields) -> Result<T>,
) -> Result<()> {
    let mut originals: Vec<Option<T>> = take(items).into_iter().map(Some).collect();
    let mut violations = Violations::default();
    for (i, row) in rows.iter().enumerate() {
        let original = row.text("source").parse().ok().and_then(|at: usize| originals.get_mut(at)?.take());
        items.extend(violations.check(edit(original, row).map_err(|e| e.at(format_args!("{field}[{i}]")))));
    }
    violations.finish()
}

/// The text of a one-line field. Only an edited one is trimmed, since an input drops line breaks by itself.
fn line(original: &str, sent: &str) -> String {
    if original.replace(['\r', '\n'], "") == sent { original } else { sent.trim() }.into()
}

fn optional_line(original: Option<String>, sent: &str) -> Option<String> {
    Some(line(&original.unwrap_or_default(), sent)).filter(|text| !text.is_empty())
}

fn optional_json(original: Option<JsonText>, row: &Fields, field: &str) -> Result<Option<JsonText>> {
    let text = restore(original.as_ref().map_or("", JsonText::as_str), row.text(field));
    row.is_set(field).then(|| JsonText::parse(text).map_err(|e| e.at(field))).transpose()
}

fn edit_json(json: &mut JsonText, form: &Fields, field: &str) -> Result<()> {
    *json = JsonText::parse_or_empty(field, restore(json_as_text(json), form.text(field)))?;
    Ok(())
}

fn item(original: Option<ChatItem>, row: &Fields) -> Result<ChatItem> {
    if let Some(name) = row.all("placeholder").next() {
        return Ok(ChatItem::Placeholder(name.trim().into()));
    }
    let mut message = match original {
        Some(ChatItem::Message(message)) => message,
        _ => Message::new("", ""),
    };
    message.role = line(&message.role, row.text("role"));
    let texts: Vec<&mut String> = match &mut message.content {
        MessageContent::Null => Vec::new(),
        MessageContent::Text(text) => vec![text],
        MessageContent::Parts(parts) => (parts.iter_mut())
            .filter_map(|part| match part {
                Part::Text(text) | Part::Image { url: text, .. } => Some(text),
                Part::Other(_) => None,
            })
            .collect(),
    };
    for (text, sent) in texts.into_iter().zip(row.all("text")) {
        *text = restore(text, sent);
    }
    Ok(ChatItem::Message(message))
}

fn input(original: Option<Input>, row: &Fields) -> Result<Input> {
    let original = original.unwrap_or_else(|| Input::new("", InputType::Any));
    let input_type = InputType::ALL.into_iter().find(|kind| kind.as_str() == row.text("type"));
    Ok(Input {
        name: line(&original.name, row.text("name")),
        input_type: input_type.unwrap_or(InputType::Unknown),
        description: restore(&original.description, row.text("description")),
        required: row.is_set("required"),
        default: optional_json(original.default, row, "default_json")?,
    })
}

fn output(original: Option<Output>, row: &Fields) -> Result<Output> {
    let original = original.unwrap_or_else(|| Output::new("", OutputType::Str));
    let output_type = OutputType::ALL.into_iter().find(|kind| kind.as_str() == row.text("type"));
    Ok(Output {
        name: line(&original.name, row.text("name")),
        output_type: output_type.unwrap_or(OutputType::Unknown),
        description: restore(&original.description, row.text("description")),
        json_schema: optional_json(original.json_schema, row, "json_schema")?,
    })
}

fn edit_settings(settings: &mut ModelSettings, form: &Fields) -> Result<()> {
    let mut violations = Violations::default();
    let stop = serde_json::from_str(form.given("stop").unwrap_or("[]"))
        .map_err(|_| Error::invalid("stop", r#"must be a JSON list of strings, such as ["\n\n"]"#));
    violations.check(edit_json(&mut settings.extra, form, "extra_json"));
    *settings = ModelSettings {
        model: optional_line(settings.model.take(), form.text("model")),
        temperature: violations.check(form.decimal("temperature")).flatten(),
        max_tokens: violations.check(form.whole_number("max_tokens")).flatten(),
        top_p: violations.check(form.decimal("top_p")).flatten(),
        top_k: violations.check(form.whole_number("top_k")).flatten(),
        frequency_penalty: violations.check(form.decimal("frequency_penalty")).flatten(),
        presence_penalty: violations.check(form.decimal("presence_penalty")).flatten(),
        seed: violations.check(form.whole_number("seed")).flatten(),
        stop: violations.check(stop).unwrap_or_default(),
        reasoning_effort: optional_line(settings.reasoning_effort.take(), form.text("reasoning_effort")),
        extra: take(&mut settings.extra),
    };
    violations.finish()
}

/// A cell's field is named after its column's `source`, which stays the same while the column is renamed.
fn edit_demonstrations(table: &mut Demonstrations, form: &Fields) -> Result<()> {
    table.slot = optional_line(table.slot.take(), form.text("slot"));
    let mut ids = Ids::besides(table.columns.iter().map(|column| &column.id));
    let mut id_of_field = HashMap::new();
    edit_list("columns", &mut table.columns, &form.rows("column"), |original, row| {
        let name = line(original.as_ref().map_or("", |column| &column.name), row.text("name"));
        let id = original.map_or_else(|| ids.fresh(&name), |column| column.id);
        id_of_field.insert(format!("cell-{}", row.text("source")), id.clone());
        let column_type = ColumnType::ALL.into_iter().find(|kind| kind.as_str() == row.text("type"));
        let role = super::ROLES.into_iter().find(|(_, word)| *word == row.text("role"));
        let role = role.map_or(ColumnRole::Unknown, |(role, _)| role);
        Ok(Column { id, name, column_type: column_type.unwrap_or(ColumnType::Unknown), role })
    })?;
    let mut ids = Ids::besides(table.rows.iter().map(|row| &row.id));
    edit_list("rows", &mut table.rows, &form.rows("example"), |original, row| {
        let original = original.unwrap_or_else(|| Row { id: ids.fresh(""), cells: Default::default() });
        let cell = |(field, sent): (&str, &str)| {
            let id = id_of_field.get(field)?;
            let old = original.cells.get(id);
            let is_kept = !sent.is_empty() || old.is_some_and(String::is_empty);
            is_kept.then(|| (id.clone(), restore(old.map_or("", String::as_str), sent)))
        };
        Ok(Row { cells: row.pairs().filter_map(cell).collect(), id: original.id })
    })
}

/// Gives new columns and rows ids that no other has, or had when the editor was opened.
struct Ids {
    taken: HashSet<String>,
    last_number: usize,
}

impl Ids {
    fn besides<'a>(taken: impl Iterator<Item = &'a String>) -> Self {
        Self { taken: taken.cloned().collect(), last_number: 0 }
    }

    fn fresh(&mut self, wanted: &str) -> String {
        let mut id = wanted.to_owned();
        while id.is_empty() || !self.taken.insert(id.clone()) {
            self.last_number += 1;
            id = self.last_number.to_string();
        }
        id
    }
}
