//! The one rule by which outputs become a `response_format`.

use indexmap::IndexMap;

use super::Tree;
use super::strict::allows_strict;
use super::tree::pointer;
use crate::contract::{Output, OutputType};

const DEFAULT_NAME: &str = "response";
const MAX_NAME_CHARS: usize = 64;

pub(crate) fn response_format(outputs: &[Output]) -> Option<String> {
    let first = outputs.first()?;
    let (name, description, schema) = match lone_object(outputs) {
        Some(schema) => (valid_name(&first.name), first.description.as_str(), schema),
        None => (DEFAULT_NAME.to_owned(), "", object_of(outputs)),
    };
    let mut format = Tree::object([("name", Tree::String(name))]);
    if !description.is_empty() {
        format.set("description", description);
    }
    format.set("strict", allows_strict(&schema));
    format.set("schema", schema);
    Some(Tree::object([("type", "json_schema".into()), ("json_schema", format)]).to_json())
}

/// The schema of the only output, if it describes an object and so stands for the whole answer.
pub(crate) fn lone_object(outputs: &[Output]) -> Option<Tree> {
    let [Output { json_schema: Some(json), .. }] = outputs else { return None };
    let root = Tree::parse(json);
    let describes_object = |schema: &Tree| match schema.get("type").map(Tree::items) {
        Some(types) => matches!(types, [only] if only.as_str() == Some("object")),
        None => schema.get("properties").is_some(),
    };
    let referred = root.get_str("$ref").and_then(|reference| root.resolve(reference));
    (describes_object(&root) || referred.is_some_and(describes_object)).then_some(root)
}

/// OpenAI takes 1 to 64 of a-z, A-Z, 0-9, `_` and `-`.
fn valid_name(name: &str) -> String {
    if !name.contains(|c: char| c.is_ascii_alphanumeric()) {
        return DEFAULT_NAME.to_owned();
    }
    name.chars()
        .take(MAX_NAME_CHARS)
        .map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' })
        .collect()
}

fn object_of(outputs: &[Output]) -> Tree {
    let mut definitions = IndexMap::new();
    let properties = outputs.iter().enumerate().map(|(i, output)| {
        let of_type = |name: &str| Tree::object([("type", name.into())]);
        let mut schema = match (&output.json_schema, output.output_type) {
            (Some(json), _) => Tree::parse(json),
            (None, OutputType::Float) => of_type("number"),
            (None, OutputType::Bool) => of_type("boolean"),
            (None, _) => of_type("string"),
        };
        if !output.description.is_empty() {
            schema.set("description", output.description.as_str());
        }
        (output.name.as_str(), embed(schema, &namespace(i, &output.name), &mut definitions))
    });
    let mut object = Tree::object([
        ("type", "object".into()),
        ("properties", Tree::object(properties)),
        ("required", Tree::Array(outputs.iter().map(|output| output.name.as_str().into()).collect())),
        ("additionalProperties", false.into()),
    ]);
    if !definitions.is_empty() {
        object.set("$defs", Tree::Object(definitions));
    }
    object
}

/// A word that no other output has, and that needs no escaping in a pointer.
fn namespace(index: usize, name: &str) -> String {
    let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_word { name.to_owned() } else { (index + 1).to_string() }
}

