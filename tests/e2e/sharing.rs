//! Organization scope, protected labels and purging.

use cuebook_proto::v1::Role;
use cuebook_tests::{Api, Server, reason};
use serde_json::json;
use tonic::Code::{AlreadyExists, FailedPrecondition, NotFound, PermissionDenied};

use crate::feed::brief;
use crate::rpc::{Rpc, include, pluck};

fn scope(name: &str, shared: bool) -> serde_json::Value {
    json!({"name": name, "scope": if shared { "SCOPE_ORGANIZATION" } else { "SCOPE_PROJECT" }})
}

#[tokio::test]
async fn two_projects_each_see_only_their_own_prompt_in_reads_and_the_feed() {
    let server = Server::start().await;
    let (a, b) = (server.api(), server.api().new_project("b").await);
    let id = a.create("p", "a's", &["production"]).await.prompt.unwrap().id;
    assert_eq!(b.resolve("p").await.unwrap_err().code(), NotFound);
    b.create("p", "b's", &["production", "only-b"]).await;
    assert_eq!((a.text("p").await, b.text("p").await), ("a's".into(), "b's".into()));
    assert_eq!(reason(&b.resolve(&id).await.unwrap_err()), "VERSION_NOT_FOUND");
    assert_eq!(
        brief(&b.watch(Some(0)).await.events_until(2).await),
        ["Created p@1 +production +only-b +latest"]
    );
    assert_eq!(a.all("ListChanges", json!({}), "events").await.len(), 1);
}

#[tokio::test]
async fn siblings_read_include_list_and_watch_a_shared_prompt_but_cannot_change_it() {
    let server = Server::start().await;
    let (owner, sibling) = (server.api(), server.api().new_project("sibling").await);
    owner.create("tone", "calm", &["production"]).await;
    assert_eq!(sibling.resolve("tone").await.unwrap_err().code(), NotFound);
    owner.ok("SetScope", scope("tone", true)).await;
    sibling.create("bot", &include("tone@production"), &["production"]).await;
    assert_eq!((sibling.text("tone").await, sibling.text("bot").await), ("calm".into(), "calm".into()));
    assert_eq!(
        pluck(&sibling.all("ListPrompts", json!({"page_size": 1}), "prompts").await, "name"),
        json!(["bot", "tone"])
    );

    let saved = owner.create("tone", "warm", &["production"]).await;
    let effects = saved.effects.unwrap();
    assert_eq!((effects.event_count, effects.other_project_count), (2, 1));
    assert_eq!(sibling.text("bot").await, "warm");
    assert_eq!(
        brief(&sibling.watch(Some(0)).await.events_until(saved.revision).await),
        [
            "Created tone",
            "Created bot@1 +production +latest",
            "Created tone@2 +production +latest",
            "Updated tone@1 -production -latest",
            "Updated bot through tone"
        ]
    );

    let (name, version) = (json!({"name": "tone"}), json!({"name": "tone", "version": 1}));
    for (rpc, request) in [
        ("CreateVersion", json!({"name": "tone", "text": "", "expected_version": 2})),
        ("UpdateLabels", json!({"name": "tone", "version": 1, "add": ["x"]})),
        ("UpdateTags", name.clone()),
        ("Rollback", version.clone()),
        ("DeleteVersion", version.clone()),
        ("DeletePrompt", name.clone()),
        ("Undelete", name),
        ("PurgeVersion", version),
        ("SetScope", scope("tone", false)),
    ] {
        sibling.refused(rpc, request, PermissionDenied, "NOT_OWNER").await;
    }
}

#[tokio::test]
async fn unsharing_waits_for_other_projects_whose_dependents_are_only_counted() {
    let server = Server::start().await;
    let (owner, sibling) = (server.api(), server.api().new_project("sibling").await);
    owner.ok("CreateVersion", json!({"name": "tone", "text": "", "scope": "SCOPE_ORGANIZATION"})).await;
    sibling.create("private-name", &include("tone@1"), &[]).await;

    let message =
        owner.refused("SetScope", scope("tone", false), FailedPrecondition, "INCLUDE_MISSING").await;
    assert_eq!(message, "1 version in other projects would no longer resolve");
    let dependents = owner.ok("ListDependents", json!({"name": "tone"})).await;
    assert_eq!([&dependents["dependents"], &dependents["other_project_count"]], [&json!([]), &json!(1)]);

    sibling.ok("DeletePrompt", json!({"name": "private-name"})).await;
    assert_eq!(sibling.text("tone@1").await, "");
    let mut watcher = sibling.watch(None).await;
    owner.ok("SetScope", scope("tone", false)).await;
    let revision = owner.create("tone", "now private", &[]).await.revision;
    assert_eq!(brief(&watcher.events_until(revision).await), ["Deleted tone"]);
    assert_eq!(sibling.resolve("tone@1").await.unwrap_err().code(), NotFound);
}

