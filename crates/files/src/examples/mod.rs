//! Few-shot examples as people keep them: a spreadsheet's CSV or TSV, a JSON array or JSON Lines.

mod answer;
mod records;
mod sheet;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use cuebook_core::contract::Demonstrations;
use cuebook_core::definition::Definition;

pub use self::answer::{Choice, Reason, choose_answer, overlooked_answer};

/// Examples that have been read, and are yet to be told which column is the answer.
pub struct Examples {
    pub table: Demonstrations,
    /// The columns that at most half of the examples mention. Their place says nothing about the rest.
    rare: HashSet<String>,
}

impl From<Demonstrations> for Examples {
    fn from(mut table: Demonstrations) -> Self {
        table.fill_ids();
        Self { table, rare: HashSet::new() }
    }
}

impl Examples {
    /// Reads an array of objects, or objects one after another. `prompt` is what they are examples for.
    pub fn from_records(json: &str, prompt: &Definition) -> Result<Self, String> {
        records::read(json).map(|examples| examples.with_row_ids(prompt))
    }

    /// Reads CSV or TSV whose header names the columns.
    pub fn from_sheet(text: &str, prompt: &Definition) -> Result<Self, String> {
        sheet::read(text, prompt).map(|table| Self::from(table).with_row_ids(prompt))
    }

    /// Reads an object of `columns` and `rows`, as a prompt file or LangWatch has it.
    pub fn from_table(json: &str) -> Result<Self, String> {
        let table = crate::document::demonstrations::read(crate::yaml::Node::from_json(json));
        table.map(Self::from).map_err(|fault| fault.cause)
    }

    /// A column `id` that tells the rows apart is not for the model, unless the prompt uses one.
    fn with_row_ids(mut self, prompt: &Definition) -> Self {
        const MAX_ID_CHARS: usize = 64;
        let Demonstrations { columns, rows, .. } = &mut self.table;
        let Some(place) = columns.iter().position(|column| column.name.eq_ignore_ascii_case("id")) else {
            return self;
        };
        let key = &columns[place].id;
        let ids = rows.iter().filter_map(|row| row.cells.get(key).filter(|_| row.cells.len() > 1));
        let ids: HashSet<_> = ids.filter(|id| (1..=MAX_ID_CHARS).contains(&id.len())).collect();
        if columns.len() > 2 && ids.len() == rows.len() && answer::spelled_in(prompt, key).is_none() {
            rows.iter_mut().for_each(|row| row.id = row.cells.remove(key).unwrap_or_default());
            columns.remove(place);
        }
        self
    }
}
