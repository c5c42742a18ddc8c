//! The language, tested through its public API.

mod budget;
mod comparison;
mod includes;
mod lookalikes;
mod refusals;
mod summaries;
mod vectors;

use cuebook_jinja::{Budget, RenderError, Rendered, Target, Tree, Value, Variables, parse, render};

/// Parses a source whose includes are named by their numbers: `{% include "0" %}`.
fn linked(source: &str) -> Result<Tree, cuebook_jinja::SyntaxError> {
    let mut parsed = parse(source, &[])?;
    parsed.tree.link(|index| match &parsed.includes[index].target {
        Target::Named { name, .. } => name.parse().unwrap_or(usize::MAX),
        Target::Tag(number) => *number,
    });
    Ok(parsed.tree)
}

fn tree(source: &str) -> Tree {
    linked(source).unwrap_or_else(|error| panic!("{error}"))
}

/// Renders with the members of the JSON object `values`.
fn run(tree: &Tree, parts: &[Tree], values: &str) -> Result<Rendered, RenderError> {
    let members: std::collections::BTreeMap<String, &serde_json::value::RawValue> =
        serde_json::from_str(values).expect("an object");
    let mut variables = Variables::default();
    for (name, json) in &members {
        variables.set(name, Value::from_json(json.get()).expect("JSON"));
    }
    render(tree, parts, &variables, &mut Budget::default())
}
