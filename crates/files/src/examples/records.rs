//! Examples as JSON objects, whose keys are the columns.

use cuebook_core::contract::{Column, ColumnType, Demonstrations, Row};
use cuebook_core::json::{compact, describe_mistake, members};
use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::Examples;

pub(super) fn read(json: &str) -> Result<Examples, String> {
    let values = serde_json::Deserializer::from_str(json).into_iter::<&RawValue>();
    let mut values: Vec<&RawValue> =
        values.collect::<Result<_, _>>().map_err(|error| describe_mistake(json, &error))?;
    if let [only] = values[..]
        && let Ok(items) = serde_json::from_str(only.get())
    {
        values = items;
    }
    let mut records = Vec::new();
    for (i, value) in values.into_iter().enumerate() {
        records.push(members(value.get()).map_err(|error| format!("example {} {}", i + 1, error.message()))?);
    }

    // The fullest example gives the order, so that a cell that the first one lacks does not move to the end.
    let fullest = records.iter().rev().max_by_key(|record| record.len());
    let mut found: IndexMap<&str, Found> =
        fullest.into_iter().flatten().map(|(name, _)| (name.as_str(), Found::default())).collect();
    for (name, cell) in records.iter().flatten() {
        found.entry(name).or_default().add(cell);
    }

    let mut table = Demonstrations::default();
    for (name, Found { column_type, .. }) in &found {
        table.columns.extend(column_type.map(|column_type| Column::new(*name, column_type)));
    }
    for record in &records {
        let cell = |(name, cell): (&String, &&RawValue)| match serde_json::from_str(cell.get()) {
            Ok(text) => Ok((name.clone(), text)),
            Err(_) if cell.get().starts_with('"') => Err(format!("{} is not valid Unicode", cell.get())),
            Err(_) => Ok((name.clone(), compact(cell.get()))),
        };
        let cells = record.iter().filter(|(_, cell)| cell.get() != "null").map(cell);
        let row = Row { id: String::new(), cells: cells.collect::<Result<_, _>>()? };
        table.rows.extend((!row.cells.is_empty()).then_some(row));
    }
    let rare = found.iter().filter(|(_, column)| column.mentions * 2 <= records.len());
    Ok(Examples { rare: rare.map(|(name, _)| (*name).to_owned()).collect(), ..table.into() })
}

#[derive(Default)]
struct Found {
    /// None while every cell is null.
    column_type: Option<ColumnType>,
    mentions: usize,
}

impl Found {
    fn add(&mut self, cell: &RawValue) {
        self.mentions += 1;
        let own = match cell.get().as_bytes().first() {
            Some(b'n') => return,
            Some(b'"') => ColumnType::String,
            Some(b't' | b'f') => ColumnType::Boolean,
            Some(b'[') => ColumnType::List,
            Some(b'{') => ColumnType::Json,
            _ => ColumnType::Number,
        };
        self.column_type = Some(match self.column_type.unwrap_or(own) {
            shared if shared == own => own,
            // In a column of JSON, the model would see a text with its quotes.
            other if other == ColumnType::String || own == ColumnType::String => ColumnType::String,
            _ => ColumnType::Json,
        });
    }
}
