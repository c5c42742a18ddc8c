//! A write that carries a dry run's digest has that outcome or none.

use cuebook_proto::v1::apply_changes_request::Kind;
use cuebook_proto::v1::{self, Role};
use cuebook_tests::{Api, Server, reason};
use serde_json::{Value, json};
use tonic::Code;

use crate::rpc::{Rpc, include};
use crate::transfer::{save, stream};

/// Makes a dry run, and gives the request that confirms it.
async fn preview(api: &Api, rpc: &str, mut request: Value) -> Value {
    request["validate_only"] = json!(true);
    let digest = api.ok(rpc, request.clone()).await["effects"]["digest"].clone();
    assert_ne!(digest, "", "{rpc}");
    request["validate_only"] = json!(false);
    request["expected_digest"] = digest;
    request
}

async fn assert_changed(api: &Api, rpc: &str, confirmation: Value) {
    api.refused(rpc, confirmation, Code::Aborted, "OUTCOME_CHANGED").await;
}

#[tokio::test]
async fn every_kind_of_write_commits_with_its_digest_though_other_prompts_have_changed_and_no_other_digest() {
    let server = Server::start().await;
    let api = server.api();
    let colleague = api.new_key("colleague", Role::Admin).await;
    api.create("p", "one", &["production"]).await;
    let arms = json!([{"version": 1, "weight": 1}, {"version": 2, "weight": 1}]);
    let mut experiment = Value::Null;
    for (rpc, mut request) in [
        ("CreateVersion", json!({"name": "p", "text": "two", "labels": ["staging"]})),
        ("CreateVersion", json!({"name": "new", "text": include("p@staging")})),
        ("UpdateLabels", json!({"name": "p", "version": 1, "add": ["staging"]})),
        ("UpdateTags", json!({"name": "p", "tags": {"values": ["t"]}})),
        ("Rollback", json!({"name": "p", "version": 1})),
        ("SetScope", json!({"name": "p", "scope": "SCOPE_ORGANIZATION"})),
        ("StartExperiment", json!({"name": "p", "label": "production", "arms": arms, "primary_metric": 1})),
        ("StopExperiment", json!({"promote_version": 2})),
        ("DeleteVersion", json!({"name": "p", "version": 3})),
        ("Undelete", json!({"name": "p"})),
        ("DeletePrompt", json!({"name": "new"})),
        ("PurgeVersion", json!({"name": "new", "version": 1})),
    ] {
        if rpc == "StopExperiment" {
            request["id"] = experiment["id"].clone();
        }
        let confirmation = preview(&api, rpc, request.clone()).await;
        let elsewhere = api.create("unrelated", rpc, &["production"]).await.revision;
        request["expected_digest"] = json!("0".repeat(64));
        assert_changed(&api, rpc, request).await;
        let written = colleague.ok(rpc, confirmation).await;
        assert_eq!(
            (&written["revision"], &written["effects"]["digest"]),
            (&json!(elsewhere + 1), &json!("")),
            "{rpc}"
        );
        experiment = written["experiment"].clone();
    }
}

#[tokio::test]
async fn a_move_is_refused_once_a_part_at_any_depth_means_other_text_than_was_shown() {
    let server = Server::start().await;
    let api = server.api();
    api.create("leaf", "shown", &["staging"]).await;
    api.create("child", &include("leaf@staging"), &["staging"]).await;
    api.create("top", &include("child@staging"), &[]).await;
    let deploy =
        preview(&api, "UpdateLabels", json!({"name": "top", "version": 1, "add": ["production"]})).await;

    api.create("leaf", "never shown", &["staging"]).await;
    assert_changed(&api, "UpdateLabels", deploy.clone()).await;
    assert_eq!(api.resolve("top").await.unwrap_err().code(), Code::NotFound);

    api.label("leaf", 1, "staging").await;
    api.ok("UpdateLabels", deploy).await;
    assert_eq!(api.text("top").await, "shown");
}

