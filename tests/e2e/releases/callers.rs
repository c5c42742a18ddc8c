//! Writes that would make today's callers fail.

use cuebook_proto::v1::Role;
use cuebook_tests::{Server, reason};
use serde_json::{Value, json};
use tonic::Code;

use super::{experiment_on, staged, warnings};
use crate::rpc::{Rpc, include};
use crate::transfer::{apply, save};

#[tokio::test]
async fn each_kind_of_break_is_named_and_a_harmless_change_gets_no_warning() {
    let server = Server::start().await;
    let api = server.api();
    let text = |text: &str| json!({"text": text});
    let input = |input: Value| json!({"text": "{{x}}", "inputs": [input]});
    let typed = |kind: &str| input(json!({"name": "x", "type": kind}));
    let with_default = || input(json!({"name": "x", "type": "INPUT_TYPE_STR", "default_json": "\"d\""}));
    let output = || json!({"text": "", "outputs": [{"name": "x", "type": "OUTPUT_TYPE_STR"}]});
    let tools = json!({"tools": [{"type": "function", "function": {"name": "x"}}]}).to_string();
    let tool = || json!({"text": "", "model_settings": {"extra_json": tools}});
    let chat = |message: Value| json!({"chat": {"messages": [{"role": "user", "content": "hi"}, message]}});
    let (said, placeholder) = (json!({"role": "user", "content": "more"}), json!({"placeholder": "x"}));
    // Going back from each second to its first is harmless.
    let cases = [
        (text("hi"), text("{{x}}")),
        (chat(said), chat(placeholder)),
        (typed("INPUT_TYPE_FLOAT"), typed("INPUT_TYPE_INT")),
        (with_default(), typed("INPUT_TYPE_STR")),
        (output(), text("")),
        (tool(), text("")),
    ];
    for (index, (safe, breaking)) in cases.into_iter().enumerate() {
        let name = format!("p{index}");
        let ship = async |mut request: Value| {
            (request["name"], request["labels"]) = (json!(name), json!(["production"]));
            api.ok("CreateVersion", request).await
        };
        assert_eq!(ship(safe.clone()).await["warnings"], json!([]));
        let broken = ship(breaking).await;
        assert_eq!(warnings(&broken), [format!("BREAKS_CALLERS {name}@production")]);
        assert_eq!(broken["warnings"][0]["variables"], json!(["x"]));
        assert_eq!(ship(safe).await["warnings"], json!([]), "{name}");
    }
    let draft = api.ok("CreateVersion", json!({"name": "p0", "text": "{{y}}"})).await;
    assert_eq!(draft["warnings"], json!([]));
}

#[tokio::test]
async fn a_policy_refuses_a_break_on_every_path_and_an_admin_overrides_it_on_the_record() {
    let (_server, api) = staged().await;
    api.create("p", "plain", &["production"]).await;
    api.create("p", "{{x}}", &["staging"]).await;
    api.create("part", "plain", &["stable"]).await;
    api.create("top", &include("part@stable"), &["production"]).await;
    api.ok("SetPolicy", json!({"label": "production", "requirements": ["REQUIREMENT_COMPATIBLE"]})).await;

    let through = json!({"name": "part", "text": "{{x}}", "labels": ["stable"]});
    for (rpc, request) in [
        ("CreateVersion", json!({"name": "p", "text": "{{x}}", "labels": ["production"]})),
        ("UpdateLabels", json!({"name": "p", "version": 2, "add": ["production"]})),
        ("Promote", json!({"from": "staging", "to": "production"})),
        ("StartExperiment", experiment_on("p")),
        ("CreateVersion", through.clone()),
    ] {
        let why = api.refused(rpc, request, Code::FailedPrecondition, "BREAKS_CALLERS").await;
        assert!(why.contains("production") && why.contains("\"x\""), "{rpc}: {why}");
    }
    assert_eq!(reason(&apply(&api, vec![save("p", "{{y}}")]).await.unwrap_err()), "BREAKS_CALLERS");
    let http = reqwest::Client::builder().no_proxy().build().unwrap();
    let body = json!({"name": "p", "prompt": "{{x}}", "labels": ["production"]}).to_string();
    let post = http.post(format!("{}/api/public/v2/prompts", api.url())).basic_auth("pk", Some(api.key()));
    let refusal = post.body(body).send().await.unwrap();
    assert!(refusal.status().is_client_error() && refusal.text().await.unwrap().contains("policy"));
    assert_eq!([api.text("p").await, api.text("top").await], ["plain", "plain"]);

    let mut overridden = through;
    overridden["override_reason"] = json!("the callers went out first");
    let writer = api.new_key("writer", Role::Writer).await;
    assert_eq!(
        writer.call("CreateVersion", overridden.clone()).await.unwrap_err().code(),
        Code::PermissionDenied
    );
    assert!(
        warnings(&api.ok("CreateVersion", overridden).await)
            .contains(&"BREAKS_CALLERS top@production".into())
    );
    let changes = api.all("ListSettingChanges", json!({}), "changes").await;
    assert!(changes[0]["detail"].as_str().unwrap().starts_with("the callers went out first"), "{changes:?}");
}

#[tokio::test]
async fn a_shared_part_answers_to_the_policy_of_a_project_that_includes_it_without_learning_its_names() {
    let server = Server::start().await;
    let (api, brand) = (server.api(), server.api().new_project("brand").await);
    brand.ok("CreateVersion", json!({"name": "voice", "text": "plain", "labels": ["production"], "scope": "SCOPE_ORGANIZATION"})).await;
    api.create("classified", &include("voice@production"), &["production"]).await;
    api.ok("SetPolicy", json!({"label": "production", "requirements": ["REQUIREMENT_COMPATIBLE"]})).await;

    let request = json!({"name": "voice", "text": "{{x}}", "labels": ["production"]});
    let why = brand.refused("CreateVersion", request, Code::FailedPrecondition, "BREAKS_CALLERS").await;
    assert!(why.contains("other projects") && !why.contains("classified"), "{why}");
}

#[tokio::test]
async fn a_part_that_turns_to_jinja_takes_its_plain_parents_from_older_readers() {
    let server = Server::start().await;
    let api = server.api();
    api.create("part", "plain", &["production"]).await;
    api.create("top", &include("part@production"), &["production"]).await;
    let jinja =
        json!({"name": "part", "text": "logic", "syntax": "TEMPLATE_SYNTAX_JINJA", "labels": ["production"]});
    let turned = api.ok("CreateVersion", jinja.clone()).await;
    assert_eq!(warnings(&turned), ["BREAKS_CALLERS part@production", "BREAKS_CALLERS top@production"]);
    assert_eq!(api.ok("CreateVersion", jinja).await["warnings"], json!([]));
}