#[tokio::test]
async fn a_live_name_never_means_two_things_and_a_shared_prompt_includes_only_shared_ones() {
    let server = Server::start().await;
    let (a, b) = (server.api(), server.api().new_project("b").await);
    a.create("p", "", &[]).await;
    b.create("p", "", &[]).await;
    a.refused("SetScope", scope("p", true), AlreadyExists, "NAME_TAKEN").await;
    b.ok("DeletePrompt", json!({"name": "p"})).await;
    a.create("parent", &include("p@1"), &[]).await;
    a.refused("SetScope", scope("parent", true), FailedPrecondition, "INCLUDE_NOT_SHARED").await;

    a.ok("SetScope", scope("p", true)).await;
    a.ok("SetScope", scope("parent", true)).await;
    a.refused("SetScope", scope("p", false), FailedPrecondition, "INCLUDE_NOT_SHARED").await;
    b.refused("CreateVersion", json!({"name": "p", "text": ""}), AlreadyExists, "NAME_TAKEN").await;
    b.refused("Undelete", json!({"name": "p"}), AlreadyExists, "NAME_TAKEN").await;

    a.ok("DeletePrompt", json!({"name": "parent"})).await;
    b.create("parent", "", &[]).await;
    a.refused("Undelete", json!({"name": "parent"}), AlreadyExists, "NAME_TAKEN").await;
}

async fn protect_production(api: &Api) -> (Api, Api) {
    api.ok("UpdateProtectedLabels", json!({"add": ["production"]})).await;
    (api.new_key("admin", Role::Admin).await, api.new_key("writer", Role::Writer).await)
}

#[tokio::test]
async fn only_an_admin_puts_a_protected_label_on_a_version_or_takes_it_off_by_any_route() {
    let server = Server::start().await;
    let (admin, writer) = protect_production(&server.api()).await;
    admin.create("p", "one", &["production"]).await;
    writer.create("p", "two", &["staging"]).await;
    for (rpc, mut request) in [
        ("CreateVersion", json!({"name": "new", "text": "", "labels": ["production"]})),
        ("CreateVersion", json!({"name": "p", "text": "", "labels": ["production"]})),
        ("UpdateLabels", json!({"name": "p", "version": 2, "add": ["production"]})),
        ("UpdateLabels", json!({"name": "p", "version": 1, "remove": ["production"]})),
        ("Rollback", json!({"name": "p", "version": 2, "labels": ["production"]})),
        ("DeleteVersion", json!({"name": "p", "version": 1, "force": true})),
        ("DeletePrompt", json!({"name": "p", "force": true})),
        ("SetScope", scope("p", true)),
    ] {
        writer.refused(rpc, request.clone(), PermissionDenied, "LABEL_PROTECTED").await;
        request["validate_only"] = json!(true);
        admin.ok(rpc, request).await;
    }
    admin.ok("UpdateProtectedLabels", json!({"remove": ["production"]})).await;
    writer.label("p", 2, "production").await;
}

#[tokio::test]
async fn a_writer_cannot_change_a_protected_version_through_what_it_includes() {
    let server = Server::start().await;
    let (admin, writer) = protect_production(&server.api()).await;
    writer.create("leaf", "one", &["stable"]).await;
    writer.create("middle", &include("leaf@stable"), &[]).await;
    admin.create("top", &include("middle@1"), &["production"]).await;

    writer.create("leaf", "two", &[]).await;
    let refused = writer.try_label("leaf", 2, "stable").await.unwrap_err();
    assert_eq!(refused.code(), PermissionDenied);
    assert!(refused.message().contains("\"top\"@1"), "{refused}");
    admin.label("leaf", 2, "stable").await;
    assert_eq!(writer.text("top").await, "two");
}

