//! Few-shot examples, as a table of typed cells.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::message_size;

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
    /// An output if it is named like one of the prompt's outputs. If no column is an output, the last is.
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
}
