//! Variables and placeholders.

use cuebook_tests::reason;
use serde_json::json;

use super::{Registry, wrong_fields};

#[tokio::test]
async fn json_braces_stay_and_only_the_variable_is_filled() {
    let registry = Registry::start().await;
    let saved = registry.save(json!({"text": r#"{{"k":1}} {} {"a":{"b":{{x}}}}"#})).await;
    assert_eq!(saved.variables, ["x"]);
    assert_eq!(registry.text(json!({"variables": {"x": "7"}})).await, r#"{{"k":1}} {} {"a":{"b":7}}"#);
}

#[tokio::test]
async fn a_value_goes_in_unchanged_whatever_it_looks_like() {
    let registry = Registry::start().await;
    registry.api.create("child", "included", &[]).await;
    registry.save(json!({"text": "[{{x}}]{{y}}"})).await;
    for x in
        ["<a>&\"", r"C:\users\new", "{{y}}", "@@@langfusePrompt:name=child|version=1@@@", "$& $1", " \r\n"]
    {
        let values = json!({"x": x, "y": "!"});
        assert_eq!(registry.text(json!({"variables": values})).await, format!("[{x}]!"));
        assert_eq!(registry.text(json!({"variables_json": values.to_string()})).await, format!("[{x}]!"));
    }
}

#[tokio::test]
async fn names_in_any_script_are_listed_and_filled() {
    let registry = Registry::start().await;
    registry.save(json!({"text": "{{名前}} {{имя}} {{q1}} {{ x }} {{x}}"})).await;
    assert_eq!(registry.resolved().await.variables, ["名前", "имя", "q1", "x"]);
    let request = json!({"variables": {"名前": "a", "имя": "b", "q1": "c", "x": "d"}});
    assert_eq!(registry.text(request).await, "a b c d d");
}

#[tokio::test]
async fn json_values_keep_their_digits_and_their_order() {
    let registry = Registry::start().await;
    registry.save(json!({"text": "{{n}}|{{b}}|{{none}}|{{o}}|{{o.z.1}}"})).await;
    let values = r#"{"n": 1.50, "b": true, "none": null, "o": {"z": [1, 9007199254740993], "a": "x y"}}"#;
    assert_eq!(
        registry.text(json!({"variables_json": values})).await,
        r#"1.50|true||{"z":[1,9007199254740993],"a":"x y"}|9007199254740993"#
    );
}

#[tokio::test]
async fn missing_variables_are_all_named_or_else_left_in_place() {
    let registry = Registry::start().await;
    registry.save(json!({"text": "{{ a }} {{b}} {{c}} {{a}}"})).await;
    let status = registry.compile(json!({"variables": {"b": "B"}})).await.unwrap_err();
    let message =
        "missing variables: a, c; to keep {{…}} as text, use the syntax `jinja` and put it in {% raw %}";
    assert_eq!((status.message(), &*reason(&status)), (message, "MISSING_VARIABLES"));

    let request = json!({"variables": {"b": "B"}, "allow_missing": true});
    assert_eq!(registry.compile(request.clone()).await.unwrap().missing_variables, ["a", "c"]);
    assert_eq!(registry.text(request).await, "{{ a }} B {{c}} {{a}}");
}

#[tokio::test]
async fn bad_values_are_refused_by_field() {
    let registry = Registry::start().await;
    registry.save(json!({"chat": {"messages": [{"placeholder": "h"}]}})).await;
    for (request, field) in [
        (json!({"variables": {"x": "1"}, "variables_json": r#"{"x":1}"#}), "variables_json.x"),
        (json!({"variables_json": "[1]"}), "variables_json"),
        (json!({"variables_json": "{"}), "variables_json"),
        (json!({"variables_json": r#"{"x":"\u0000"}"#}), "variables_json.x"),
        (json!({"variables": {"x": "\0"}, "placeholders": {"h": {}}}), "variables.x"),
        (json!({"placeholders": {"h": {}}, "placeholders_json": r#"{"h":[]}"#}), "placeholders_json.h"),
        (json!({"placeholders_json": r#"{"h":"hi"}"#}), "placeholders_json.h"),
        (json!({"placeholders_json": r#"{"h":[{"content":"hi"}]}"#}), "placeholders_json.h[0].role"),
        (
            json!({"placeholders": {"h": {"messages": [{"content": "hi"}]}}}),
            "placeholders.h.messages[0].role",
        ),
        (
            json!({"placeholders": {"h": {"messages": [{"placeholder": "h"}]}}}),
            "placeholders.h.messages[0].placeholder",
        ),
        (json!({"allow_missing": true}), "placeholders.h"),
    ] {
        assert_eq!(wrong_fields(registry.compile(request.clone()).await), [field], "{request}");
    }
}

#[tokio::test]
async fn a_placeholder_keeps_every_field_of_a_tool_call_and_its_reply() {
    let registry = Registry::start().await;
    registry.save(json!({"chat": {"messages": [{"placeholder": "chat_history"}]}})).await;
    let calls =
        json!([{"id": "c1", "type": "function", "function": {"name": "f", "arguments": "{\"a\":1}"}}]);
    let history = json!([
        {"role": "assistant", "content": null, "tool_calls": calls, "refusal": null},
        {"role": "tool", "content": "", "tool_call_id": "c1", "name": "f"},
    ]);
    let as_json = json!({"placeholders_json": json!({"chat_history": history}).to_string()});
    let as_messages = json!({"placeholders": {"chat_history": {"messages": [
        {"role": "assistant", "tool_calls_json": calls.to_string(), "extra_json": r#"{"refusal":null}"#},
        history[1],
    ]}}});
    for request in [as_json, as_messages.clone()] {
        assert_eq!(registry.body(request.clone()).await["messages"], history);
        let chat = super::message("Chat", as_messages["placeholders"]["chat_history"].clone());
        let expected = cuebook_proto::v1::compile_response::Content::Chat(chat);
        assert_eq!(registry.compile(request).await.unwrap().content, Some(expected));
    }
}

#[tokio::test]
async fn inserted_messages_take_supplied_values_unless_they_are_verbatim() {
    let registry = Registry::start().await;
    let messages = json!([{"placeholder": "h"}, {"role": "user", "content": "{{q}}"}, {"placeholder": "h"}]);
    let saved = registry.save(json!({"system": "Be kind.", "chat": {"messages": messages}})).await;
    assert_eq!(saved.placeholders, ["h"]);
    let mut request = json!({
        "variables": {"q": "Why?"},
        "placeholders": {"h": {"messages": [{"role": "critic", "content": "{{q}} {{unknown}}"}]}},
    });
    let filled = "critic: Why? {{unknown}}";
    assert_eq!(registry.turns(request.clone()).await, ["system: Be kind.", filled, "user: Why?", filled]);
    request["verbatim_placeholders"] = json!(true);
    assert_eq!(registry.turns(request).await[1], "critic: {{q}} {{unknown}}");
}
