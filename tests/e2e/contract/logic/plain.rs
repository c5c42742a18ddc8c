//! Plain text that looks like more than it is, and parts that have fields of their own.

use cuebook_proto::v1;
use serde_json::{Value, json};

use super::{Registry, jinja};

fn cached(text: &str) -> Value {
    json!({"type": "text", "text": text, "cache_control": {"type": "ephemeral"}})
}

fn chat(part: &Value) -> Value {
    json!({"chat": {"messages": [{"role": "system", "parts": [{"other_json": part.to_string()}]}]}})
}

#[tokio::test]
async fn text_that_will_not_be_filled_gets_a_warning_and_other_braces_get_none() {
    let registry = Registry::start().await;
    for (text, expected) in [
        (
            "Hi\n{% if a %}b{% endif %}",
            r#"LOOKS_LIKE_LOGIC: text: line 2, column 1: "{% if a %}" looks like Jinja"#,
        ),
        ("{{ name | upcase }}", "looks like Liquid"),
        ("{{#if member}}A{{else}}B{{/if}}", "write it in Jinja and save it with the syntax `jinja`"),
        ("{{#items}}x{{/items}}", "looks like Mustache"),
        ("Dear {{first name}}", r#"NOT_FILLED: text: line 1, column 6: "{{first name}}" is not a variable"#),
        ("{{$input}}", "is not a variable"),
    ] {
        let warnings = registry.warnings(json!({"text": text})).await;
        assert!(warnings.len() == 1 && warnings[0].contains(expected), "{text}: {warnings:?}");
    }
    for text in
        [r#"{{"a": {"b": {{x}}}}}"#, r"\frac{{a b}}{2} \textbf{{Hello there}}", "100%} of {%d}", "{{who}}"]
    {
        assert_eq!(registry.warnings(json!({"text": text})).await, [""; 0], "{text}");
    }
    assert_eq!(registry.warnings(jinja("j", "{% if a %}b{% endif %}")).await, [""; 0]);

    let mut file = chat(&json!({"type": "file", "file": {"file_id": "{{id}}"}}));
    file["name"] = json!("chat");
    let expected = r#"NOT_FILLED: chat.messages[0].parts[0]: "{{id}}" is not filled here"#;
    assert!(registry.warnings(file).await[0].starts_with(expected));
    let outcome = registry.api.cli().run(&["create", "cli", "{% if a %}b{% endif %}"]).await;
    assert!(outcome.code == 0 && outcome.stderr.contains(r#"warning: "cli": text: line 1"#), "{outcome:?}");
}

#[tokio::test]
async fn the_way_out_that_the_error_names_keeps_a_literal_variable() {
    let registry = Registry::start().await;
    registry.save(json!({"text": "Write {{name}}."})).await;
    assert!(registry.compile(json!({})).await.unwrap_err().message().contains("{% raw %}"));
    registry.save(jinja("p", "Write {% raw %}{{name}}{% endraw %}.")).await;
    assert_eq!(registry.text(json!({})).await, "Write {{name}}.");
}

#[tokio::test]
async fn a_cached_part_is_filled_and_composed_with_its_other_fields_kept() {
    let registry = Registry::start().await;
    registry.api.create("tone", "Be \"{{tone}}\".", &[]).await;
    let saved = registry.save(chat(&cached("Help {{who}}. @@@langfusePrompt:name=tone|version=1@@@"))).await;
    assert_eq!(saved.syntax(), v1::TemplateSyntax::PlainParts);
    assert_eq!(registry.resolved().await.variables, ["who", "tone"]);
    let body = registry.body(json!({"variables": {"who": "\"},{", "tone": "kind"}})).await;
    assert_eq!(body["messages"][0]["content"], json!([cached("Help \"},{. Be \"kind\".")]));

    let saved = registry.save(chat(&cached("Nothing to fill."))).await;
    assert_eq!((saved.syntax, saved.schema_version), (0, 1));
}
