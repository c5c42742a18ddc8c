//! Saving, labelling and deleting versions.

use cuebook_tests::{Server, reason};
use futures_util::future::join_all;
use serde_json::{Value, json};
use tonic::Code;

use crate::rpc::{Rpc, pluck};

#[tokio::test]
async fn saving_is_not_deploying() {
    let server = Server::start().await;
    let api = server.api();
    let request = json!({"name": "p", "text": "one", "labels": ["staging", "canary"], "commit_message": "first", "on_behalf_of": "the night shift"});
    let saved = api.ok("CreateVersion", request).await;
    let version = &saved["prompt"];
    assert_eq!((&version["version"], &saved["revision"]), (&json!(1), &json!(1)));
    assert_eq!(version["labels"], json!(["staging", "canary", "latest"]));
    assert_eq!(
        [&version["author"], &version["on_behalf_of"], &version["commit_message"]],
        ["bootstrap", "the night shift", "first"]
    );

    let message =
        api.refused("Resolve", json!({"ref": {"name": "p"}}), Code::NotFound, "LABEL_NOT_FOUND").await;
    assert!(message.ends_with("its labels are canary, latest, staging"), "{message}");
    assert_eq!(api.ok("Resolve", json!({"ref": {"id": version["id"]}})).await["prompt"], *version);
}

#[tokio::test]
async fn a_label_that_is_removed_is_not_found() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "one", &["production"]).await;
    assert_eq!(api.text("p").await, "one");
    api.ok("UpdateLabels", json!({"name": "p", "version": 1, "remove": ["production"]})).await;
    assert_eq!(api.resolve("p").await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn a_moved_label_shows_on_its_new_version_alone() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "one", &["production"]).await;
    api.create("p", "two", &["staging"]).await;
    let labels = async |reference| api.resolve(reference).await.unwrap().prompt.unwrap().labels;
    assert_eq!(labels("p@1").await, ["production"]);
    api.label("p", 2, "production").await;
    assert!(labels("p@1").await.is_empty());
    assert_eq!(labels("p@2").await, ["production", "staging", "latest"]);
}

#[tokio::test]
async fn label_3_and_version_3_are_different_things() {
    let server = Server::start().await;
    let api = server.api();
    for text in ["one", "two", "three"] {
        api.create("p", text, &[]).await;
    }
    api.label("p", 1, "3").await;
    assert_eq!(api.text("p@3").await, "three");
    assert_eq!(api.ok("Resolve", json!({"ref": {"name": "p", "label": "3"}})).await["prompt"]["text"], "one");
    api.create("parent", "@@@langfusePrompt:name=p|version=3@@@ @@@langfusePrompt:name=p|label=3@@@", &[])
        .await;
    assert_eq!(api.text("parent@1").await, "three one");
}

#[tokio::test]
async fn a_name_that_is_created_again_is_a_new_prompt_whose_numbers_go_on() {
    let server = Server::start().await;
    let api = server.api();
    let old = api.create("p", "old", &["production"]).await.prompt.unwrap();
    assert_eq!(api.text("p").await, "old");
    api.ok("DeletePrompt", json!({"name": "p", "force": true})).await;
    let chat = json!({"name": "p", "chat": {"messages": [{"role": "user", "content": "new"}]}, "labels": ["production"], "expected_version": 0});
    api.ok("CreateVersion", chat).await;

    let new = api.resolve("p").await.unwrap().prompt.unwrap();
    assert_eq!(new.version, 2);
    assert_ne!(new.prompt_id, old.prompt_id);
    api.refused("Undelete", json!({"name": "p", "version": 1}), Code::FailedPrecondition, "NAME_REUSED")
        .await;
    api.refused("CreateVersion", json!({"name": "p", "text": ""}), Code::FailedPrecondition, "TYPE_MISMATCH")
        .await;
}