#[tokio::test]
async fn a_protected_version_never_comes_to_reach_a_latest() {
    let server = Server::start().await;
    let (admin, _) = protect_production(&server.api()).await;
    admin.create("leaf", "", &[]).await;
    admin.create("middle", "", &["stable"]).await;
    admin.create("middle", &include("leaf@latest"), &["staging"]).await;
    admin.create("top", &include("middle@stable"), &["production"]).await;
    for (rpc, request) in [
        ("CreateVersion", json!({"name": "top", "text": include("middle@2"), "labels": ["production"]})),
        ("UpdateLabels", json!({"name": "middle", "version": 2, "add": ["production"]})),
        ("UpdateLabels", json!({"name": "middle", "version": 2, "add": ["stable"]})),
        ("UpdateProtectedLabels", json!({"add": ["staging"]})),
    ] {
        admin.refused(rpc, request, FailedPrecondition, "PROTECTED_REACHES_LATEST").await;
    }
}

#[tokio::test]
async fn a_purged_secret_is_nowhere_in_a_dump_of_the_database() {
    const SECRET: &str = "hunter2hunter2";
    let server = Server::start().await;
    let api = server.api();
    let quoted = format!("\"{SECRET}\"");
    let pasted = json!({
        "name": "p", "request_id": "r", "commit_message": SECRET, "config_json": quoted, "metadata_json": quoted,
        "chat": {"messages": [{"role": "user", "content": format!("{SECRET} {{{{{SECRET}}}}}")}, {"placeholder": format!("{SECRET}_2")}]},
        "inputs": [{"name": SECRET, "default_json": quoted}], "model_settings": {"model": "a/b", "stop": [SECRET]},
    });
    api.ok("CreateVersion", pasted.clone()).await;
    api.ok("Rollback", json!({"name": "p", "version": 1, "request_id": "s"})).await;
    api.ok("Rollback", json!({"name": "p", "version": 2})).await;
    let purge = |version: i32| json!({"name": "p", "version": version});
    api.refused("PurgeVersion", purge(2), FailedPrecondition, "VERSION_NOT_DELETED").await;
    api.ok("DeletePrompt", json!({"name": "p", "request_id": "t"})).await;

    assert_eq!(api.ok("PurgeVersion", purge(2)).await["rollback_copies"], json!([1, 3]));
    assert_eq!(api.ok("PurgeVersion", purge(1)).await["rollback_copies"], json!([3]));
    assert!(server.database().dump().await.contains(SECRET));
    api.ok("PurgeVersion", purge(3)).await;
    assert!(!server.database().dump().await.contains(SECRET));

    assert!(!api.ok("CreateVersion", pasted).await.to_string().contains(SECRET));
    assert_eq!(api.ok("PurgeVersion", purge(3)).await["effects"]["event_count"], 0);
    api.refused("Undelete", purge(1), FailedPrecondition, "VERSION_PURGED").await;
    assert!(!server.logs().contains(SECRET));
}

#[tokio::test]
async fn a_deleted_prompt_can_be_listed_and_purged_by_its_etag_after_a_sibling_has_shared_its_name() {
    let server = Server::start().await;
    let (mine, sibling) = (server.api(), server.api().new_project("sibling").await);
    mine.create("p", "mine", &[]).await;
    let etag = mine.ok("DeletePrompt", json!({"name": "p"})).await["prompt"]["etag"].take();
    mine.ok("Undelete", json!({"name": "p", "etag": etag, "validate_only": true})).await;
    sibling.ok("CreateVersion", json!({"name": "p", "text": "theirs", "scope": "SCOPE_ORGANIZATION"})).await;

    let versions = mine.all("ListVersions", json!({"name": "p", "show_deleted": true}), "versions").await;
    assert_eq!(pluck(&versions, "text"), json!(["mine"]));
    mine.ok("PurgeVersion", json!({"name": "p", "version": 1, "etag": etag})).await;
    assert_eq!(mine.resolve("p@1").await.unwrap().prompt.unwrap().etag, "");
    let listed = mine.ok("ListPrompts", json!({})).await.to_string();
    let versions = mine.ok("ListVersions", json!({"name": "p"})).await.to_string();
    let theirs = sibling.resolve("p@1").await.unwrap().prompt.unwrap().etag;
    for reply in [listed, versions, mine.ok("GetPrompt", json!({"name": "p"})).await.to_string()] {
        assert!(reply.contains("theirs") && !reply.contains(&theirs), "{reply}");
    }
}
