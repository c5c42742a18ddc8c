//! Templates in Jinja. The language itself is tested in its crate.

mod files;
mod includes;
mod plain;
mod readers;

use cuebook_proto::v1;
use cuebook_tests::reason;
use serde_json::{Value, json};
use tonic::Code;

use super::{Registry, message, wrong_fields};

const JINJA: &str = "TEMPLATE_SYNTAX_JINJA";
const LIST: &str = "{% if tone %}Be {{ tone }}.\n{% endif %}\
                    {% for doc in docs %}{{ loop.index }}. {{ doc.title | upper }}\n{% endfor %}";
const DOCS: &str = r#"{"docs": [{"title": "Tides"}, {"title": "{{ tone }}"}]}"#;
const LISTED: &str = "1. TIDES\n2. {{ TONE }}\n";

fn jinja(name: &str, text: &str) -> Value {
    json!({"name": name, "text": text, "syntax": JINJA, "labels": ["production"]})
}

fn values(values: Value) -> Value {
    json!({"variables_json": values.to_string()})
}

fn inputs(version: &v1::PromptVersion) -> Vec<(&str, bool)> {
    version.inputs.iter().map(|input| (&*input.name, input.required == Some(true))).collect()
}

impl Registry {
    async fn read(&self, reference: &str, raw: bool) -> v1::PromptVersion {
        let request = json!({"ref": {"short": reference}, "raw": raw, "syntaxes": [JINJA]});
        let request: v1::ResolveRequest = message("ResolveRequest", request);
        self.api.resolver().resolve(request).await.unwrap().into_inner().prompt.unwrap()
    }

    /// Saves a version, and gives each warning as `reason: message`.
    async fn warnings(&self, mut request: Value) -> Vec<String> {
        request["name"] = request.get("name").cloned().unwrap_or(json!("p"));
        let request: v1::CreateVersionRequest = message("CreateVersionRequest", request);
        let reply = self.api.authoring().create_version(request).await.unwrap().into_inner();
        reply.warnings.iter().map(|warning| format!("{}: {}", warning.reason, warning.message)).collect()
    }
}

#[tokio::test]
async fn conditions_and_loops_run_and_their_variables_are_listed_as_required_or_optional() {
    let registry = Registry::start().await;
    let saved = registry.save(jinja("p", LIST)).await;
    assert_eq!((saved.variables, saved.schema_version), (vec!["tone".into(), "docs".into()], 2));
    assert_eq!(inputs(&registry.read("p", false).await), [("tone", false), ("docs", true)]);
    assert_eq!(registry.text(json!({"variables_json": DOCS})).await, LISTED);
    assert_eq!(registry.text(values(json!({"tone": "brief", "docs": []}))).await, "Be brief.\n");

    let plain = registry.save(json!({"text": "{% if tone %}"})).await;
    assert_eq!((plain.syntax, plain.schema_version), (0, 1));
    assert_eq!(registry.text(json!({})).await, "{% if tone %}");
    let rollback = v1::RollbackRequest { name: "p".into(), version: 1, ..Default::default() };
    registry.api.authoring().rollback(rollback).await.unwrap();
    assert_eq!(registry.text(json!({"variables_json": DOCS})).await, LISTED);
}

#[tokio::test]
async fn only_what_is_reached_or_declared_as_required_is_missing() {
    let registry = Registry::start().await;
    registry.save(jinja("p", "{% if a %}{{ b }} {{ c.d }}{% endif %}.")).await;
    assert_eq!(registry.text(json!({})).await, ".");
    let status = registry.compile(values(json!({"a": true, "c": {}}))).await.unwrap_err();
    assert_eq!((&*reason(&status), status.message()), ("MISSING_VARIABLES", "missing variables: b, c.d"));
    let lenient = json!({"variables": {"a": "1", "b": "B"}, "allow_missing": true});
    assert_eq!(registry.compile(lenient).await.unwrap().missing_variables, ["c"]);

    let mut declared = jinja("p", "{% if a %}{{ n + 1 }}{% endif %}{{ note | default('-') }}");
    declared["inputs"] = json!([
        {"name": "a", "type": "INPUT_TYPE_BOOL"},
        {"name": "n", "type": "INPUT_TYPE_INT", "default_json": "1"},
        {"name": "note", "type": "INPUT_TYPE_STR", "required": false},
    ]);
    assert_eq!(registry.warnings(declared).await.iter().filter(|it| it.contains("UNTESTED")).count(), 0);
    assert_eq!(registry.compile(json!({})).await.unwrap_err().message(), "missing variables: a");
    assert_eq!(registry.text(json!({"variables": {"a": "true"}})).await, "2-");
    assert_eq!(registry.text(json!({"variables": {"a": "false", "note": "!"}})).await, "!");
    let wrong = registry.compile(json!({"variables": {"a": "true", "n": "x"}})).await;
    assert_eq!(wrong_fields(wrong), ["variables.n"]);

    let mut untested = jinja("q", "{{ note }}");
    untested["inputs"] = json!([{"name": "note", "required": false}]);
    assert!(registry.warnings(untested).await[0].starts_with("OPTIONAL_INPUT_UNTESTED"));
}