/// Makes a document fit to be a property of another. `#` will mean the outer one, and strict mode
/// wants definitions at the top, so whatever its references point at moves to `definitions`.
fn embed(mut schema: Tree, namespace: &str, definitions: &mut IndexMap<String, Tree>) -> Tree {
    const PLACES: [(&str, char); 2] = [("$defs", '.'), ("definitions", '-')];
    let mut refers_to_root = false;
    schema.change_schemas(&mut |schema| {
        for keyword in ["$schema", "$id"] {
            if schema.get_str(keyword).is_some() {
                schema.remove(keyword);
            }
        }
        let Some(reference) = schema.get_str("$ref") else { return };
        let Some(steps) = pointer(reference) else { return };
        let place = PLACES.iter().find(|(place, _)| steps.first().is_some_and(|step| step == place));
        let moved = match place.zip(reference.splitn(3, '/').nth(2)) {
            Some(((_, joiner), rest)) => format!("#/$defs/{namespace}{joiner}{rest}"),
            None => {
                refers_to_root = true;
                format!("#/$defs/{namespace}{}", &reference[1..])
            }
        };
        schema.set("$ref", Tree::String(moved));
    });
    for (place, joiner) in PLACES {
        if let Some(Tree::Object(own)) = schema.remove(place) {
            definitions
                .extend(own.into_iter().map(|(name, schema)| (format!("{namespace}{joiner}{name}"), schema)));
        }
    }
    if !refers_to_root {
        return schema;
    }
    definitions.insert(namespace.to_owned(), schema);
    Tree::object([("$ref", Tree::String(format!("#/$defs/{namespace}")))])
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::json::JsonText;

    fn schema(name: &str, json: &str) -> Output {
        Output {
            json_schema: Some(JsonText::parse(json).unwrap()),
            ..Output::new(name, OutputType::JsonSchema)
        }
    }

    fn format_of(outputs: &[Output]) -> Value {
        serde_json::from_str::<Value>(&response_format(outputs).unwrap()).unwrap()["json_schema"].take()
    }

    #[test]
    fn outputs_are_required_properties_in_their_declared_order() {
        let why = Output { description: "Think".into(), ..Output::new("why", OutputType::Str) };
        let outputs = [why, Output::new("score", OutputType::Float), Output::new("ok", OutputType::Bool)];
        let expected = concat!(
            r#"{"type":"json_schema","json_schema":{"name":"response","strict":true,"schema":{"type":"object","#,
            r#""properties":{"why":{"type":"string","description":"Think"},"score":{"type":"number"},"#,
            r#""ok":{"type":"boolean"}},"required":["why","score","ok"],"additionalProperties":false}}}"#
        );
        assert_eq!(response_format(&outputs).as_deref(), Some(expected));
        assert_eq!(response_format(&[]), None);
    }

    #[test]
    fn a_lone_object_is_the_schema_itself_with_its_order_and_digits() {
        let json =
            r#"{"type":"object","properties":{"z":{"maximum":9007199254740993},"a":{"minimum":1.50}}}"#;
        let expected = r#"{"type":"json_schema","json_schema":{"name":"my_r_ply","strict":false,"schema":"#;
        assert_eq!(response_format(&[schema("my réply", json)]), Some(format!("{expected}{json}}}}}")));
        assert_eq!(format_of(&[schema("答え", json)])["name"], "response");
    }

    #[test]
    fn a_lone_array_is_wrapped() {
        let format = format_of(&[schema("tags", r#"{"type":"array","items":{"type":"string"}}"#)]);
        assert_eq!((&format["schema"]["required"], &format["strict"]), (&json!(["tags"]), &json!(true)));
    }

    #[test]
    fn each_wrapped_schemas_references_keep_their_meaning() {
        let outputs = [
            schema(
                "a",
                r##"{"$id":"https://example.com/a","$ref":"#/$defs/T","$defs":{"T":{"type":"string"}}}"##,
            ),
            schema(
                "b/c",
                r##"{"type":"array","items":{"$ref":"#/definitions/T"},"definitions":{"T":{"type":"number"}}}"##,
            ),
            schema("tree", r##"{"type":"array","items":{"$ref":"#"}}"##),
        ];
        let format = format_of(&outputs);
        let validator = jsonschema::validator_for(&format["schema"]).unwrap();
        assert_eq!(format["strict"], true);
        assert!(validator.is_valid(&json!({"a": "x", "b/c": [1], "tree": [[], [[]]]})));
        assert!(!validator.is_valid(&json!({"a": 1, "b/c": [1], "tree": []})));
        assert!(!validator.is_valid(&json!({"a": "x", "b/c": ["x"], "tree": []})));
        assert!(!validator.is_valid(&json!({"a": "x", "b/c": [1], "tree": [[1]]})));
    }
}
