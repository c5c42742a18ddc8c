//! What a write accepts, and that it all comes back.

use cuebook_proto::v1;
use serde_json::json;

use super::{Registry, message, wrong_fields};

#[tokio::test]
async fn the_whole_contract_is_versioned_and_comes_back_after_a_restart() {
    let mut registry = Registry::start().await;
    let config = r#"{"reasoning":1,"answer":2,"seed":9007199254740993}"#;
    let request = json!({
        "chat": {"messages": [
            {"role": "user", "name": "ada", "parts": [{"text": "{{n}}"}, {"other_json": r#"{"type":"file"}"#}]},
            {"placeholder": "shots"},
        ]},
        "config_json": config,
        "inputs": [{"name": "n", "type": "INPUT_TYPE_INT", "description": "d", "required": false, "default_json": "1"}],
        "outputs": [{"name": "o", "type": "OUTPUT_TYPE_JSON_SCHEMA", "json_schema": "{ }", "description": "d"}],
        "model_settings": {
            "model": "together/meta/llama", "temperature": 0, "max_tokens": 1, "top_p": 0.1, "top_k": 2,
            "frequency_penalty": -2, "presence_penalty": 2, "seed": "9007199254740993", "stop": ["\n"],
            "reasoning_effort": "low", "extra_json": r#"{"z":1,"a":2}"#,
        },
        "demonstrations": {
            "columns": [{"id": "c", "name": "C", "type": "COLUMN_TYPE_DATE", "role": "COLUMN_ROLE_INPUT"}],
            "rows": [{"id": "r", "cells": {"c": "2025-01-31"}}],
            "slot": "shots",
        },
    });
    registry.save(request.clone()).await;
    registry.save(json!({"chat": {}})).await;
    registry.server.restart().await;
    registry.api = registry.server.api();

    let sent: v1::PromptVersion = message("PromptVersion", request);
    let read = registry.api.resolve("p@1").await.unwrap().prompt.unwrap();
    assert_eq!((&*read.config_json, read.schema_version), (config, 1));
    assert_eq!((read.content, read.inputs, read.outputs), (sent.content, sent.inputs, sent.outputs));
    assert_eq!((read.model_settings, read.demonstrations), (sent.model_settings, sent.demonstrations));
    assert_eq!(registry.compile(json!({"ref": {"short": "p@1"}})).await.unwrap().config_json, config);
    let next = registry.resolved().await;
    assert_eq!((next.model_settings, &*next.response_format_json), (None, ""));
}

#[tokio::test]
async fn every_wrong_field_is_reported_at_once_and_nothing_is_saved() {
    let registry = Registry::start().await;
    let request = json!({
        "text": "a\0",
        "inputs": [{"name": "a b"}, {"name": "n", "type": "INPUT_TYPE_INT", "default_json": "1.5"}],
        "outputs": [{"name": "o"}],
        "model_settings": {"model": "gpt 4o", "temperature": "NaN"},
    });
    assert_eq!(
        wrong_fields(registry.try_save(request).await),
        [
            "text",
            "inputs[0].name",
            "inputs[1].default_json",
            "outputs[0].type",
            "model_settings.model",
            "model_settings.temperature"
        ]
    );
    assert_eq!(registry.api.resolve("p@latest").await.unwrap_err().code(), tonic::Code::NotFound);
}

#[tokio::test]
async fn a_wrong_message_is_refused_by_its_path() {
    let registry = Registry::start().await;
    for (wrong, field) in [
        (json!({"content": "x"}), "role"),
        (json!({"role": "user", "name": "\0"}), "name"),
        (json!({"role": "user", "content": "x", "parts": [{"text": "y"}]}), "parts"),
        (json!({"role": "user", "parts": [{}]}), "parts[0]"),
        (json!({"role": "user", "parts": [{"text": "@@@langfusePrompt:name=a@@@"}]}), "parts[0].text"),
        (json!({"role": "user", "parts": [{"image": {}}]}), "parts[0].image.url"),
        (json!({"role": "user", "tool_calls_json": "{}"}), "tool_calls_json"),
        (json!({"role": "user", "extra_json": r#"{"role":"system"}"#}), "extra_json"),
        (json!({"placeholder": "h", "role": "user"}), "placeholder"),
        (json!({"placeholder": "my history"}), "placeholder"),
        (json!({"placeholder": "x"}), "placeholder"),
    ] {
        let saved =
            registry.try_save(json!({"chat": {"messages": [{"role": "user", "content": "{{x}}"}, wrong]}}));
        assert_eq!(wrong_fields(saved.await), [format!("chat.messages[1].{field}")], "{wrong}");
    }
}

#[tokio::test]
async fn a_wrong_contract_is_refused_by_its_path() {
    let registry = Registry::start().await;
    let schema = |json: &str| json!([{"name": "o", "type": "OUTPUT_TYPE_JSON_SCHEMA", "json_schema": json}]);
    let column = json!({"name": "c", "type": "COLUMN_TYPE_STRING"});
    for (key, value, field) in [
        ("system", json!("Be kind."), ""),
        ("config_json", json!("{a:1}"), ""),
        ("inputs", json!([{"name": "a"}, {"name": "a"}]), "[1].name"),
        ("inputs", json!([{"name": "a", "type": 99}]), "[0].type"),
        ("inputs", json!([{"name": "a", "default_json": "unquoted"}]), "[0].default_json"),
        ("inputs", json!([{"name": "a", "required": true, "default_json": "1"}]), "[0].required"),
        (
            "outputs",
            json!([{"name": "o", "type": "OUTPUT_TYPE_STR", "json_schema": "{}"}]),
            "[0].json_schema",
        ),
        ("outputs", schema(""), "[0].json_schema"),
        ("outputs", schema(r#"{"type":"text"}"#), "[0].json_schema"),
        ("outputs", schema(r#"{"$ref":"other.json"}"#), "[0].json_schema"),
        ("model_settings", json!({"temperature": 2.01}), ".temperature"),
        ("model_settings", json!({"max_tokens": 0}), ".max_tokens"),
        ("model_settings", json!({"top_p": -0.1}), ".top_p"),
        ("model_settings", json!({"presence_penalty": "Infinity"}), ".presence_penalty"),
        ("model_settings", json!({"stop": [""]}), ".stop[0]"),
        ("model_settings", json!({"extra_json": r#"{"messages":[]}"#}), ".extra_json"),
        ("demonstrations", json!({"columns": [{"name": "c"}]}), ".columns[0].type"),
        ("demonstrations", json!({"columns": [column], "rows": [{"cells": {"d": ""}}]}), ".rows[0].cells.d"),
        ("demonstrations", json!({"slot": "nowhere"}), ".slot"),
    ] {
        let saved = registry.try_save(json!({"text": "", key: value})).await;
        assert_eq!(wrong_fields(saved), [format!("{key}{field}")], "{value}");
    }
}