#[tokio::test]
async fn twenty_creates_at_once_over_two_replicas_get_consecutive_numbers() {
    let server = Server::start().await;
    let replica = server.replica().await;
    let apis = [server.api(), replica.api()];
    let saved = join_all((0..20).map(|i| apis[i % 2].create("p", "text", &["production"]))).await;
    let mut numbers: Vec<_> = saved.into_iter().map(|saved| saved.prompt.unwrap().version).collect();
    numbers.sort();
    assert_eq!(numbers, Vec::from_iter(1..=20));
    let prompt = apis[0].ok("GetPrompt", json!({"name": "p"})).await;
    assert_eq!(prompt["prompt"]["labels"], json!({"latest": 20, "production": 20}));
}

#[tokio::test]
async fn names_that_only_look_alike_are_different_prompts() {
    let server = Server::start().await;
    let api = server.api();
    let names = ["a/b", "a%2Fb", "a b", "a+b", "A/B", "a_b", "a'; --"];
    for name in names {
        assert_eq!(api.create(name, name, &["production"]).await.prompt.unwrap().version, 1);
    }
    for name in names {
        assert_eq!(api.text(name).await, name);
    }
}

#[tokio::test]
async fn spellings_of_one_name_are_one_prompt() {
    let server = Server::start().await;
    let api = server.api();
    api.create("café", "one", &[]).await;
    api.create("café ", "two", &[]).await;
    api.create("cafe\u{301}", "three", &[]).await;
    assert_eq!(api.text(" cafe\u{301}@2").await, "two");
    assert_eq!(
        pluck(&api.all("ListVersions", json!({"name": "café"}), "versions").await, "version"),
        json!([3, 2, 1])
    );
}

#[tokio::test]
async fn latest_falls_back_on_a_delete_and_its_number_is_not_used_again() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "one", &[]).await;
    api.create("p", "two", &["staging"]).await;
    let message = api
        .refused(
            "DeleteVersion",
            json!({"name": "p", "version": 2}),
            Code::FailedPrecondition,
            "VERSION_LABELLED",
        )
        .await;
    assert!(message.contains("staging (version 2)"), "{message}");
    api.refused("DeletePrompt", json!({"name": "p"}), Code::FailedPrecondition, "VERSION_LABELLED").await;

    api.ok("DeleteVersion", json!({"name": "p", "version": 2, "force": true})).await;
    assert_eq!(api.text("p@latest").await, "one");
    assert_eq!(reason(&api.resolve("p@2").await.unwrap_err()), "VERSION_NOT_FOUND");
    assert_eq!(api.create("p", "three", &[]).await.prompt.unwrap().version, 3);
}

#[tokio::test]
async fn undelete_undoes_the_last_delete_without_its_labels() {
    let server = Server::start().await;
    let api = server.api();
    for text in ["one", "two", "three"] {
        api.create("p", text, &["production"]).await;
    }
    api.ok("DeleteVersion", json!({"name": "p", "version": 1})).await;
    api.ok("DeletePrompt", json!({"name": "p", "force": true})).await;
    assert_eq!(api.ok("Undelete", json!({"name": "p"})).await["prompt"]["labels"], json!(["latest"]));
    assert_eq!(
        pluck(&api.all("ListVersions", json!({"name": "p"}), "versions").await, "version"),
        json!([3, 2])
    );
    api.refused("Undelete", json!({"name": "p", "version": 2}), Code::AlreadyExists, "VERSION_NOT_DELETED")
        .await;
    api.ok("Undelete", json!({"name": "p", "version": 1})).await;
    assert_eq!(api.text("p@1").await, "one");
}

#[tokio::test]
async fn a_rollback_is_a_copy_that_moves_only_the_labels_it_is_given() {
    let server = Server::start().await;
    let api = server.api();
    api.ok("CreateVersion", json!({"name": "p", "text": "good", "config_json": "{\"a\": 1}"})).await;
    api.create("p", "bad", &["production"]).await;
    let copy =
        api.ok("Rollback", json!({"name": "p", "version": 1, "labels": ["staging"]})).await["prompt"].take();
    assert_eq!([&copy["version"], &copy["rolled_back_from"]], [3, 1]);
    assert_eq!([&copy["text"], &copy["config_json"]], ["good", "{\"a\": 1}"]);
    assert_eq!((api.text("p").await, api.text("p@staging").await), ("bad".into(), "good".into()));
}

