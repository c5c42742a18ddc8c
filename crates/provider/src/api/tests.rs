use cuebook_core::json::JsonText;
use serde_json::{Value, json};

use super::*;

fn settings(model: &str, extra: &str) -> ModelSettings {
    let extra = JsonText::parse(extra).unwrap();
    ModelSettings { model: Some(model.into()), extra, ..ModelSettings::default() }
}

#[test]
fn a_conversation_with_images_and_tools_is_translated_for_anthropic() {
    let messages = json!([
        {"role": "system", "content": "Be brief."},
        {"role": "user", "content": [{"type": "image_url", "image_url": {"url": "data:image/png;base64,AAAA"}}]},
        {"role": "assistant", "content": null,
         "tool_calls": [{"id": "c1", "type": "function", "function": {"name": "look", "arguments": "{\"at\":1}"}}]},
        {"role": "tool", "tool_call_id": "c1", "content": "a cat"},
    ]);
    let extra = r#"{"tools":[{"type":"function","function":{"name":"look"}}],"tool_choice":"required"}"#;
    let settings =
        ModelSettings { stop: vec!["END".into()], seed: Some(1), ..settings("anthropic/claude", extra) };
    let format = r#"{"type":"json_schema","json_schema":{"name":"r","schema":{"z":1,"a":2}}}"#;
    let messages = Message::list_from_json(&messages.to_string()).unwrap();
    let body = Api::Anthropic.body(&messages, &settings, Some(format)).unwrap();
    assert!(body.contains(r#""schema":{"z":1,"a":2}"#), "{body}");
    let image =
        json!({"type": "image", "source": {"type": "base64", "media_type": "image/png", "data": "AAAA"}});
    let result =
        json!({"type": "tool_result", "tool_use_id": "c1", "content": [{"type": "text", "text": "a cat"}]});
    let expected = json!({
        "model": "claude",
        "max_tokens": 4096,
        "system": [{"type": "text", "text": "Be brief."}],
        "messages": [
            {"role": "user", "content": [image]},
            {"role": "assistant", "content": [{"type": "tool_use", "id": "c1", "name": "look", "input": {"at": 1}}]},
            {"role": "user", "content": [result]},
        ],
        "stop_sequences": ["END"],
        "output_config": {"format": {"type": "json_schema", "schema": {"z": 1, "a": 2}}},
        "tools": [{"name": "look", "input_schema": {"type": "object"}}],
        "tool_choice": {"type": "any"},
    });
    assert_eq!(serde_json::from_str::<Value>(&body).unwrap(), expected);
}

#[test]
fn a_role_that_anthropic_lacks_is_refused_by_position() {
    let error =
        Api::Anthropic.body(&[Message::new("critic", "x")], &settings("a/b", "{}"), None).unwrap_err();
    assert_eq!(
        error.message(),
        r#"message 1 can't be sent to an Anthropic model: there is no role "critic""#
    );
}

#[test]
fn both_apis_replies_read_alike() {
    let openai = json!({
        "choices": [{"finish_reason": "done", "message": {"content": "Hi there",
            "tool_calls": [{"id": "c1", "type": "function", "function": {"name": "look", "arguments": "{}"}}]}}],
        "usage": {"prompt_tokens": 30, "completion_tokens": 4, "prompt_tokens_details": {"cached_tokens": 20}},
    });
    let anthropic = json!({
        "content": [{"type": "thinking", "thinking": "hm"}, {"type": "text", "text": "Hi "}, {"type": "text", "text": "there"},
            {"type": "tool_use", "id": "c1", "name": "look", "input": {}}],
        "stop_reason": "done",
        "usage": {"input_tokens": 7, "cache_creation_input_tokens": 3, "cache_read_input_tokens": 20, "output_tokens": 4},
    });
    let completion = Api::OpenAi.completion(openai.to_string().as_bytes()).unwrap();
    assert_eq!((completion.text.as_str(), completion.usage.input_tokens), ("Hi there", Some(30)));
    assert_eq!(Api::Anthropic.completion(anthropic.to_string().as_bytes()), Some(completion));
}

#[test]
fn a_refusal_is_the_text_and_missing_usage_is_not_zero() {
    let completion =
        Api::OpenAi.completion(br#"{"choices":[{"message":{"content":null,"refusal":"No."}}]}"#).unwrap();
    assert_eq!((completion.text.as_str(), completion.usage.input_tokens), ("No.", None));
}

#[test]
fn what_is_not_a_reply_is_not_read_as_an_empty_one() {
    for reply in ["", "<html>", "{}", r#"{"choices":[]}"#, r#"{"content":"x","choices":[{}]}"#] {
        assert_eq!([Api::OpenAi, Api::Anthropic].map(|api| api.completion(reply.as_bytes())), [None, None]);
    }
}
