//! Few-shot examples, as a table of typed cells.

use std::collections::{BTreeMap, HashMap};

use chrono::{DateTime, NaiveDate, NaiveDateTime};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{Kind, MAX_NAME_CHARS, check_each, check_unique, message_size, unknown_type};
use crate::compile::key_path;
use crate::content::Message;
use crate::error::Violations;
use crate::json::JsonText;
use crate::text::{check_line, quote, refuse_nul};
use crate::{Error, Limits, Result, template};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Demonstrations {
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    /// The placeholder of a chat prompt, or the variable of a text prompt, where the examples go.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slot: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Column {
    /// What cells are keyed by.
    pub id: String,
    /// What the model sees.
    pub name: String,
    #[serde(rename = "type")]
    pub column_type: ColumnType,
    #[serde(default)]
    pub role: ColumnRole,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ColumnType {
    String,
    Boolean,
    Number,
    Date,
    List,
    Json,
    Spans,
    RagContexts,
    ChatMessages,
    Annotations,
    Evaluations,
    #[serde(other)]
    Unknown,
}

/// The side of an example that a column is on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ColumnRole {
    /// An output if it is named like a part of the answer. If no column is an output, the last is.
    #[default]
    Inferred,
    Input,
    Output,
    #[serde(other)]
    Unknown,
}

/// One example.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub id: String,
    /// By column id: plain text for strings and dates, JSON text for the other types.
    pub cells: BTreeMap<String, String>,
}

impl Demonstrations {
    pub fn is_empty(&self) -> bool {
        self.columns.is_empty() && self.rows.is_empty() && self.slot.is_none()
    }

    /// Gives a column without an id its name, and a row without one its number.
    pub fn fill_ids(&mut self) {
        for column in self.columns.iter_mut().filter(|column| column.id.is_empty()) {
            column.id.clone_from(&column.name);
        }
        for (i, row) in self.rows.iter_mut().enumerate().filter(|(_, row)| row.id.is_empty()) {
            row.id = (i + 1).to_string();
        }
    }

    pub(super) fn check(&self, limits: &Limits) -> Result<()> {
        let mut violations = Violations::default();
        violations.check(check_each("columns", &self.columns, Column::check));
        violations.check(check_unique("columns", "id", self.columns.iter().map(|column| &column.id)));
        violations.check(check_unique("columns", "name", self.columns.iter().map(|column| &column.name)));
        let types = self.columns.iter().map(|column| (column.id.as_str(), column.column_type)).collect();
        violations.check(check_each("rows", &self.rows, |row| row.check(&types, limits)));
        violations.check(check_unique("rows", "id", self.rows.iter().map(|row| &row.id)));
        violations.check(self.slot.as_ref().map_or(Ok(()), |slot| template::check_name("slot", slot)));
        violations.finish()
    }

    pub(super) fn size(&self) -> usize {
        if self.is_empty() {
            return 0;
        }
        let columns = self.columns.iter().map(|column| message_size([&*column.id, &column.name]));
        let rows = self.rows.iter().map(|row| message_size([&*row.id]));
        let cells = self.rows.iter().flat_map(|row| &row.cells).map(|(id, cell)| message_size([&**id, cell]));
        message_size(self.slot.as_deref()) + columns.chain(rows).chain(cells).sum::<usize>()
    }
}

impl Column {
    /// A column whose id is its name, with no role.
    pub fn new(name: impl Into<String>, column_type: ColumnType) -> Self {
        let name = name.into();
        Self { id: name.clone(), name, column_type, role: ColumnRole::Inferred }
    }

    fn check(&self) -> Result<()> {
        let mut violations = Violations::default();
        if self.id != self.name {
            violations.check(check_line("id", &self.id, MAX_NAME_CHARS));
        }
        violations.check(check_line("name", &self.name, MAX_NAME_CHARS));
        if self.column_type == ColumnType::Unknown {
            violations.check::<()>(Err(unknown_type(ColumnType::ALL.map(ColumnType::as_str))));
        }
        if self.role == ColumnRole::Unknown {
            violations.add("role", "must be input or output, or be left out");
        }
        violations.finish()
    }
}

impl Row {
    fn check(&self, types: &HashMap<&str, ColumnType>, limits: &Limits) -> Result<()> {
        let mut violations = Violations::default();
        violations.check(check_line("id", &self.id, MAX_NAME_CHARS));
        if self.cells.is_empty() {
            violations.add("cells", "is empty");
        }
        for (id, cell) in &self.cells {
            let checked = match types.get(id.as_str()) {
                Some(column_type) => column_type.check_cell(cell, limits),
                None => Err(Error::invalid("", "is not the id of a column")),
            };
            violations.check(checked.map_err(|e| e.at(key_path("cells", id))));
        }
        violations.finish()
    }
}

impl ColumnType {
    /// Every type that can be declared.
    pub const ALL: [Self; 11] = [
        Self::String,
        Self::Boolean,
        Self::Number,
        Self::Date,
        Self::List,
        Self::Json,
        Self::Spans,
        Self::RagContexts,
        Self::ChatMessages,
        Self::Annotations,
        Self::Evaluations,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::Boolean => "boolean",
            Self::Number => "number",
            Self::Date => "date",
            Self::List => "list",
            Self::Json => "json",
            Self::Spans => "spans",
            Self::RagContexts => "rag_contexts",
            Self::ChatMessages => "chat_messages",
            Self::Annotations => "annotations",
            Self::Evaluations => "evaluations",
            Self::Unknown => "unknown",
        }
    }

    /// Whether a cell of this type is plain text, not JSON.
    pub fn is_plain_text(self) -> bool {
        matches!(self, Self::String | Self::Date | Self::Unknown)
    }

    fn check_cell(self, cell: &str, limits: &Limits) -> Result<()> {
        refuse_nul("", cell)?;
        let json = JsonText::parse(cell);
        if let (Ok(json), false) = (&json, self.is_plain_text()) {
            json.check_depth("", limits)?;
        }
        let is = |kind| json.is_ok() && Kind::of(cell) == kind;
        let is_list_of = |kinds: &[Kind]| {
            let items = serde_json::from_str::<Vec<&RawValue>>(cell);
            json.is_ok()
                && items.is_ok_and(|items| items.iter().all(|item| kinds.contains(&Kind::of(item.get()))))
        };
        let (fits, expected) = match self {
            Self::String | Self::Unknown => return Ok(()),
            Self::Json => return json.map(drop),
            Self::ChatMessages => return json.and_then(|_| Message::list_from_json(cell)).map(drop),
            Self::Boolean => (is(Kind::Bool), "true or false"),
            Self::Number => (is(Kind::Number), "a number"),
            Self::Date => (is_date(cell), "a date such as 2025-01-31 or 2025-01-31T09:30:00Z"),
            Self::List => (is(Kind::List), "a JSON array"),
            Self::RagContexts => {
                (is_list_of(&[Kind::String, Kind::Object]), "a JSON array of strings or objects")
            }
            Self::Spans | Self::Annotations | Self::Evaluations => {
                (is_list_of(&[Kind::Object]), "a JSON array of objects")
            }
        };
        if fits {
            Ok(())
        } else {
            Err(Error::invalid("", format!("must be {expected}, not {}", quote(cell))))
        }
    }
}

fn is_date(text: &str) -> bool {
    text.parse::<NaiveDate>().is_ok()
        || text.parse::<NaiveDateTime>().is_ok()
        || DateTime::parse_from_rfc3339(text).is_ok()
}