#[tokio::test]
async fn tags_belong_to_the_name_and_stay_unless_a_write_has_them() {
    let server = Server::start().await;
    let api = server.api();
    let tags = async || api.resolve("p@1").await.unwrap().prompt.unwrap().tags;
    api.ok("CreateVersion", json!({"name": "p", "text": "", "tags": {"values": ["z", "a"]}})).await;
    api.create("p", "", &[]).await;
    assert_eq!(tags().await, ["z", "a"]);
    api.ok("UpdateTags", json!({"name": "p", "tags": {"values": ["b"]}})).await;
    assert_eq!(tags().await, ["b"]);
    api.ok("CreateVersion", json!({"name": "p", "text": "", "tags": {}})).await;
    assert!(tags().await.is_empty());
}

#[tokio::test]
async fn preconditions_abort_a_write_that_has_been_overtaken() {
    let server = Server::start().await;
    let api = server.api();
    let etag = api.create("p", "one", &[]).await.prompt.unwrap().etag;
    let save = |expected: i32| json!({"name": "p", "text": "two", "expected_version": expected});
    api.refused("CreateVersion", save(0), Code::Aborted, "VERSION_MISMATCH").await;
    api.refused("CreateVersion", save(2), Code::Aborted, "VERSION_MISMATCH").await;

    let label = |label: &str| json!({"name": "p", "version": 1, "add": [label], "etag": etag});
    api.ok("UpdateLabels", label("a")).await;
    api.refused("UpdateLabels", label("b"), Code::Aborted, "ETAG_MISMATCH").await;
    api.ok("CreateVersion", save(1)).await;
}

#[tokio::test]
async fn a_retry_with_a_request_id_gets_the_first_result_on_any_replica() {
    let server = Server::start().await;
    let replica = server.replica().await;
    let (api, other) = (server.api(), replica.api());
    let request = json!({"name": "p", "text": "one", "labels": ["production"], "commit_message": "why", "request_id": "r1"});
    let (first, racing) =
        tokio::join!(api.ok("CreateVersion", request.clone()), other.ok("CreateVersion", request.clone()));
    api.create("p", "two", &["production"]).await;
    assert_eq!([&racing, &other.ok("CreateVersion", request.clone()).await], [&first, &first]);

    let another = json!({"name": "p", "text": "else", "request_id": "r1"});
    api.refused("CreateVersion", another, Code::InvalidArgument, "REQUEST_ID_REUSED").await;
    assert_ne!(
        api.new_project("b").await.ok("CreateVersion", request).await["prompt"]["id"],
        first["prompt"]["id"]
    );
}

#[tokio::test]
async fn a_dry_run_reports_its_events_and_a_write_that_changes_nothing_has_none() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "one", &["production"]).await;
    let before = server.database().dump().await;
    let dry = json!({"name": "p", "text": "two", "labels": ["production"], "validate_only": true, "request_id": "r"});
    let dry = api.ok("CreateVersion", dry).await;
    assert_eq!([&dry["prompt"]["version"], &dry["revision"]], [2, 1]);
    assert_eq!(
        pluck(dry["effects"]["events"].as_array().unwrap(), "type"),
        json!(["EVENT_TYPE_CREATED", "EVENT_TYPE_UPDATED"])
    );

    let idle = api
        .ok("UpdateLabels", json!({"name": "p", "version": 1, "add": ["production"], "remove": ["other"]}))
        .await;
    assert_eq!([&idle["revision"], &idle["effects"]["event_count"]], [1, 0]);
    api.try_create("q", "@@@langfusePrompt:name=missing|version=1@@@", &["a"]).await.unwrap_err();
    assert_eq!(data(&server.database().dump().await), data(&before));
}

/// A dump without the lines of psql commands, which differ from run to run.
fn data(dump: &str) -> Vec<&str> {
    dump.lines().filter(|line| !line.starts_with('\\')).collect()
}

