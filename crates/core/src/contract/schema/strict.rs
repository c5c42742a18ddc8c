//! Whether a schema is in the subset that OpenAI accepts with `strict: true`.
//!
//! A wrong yes fails every call and a wrong no only loses the guarantee, so any doubt means no.

use std::collections::HashSet;

use super::Tree;
use super::tree::pointer;

#[rustfmt::skip]
const KEYWORDS: &[&str] = &[
    "$schema", "$defs", "definitions", "$ref", "title", "description", "type", "enum", "const", "anyOf",
    "properties", "required", "additionalProperties", "items", "minItems", "maxItems",
    "pattern", "format", "minLength", "maxLength",
    "multipleOf", "minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum",
];

const FORMATS: &[&str] =
    &["date-time", "time", "date", "duration", "email", "hostname", "ipv4", "ipv6", "uuid"];

const MAX_PROPERTIES: usize = 5000;
const MAX_NESTING: usize = 10;
const MAX_ENUM_VALUES: usize = 1000;
/// Of the names of properties and definitions, and of `enum` and `const` values.
const MAX_CHARS: usize = 120_000;
/// An enum with more values than the first may have no more characters than the second.
const LONG_ENUM: (usize, usize) = (250, 15_000);

pub(super) fn allows_strict(root: &Tree) -> bool {
    let schemas = root.schemas();
    root.get_str("type") == Some("object")
        && root.get("anyOf").is_none()
        && schemas.iter().all(|schema| is_supported(schema))
        && nesting(root) <= MAX_NESTING
        && is_small_enough(&schemas)
}

fn is_supported(schema: &Tree) -> bool {
    if let Some(reference) = schema.get_str("$ref") {
        let is_definition = |steps: Vec<String>| match steps.as_slice() {
            [] => true,
            [place, _] => place == "$defs" || place == "definitions",
            _ => false,
        };
        return schema.entries().count() == 1 && pointer(reference).is_some_and(is_definition);
    }
    let has_type = |name| list(schema, "type").iter().any(|kind| kind.as_str() == Some(name));
    schema.entries().all(|(keyword, _)| KEYWORDS.contains(&keyword.as_str()))
        && (schema.get("type").is_some() || schema.get("anyOf").is_some())
        && list(schema, "anyOf").iter().all(|choice| matches!(choice, Tree::Object(_)))
        && schema.get_str("format").is_none_or(|format| FORMATS.contains(&format))
        && (!has_type("array") || matches!(schema.get("items"), Some(Tree::Object(_))))
        && (!has_type("object") || is_closed(schema))
}

/// Every property is required, and there are no others.
fn is_closed(schema: &Tree) -> bool {
    let required: HashSet<&str> = list(schema, "required").iter().filter_map(Tree::as_str).collect();
    schema.get("properties").is_some()
        && schema.get("additionalProperties").and_then(Tree::as_bool) == Some(false)
        && named(schema, "properties").map(|(name, _)| name.as_str()).collect::<HashSet<_>>() == required
}

fn nesting(schema: &Tree) -> usize {
    let inside = named(schema, "properties").map(|(_, property)| property).chain(schema.get("items"));
    let defined = named(schema, "$defs").chain(named(schema, "definitions")).map(|(_, schema)| schema);
    let below = inside.chain(defined).map(|schema| 1 + nesting(schema));
    below.chain(list(schema, "anyOf").iter().map(nesting)).max().unwrap_or(0)
}

fn is_small_enough(schemas: &[&Tree]) -> bool {
    let length = |values: &[Tree]| values.iter().filter_map(Tree::as_str).flat_map(str::chars).count();
    let (mut properties, mut enum_values, mut chars) = (0, 0, 0);
    for schema in schemas {
        let values = list(schema, "enum");
        if values.len() > LONG_ENUM.0 && length(values) > LONG_ENUM.1 {
            return false;
        }
        let names = ["properties", "$defs", "definitions"].into_iter().flat_map(|key| named(schema, key));
        properties += named(schema, "properties").count();
        enum_values += values.len();
        chars +=
            names.flat_map(|(name, _)| name.chars()).count() + length(values) + length(list(schema, "const"));
    }
    properties <= MAX_PROPERTIES && enum_values <= MAX_ENUM_VALUES && chars <= MAX_CHARS
}

fn list<'a>(schema: &'a Tree, keyword: &str) -> &'a [Tree] {
    schema.get(keyword).map_or(&[], Tree::items)
}

fn named<'a>(schema: &'a Tree, keyword: &str) -> impl Iterator<Item = (&'a String, &'a Tree)> + use<'a> {
    schema.get(keyword).into_iter().flat_map(Tree::entries)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::JsonText;

    fn closed(property: &str) -> String {
        format!(
            r#"{{"type":"object","properties":{{"a":{property}}},"required":["a"],"additionalProperties":false}}"#
        )
    }

    fn is_strict(property: &str) -> bool {
        allows_strict(&Tree::parse(&JsonText::parse(closed(property)).unwrap()))
    }

    #[test]
    fn closed_objects_of_supported_keywords_are_strict() {
        for property in [
            r#"{"type":["string","null"],"format":"date","description":"When"}"#,
            r##"{"type":"array","items":{"$ref":"#"},"maxItems":3}"##,
            r#"{"anyOf":[{"type":"number","minimum":0},{"type":"string","enum":["none"]}]}"#,
        ] {
            assert!(is_strict(property), "{property}");
        }
    }

    #[test]
    fn anything_that_the_provider_would_refuse_is_not() {
        let long_enum = format!(r#"{{"type":"integer","enum":{:?}}}"#, (0..1001).collect::<Vec<_>>());
        for property in [
            "{}",
            "true",
            r#"{"type":"object","properties":{"b":{"type":"string"}},"required":["b"]}"#,
            r#"{"type":"object","properties":{"b":{"type":"string"}},"additionalProperties":false}"#,
            r#"{"type":"array"}"#,
            r#"{"type":"string","format":"uri"}"#,
            r#"{"type":"string","not":{"const":"x"}}"#,
            r##"{"$ref":"#","description":"Again"}"##,
            &long_enum,
        ] {
            assert!(!is_strict(property), "{property}");
        }
    }

    #[test]
    fn ten_levels_of_objects_are_the_most() {
        let nested = |levels| (1..levels).fold(r#"{"type":"string"}"#.to_owned(), |inner, _| closed(&inner));
        assert!(is_strict(&nested(10)) && !is_strict(&nested(11)));
    }
}
