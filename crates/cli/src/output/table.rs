//! Aligned columns without borders, one line a row, so that `grep` works on them.

use anstyle::Style;
use anyhow::Result;
use comfy_table::{CellAlignment, presets};

pub(crate) struct Table(comfy_table::Table);

impl Table {
    pub(crate) fn new<S: ToString>(header: impl IntoIterator<Item = S>) -> Self {
        let mut table = comfy_table::Table::new();
        table.load_style(presets::NOTHING).set_header(cells(header));
        table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
        Self(table)
    }

    /// Aligns the columns with these indexes to the right, as numbers are.
    pub(crate) fn right_aligned(mut self, indexes: impl IntoIterator<Item = usize>) -> Self {
        for index in indexes {
            if let Some(column) = self.0.column_mut(index) {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        self
    }

    pub(crate) fn row<S: ToString>(&mut self, row: impl IntoIterator<Item = S>) {
        self.0.add_row(cells(row));
    }

    /// Prints the table or, if it has no rows, a remark.
    pub(crate) fn print_or(&self, remark: &str) -> Result<()> {
        if self.0.is_empty() {
            super::note(remark);
            return Ok(());
        }
        self.print()
    }

    pub(crate) fn print(&self) -> Result<()> {
        for (index, line) in self.0.lines().enumerate() {
            let style = if index == 0 { Style::new().bold() } else { Style::new() };
            super::styled(&[(style, line.trim_end())])?;
        }
        Ok(())
    }
}

fn cells<S: ToString>(row: impl IntoIterator<Item = S>) -> Vec<String> {
    row.into_iter().map(|cell| super::safe_line(&cell.to_string())).collect()
}
