//! Typed inputs.

use cuebook_proto::v1::InputType;
use serde_json::json;

use super::{Registry, wrong_fields};

#[tokio::test]
async fn strings_pass_for_what_they_spell_and_every_wrong_value_is_reported() {
    let registry = Registry::start().await;
    let input = |name: &str, of: &str| json!({"name": name, "type": format!("INPUT_TYPE_{of}")});
    let inputs = [input("i", "INT"), input("b", "BOOL"), input("l", "LIST_FLOAT"), input("s", "STR")];
    registry.save(json!({"text": "{{i}} {{b}} {{l}} {{s}} {{free}}", "inputs": inputs})).await;
    let good = json!({"variables": {"i": "3", "b": "true", "l": "[1, 2.5]", "s": "4", "free": "x"}});
    assert_eq!(registry.text(good).await, "3 true [1,2.5] 4 x");

    let bad = json!({"variables": {"i": "3.5", "b": "yes"}, "variables_json": r#"{"l":["x"],"s":4}"#});
    assert_eq!(
        wrong_fields(registry.compile(bad).await),
        ["variables.free", "variables.b", "variables.i", "variables_json.l", "variables_json.s"]
    );
}

#[tokio::test]
async fn an_absent_input_is_its_default_or_if_optional_nothing() {
    let registry = Registry::start().await;
    let inputs = json!([{"name": "tone", "default_json": "\"warm\""}, {"name": "note", "required": false}]);
    registry.save(json!({"text": "[{{tone}}][{{note}}]", "inputs": inputs})).await;
    assert_eq!(registry.text(json!({})).await, "[warm][]");
    assert_eq!(registry.text(json!({"variables": {"tone": "", "note": "n"}})).await, "[][n]");
}

#[tokio::test]
async fn a_childs_variables_and_declarations_carry_up_and_the_parents_win() {
    let registry = Registry::start().await;
    let inputs = json!([{"name": "n", "type": "INPUT_TYPE_INT"}, {"name": "m", "type": "INPUT_TYPE_INT"}]);
    registry.save(json!({"name": "child", "text": "{{x}} {{n}} {{m}}", "inputs": inputs})).await;
    let own = json!([{"name": "m", "type": "INPUT_TYPE_STR", "default_json": "\"many\""}]);
    registry.save(json!({"text": "@@@langfusePrompt:name=child|label=latest@@@", "inputs": own})).await;

    let parent = registry.resolved().await;
    let inputs: Vec<_> =
        parent.inputs.iter().map(|input| (&*input.name, input.r#type(), input.required())).collect();
    assert_eq!(parent.variables, ["x", "n", "m"]);
    assert_eq!(
        inputs,
        [("m", InputType::Str, false), ("n", InputType::Int, true), ("x", InputType::Unspecified, true)]
    );
    assert_eq!(registry.text(json!({"variables": {"x": "a", "n": "1"}})).await, "a 1 many");
    assert_eq!(
        wrong_fields(registry.compile(json!({"variables": {"x": "a", "n": "b"}})).await),
        ["variables.n"]
    );
}

#[tokio::test]
async fn an_image_becomes_a_part_where_its_variable_stands_and_is_never_fetched() {
    let registry = Registry::start().await;
    let host = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/cat.png", host.local_addr().unwrap());
    let inputs = json!([{"name": "photo", "type": "INPUT_TYPE_IMAGE"}]);
    let chat = json!({"messages": [{"role": "user", "content": "Is {{photo}} a {{what}}?"}]});
    registry.save(json!({"chat": chat, "inputs": inputs})).await;
    registry.save(json!({"name": "text", "text": "Is {{photo}} a {{what}}?", "inputs": inputs})).await;

    for url in [&*url, "data:image/png;base64,AAAA"] {
        let parts = json!([
            {"type": "text", "text": "Is "},
            {"type": "image_url", "image_url": {"url": url}},
            {"type": "text", "text": " a cat?"},
        ]);
        let request =
            |name| json!({"ref": {"name": name, "version": 1}, "variables": {"photo": url, "what": "cat"}});
        for name in ["p", "text"] {
            assert_eq!(
                registry.body(request(name)).await["messages"],
                json!([{"role": "user", "content": parts}])
            );
        }
        assert_eq!(registry.text(request("text")).await, format!("Is {url} a cat?"));
    }
    host.set_nonblocking(true).unwrap();
    assert_eq!(host.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}

#[tokio::test]
async fn an_image_part_is_dropped_when_its_optional_url_is_not_given() {
    let registry = Registry::start().await;
    let parts = json!([{"image": {"url": "{{photo}}", "detail": "low"}}, {"text": "{{q}}"}]);
    let inputs = json!([{"name": "photo", "type": "INPUT_TYPE_IMAGE", "required": false}]);
    registry.save(json!({"chat": {"messages": [{"role": "user", "parts": parts}]}, "inputs": inputs})).await;
    let (url, text) = ("https://example.com/a.png", json!({"type": "text", "text": "Hi"}));
    let with = registry.body(json!({"variables": {"q": "Hi", "photo": url}})).await;
    let image = json!({"type": "image_url", "image_url": {"url": url, "detail": "low"}});
    assert_eq!(with["messages"][0]["content"], json!([image, text]));
    assert_eq!(
        registry.body(json!({"variables": {"q": "Hi"}})).await["messages"][0]["content"],
        json!([text])
    );
}
