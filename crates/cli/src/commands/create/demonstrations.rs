//! Few-shot examples from JSON.

use anyhow::Result;
use cuebook_core::json::compact;
use cuebook_proto::v1::{self, ColumnType};
use indexmap::IndexMap;
use serde_json::value::RawValue;

use crate::output;

/// Reads the API's message, or an array of objects whose keys are the columns.
pub(super) fn parse(json: &str) -> Result<v1::Demonstrations> {
    if !json.trim_start().starts_with('[') {
        return output::from_json(json);
    }
    let mut examples: Vec<IndexMap<String, &RawValue>> = serde_json::from_str(json)?;
    examples.iter_mut().for_each(|example| example.retain(|_, cell| cell.get() != "null"));

    let mut types: IndexMap<&str, ColumnType> = IndexMap::new();
    for (name, cell) in examples.iter().flatten() {
        let found = type_of(cell);
        let column = types.entry(name).or_insert(found);
        if *column != found {
            *column = ColumnType::Json;
        }
    }
    let row = |example: &IndexMap<String, &RawValue>| {
        let cell = |(name, cell): (&String, &&RawValue)| match types[name.as_str()] {
            ColumnType::String => Ok((name.clone(), serde_json::from_str(cell.get())?)),
            _ => Ok((name.clone(), compact(cell.get()))),
        };
        Ok(v1::DemonstrationRow {
            id: String::new(),
            cells: example.iter().map(cell).collect::<Result<_>>()?,
        })
    };
    let column = |(name, column_type): (&&str, &ColumnType)| v1::DemonstrationColumn {
        name: (*name).to_owned(),
        r#type: (*column_type).into(),
        ..Default::default()
    };
    Ok(v1::Demonstrations {
        columns: types.iter().map(column).collect(),
        rows: examples.iter().map(row).collect::<Result<_>>()?,
        slot: String::new(),
    })
}

fn type_of(cell: &RawValue) -> ColumnType {
    match cell.get().as_bytes().first() {
        Some(b'"') => ColumnType::String,
        Some(b't' | b'f') => ColumnType::Boolean,
        Some(b'[') => ColumnType::List,
        Some(b'{') => ColumnType::Json,
        _ => ColumnType::Number,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_keep_their_order_and_take_the_type_that_their_cells_share() {
        let table = parse(r#"[{"q":"a\n","n":1.50,"x":1},{"q":null,"n":9007199254740993,"x":"1"}]"#).unwrap();
        let columns: Vec<_> =
            table.columns.iter().map(|column| (column.name.as_str(), column.r#type())).collect();
        assert_eq!(columns, [("q", ColumnType::String), ("n", ColumnType::Number), ("x", ColumnType::Json)]);
        let cells: Vec<_> = table.rows.iter().flat_map(|row| row.cells.values()).collect();
        assert_eq!(cells, ["1.50", "a\n", "1", "9007199254740993", "\"1\""]);
    }

    #[test]
    fn the_apis_own_form_is_read_strictly() {
        let table =
            parse(r#"{"columns":[{"name":"day","type":"COLUMN_TYPE_DATE"}],"slot":"shots"}"#).unwrap();
        assert_eq!((table.columns[0].r#type(), table.slot.as_str()), (ColumnType::Date, "shots"));
        assert!(parse(r#"{"colums":[]}"#).unwrap_err().to_string().contains("colums"));
    }
}
