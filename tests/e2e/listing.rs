//! Lists and batches.

use cuebook_tests::Server;
use serde_json::{Value, json};
use tonic::Code;

use crate::rpc::{Rpc, include, pluck};

#[tokio::test]
async fn prompts_are_listed_by_folder_label_tag_and_words() {
    let server = Server::start().await;
    let api = server.api();
    api.create("a", "outdated words", &["production"]).await;
    api.create("a", "100% Größe", &[]).await;
    api.ok("CreateVersion", json!({"name": "a/x", "text": "ПРИВЕТ world", "tags": {"values": ["t"]}})).await;
    api.ok(
        "CreateVersion",
        json!({"name": "a/y/z", "chat": {"messages": [{"role": "user", "content": "hello \"world\""}]}}),
    )
    .await;
    api.create("a0", "", &[]).await;
    api.create("gone", "", &[]).await;
    api.ok("DeletePrompt", json!({"name": "gone"})).await;

    let names = async |mut filter: Value| {
        filter["page_size"] = json!(1);
        pluck(&api.all("ListPrompts", filter, "prompts").await, "name")
    };
    assert_eq!(names(json!({})).await, json!(["a", "a/x", "a/y/z", "a0"]));
    assert_eq!(names(json!({"show_deleted": true})).await, json!(["a", "a/x", "a/y/z", "a0", "gone"]));
    assert_eq!(names(json!({"folder": "a/"})).await, json!(["a/x", "a/y/z"]));
    assert_eq!(names(json!({"label": "production"})).await, json!(["a"]));
    assert_eq!(names(json!({"tag": "t"})).await, json!(["a/x"]));
    assert_eq!(names(json!({"query": "World привет"})).await, json!(["a/x"]));
    assert_eq!(names(json!({"query": "y/z \"world\""})).await, json!(["a/y/z"]));
    assert_eq!(names(json!({"query": "%"})).await, json!(["a"]));
    assert_eq!(names(json!({"query": "outdated"})).await, json!([]));

    let first = api.ok("ListPrompts", json!({"page_size": 1})).await;
    assert_eq!(first["prompts"][0]["latest"]["text"], "100% Größe");
    assert_eq!(first["prompts"][0]["labels"], json!({"latest": 2, "production": 1}));
    let other_filter = json!({"tag": "t", "page_token": first["next_page_token"]});
    api.refused("ListPrompts", other_filter, Code::InvalidArgument, "INVALID_FIELD").await;
}

#[tokio::test]
async fn history_is_newest_first_and_shows_deleted_versions_when_asked() {
    let server = Server::start().await;
    let api = server.api();
    for _ in 0..5 {
        api.create("p", "", &[]).await;
    }
    api.ok("DeleteVersion", json!({"name": "p", "version": 3})).await;
    let numbers = async |show_deleted: bool| {
        pluck(
            &api.all(
                "ListVersions",
                json!({"name": "p", "page_size": 2, "show_deleted": show_deleted}),
                "versions",
            )
            .await,
            "version",
        )
    };
    assert_eq!(numbers(false).await, json!([5, 4, 2, 1]));
    assert_eq!(numbers(true).await, json!([5, 4, 3, 2, 1]));
    api.refused("ListVersions", json!({"name": "q"}), Code::NotFound, "PROMPT_NOT_FOUND").await;
}

#[tokio::test]
async fn dependents_are_listed_directly_or_at_any_depth() {
    let server = Server::start().await;
    let api = server.api();
    api.create("leaf", "", &["production"]).await;
    api.create("leaf", "", &[]).await;
    api.create("by-label", &include("leaf@production"), &[]).await;
    api.create("by-number", &include("leaf@2"), &[]).await;
    api.create("above", &include("by-label@1"), &[]).await;

    let found = async |mut request: Value| {
        (request["name"], request["page_size"]) = (json!("leaf"), json!(1));
        api.all("ListDependents", request, "dependents").await
    };
    assert_eq!(pluck(&found(json!({})).await, "name"), json!(["by-label", "by-number"]));
    assert_eq!(pluck(&found(json!({"version": 2})).await, "name"), json!(["by-number"]));
    let all = found(json!({"version": 1, "transitive": true})).await;
    assert_eq!(pluck(&all, "name"), json!(["above", "by-label"]));
    assert_eq!(pluck(&all, "includes"), json!([[], [{"name": "leaf", "label": "production"}]]));
}

#[tokio::test]
async fn pages_and_batches_of_the_largest_prompts_fit_a_stock_client() {
    let server = Server::start().await;
    let api = server.api();
    let text = "x".repeat(1 << 20);
    for name in ["a", "b", "c", "d", "e"] {
        api.create(name, &text, &["production"]).await;
    }
    assert_eq!(api.all("ListPrompts", json!({}), "prompts").await.len(), 5);

    let refs = ["a", "missing", "a|b", "b", "c", "d", "e"].map(|name| json!({"name": name}));
    let batch = api.ok("BatchResolve", json!({"refs": refs})).await;
    let outcomes: Vec<_> = batch["results"]
        .as_array()
        .unwrap()
        .iter()
        .map(|item| item["error"]["reason"].as_str().unwrap_or("ok"))
        .collect();
    assert_eq!(outcomes, ["ok", "PROMPT_NOT_FOUND", "INVALID_FIELD", "ok", "ok", "REPLY_FULL", "REPLY_FULL"]);
}
