//! The JSON Schemas of outputs: which are valid, and the `response_format` that they make.

mod format;
mod strict;
mod tree;

use std::sync::LazyLock;

use jsonschema::{Draft, Validator};

pub(super) use self::format::{lone_object, response_format};
pub(super) use self::tree::Tree;
use crate::json::JsonText;
use crate::text::quote;
use crate::{Error, Limits, Result};

/// Refuses a schema that is not valid, or that can't be understood without fetching something.
pub(super) fn check(json: &JsonText, limits: &Limits) -> Result<()> {
    let refuse = |problem: String| Error::invalid("", problem);
    json.check_depth("", limits)?;
    if !json.is_object() {
        return Err(refuse("must be a JSON object".into()));
    }
    let value = serde_json::from_str(json.as_str()).map_err(|e| refuse(format!("is not JSON: {e}")))?;
    // The validator would go looking for any other meta-schema.
    if Draft::default().detect(&value) == Draft::Unknown {
        return Err(refuse("has an unknown $schema: use draft 4, 6, 7, 2019-09 or 2020-12".into()));
    }
    jsonschema::meta::validate(&value).map_err(|e| {
        let (place, found) = (quote(format!("#{}", e.instance_path())), quote(e.instance().to_string()));
        refuse(format!("is not a valid JSON Schema: at {place}, {}", e.masked_with(found)))
    })?;
    let root = Tree::parse(json);
    let schemas = root.schemas();
    check_references(&root, &schemas).and_then(|()| check_patterns(&schemas)).map_err(refuse)
}

/// Only a plain pointer keeps its meaning when the schema is put inside another.
fn check_references(root: &Tree, schemas: &[&Tree]) -> Result<(), String> {
    const LOCAL: &str = "a $ref must point into the schema itself, like \"#/$defs/Name\"";
    let moves_base = |schema: &&Tree| schema.get_str("$id").is_some_and(|id| !id.starts_with('#'));
    let has_inner_base = schemas.iter().skip(1).any(moves_base);
    for schema in schemas {
        if let Some(keyword) = ["$dynamicRef", "$recursiveRef"].into_iter().find(|k| schema.get(k).is_some())
        {
            return Err(format!("uses {keyword}; {LOCAL}"));
        }
        let Some(reference) = schema.get_str("$ref") else { continue };
        if tree::pointer(reference).is_none() {
            return Err(format!("refers to {}, which is never followed: {LOCAL}", quote(reference)));
        }
        if root.resolve(reference).is_none() {
            return Err(format!("refers to {}, where it has no schema", quote(reference)));
        }
        if has_inner_base {
            return Err("has both a $ref and an $id below its top level; remove the $id".into());
        }
    }
    Ok(())
}

/// The meta-schemas only note that these are regular expressions.
fn check_patterns(schemas: &[&Tree]) -> Result<(), String> {
    static REGEX: LazyLock<Validator> = LazyLock::new(|| {
        let options = jsonschema::options().should_validate_formats(true);
        options.build(&serde_json::json!({"format": "regex"})).expect("a valid schema")
    });
    let mut patterns = schemas.iter().flat_map(|schema| {
        let keys = schema.get("patternProperties").into_iter().flat_map(Tree::entries);
        keys.map(|(pattern, _)| pattern.as_str()).chain(schema.get_str("pattern"))
    });
    match patterns.find(|&pattern| !REGEX.is_valid(&pattern.into())) {
        Some(pattern) => {
            Err(format!("has the pattern {}, which is not a regular expression", quote(pattern)))
        }
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn checked(json: &str) -> Result<()> {
        check(&JsonText::parse(json).unwrap(), &Limits::default())
    }

    #[test]
    fn schemas_as_tools_write_them_are_accepted() {
        for json in [
            "{}",
            r##"{"$schema":"http://json-schema.org/draft-07/schema#","items":[{"$ref":"#"}]}"##,
            r##"{"$id":"https://example.com/s","$ref":"#/$defs/a~1b%20c","$defs":{"a/b c":true}}"##,
            r##"{"$ref":"#/$defs/名 前","$defs":{"名 前":{"pattern":"^(?!x)\\d+$"}}}"##,
            r#"{"properties":{"$ref":{"const":{"$ref":"data"}},"pattern":{"default":"("}}}"#,
        ] {
            assert_eq!(checked(json), Ok(()), "{json}");
        }
    }

    #[test]
    fn a_wrong_schema_is_refused_with_the_cause() {
        for (json, cause) in [
            ("true", "must be a JSON object"),
            (r#"{"properties":{"a":{"type":"strng"}}}"#, "#/properties/a/type"),
            (r#"{"$schema":"http://127.0.0.1:1/meta"}"#, "unknown $schema"),
            (r#"{"items":{"$ref":"http://127.0.0.1:1/s.json"}}"#, "never followed"),
            (r#"{"properties":{"default":{"$ref":"other.json"}}}"#, "never followed"),
            (r##"{"$ref":"#/$defs/gone"}"##, "where it has no schema"),
            (r##"{"$dynamicRef":"#a"}"##, "uses $dynamicRef"),
            (r##"{"items":{"$id":"inner","$ref":"#"}}"##, "remove the $id"),
            (r#"{"pattern":"("}"#, "not a regular expression"),
            (r#"{"maximum":1e999}"#, "out of range"),
        ] {
            let error = checked(json).unwrap_err();
            assert!(error.message().contains(cause), "{json}: {error}");
        }
    }

    #[test]
    fn the_deepest_schemas_and_patterns_do_not_exhaust_the_stack() {
        let nested = |n| format!("{}{{}}{}", r#"{"items":"#.repeat(n), "}".repeat(n));
        assert_eq!(checked(&nested(63)), Ok(()));
        assert_eq!(checked(&nested(20_000)).unwrap_err().reason(), "LIMIT_EXCEEDED");
        assert!(checked(&format!(r#"{{"pattern":"{}"}}"#, "(".repeat(200_000))).is_err());
    }
}
