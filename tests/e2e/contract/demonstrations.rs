//! Few-shot examples.

use serde_json::{Value, json};

use super::{Registry, wrong_fields};

const BLOCK: &str = "Examples:\n\nword: cat\nplural: cats\n\nword: {{w}}\nplural: mice";

fn plurals(slot: &str) -> Value {
    json!({
        "columns": [
            {"id": "z", "name": "word", "type": "COLUMN_TYPE_STRING"},
            {"id": "a", "name": "plural", "type": "COLUMN_TYPE_STRING"},
        ],
        "rows": [{"cells": {"z": "cat", "a": "cats"}}, {"cells": {"z": "{{w}}", "a": "mice"}}],
        "slot": slot,
    })
}

#[tokio::test]
async fn turns_follow_the_system_messages_or_take_their_slot_or_are_left_out() {
    let registry = Registry::start().await;
    let examples = ["user: cat", "assistant: cats", "user: {{w}}", "assistant: mice"];
    let mut messages =
        vec![json!({"role": "system", "content": "B"}), json!({"role": "user", "content": "{{w}}"})];
    let (with, without) =
        (json!({"variables": {"w": "ox"}}), json!({"variables": {"w": "ox"}, "omit_demonstrations": true}));
    let plain = ["system: A", "system: B", "user: ox"];

    registry
        .save(json!({"system": "A", "chat": {"messages": messages}, "demonstrations": plurals("")}))
        .await;
    assert_eq!(registry.turns(with.clone()).await, [&plain[..2], &examples, &plain[2..]].concat());
    assert_eq!(registry.turns(without.clone()).await, plain);

    messages.insert(0, json!({"placeholder": "shots"}));
    registry
        .save(json!({"system": "A", "chat": {"messages": messages}, "demonstrations": plurals("shots")}))
        .await;
    assert_eq!(registry.resolved().await.placeholders, [""; 0]);
    assert_eq!(registry.turns(with).await, [&plain[..1], &examples, &plain[1..]].concat());
    assert_eq!(registry.turns(without).await, plain);
}

#[tokio::test]
async fn a_block_ends_the_text_or_takes_its_slot_or_is_left_out() {
    let registry = Registry::start().await;
    let omit = json!({"omit_demonstrations": true});
    registry.save(json!({"text": "Give the plural.\n", "demonstrations": plurals("")})).await;
    assert_eq!(registry.text(json!({})).await, format!("Give the plural.\n\n{BLOCK}"));
    assert_eq!(registry.text(omit.clone()).await, "Give the plural.\n");

    registry.save(json!({"text": "<{{shots}}>", "demonstrations": plurals("shots")})).await;
    let resolved = registry.resolved().await;
    assert_eq!((resolved.variables.len(), resolved.inputs.len()), (0, 0));
    assert_eq!(registry.text(json!({})).await, format!("<{BLOCK}>"));
    assert_eq!(registry.text(omit).await, "<>");

    registry.save(json!({"name": "parent", "text": "@@@langfusePrompt:name=p|version=2@@@"})).await;
    assert_eq!(registry.text(json!({"ref": {"short": "parent@1"}})).await, "<>");
}

#[tokio::test]
async fn an_answer_has_the_shape_that_the_outputs_ask_for() {
    let registry = Registry::start().await;
    let object = r#"{"type":"object","properties":{"why":{"type":"string"},"n":{"type":"number"}}}"#;
    let lone = json!([{"name": "reply", "type": "OUTPUT_TYPE_JSON_SCHEMA", "json_schema": object}]);
    let score = json!([{"name": "score", "type": "OUTPUT_TYPE_FLOAT"}]);
    for (outputs, cells, answer) in [
        (&lone, json!({"reply": r#"{ "why": "w", "n": 1.50 }"#}), r#"{"why":"w","n":1.50}"#),
        (&lone, json!({"n": "1.50", "why": "7"}), r#"{"why":"7","n":1.50}"#),
        (&score, json!({"expected": "0.5"}), r#"{"score":0.5}"#),
    ] {
        let mut cells = cells;
        let names =
            ["q", "lang"].map(String::from).into_iter().chain(cells.as_object().unwrap().keys().cloned());
        let columns: Vec<_> = names.map(|name| json!({"name": name, "type": "COLUMN_TYPE_STRING"})).collect();
        (cells["q"], cells["lang"]) = (json!("Hi"), json!("en"));
        let table = json!({"columns": columns, "rows": [{"cells": cells}]});
        registry.save(json!({"chat": {}, "outputs": outputs, "demonstrations": table})).await;
        assert_eq!(
            registry.turns(json!({})).await,
            ["user: q: Hi\nlang: en", &format!("assistant: {answer}")]
        );
    }
}

#[tokio::test]
async fn cells_are_checked_against_the_type_of_their_column() {
    let registry = Registry::start().await;
    for (column_type, good, bad) in [
        ("STRING", "", "\0"),
        ("BOOLEAN", "true", "yes"),
        ("NUMBER", "-1.5e3", "1,5"),
        ("DATE", "2024-02-29", "2025-02-29"),
        ("DATE", "2025-01-31T09:30:00+01:00", "tomorrow"),
        ("LIST", "[1, \"a\"]", "{}"),
        ("JSON", "null", "{"),
        ("SPANS", r#"[{"span_id":"s"}]"#, "[1]"),
        ("RAG_CONTEXTS", r#"["passage", {"content":"c"}]"#, "\"passage\""),
        ("CHAT_MESSAGES", r#"[{"role":"user","content":"Hi"}]"#, "{}"),
        ("ANNOTATIONS", "[]", "{}"),
        ("EVALUATIONS", r#"[{"passed":true}]"#, "[true]"),
    ] {
        let columns = json!([{"name": "c", "type": format!("COLUMN_TYPE_{column_type}")}]);
        let rows = json!([{"cells": {"c": good}}, {"cells": {"c": bad}}]);
        let saved = registry
            .try_save(json!({"text": "", "demonstrations": {"columns": columns, "rows": rows}}))
            .await;
        assert_eq!(wrong_fields(saved), ["demonstrations.rows[1].cells.c"], "{column_type}");
    }
}
