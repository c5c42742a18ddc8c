//! Examples as a spreadsheet saves them: a header, and a row for each.

use std::collections::HashSet;

use cuebook_core::contract::{Column, ColumnType, Demonstrations, OutputType, Row};
use cuebook_core::definition::Definition;
use cuebook_core::text::quote;

use super::answer::spelled_in;

/// Of two that fit as well, the later is taken: prose has commas, but seldom tabs.
const SEPARATORS: [u8; 4] = *b"|,;\t";
/// Enough to tell the separator by.
const SAMPLE_ROWS: usize = 50;
const MAX_COLUMNS: usize = 1000;

struct Line {
    number: u64,
    cells: Vec<String>,
}

impl Line {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
    }
}

pub(super) fn read(text: &str, prompt: &Definition) -> Result<Demonstrations, String> {
    let separator = separator(text);
    let is_quoted = match stray_quote(text, separator) {
        None => true,
        // Some programs write tab-separated cells as they are, quotes and all.
        Some(_) if separator == b'\t' => false,
        Some(line) => return Err(format!("line {line}: a cell's opening quote is not closed at its end")),
    };
    let mut lines = lines(text, separator, is_quoted);
    // A title above the header fills one cell, and so does Excel's `sep=;`.
    let header = lines
        .find(|line| line.filled() > 1)
        .ok_or("has no header with two columns or more, set apart by commas, semicolons, tabs or |")?;
    if header.filled() > MAX_COLUMNS {
        return Err(format!("line {}: has more than {MAX_COLUMNS} columns", header.number));
    }
    let columns = columns(&header, prompt)?;
    let is_padded = header.cells.iter().any(|name| name.trim() != name);

    let mut rows = Vec::new();
    for line in lines.filter(|line| line.cells != header.cells) {
        let mut row = Row { id: String::new(), cells: Default::default() };
        for (place, cell) in line.cells.iter().enumerate().filter(|(_, cell)| !cell.trim().is_empty()) {
            let cell = if is_padded { cell.trim() } else { cell };
            match columns.get(place).and_then(Option::as_ref) {
                Some(column) => drop(row.cells.insert(column.name.clone(), typed(column, cell))),
                // A data frame's row numbers.
                None if place == 0 && cell.parse::<u64>().is_ok() => {}
                None => {
                    return Err(format!(
                        "line {}: {} is under no column of the header on line {}; name its column, or put quotes \
                         around a cell that has a {:?}",
                        line.number,
                        quote(cell),
                        header.number,
                        char::from(separator)
                    ));
                }
            }
        }
        rows.extend((!row.cells.is_empty()).then_some(row));
    }
    if rows.is_empty() {
        return Err(format!("has no examples below its header on line {}", header.number));
    }
    let is_used = |column: &Column| rows.iter().any(|row| row.cells.contains_key(&column.name));
    Ok(Demonstrations { columns: columns.into_iter().flatten().filter(is_used).collect(), rows, slot: None })
}

/// The rows that hold anything, without the Markdown fence that a model puts around them.
fn lines(text: &str, separator: u8, is_quoted: bool) -> impl Iterator<Item = Line> {
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(separator).quoting(is_quoted).has_headers(false).flexible(true);
    // Reading a `str` with rows of any length can't fail.
    let records = reader.from_reader(text.as_bytes()).into_records().flatten();
    let line = |record: csv::StringRecord| Line {
        number: record.position().map_or(0, csv::Position::line),
        cells: record.iter().map(String::from).collect(),
    };
    let is_fence = |line: &Line| matches!(&line.cells[..], [only] if only.starts_with("```"));
    records.map(line).filter(move |line| line.filled() > 0 && !is_fence(line))
}

/// The one that makes the most rows as wide as the header.
fn separator(text: &str) -> u8 {
    let fit = |separator: &u8| {
        let mut lines = lines(text, *separator, true).take(SAMPLE_ROWS);
        let width = lines.find(|line| line.filled() > 1)?.cells.len();
        Some(lines.filter(|line| line.cells.len() == width).count())
    };
    SEPARATORS.into_iter().max_by_key(fit).unwrap_or(b',')
}

/// The line of a cell that opens with a quote and does not end with one. The CSV reader would make do: it would
/// drop the quotes, or take the rest of the file for that cell.
fn stray_quote(text: &str, separator: u8) -> Option<usize> {
    let ends = [char::from(separator), '\n', '\r'];
    let mut rest = text;
    loop {
        if let Some(mut inside) = rest.strip_prefix('"') {
            let after = loop {
                let Some((_, after)) = inside.split_once('"') else { break None };
                let Some(more) = after.strip_prefix('"') else { break Some(after.trim_start_matches(' ')) };
                inside = more;
            };
            match after.filter(|after| after.is_empty() || after.starts_with(ends)) {
                Some(after) => rest = after,
                None => return Some(text[..text.len() - rest.len()].matches('\n').count() + 1),
            }
        }
        rest = rest.split_once(ends)?.1;
    }
}

/// The column at each place of the header that has a name.
fn columns(header: &Line, prompt: &Definition) -> Result<Vec<Option<Column>>, String> {
    let mut names = HashSet::new();
    let column = |cell: &String| {
        let written = cell.trim();
        if written.is_empty() {
            return Ok(None);
        }
        let name = spelled_in(prompt, written).unwrap_or_else(|| written.to_owned());
        if !names.insert(name.clone()) {
            return Err(format!("line {}: two columns are named {}", header.number, quote(name)));
        }
        // A cell is text, unless an output says otherwise. Then one that does not fit is refused on saving.
        let output = prompt.contract.outputs.iter().find(|output| output.name == name);
        let column_type = match output.map(|output| output.output_type) {
            Some(OutputType::Bool) => ColumnType::Boolean,
            Some(OutputType::Float) => ColumnType::Number,
            _ => ColumnType::String,
        };
        Ok(Some(Column::new(name, column_type)))
    };
    header.cells.iter().map(column).collect()
}

fn typed(column: &Column, cell: &str) -> String {
    // Spreadsheets write TRUE and 1E-05.
    if column.column_type.is_plain_text() { cell.to_owned() } else { cell.trim().to_lowercase() }
}
