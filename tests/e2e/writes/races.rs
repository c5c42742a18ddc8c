//! A write is planned before it has the lock, so another may get in between. Each test here has two replicas plan
//! on the same state: the first is stopped with the lock in hand, at the last statement before its commit.

use cuebook_proto::v1::Role;
use cuebook_tests::{Api, Server, reason};
use serde_json::{Value, json};
use tonic::Status;

use super::{Holder, in_background};
use crate::rpc::{Rpc, include, pluck};

/// Gives the result of the second, which was planned before the first committed.
async fn race(
    server: &Server,
    first: (&Api, &'static str, Value),
    second: (&Api, &'static str, Value),
) -> Result<Value, Status> {
    let other = server.replica().await;
    let holder = Holder::of_the_keys(server.database()).await;
    let (api, rpc, request) = first;
    let first = in_background!(api, api.ok(rpc, request));
    holder.until_waiting(1).await;
    let (api, rpc, request) = (second.0.at(&other.url()), second.1, second.2);
    let second = in_background!(api, api.call(rpc, request));
    holder.until_waiting(2).await;
    holder.release().await;
    first.await.unwrap();
    second.await.unwrap()
}

fn events(reply: &Value, field: &str) -> Value {
    pluck(reply["effects"]["events"].as_array().unwrap(), field)
}

#[tokio::test]
async fn a_dependent_that_appears_meanwhile_gets_its_event_at_any_depth() {
    let server = Server::start().await;
    let api = server.api();
    api.create("part", "old", &["production"]).await;
    api.create("part", "new", &[]).await;
    api.create("middle", &include("part@production"), &["production"]).await;
    let create = json!({"name": "top", "text": include("middle@production"), "labels": ["production"]});
    let relabel = json!({"name": "part", "version": 2, "add": ["production"]});
    let moved =
        race(&server, (&api, "CreateVersion", create), (&api, "UpdateLabels", relabel)).await.unwrap();
    assert_eq!(events(&moved, "name"), json!(["part", "part", "middle", "top"]));
}

#[tokio::test]
async fn two_writes_cannot_build_a_cycle_between_them() {
    let server = Server::start().await;
    let api = server.api();
    api.create("a", "a", &["production"]).await;
    api.create("b", "b", &["production"]).await;
    let including = |name, part| json!({"name": name, "text": include(part), "labels": ["production"]});
    let second = race(
        &server,
        (&api, "CreateVersion", including("a", "b@production")),
        (&api, "CreateVersion", including("b", "a@production")),
    );
    assert_eq!(reason(&second.await.unwrap_err()), "INCLUDE_CYCLE");
}

#[tokio::test]
async fn a_part_that_is_included_meanwhile_is_not_deleted_nor_unshared() {
    for (rpc, request) in [
        ("DeletePrompt", json!({"name": "part"})),
        ("SetScope", json!({"name": "part", "scope": "SCOPE_PROJECT"})),
    ] {
        let server = Server::start().await;
        let api = server.api();
        api.ok("CreateVersion", json!({"name": "part", "text": "", "scope": "SCOPE_ORGANIZATION"})).await;
        let sibling = api.new_project("sibling").await;
        let create = json!({"name": "top", "text": include("part@1")});
        let refusal =
            race(&server, (&sibling, "CreateVersion", create), (&api, rpc, request)).await.unwrap_err();
        assert_eq!(reason(&refusal), "INCLUDE_MISSING", "{rpc}");
    }
}

#[tokio::test]
async fn a_label_that_is_protected_meanwhile_holds_in_its_own_project_and_through_a_shared_part() {
    for project in ["default", "sibling"] {
        let server = Server::start().await;
        let api = server.api();
        let part =
            json!({"name": "part", "text": "", "scope": "SCOPE_ORGANIZATION", "labels": ["production"]});
        api.ok("CreateVersion", part).await;
        api.create("part", "new", &[]).await;
        api.new_project("sibling").await.create("top", &include("part@production"), &["production"]).await;
        let writer = api.new_key("writer", Role::Writer).await;
        let second = race(
            &server,
            (&api.in_project(project), "UpdateProtectedLabels", json!({"add": ["production"]})),
            (&writer, "UpdateLabels", json!({"name": "part", "version": 2, "add": ["production"]})),
        )
        .await;
        assert_eq!(reason(&second.unwrap_err()), "LABEL_PROTECTED", "{project}");
    }
}

#[tokio::test]
async fn a_label_is_not_protected_if_it_comes_to_reach_latest_meanwhile() {
    let server = Server::start().await;
    let api = server.api();
    api.create("part", "", &[]).await;
    let create = json!({"name": "top", "text": include("part@latest"), "labels": ["production"]});
    let protect = json!({"add": ["production"]});
    let refusal =
        race(&server, (&api, "CreateVersion", create), (&api, "UpdateProtectedLabels", protect)).await;
    assert_eq!(reason(&refusal.unwrap_err()), "PROTECTED_REACHES_LATEST");
}

#[tokio::test]
async fn a_retry_that_overtakes_its_first_attempt_is_applied_once() {
    let server = Server::start().await;
    let api = server.api();
    let create = json!({"name": "p", "text": "once", "request_id": "r"});
    let retried = race(&server, (&api, "CreateVersion", create.clone()), (&api, "CreateVersion", create))
        .await
        .unwrap();
    assert_eq!((&retried["prompt"]["version"], &retried["prompt"]["text"]), (&json!(1), &json!("once")));
    assert_eq!(api.all("ListVersions", json!({"name": "p"}), "versions").await.len(), 1);
}

#[tokio::test]
async fn a_name_that_another_project_takes_meanwhile_is_not_shared() {
    let server = Server::start().await;
    let api = server.api();
    let sibling = api.new_project("sibling").await;
    let shared = json!({"name": "p", "text": "", "scope": "SCOPE_ORGANIZATION"});
    let own = json!({"name": "p", "text": ""});
    let refusal = race(&server, (&sibling, "CreateVersion", own), (&api, "CreateVersion", shared)).await;
    assert_eq!(reason(&refusal.unwrap_err()), "NAME_TAKEN");
}

#[tokio::test]
async fn a_digest_is_checked_against_what_holds_under_the_lock() {
    let server = Server::start().await;
    let api = server.api();
    api.create("part", "shown", &["staging"]).await;
    api.create("part", "never shown", &[]).await;
    api.create("top", &include("part@staging"), &[]).await;
    let mut deploy = json!({"name": "top", "version": 1, "add": ["production"], "validate_only": true});
    deploy["expected_digest"] = api.ok("UpdateLabels", deploy.clone()).await["effects"]["digest"].clone();
    deploy["validate_only"] = json!(false);
    let restage = json!({"name": "part", "version": 2, "add": ["staging"]});
    let refusal = race(&server, (&api, "UpdateLabels", restage), (&api, "UpdateLabels", deploy)).await;
    assert_eq!(reason(&refusal.unwrap_err()), "OUTCOME_CHANGED");
}
