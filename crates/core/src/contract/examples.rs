//! Demonstrations as the model sees them.

use std::collections::{HashMap, HashSet};

use super::schema::{Tree, lone_object};
use super::value::Kind;
use super::{Column, ColumnRole, Contract, OutputType};
use crate::content::Message;
use crate::json::{JsonText, compact};

/// The cells of one row that are on one side, in the order of their columns.
type Side<'a> = Vec<(&'a Column, &'a str)>;

impl Contract {
    /// For each column of the demonstrations, whether it is part of the answer.
    pub fn answer_columns(&self) -> Vec<bool> {
        AnswerShape::of(self).output_columns(&self.demonstrations.columns)
    }

    /// The names that make a column with no role part of the answer.
    pub fn answer_names(&self) -> Vec<String> {
        AnswerShape::of(self).names().map(String::from).collect()
    }

    /// A user's turn and an assistant's for each row.
    pub(crate) fn example_messages(&self) -> Vec<Message> {
        let mut messages = Vec::new();
        for (question, answer) in self.examples(turn) {
            messages.extend(question.map(|text| Message::new("user", text)));
            messages.extend(answer.map(|text| Message::new("assistant", text)));
        }
        messages
    }

    /// The rows as a block of text. Without rows it is empty.
    pub(crate) fn example_block(&self) -> String {
        let rows = self
            .examples(labelled)
            .into_iter()
            .map(|(question, answer)| question.into_iter().chain(answer).collect::<Vec<_>>().join("\n"));
        let rows = rows.collect::<Vec<_>>().join("\n\n");
        if rows.is_empty() { rows } else { format!("Examples:\n\n{rows}") }
    }

    /// Each row's question and answer. Where there are outputs, an answer is the JSON that they ask for.
    fn examples(&self, write: fn(&Side<'_>) -> String) -> Vec<(Option<String>, Option<String>)> {
        let table = &self.demonstrations;
        if table.rows.is_empty() {
            return Vec::new();
        }
        let shape = AnswerShape::of(self);
        let is_output = shape.output_columns(&table.columns);
        let positions: HashMap<&str, usize> =
            table.columns.iter().enumerate().map(|(i, column)| (column.id.as_str(), i)).collect();
        let example = |row: &super::Row| {
            let mut cells: Vec<(usize, &str)> =
                row.cells.iter().filter_map(|(id, cell)| Some((*positions.get(&**id)?, &**cell))).collect();
            cells.sort_unstable();
            let side = |output: bool| {
                let cells = cells.iter().filter(|&&(i, _)| is_output[i] == output);
                Some(cells.map(|&(i, cell)| (&table.columns[i], cell)).collect::<Side>())
                    .filter(|s| !s.is_empty())
            };
            let answer = |side: Side| if self.outputs.is_empty() { write(&side) } else { shape.json(&side) };
            (side(false).as_ref().map(write), side(true).map(answer))
        };
        table.rows.iter().map(example).collect()
    }
}

/// What the `response_format` asks for, as far as examples need it to look the same.
struct AnswerShape<'a> {
    /// The properties of the answer: where each comes, and whether it is a string.
    properties: HashMap<String, (usize, bool)>,
    /// The name of the only output, and whether its value is the whole answer.
    only: Option<(&'a str, bool)>,
}

impl<'a> AnswerShape<'a> {
    fn of(contract: &'a Contract) -> Self {
        let lone = lone_object(&contract.outputs);
        let properties: Vec<(&String, bool)> = match &lone {
            Some(schema) => (schema.get("properties").into_iter().flat_map(Tree::entries))
                .map(|(name, property)| (name, is_string(property)))
                .collect(),
            None => (contract.outputs.iter())
                .map(|output| match &output.json_schema {
                    Some(json) => (&output.name, is_string(&Tree::parse(json))),
                    None => (&output.name, output.output_type == OutputType::Str),
                })
                .collect(),
        };
        let properties =
            properties.into_iter().enumerate().map(|(i, (name, text))| (name.clone(), (i, text)));
        let only = if let [only] = &*contract.outputs { Some((&*only.name, lone.is_some())) } else { None };
        Self { properties: properties.collect(), only }
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.properties.keys().map(String::as_str).chain(self.only.map(|(name, _)| name))
    }

    /// For each column, whether it is part of the answer.
    fn output_columns(&self, columns: &[Column]) -> Vec<bool> {
        let names: HashSet<&str> = self.names().collect();
        let is_output = |column: &Column| match column.role {
            ColumnRole::Input => false,
            ColumnRole::Output => true,
            ColumnRole::Inferred | ColumnRole::Unknown => names.contains(column.name.as_str()),
        };
        let mut sides: Vec<bool> = columns.iter().map(is_output).collect();
        if !sides.contains(&true)
            && let Some(last) = columns.iter().rposition(|column| column.role != ColumnRole::Input)
        {
            sides[last] = true;
        }
        sides
    }

    fn json(&self, side: &Side<'_>) -> String {
        let mut members: Vec<(&str, &Column, &str)> =
            side.iter().map(|&(column, cell)| (column.name.as_str(), column, cell)).collect();
        if let ([(key, _, cell)], Some((name, is_whole))) = (&mut *members, self.only)
            && !self.properties.contains_key(*key)
        {
            match JsonText::parse(*cell) {
                Ok(json) if is_whole && Kind::of(cell) == Kind::Object => return compact(json.as_str()),
                _ if is_whole => {}
                _ => *key = name,
            }
        }
        members.sort_by_key(|(key, ..)| self.properties.get(*key).map_or(usize::MAX, |&(place, _)| place));
        let member = |(key, column, cell): (&str, &Column, &str)| {
            let is_string =
                self.properties.get(key).map_or(column.column_type.is_plain_text(), |&(_, text)| text);
            let value = match JsonText::parse(cell) {
                Ok(json)
                    if !is_string
                        || (!column.column_type.is_plain_text() && Kind::of(cell) == Kind::String) =>
                {
                    Tree::parse(&json)
                }
                _ => Tree::String(text_of(column, cell)),
            };
            (key.to_owned(), value)
        };
        Tree::object(members.into_iter().map(member)).to_json()
    }
}

fn is_string(schema: &Tree) -> bool {
    schema.get_str("type") == Some("string")
}

/// A lone cell speaks for itself.
fn turn(side: &Side<'_>) -> String {
    match side.as_slice() {
        [(column, cell)] => text_of(column, cell),
        _ => labelled(side),
    }
}

fn labelled(side: &Side<'_>) -> String {
    let line = |&(column, cell): &(&Column, &str)| format!("{}: {}", column.name, text_of(column, cell));
    side.iter().map(line).collect::<Vec<_>>().join("\n")
}

fn text_of(column: &Column, cell: &str) -> String {
    if column.column_type.is_plain_text() { cell.to_owned() } else { compact(cell) }
}
