use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::contract::{Input, InputType};
use crate::json::JsonText;
use crate::template;

fn text(template: &str, inputs: impl IntoIterator<Item = Input>) -> Definition {
    let mut definition = Definition::new(Content::Text(template.into()));
    definition.contract.inputs.extend(inputs);
    definition.complete_inputs([]);
    definition
}

fn optional(name: &str, input_type: InputType, default: Option<&str>) -> Input {
    let default = default.map(|json| JsonText::parse(json).unwrap());
    Input { required: false, default, ..Input::new(name, input_type) }
}

fn compiled(definition: &Definition, json: &str) -> Result<String> {
    let compiled = definition.compile(&Arguments::new().variables_json(json)?, &Limits::default())?;
    Ok(compiled.text().unwrap().to_owned())
}

#[test]
fn a_dotted_name_is_a_flat_key_first_and_then_a_path() {
    let definition = text("{{a.b}} {{a.c.1.d}} {{a.c}}", []);
    let json = r#"{"a.b": "flat", "a": {"b": "deep", "c": [0, {"d": "x\ny"}]}}"#;
    assert_eq!(compiled(&definition, json).unwrap(), "flat x\ny [0,{\"d\":\"x\\ny\"}]");
}

#[test]
fn a_declared_dict_stands_for_the_paths_into_it() {
    let definition = text("{{user.name}}", [Input::new("user", InputType::Dict)]);
    assert_eq!(definition.contract.inputs, [Input::new("user", InputType::Dict)]);
    for json in [r#"{"user":{"name":"Ada"}}"#, r#"{"user":"{\"name\":\"Ada\"}"}"#, r#"{"user.name":"Ada"}"#] {
        assert_eq!(compiled(&definition, json).unwrap(), "Ada");
    }
    assert_eq!(
        compiled(&definition, r#"{"user":{}}"#).unwrap_err().message(),
        "missing variables: user.name"
    );
    let wrong = compiled(&definition, r#"{"user":3}"#).unwrap_err();
    assert_eq!(wrong.message(), "variables_json.user: must be a JSON object, not 3");
}

#[test]
fn a_path_takes_its_own_declaration_and_then_its_roots_default() {
    let inputs = [
        optional("u", InputType::Dict, Some(r#"{"name":"you"}"#)),
        optional("u.age", InputType::Int, Some("0")),
        optional("v", InputType::Dict, None),
    ];
    let definition = text("{{u.name}} {{u.age}}{{v.x}}", inputs);
    assert_eq!(compiled(&definition, "").unwrap(), "you 0");
    assert_eq!(compiled(&definition, r#"{"u":{"name":"Ada","age":"36"}}"#).unwrap(), "Ada 36");
    let error = compiled(&definition, r#"{"u":{"age":"old"}}"#).unwrap_err();
    assert_eq!(
        error.message(),
        r#"missing variables: u.name; variables_json.u.age: must be a whole number, not "old""#
    );
}

#[test]
fn null_is_nothing_unless_a_typed_value_is_required() {
    let definition = text("[{{a}}{{b}}]", [optional("b", InputType::Int, Some("1"))]);
    assert_eq!(compiled(&definition, r#"{"a":null,"b":null}"#).unwrap(), "[]");
    let error = compiled(&text("{{a}}", [Input::new("a", InputType::Str)]), r#"{"a":null}"#).unwrap_err();
    assert_eq!(error.message(), "variables_json.a: must be a string, not null");
}

#[test]
fn a_required_input_is_required_even_where_the_content_does_not_use_it() {
    let error = compiled(&text("Hi", [Input::new("a", InputType::Str)]), "").unwrap_err();
    assert_eq!(error.reason(), "MISSING_VARIABLES");
}

#[test]
fn half_a_surrogate_pair_is_refused_by_name() {
    let error = compiled(&text("{{a}} {{b.c}}", []), r#"{"a":"\ud800","b":{"c":"\ud800"}}"#).unwrap_err();
    let fields: Vec<_> = error.violations().iter().map(|violation| &violation.field).collect();
    assert_eq!(fields, ["variables_json.a", "variables_json.b.c"]);
}

#[test]
fn many_paths_into_a_large_object_parse_it_once() {
    let keys = || (0..30_000).map(|i| format!("k{i}"));
    let definition = text(&keys().map(|key| format!("{{{{a.{key}}}}}")).collect::<String>(), []);
    let members = keys().map(|key| format!(r#""{key}":1"#)).collect::<Vec<_>>().join(",");
    assert_eq!(compiled(&definition, &format!(r#"{{"a":{{{members}}}}}"#)).unwrap(), "1".repeat(30_000));
}

#[test]
fn a_struct_gives_its_fields_as_variables() {
    #[derive(serde::Serialize)]
    struct Order {
        id: u64,
        items: [&'static str; 2],
    }
    let arguments =
        Arguments::from_serialize(&Order { id: u64::MAX, items: ["b", "a"] }).unwrap().set("paid", true);
    let compiled = text("{{id}} {{items}} {{paid}}", []).compile(&arguments, &Limits::default()).unwrap();
    assert_eq!(compiled.text(), Some(r#"18446744073709551615 ["b","a"] true"#));
}

/// Text that is dense in what the grammar cares about.
const BRACES: &str = r#"(\{\{|\}\}|[{} \n.\-_1ab名\u{301}"\\]|\PC){0,40}"#;

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_is_unchanged_when_nothing_is_filled(source in BRACES) {
        let definition = text(&source, []);
        let compiled = definition.compile(&Arguments::new().allow_missing(true), &Limits::default()).unwrap();
        prop_assert_eq!(compiled.text(), Some(&*source));
        prop_assert_eq!(compiled.missing_variables, definition.variables());
    }

    #[test]
    fn the_scanner_finds_what_trying_every_pair_of_braces_finds(source in BRACES) {
        let at = |braces| (0..source.len()).filter(|&i| source.as_bytes()[i..].starts_with(braces)).collect::<Vec<_>>();
        let (opens, closes) = (at(b"{{"), at(b"}}"));
        let expected: Vec<_> = (opens.iter())
            .flat_map(|&open| closes.iter().map(move |&close| (open, close)))
            .filter(|&(open, close)| open < close && template::is_name(source[open + 2..close].trim()))
            .map(|(open, close)| open..close + 2)
            .collect();
        prop_assert_eq!(template::scan(&source).map(|variable| variable.span).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn a_value_is_never_scanned_again(value in BRACES) {
        let arguments = Arguments::new().set("x", &value).set("a", "A").set("b", "B");
        let compiled = text("{{{x}}}{{a}}", []).compile(&arguments, &Limits::default()).unwrap();
        prop_assert_eq!(compiled.text().unwrap(), format!("{{{value}}}A"));
    }
}
