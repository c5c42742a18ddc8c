//! The published vectors, which every SDK runs.

use cuebook_jinja::{ReadError, Tree, Value};
use serde_json::{Value as Json, json};

use crate::{run, tree};

pub(crate) const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/vectors.json");

pub(crate) fn all() -> Vec<Json> {
    serde_json::from_str(include_str!("../../vectors.json")).expect("a list")
}

fn parts(vector: &Json) -> &[Json] {
    vector["parts"].as_array().map_or(&[], Vec::as_slice)
}

fn outcome(vector: &Json) -> Result<Json, &'static str> {
    let read = |text: &Json| {
        Tree::from_json(&text["tree"].to_string()).map_err(|error| match error {
            ReadError::NewerTree(_) => "newer_tree",
            ReadError::Malformed(_) => "broken_tree",
        })
    };
    let parts = parts(vector).iter().map(read).collect::<Result<Vec<_>, _>>()?;
    let rendered = run(&read(vector)?, &parts, vector["values"].as_str().expect("JSON as text"));
    rendered.map(|rendered| json!([rendered.text, rendered.missing])).map_err(|error| error.reason.as_str())
}

#[test]
fn each_tree_gives_its_output_or_its_error() {
    for vector in all() {
        let expected = match vector["error"].as_str() {
            Some(reason) => Err(reason),
            None => Ok(json!([vector["output"], vector.get("missing").unwrap_or(&json!([]))])),
        };
        assert_eq!(outcome(&vector), expected, "{}", vector["name"]);
    }
}

#[test]
fn each_source_parses_to_its_tree() {
    for vector in all() {
        for text in parts(&vector).iter().chain([&vector]) {
            if let Some(source) = text["source"].as_str() {
                assert_eq!(tree(source).to_json(), text["tree"].to_string(), "{}", vector["name"]);
            }
        }
    }
}

#[test]
fn the_vectors_use_every_operation() {
    let trees: String = all().iter().map(|vector| vector["tree"].to_string()).collect();
    let table = include_str!("../../src/tree/op.rs").lines().filter(|line| line.contains("..="));
    let names: Vec<_> = table.filter_map(|line| line.split('"').nth(1)).collect();
    let unused: Vec<_> = names.iter().filter(|name| !trees.contains(&format!("[\"{name}\","))).collect();
    assert!(names.len() > 50 && unused.is_empty(), "{unused:?}");
}

#[test]
fn json_that_is_not_a_value_is_refused() {
    let deep = "[".repeat(100_000);
    for json in [
        "",
        "[1,]",
        "{\"a\" 1}",
        "01",
        "1.",
        "1e",
        "-",
        "nan",
        "\"a",
        "\"\\",
        "\"\n\"",
        "\"\\ud800\"",
        "1 2",
        &deep,
    ] {
        assert!(Value::from_json(json).is_err(), "{json:.20}");
    }
    assert!(Tree::from_json(&deep).is_err());
}
