//! Getting one prompt.

use cuebook_proto::v1::Role;
use cuebook_tests::{Sidecar, eventually};
use reqwest::Method;
use serde_json::json;

use super::{Http, include};

#[tokio::test]
async fn a_row_has_every_key_and_a_read_adds_the_graph() {
    let (_server, http) = Http::start().await;
    let writer = Http::new(http.api.new_key("ci", Role::Writer).await);
    let mut row = writer.create("p", "", &["latest", "staging", "production"]).await;
    let time = row["createdAt"].as_str().unwrap();
    assert!(time.len() == "2025-01-31T09:30:00.000Z".len() && time.ends_with('Z'), "{time}");
    let project = http.send(Method::GET, "/projects", "").await.expect(200)["data"][0].take();
    let expected = json!({
        "id": http.api.resolve("p").await.unwrap().prompt.unwrap().id,
        "createdAt": time, "updatedAt": time, "projectId": project["id"], "createdBy": "ci",
        "prompt": "", "name": "p", "version": 1, "type": "text", "isActive": true, "config": {}, "tags": [],
        "labels": ["staging", "production", "latest"], "commitMessage": null,
    });
    assert_eq!(row, expected);
    row["resolutionGraph"] = json!(null);
    assert_eq!(http.read("/p").await, row);
    assert_eq!(http.send(Method::GET, "/prompts?name=p&version=1", "").await.expect(200), row);
    assert_eq!((&project["organization"]["name"], &project["metadata"]), (&json!("default"), &json!({})));
}

#[tokio::test]
async fn a_name_is_decoded_once_and_a_raw_slash_works_too() {
    let (_server, http) = Http::start().await;
    let names = [
        ("a/b", "a%2Fb"),
        ("a%2Fb", "a%252Fb"),
        ("a b", "a%20b"),
        ("a+b", "a+b"),
        ("x/versions/1", "x/versions/1"),
    ];
    for (name, _) in names {
        http.create(name, name, &[]).await;
    }
    for (name, path) in names.into_iter().chain([("a/b", "a/b"), ("a b", "a%20b%20")]) {
        assert_eq!(http.label(path, 1, &["production"]).await.expect(200)["name"], name);
        assert_eq!(http.read(&format!("/{path}")).await["prompt"], name);
    }
    assert_eq!(http.create("a b ", "again", &[]).await["version"], 2);
}

#[tokio::test]
async fn label_3_and_version_3_differ_and_a_moved_label_shows_on_one_version() {
    let (_server, http) = Http::start().await;
    for (text, labels) in [("one", &["3"][..]), ("two", &[]), ("three", &[])] {
        http.create("p", text, labels).await;
    }
    assert_eq!(http.read("/p?version=3").await["prompt"], "three");
    assert_eq!(http.read("/p?label=3").await["prompt"], "one");
    assert_eq!(http.read("/p?version=1").await["labels"], json!(["3"]));
    http.label("p", 2, &["3"]).await.expect(200);
    assert_eq!(http.read("/p?version=1").await["labels"], json!([]));
    assert_eq!(http.read("/p?version=2").await["labels"], json!(["3"]));
}

#[tokio::test]
async fn a_read_composes_byte_for_byte_unless_asked_not_to() {
    let (_server, http) = Http::start().await;
    let odd = "$& $1 $$ \"q\" \\ \n @@@langfusePrompt:oops@@@";
    let leaf = http.create("leaf", odd, &["production"]).await;
    let middle = http.create("middle", &include("leaf", "production"), &[]).await;
    let written = format!("<{}>", include("middle", "latest"));
    let root = http.create("root", &written, &["production"]).await;
    assert_eq!(root["prompt"], written);

    let node = |row: &serde_json::Value| json!({"id": row["id"], "name": row["name"], "version": 1});
    let (root_id, middle_id) = (root["id"].as_str().unwrap(), middle["id"].as_str().unwrap());
    let graph =
        json!({"root": node(&root), "dependencies": {root_id: [node(&middle)], middle_id: [node(&leaf)]}});
    let composed = http.read("/root").await;
    assert_eq!((&composed["prompt"], &composed["resolutionGraph"]), (&json!(format!("<{odd}>")), &graph));
    let raw = http.read("/root?resolve=false").await;
    assert_eq!((&raw["prompt"], &raw["resolutionGraph"]), (&json!(written), &json!(null)));

    http.create("leaf", "new", &["production"]).await;
    assert_eq!(http.read("/root").await["prompt"], "<new>");
}

