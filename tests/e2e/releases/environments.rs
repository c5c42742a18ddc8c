//! What a read at an environment gives, and who hears when that changes.

use std::collections::BTreeSet;

use cuebook_proto::v1::Role;
use cuebook_tests::{Api, Server, Sidecar, eventually};
use serde_json::{Value, json};
use tonic::Code;

use super::{set_environment, staged, start_experiment};
use crate::rpc::{Rpc, include, pluck};

/// `top` includes `middle`, which includes `leaf`, all at production.
async fn three_deep(api: &Api) {
    api.create("leaf", "old", &["production"]).await;
    api.create("middle", &format!("({})", include("leaf@production")), &["production"]).await;
    api.create("top", &format!("[{}]", include("middle@production")), &["production"]).await;
}

#[tokio::test]
async fn a_read_falls_back_and_takes_staged_parts_at_any_depth_until_the_environment_is_removed() {
    let server = Server::start().await;
    let api = server.api();
    three_deep(&api).await;
    api.create("leaf", "new", &["staging"]).await;
    assert_eq!(api.resolve("top@staging").await.unwrap_err().code(), Code::NotFound);

    set_environment(&api, "staging", "production").await;
    assert_eq!(api.text("top@staging").await, "[(new)]");
    for elsewhere in ["top@production", "top@1", "top@latest"] {
        assert_eq!(api.text(elsewhere).await, "[(old)]", "{elsewhere}");
    }
    let raw = api.ok("Resolve", json!({"ref": {"name": "middle", "label": "staging"}, "raw": true})).await;
    assert_eq!(raw["prompt"]["text"], format!("({})", include("leaf@production")));
    let url = format!("{}/api/public/v2/prompts/top?label=staging", api.url());
    let http = reqwest::Client::builder().no_proxy().build().unwrap();
    let reply = http.get(url).basic_auth("pk", Some(api.key())).send().await.unwrap().text().await.unwrap();
    assert_eq!(serde_json::from_str::<Value>(&reply).unwrap()["prompt"], "[(new)]");

    set_environment(&api, "staging", "").await;
    assert_eq!(api.resolve("top@staging").await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn a_chain_takes_each_part_from_the_nearest_label_and_may_not_loop() {
    let (_server, api) = staged().await;
    set_environment(&api, "dev", "staging").await;
    three_deep(&api).await;
    api.create("leaf", "staged", &["staging"]).await;
    api.create("middle", &format!("<{}>", include("leaf@production")), &["dev"]).await;
    assert_eq!(api.text("top@dev").await, "[<staged>]");
    assert_eq!(api.text("top@staging").await, "[(staged)]");
    api.create("leaf", "newest", &["dev"]).await;
    assert_eq!(api.text("top@dev").await, "[<newest>]");

    for (label, over) in [("production", "dev"), ("dev", "dev"), ("latest", "dev"), ("dev", "latest")] {
        let refused = api.call("SetEnvironment", json!({"label": label, "over": over})).await.unwrap_err();
        assert_eq!(refused.code(), Code::InvalidArgument, "{label} over {over}");
    }
    let rules = api.ok("GetLabelRules", json!({})).await;
    assert_eq!(pluck(rules["rules"].as_array().unwrap(), "over"), json!(["staging", "production"]));
}

#[tokio::test]
async fn a_sidecar_and_a_second_replica_follow_every_route_by_which_staging_changes() {
    let server = Server::start().await;
    let (api, replica) = (server.api(), server.replica().await);
    three_deep(&api).await;
    let sidecar = Sidecar::start(&api).await;
    let serves = async |text: Option<&str>| {
        for reader in [sidecar.api(), replica.api()] {
            let read =
                async || reader.call("Resolve", json!({"ref": {"name": "top", "label": "staging"}})).await;
            eventually(&format!("{text:?}"), async || {
                read().await.ok().as_ref().and_then(|reply| reply["prompt"]["text"].as_str()) == text
            })
            .await;
        }
    };
    serves(None).await;
    set_environment(&api, "staging", "production").await;
    serves(Some("[(old)]")).await;
    api.create("leaf", "staged", &["staging"]).await;
    serves(Some("[(staged)]")).await;
    api.create("top", &format!("{{{}}}", include("middle@production")), &["production"]).await;
    serves(Some("{(staged)}")).await;
    api.ok("UpdateLabels", json!({"name": "leaf", "version": 2, "remove": ["staging"]})).await;
    serves(Some("{(old)}")).await;
    api.label("leaf", 2, "dev").await;
    set_environment(&api, "staging", "dev").await;
    serves(None).await;
    set_environment(&api, "dev", "production").await;
    serves(Some("{(staged)}")).await;
    api.ok("DeleteVersion", json!({"name": "leaf", "version": 2, "force": true})).await;
    serves(Some("{(old)}")).await;
}

#[tokio::test]
async fn a_new_part_can_be_staged_with_its_includer_but_production_cannot_lean_on_it() {
    let (_server, api) = staged().await;
    api.create("top", "alone", &["production"]).await;
    api.create("part", "new", &["staging"]).await;
    api.create("top", &include("part@production"), &["staging"]).await;
    assert_eq!(api.text("top@staging").await, "new");
    assert_eq!(api.text("top@2").await, "new");

    assert_eq!(api.try_label("top", 2, "production").await.unwrap_err().code(), Code::FailedPrecondition);
    for (rpc, request) in [
        ("UpdateLabels", json!({"name": "part", "version": 1, "remove": ["staging"]})),
        ("SetEnvironment", json!({"label": "staging"})),
    ] {
        assert_eq!(api.call(rpc, request).await.unwrap_err().code(), Code::FailedPrecondition, "{rpc}");
    }
    assert_eq!(api.text("top@production").await, "alone");
}

#[tokio::test]
async fn a_write_is_refused_if_it_would_break_only_staging() {
    let (_server, api) = staged().await;
    api.create("a", "a", &["production"]).await;
    api.create("b", "b", &["production"]).await;
    api.create("a", &include("b@production"), &["staging"]).await;
    let cycle = api.try_create("b", &include("a@production"), &["staging"]).await.unwrap_err();
    assert!(cycle.message().contains("staging"), "{cycle}");
    assert_eq!(api.text("a@staging").await, "b");
}

#[tokio::test]
async fn what_another_project_has_staged_stays_out() {
    let (_server, api) = staged().await;
    let brand = api.new_project("brand").await;
    set_environment(&brand, "staging", "production").await;
    brand
        .ok(
            "CreateVersion",
            json!({"name": "voice", "text": "live", "labels": ["production"], "scope": "SCOPE_ORGANIZATION"}),
        )
        .await;
    brand.create("voice", "trial", &["staging"]).await;
    api.create("top", &include("voice@production"), &["production"]).await;
    assert_eq!([api.text("top@staging").await, api.text("voice@staging").await], ["live", "live"]);
    assert_eq!(brand.text("voice@staging").await, "trial");
    brand.label("voice", 2, "production").await;
    assert_eq!([api.text("top@staging").await, api.text("voice@staging").await], ["trial", "trial"]);
}

#[tokio::test]
async fn an_experiment_shows_through_with_the_staged_parts_in_its_arms() {
    let (_server, api) = staged().await;
    api.create("part", "old", &["production"]).await;
    api.create("p", &format!("A {}", include("part@production")), &["production"]).await;
    api.create("p", &format!("B {}", include("part@production")), &[]).await;
    start_experiment(&api, "p").await;
    let sidecar = Sidecar::start(&api).await;
    let texts = async |api: &Api, label: &str| {
        let mut texts = BTreeSet::new();
        for subject in 0..40 {
            let read = json!({"ref": {"name": "p", "label": label}, "subject": subject.to_string()});
            texts.insert(api.ok("Resolve", read).await["prompt"]["text"].as_str().unwrap().to_owned());
        }
        Vec::from_iter(texts)
    };
    assert_eq!(texts(&api, "staging").await, ["A old", "B old"]);
    assert_eq!(texts(&sidecar.api(), "staging").await, ["A old", "B old"]);

    api.create("part", "new", &["staging"]).await;
    assert_eq!(texts(&api, "staging").await, ["A new", "B new"]);
    assert_eq!(texts(&api, "production").await, ["A old", "B old"]);
    // A cache would fetch an arm by its number, with production's part. So it gives the label's own version.
    eventually("the sidecar has the staged part", async || {
        texts(&sidecar.api(), "staging").await == ["A new"]
    })
    .await;

    api.create("p", "C", &["staging"]).await;
    assert_eq!(texts(&api, "staging").await, ["C"]);
}

#[tokio::test]
async fn a_protected_environment_is_guarded_from_below_and_the_audit_trail_finds_a_change_through_an_include()
{
    let (_server, api) = staged().await;
    three_deep(&api).await;
    let through = api.create("leaf", "new", &["production"]).await.revision;
    let events = api.all("ListChanges", json!({"name": "top", "label": "production"}), "events").await;
    assert_eq!(
        (&events[0]["revision"], &events[0]["cause"]),
        (&json!(through), &json!("EVENT_CAUSE_DEPENDENCY"))
    );

    api.ok("UpdateProtectedLabels", json!({"add": ["staging"]})).await;
    let writer = api.new_key("writer", Role::Writer).await;
    let move_below = json!({"name": "leaf", "version": 1, "add": ["production"]});
    writer.refused("UpdateLabels", move_below, Code::PermissionDenied, "LABEL_PROTECTED").await;
}