#[tokio::test]
async fn a_wrong_field_is_named() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "one", &[]).await;
    let save = |field: &str, value: Value| {
        let mut request = json!({"name": "p", "text": "x"});
        request[field] = value;
        ("CreateVersion", request)
    };
    let cases = [
        (save("name", json!("")), "name: is empty"),
        (save("name", json!("a/../b")), "name: "),
        (save("name", json!("a\0")), "name: has U+0000"),
        (save("text", json!("a\0")), "text: has U+0000"),
        (save("text", Value::Null), "required"),
        (save("labels", json!(["ok", "Not Ok"])), "labels[1]: "),
        (save("tags", json!({"values": ["\0"]})), "tags.values[0]: has U+0000"),
        (save("config_json", json!("{")), "config_json: is not JSON"),
        (save("metadata_json", json!(r#""\u0000""#)), "metadata_json: has U+0000"),
        (save("commit_message", json!("\0")), "commit_message: has U+0000"),
        (save("request_id", json!("\0")), "request_id: has U+0000"),
        (save("on_behalf_of", json!("a\nb")), "on_behalf_of: has the control character"),
        (save("expected_version", json!(-1)), "expected_version: "),
        (save("scope", json!(9)), "scope: "),
        (("UpdateLabels", json!({"name": "p", "add": ["a"]})), "version: "),
        (("UpdateLabels", json!({"name": "p", "version": 1, "add": ["latest"]})), "add: latest"),
        (("UpdateLabels", json!({"name": "p", "version": 1, "add": ["a"], "remove": ["a"]})), "remove: "),
        (("SetScope", json!({"name": "p"})), "scope: is required"),
        (("ListPrompts", json!({"query": "\0"})), "query: has U+0000"),
        (("ListPrompts", json!({"page_token": "junk"})), "page_token: "),
        (("ListVersions", json!({"name": "p", "page_size": -1})), "page_size: "),
        (("Resolve", json!({})), "ref: "),
        (("Resolve", json!({"ref": {"id": "junk"}})), "ref.id: "),
        (("Resolve", json!({"ref": {"name": "p", "version": 0}})), "ref.version: "),
        (("Resolve", json!({"ref": {"name": "p"}, "min_revision": -1})), "min_revision: "),
        (("Watch", json!({"after_revision": -1})), "after_revision: "),
        (("CreateKey", json!({"name": "\0", "role": "ROLE_READER"})), "name: has U+0000"),
        (("CreateProject", json!({"name": "Not Ok"})), "name: "),
    ];
    for ((rpc, request), expected) in cases {
        let message = api.refused(rpc, request, Code::InvalidArgument, "INVALID_FIELD").await;
        assert!(message.contains(expected), "{rpc}: {message:?} lacks {expected:?}");
    }
    let not_utf8 = api.call_raw("CreateVersion", b"\x0a\x01\xff"[..].into()).await.unwrap_err();
    assert_eq!(not_utf8.code(), Code::InvalidArgument);
    assert!(not_utf8.message().contains("name"), "{not_utf8}");
}

#[tokio::test]
async fn the_schema_holds_the_invariants_without_the_code() {
    let server = Server::start().await;
    server.api().create("p", "one", &["production"]).await;
    server.api().create("p", "two", &[]).await;
    let database = server.database().connect().await;
    for (sql, code) in [
        (
            "INSERT INTO labels (prompt_id, label, version_id, rank) SELECT prompt_id, 'production', id, 1 FROM versions WHERE number = 2",
            "23505",
        ),
        ("UPDATE versions SET number = 1, purged_at = now(), deleted_at = now() WHERE number = 2", "23505"),
        ("UPDATE versions SET deleted_at = now() WHERE number = 1", "23503"),
        ("UPDATE versions SET body = ''", "23000"),
    ] {
        assert_eq!(database.batch_execute(sql).await.unwrap_err().code().unwrap().code(), code, "{sql}");
    }
}