#[tokio::test]
async fn a_move_is_refused_once_it_would_change_a_dependent_that_was_not_shown() {
    let server = Server::start().await;
    let api = server.api();
    api.create("part", "old", &["production"]).await;
    api.create("part", "new", &[]).await;
    api.create("top", &include("part@production"), &[]).await;
    let relabel = json!({"name": "part", "version": 2, "add": ["production"]});

    let confirmation = preview(&api, "UpdateLabels", relabel.clone()).await;
    api.label("top", 1, "production").await;
    assert_changed(&api, "UpdateLabels", confirmation).await;

    let confirmation = preview(&api, "UpdateLabels", relabel).await;
    api.create("other", &include("part@production"), &[]).await;
    assert_changed(&api, "UpdateLabels", confirmation).await;
}

#[tokio::test]
async fn a_version_that_gets_in_the_way_after_the_preview_is_not_deleted() {
    let server = Server::start().await;
    let api = server.api();
    api.create("part", "", &["old"]).await;
    api.create("top", &include("part@old"), &[]).await;
    api.create("top", "free", &[]).await;
    let unlabel = json!({"name": "part", "version": 1, "remove": ["old"], "delete_blocking_versions": true});
    let confirmation = preview(&api, "UpdateLabels", unlabel).await;

    api.create("top", &include("part@old"), &[]).await;
    api.create("top", "free", &[]).await;
    assert_changed(&api, "UpdateLabels", confirmation).await;
    assert_eq!(api.all("ListVersions", json!({"name": "top"}), "versions").await.len(), 4);
}

#[tokio::test]
async fn a_push_of_any_size_is_held_to_its_digest_and_the_digest_to_its_texts() {
    let server = Server::start().await;
    let api = server.api();
    for count in [2, 150] {
        api.create("part", "shown", &["production"]).await;
        let push = async |text: &str, commit: v1::ApplyChangesCommit| {
            let changes = (0..count)
                .map(|n| Kind::Change(save(&format!("p{n}"), &(include("part@production") + text))));
            stream(&api, changes.chain([Kind::Commit(commit)]).collect()).await
        };
        let preview = async || {
            let dry = push("!", v1::ApplyChangesCommit { validate_only: true, ..Default::default() })
                .await
                .unwrap();
            v1::ApplyChangesCommit { expected_digest: dry.effects.unwrap().digest, ..Default::default() }
        };
        let confirmation = preview().await;
        assert_eq!(reason(&push("?", confirmation.clone()).await.unwrap_err()), "OUTCOME_CHANGED");
        api.create("part", "other", &["production"]).await;
        assert_eq!(reason(&push("!", confirmation).await.unwrap_err()), "OUTCOME_CHANGED");
        push("!", preview().await).await.unwrap();
        assert_eq!(api.text("p1").await, "other!");
    }
}

#[tokio::test]
async fn a_write_is_refused_once_its_readers_or_its_control_are_not_those_that_were_shown() {
    let server = Server::start().await;
    let api = server.api();
    for text in ["one", "two"] {
        api.create("p", text, &["production"]).await;
    }
    let arms = json!([{"version": 1, "weight": 1}, {"version": 2, "weight": 1}]);
    let start = json!({"name": "p", "label": "production", "arms": arms, "primary_metric": 1});
    let start = preview(&api, "StartExperiment", start).await;
    let share = json!({"name": "p", "scope": "SCOPE_ORGANIZATION"});
    let sharing = preview(&api, "SetScope", share.clone()).await;
    api.label("p", 1, "production").await;
    assert_changed(&api, "StartExperiment", start).await;
    assert_changed(&api, "SetScope", sharing).await;

    let save = preview(&api, "CreateVersion", json!({"name": "p", "text": "private"})).await;
    api.ok("SetScope", share).await;
    assert_changed(&api, "CreateVersion", save).await;
}
