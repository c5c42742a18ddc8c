//! The request for a model, held against OpenAI's own types.

use std::process::Command;

use cuebook_tests::{Outcome, run, tools};
use serde_json::{Value, json};

use super::Registry;

async fn check_with_openai(body: &Value) -> Outcome {
    run(tools::python().arg(tools::repository().join("tests/python/openai_request.py")).arg(body.to_string()))
        .await
}

#[tokio::test]
async fn the_worked_example_runs_as_written_and_openai_accepts_its_body() {
    const ADDRESS: &str = "127.0.0.1:50051";
    let registry = Registry::start().await;
    let page = std::fs::read_to_string(tools::repository().join("docs/contract.md")).unwrap();
    let blocks =
        |fence: &'static str| page.split(fence).skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let path = format!("{}:/usr/bin:/bin", tools::venv("grpcurl").parent().unwrap().display());

    let mut reply = Value::Null;
    for script in blocks("```sh\n") {
        assert!(script.contains(ADDRESS), "{script}");
        let script = script.replace(ADDRESS, &registry.server.address().to_string());
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]).env("PATH", &path).env("CUEBOOK_API_KEY", registry.api.key());
        reply = serde_json::from_str(&run(&mut shell).await.success()).unwrap();
    }
    let body: Value = serde_json::from_str(reply["requestBodyJson"].as_str().unwrap()).unwrap();
    assert_eq!(reply["provider"], "openai");
    assert_eq!(body, serde_json::from_str::<Value>(blocks("```json\n").next().unwrap()).unwrap());
    check_with_openai(&body).await.success();
}

#[tokio::test]
async fn openai_accepts_a_body_with_every_setting_an_image_and_tool_calls() {
    let registry = Registry::start().await;
    let tools = json!([{"type": "function", "function": {"name": "f"}}]);
    registry
        .save(json!({
            "chat": {"messages": [{"role": "user", "content": "See {{photo}}"}, {"placeholder": "h"}]},
            "inputs": [{"name": "photo", "type": "INPUT_TYPE_IMAGE"}],
            "outputs": [{"name": "my reply", "type": "OUTPUT_TYPE_JSON_SCHEMA", "json_schema": r#"{"type":"object"}"#}],
            "model_settings": {
                "model": "openai/gpt-5", "temperature": 1, "max_tokens": 9, "top_p": 1, "top_k": 5, "seed": 1,
                "frequency_penalty": 0, "presence_penalty": 0, "stop": ["END"], "reasoning_effort": "low",
                "extra_json": json!({"tools": tools}).to_string(),
            },
        }))
        .await;
    let history = json!({"h": [
        {"role": "assistant", "tool_calls": [{"id": "c", "type": "function", "function": {"name": "f", "arguments": "{}"}}]},
        {"role": "tool", "tool_call_id": "c", "content": "done"},
    ]});
    let request =
        json!({"variables": {"photo": "data:image/png;base64,AA"}, "placeholders_json": history.to_string()});
    let body = registry.body(request).await;
    assert_eq!((&body["tools"], body.as_object().unwrap().len()), (&tools, 12));
    check_with_openai(&body).await.success();
}

#[tokio::test]
async fn the_check_against_openai_fails_for_a_wrong_body() {
    let wrong_role = json!({"model": "m", "messages": [{"role": "narrator", "content": "Hi"}]});
    check_with_openai(&wrong_role).await.failure(1, "validation error");
    check_with_openai(&json!({"model": "m", "messages": [], "top_k": 1})).await.failure(1, "doesn't know");
}

#[tokio::test]
async fn a_body_has_the_parameters_that_its_provider_knows() {
    let registry = Registry::start().await;
    for (model, provider, mut expected) in [
        ("openai/gpt-4o", "openai", json!({"model": "gpt-4o", "max_tokens": 9})),
        ("azure/gpt-35-turbo", "azure", json!({"model": "gpt-35-turbo", "max_tokens": 9})),
        ("openai/o3-mini", "openai", json!({"model": "o3-mini", "max_completion_tokens": 9})),
        ("together/meta/llama", "together", json!({"model": "meta/llama", "max_tokens": 9, "top_k": 5})),
        ("", "", json!({"max_tokens": 9, "top_k": 5})),
    ] {
        registry
            .save(json!({"text": "Hi", "model_settings": {"model": model, "max_tokens": 9, "top_k": 5}}))
            .await;
        expected["messages"] = json!([{"role": "user", "content": "Hi"}]);
        assert_eq!(registry.body(json!({})).await, expected);
        let plain = registry.compile(json!({})).await.unwrap();
        assert_eq!((&*plain.provider, &*plain.request_body_json), (provider, ""));
    }
}