#[tokio::test]
async fn what_is_outside_the_subset_is_refused_on_saving_with_its_place() {
    let registry = Registry::start().await;
    let status = registry.try_save(jinja("p", "one\n  {% extends 'base' %}")).await.unwrap_err();
    assert_eq!(status.code(), Code::InvalidArgument);
    assert!(status.message().starts_with("text: line 2, column"), "{status}");
    let messages = json!([{"role": "user", "content": "fine"}, {"role": "user", "content": "{% if %}"}]);
    let chat = registry.try_save(json!({"syntax": JINJA, "chat": {"messages": messages}})).await;
    assert_eq!(wrong_fields(chat), ["chat.messages[1].content"]);
    assert_eq!(wrong_fields(registry.try_save(jinja("p", "{% include 'a|b' %}")).await), ["text"]);
    assert_eq!(wrong_fields(registry.try_save(json!({"text": "x", "syntax": 99})).await), ["syntax"]);
    let dense = registry.try_save(jinja("p", &"{{a}}".repeat(50_000))).await.unwrap_err();
    assert_eq!(reason(&dense), "LIMIT_EXCEEDED");
}

#[tokio::test]
async fn one_budget_and_the_limit_on_output_cover_all_the_messages() {
    let registry = Registry::start().await;
    let idle = json!({"role": "user", "content": "{% for a in n %}{% for b in n %}{% endfor %}{% endfor %}"});
    let n = values(json!({"n": vec![0; 200]}));
    registry.save(json!({"syntax": JINJA, "chat": {"messages": [idle]}})).await;
    assert_eq!(registry.turns(n.clone()).await, ["user: "]);
    registry.save(json!({"syntax": JINJA, "chat": {"messages": vec![idle; 100]}})).await;
    assert_eq!(reason(&registry.compile(n).await.unwrap_err()), "LIMIT_EXCEEDED");

    registry.save(jinja("long", "{% for i in range(4) %}{{ text }}{% endfor %}")).await;
    let request = json!({"ref": {"name": "long"}, "variables": {"text": "x".repeat(1 << 20)}});
    let status = registry.compile(request).await.unwrap_err();
    assert!(status.message().starts_with("the compiled output would be larger"), "{status}");
}

#[tokio::test]
async fn a_chat_keeps_its_placeholders_images_and_cached_parts() {
    let registry = Registry::start().await;
    let cached = r#"{"type":"text","text":"{% if who %}Help \"{{ who }}\".{% endif %}","cache_control":{}}"#;
    let messages = json!([
        {"role": "system", "parts": [{"other_json": cached}]},
        {"placeholder": "history"},
        {"role": "user", "content": "{% if photo %}See {{ photo }}!{% endif %}"},
    ]);
    let inputs = json!([{"name": "photo", "type": "INPUT_TYPE_IMAGE", "required": false}]);
    registry.save(json!({"syntax": JINJA, "chat": {"messages": messages}, "inputs": inputs})).await;
    let request = json!({
        "variables": {"who": "A\nda", "photo": "https://example.com/a.png"},
        "placeholders": {"history": {"messages": [{"role": "user", "content": "{% if x %}"}]}},
    });
    let expected = json!([
        {"role": "system", "content": [{"type": "text", "text": "Help \"A\nda\".", "cache_control": {}}]},
        {"role": "user", "content": "{% if x %}"},
        {"role": "user", "content": [
            {"type": "text", "text": "See "},
            {"type": "image_url", "image_url": {"url": "https://example.com/a.png"}},
            {"type": "text", "text": "!"},
        ]},
    ]);
    assert_eq!(registry.body(request).await["messages"], expected);
}

#[tokio::test]
async fn demonstrations_go_in_their_slot_which_a_condition_can_test() {
    let registry = Registry::start().await;
    let mut request = jinja("p", "{% if examples %}Like so:\n{{ examples }}{% else %}None.{% endif %}");
    request["demonstrations"] = json!({
        "slot": "examples",
        "columns": [
            {"id": "input", "name": "input", "type": "COLUMN_TYPE_STRING"},
            {"id": "output", "name": "output", "type": "COLUMN_TYPE_STRING"},
        ],
        "rows": [{"id": "1", "cells": {"input": "Peru", "output": "Lima"}}],
    });
    assert!(registry.save(request).await.variables.is_empty());
    let text = registry.text(json!({})).await;
    assert!(text.starts_with("Like so:\n") && text.contains("Lima"), "{text}");
    assert_eq!(registry.text(json!({"omit_demonstrations": true})).await, "None.");
}
