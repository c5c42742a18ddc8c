//! The key `demonstrations`, in our shape and in LangWatch's two: flat rows, and a list of cells for each column.

use std::collections::HashMap;

use cuebook_core::contract::{Column, ColumnRole, ColumnType, Demonstrations, Row};

use crate::yaml::{Fields, Node, Result, Value};

const ROLES: [(&str, ColumnRole); 2] = [("input", ColumnRole::Input), ("output", ColumnRole::Output)];

pub(crate) fn read(node: Node) -> Result<Demonstrations> {
    let mut fields = node.into_fields("`demonstrations`")?;
    let mut table = Demonstrations { slot: fields.text("slot")?, ..Demonstrations::default() };
    if let Some(inline) = fields.take("inline") {
        let mut inline = inline.into_fields("`inline`")?;
        table.columns = inline.each("columnTypes", column)?;
        table.rows = inline.take("records").map(rows_of_records).transpose()?.unwrap_or_default();
        inline.finish("columnTypes and records")?;
        // These name the data set in LangWatch.
        fields.entries.retain(|key, _| key != "id" && key != "name");
    } else {
        table.columns = fields.each("columns", column)?;
        table.rows = fields.each("rows", row)?;
    }
    fields.finish("columns, rows and slot")?;
    table.fill_ids();
    key_cells_by_id(&mut table);
    Ok(table)
}

fn column(node: Node) -> Result<Column> {
    let mut fields = node.into_fields("a column")?;
    let mut types = Vec::from(ColumnType::ALL.map(|t| (t.as_str(), t)));
    types.push(("image", ColumnType::String));
    let column = Column {
        id: fields.text("id")?.unwrap_or_default(),
        name: fields.required_text("name")?,
        column_type: fields.choice("type", &types)?.unwrap_or(ColumnType::String),
        role: fields.choice("role", &ROLES)?.unwrap_or_default(),
    };
    fields.finish("id, name, type and role").map(|()| column)
}

fn row(node: Node) -> Result<Row> {
    let mut fields = node.into_fields("a row")?;
    let id = fields.text("id")?.unwrap_or_default();
    let cells: Fields = match fields.take("cells") {
        Some(cells) => fields.finish("id and cells").and_then(|()| cells.into_fields("`cells`"))?,
        None => {
            fields.entries.retain(|_, cell| !cell.is_null());
            fields
        }
    };
    let cells = cells.entries.into_iter().map(|(key, node)| Ok((key, cell(node)?)));
    Ok(Row { id, cells: cells.collect::<Result<_>>()? })
}

fn rows_of_records(records: Node) -> Result<Vec<Row>> {
    let mut rows: Vec<Row> = Vec::new();
    for (key, cells) in records.into_fields("`records`")?.entries {
        for (i, node) in cells.into_list(&key)?.into_iter().enumerate() {
            if i == rows.len() {
                rows.push(Row { id: String::new(), cells: Default::default() });
            }
            // LangWatch's editor leaves empty cells and rows behind.
            if !node.is_null() && !matches!(&node.value, Value::Text(text) if text.is_empty()) {
                rows[i].cells.insert(key.clone(), cell(node)?);
            }
        }
    }
    rows.retain(|row| !row.cells.is_empty());
    Ok(rows)
}

fn cell(node: Node) -> Result<String> {
    match node.value {
        Value::Bare(text) | Value::Text(text) => Ok(text),
        _ => Ok(node.to_json()?.into()),
    }
}

/// Lets a cell be keyed by its column's name too.
fn key_cells_by_id(table: &mut Demonstrations) {
    let mut ids: HashMap<_, _> = table.columns.iter().map(|column| (&column.name, &column.id)).collect();
    ids.extend(table.columns.iter().map(|column| (&column.id, &column.id)));
    for row in &mut table.rows {
        for key in Vec::from_iter(row.cells.keys().cloned()) {
            if let Some(id) = ids.get(&key).filter(|id| !row.cells.contains_key(**id))
                && let Some(cell) = row.cells.remove(&key)
            {
                row.cells.insert((*id).clone(), cell);
            }
        }
    }
}

pub(super) fn tree(table: &Demonstrations) -> Node {
    let column = |column: &Column| {
        Node::map([
            ("id", (column.id != column.name).then(|| Node::text(&column.id))),
            ("name", Some(Node::text(&column.name))),
            ("type", Some(Node::text(column.column_type.as_str()))),
            ("role", ROLES.iter().find(|(_, role)| *role == column.role).map(|(word, _)| Node::text(*word))),
        ])
    };
    let row = |(i, row): (usize, &Row)| {
        let cells = row.cells.iter().map(|(id, cell)| (id.as_str(), Some(Node::text(cell))));
        let id = (row.id != (i + 1).to_string()).then(|| Node::text(&row.id));
        Node::map([("id", id), ("cells", Some(Node::map(cells)))])
    };
    Node::map([
        ("slot", table.slot.as_ref().map(Node::text)),
        ("columns", Node::list(table.columns.iter().map(column))),
        ("rows", Node::list(table.rows.iter().enumerate().map(row))),
    ])
}