#[tokio::test]
async fn a_wrong_read_is_refused_in_langfuses_form() {
    let (_server, http) = Http::start().await;
    http.create("p", "text", &["staging"]).await;
    for (path, status, cause) in [
        ("/p", 404, "staging"),
        ("/other", 404, "other"),
        ("/p?version=2", 404, "version 2"),
        ("/p?version=1&label=staging", 400, "label"),
        ("/p?version=one", 400, "version"),
        ("/p?version=99999999999", 400, "version"),
        ("/p?label=a&label=b", 400, "label"),
        ("/p?resolve=no", 400, "resolve"),
        ("/%FF", 400, "name"),
        ("/a%00", 400, "name"),
    ] {
        http.get(path).await.refused(status, cause);
    }
    http.send(Method::GET, "/prompts", "").await.refused(400, "name");
    http.send(Method::PUT, "/v2/prompts/p", "").await.refused(405, "method");
    http.send(Method::PATCH, "/v2/prompts/p", "").await.refused(405, "method");
    http.send(Method::POST, "/ingestion", "").await.refused(404, "prompt routes");
}

#[tokio::test]
async fn each_project_sees_its_own_prompt() {
    let (_server, http) = Http::start().await;
    let other = Http::new(http.api.new_project("other").await.new_key("k", Role::Writer).await);
    http.create("p", "ours", &["production"]).await;
    other.get("/p").await.refused(404, "p");
    assert_eq!(other.read("").await["data"], json!([]));
    other.create("p", "theirs", &["production"]).await;
    assert_eq!(http.read("/p").await["prompt"], "ours");
    assert_eq!(other.read("/p").await["prompt"], "theirs");
}

#[tokio::test]
async fn a_sidecar_follows_the_feed_and_serves_through_an_outage() {
    let (mut server, http) = Http::start().await;
    http.create("child", "old", &["production"]).await;
    http.create("parent", &include("child", "production"), &["production"]).await;
    http.create("gone", "text", &["production"]).await;
    let sidecar = Sidecar::start(&http.api).await;
    let local = Http::new(sidecar.api());
    for path in ["/parent", "/parent?resolve=false", "/child?version=1", "/gone"] {
        assert_eq!(local.get(path).await.text, http.get(path).await.text);
    }
    local.delete("/gone").await.refused(405, "sidecar");
    Http::new(sidecar.api().with_key("wrong")).get("/parent").await.refused(401, "key");

    http.delete("/gone").await.expect(204);
    http.create("child", "new", &["production"]).await;
    eventually("the parent follows its child", async || local.read("/parent").await["prompt"] == "new").await;
    local.get("/gone").await.refused(404, "gone");

    assert!(!local.get("/parent").await.stale);
    server.terminate().await;
    eventually("answers are marked", async || local.get("/parent").await.stale).await;
    assert_eq!(local.read("/parent").await["prompt"], "new");
}

#[tokio::test]
async fn model_settings_stand_in_for_a_config_but_never_join_one() {
    let (_server, http) = Http::start().await;
    let settings = json!({"model": "openai/gpt-4o-mini", "temperature": 0.5});
    for (stored, given) in
        [("", json!({"model": "gpt-4o-mini", "temperature": 0.5})), (r#"{"a":1}"#, json!({"a": 1}))]
    {
        let request = json!({"name": "p", "text": "", "labels": ["production"], "config_json": stored, "model_settings": settings});
        crate::rpc::Rpc::ok(&http.api, "CreateVersion", request).await;
        assert_eq!(http.read("/p").await["config"], given);
    }
}
