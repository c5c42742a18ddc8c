//! Going back, and staying there.

use cuebook_proto::v1::Role;
use cuebook_tests::Server;
use serde_json::json;
use tonic::Code;

use super::{moves, promote, staged, start_experiment, warnings};
use crate::rpc::{Rpc, include, pluck};
use crate::transfer::{apply, save};

#[tokio::test]
async fn a_reverted_version_stays_off_through_pushes_and_promotions_until_a_newer_one_comes() {
    let (_server, api) = staged().await;
    api.create("p", "good", &["production"]).await;
    api.create("p", "bad", &["staging", "production"]).await;
    assert_eq!(moves(&api.ok("Revert", json!({"name": "p"})).await), ["p 2>1"]);
    api.refused("Revert", json!({"name": "p"}), Code::FailedPrecondition, "ALREADY_REVERTED").await;
    assert_eq!(pluck(&api.all("ListHolds", json!({}), "holds").await, "version"), json!([2]));

    let pushed = apply(&api, vec![save("p", "bad"), save("other", "rest")]).await.unwrap();
    assert_eq!(Vec::from_iter(pushed.warnings.iter().map(|warning| &*warning.reason)), ["HELD"]);
    api.create("other", "more", &["staging"]).await;
    let promoted = promote(&api, &[]).await;
    assert_eq!(
        (moves(&promoted), warnings(&promoted)),
        (vec!["other 1>2".into()], vec!["HELD p@production".into()])
    );
    assert_eq!(api.text("p").await, "good");

    api.create("p", "mended", &["staging"]).await;
    promote(&api, &[]).await;
    assert_eq!(api.text("p").await, "mended");
    assert_eq!(api.all("ListHolds", json!({}), "holds").await.len(), 0);
}

#[tokio::test]
async fn a_hold_is_lifted_on_request_or_by_a_move_by_hand() {
    let (_server, api) = staged().await;
    api.create("p", "good", &["production"]).await;
    api.create("p", "bad", &["staging", "production"]).await;
    api.ok("Revert", json!({"name": "p"})).await;
    api.ok("SetHold", json!({"name": "p"})).await;
    assert_eq!(moves(&promote(&api, &[]).await), ["p 1>2"]);

    api.ok("Revert", json!({"name": "p"})).await;
    let by_hand = api.ok("UpdateLabels", json!({"name": "p", "version": 2, "add": ["production"]})).await;
    assert_eq!(warnings(&by_hand), ["HOLD_LIFTED p@production"]);
}

#[tokio::test]
async fn a_change_through_an_include_is_pointed_out_with_the_revision_that_undoes_it() {
    let server = Server::start().await;
    let api = server.api();
    api.create("part", "good", &["production"]).await;
    api.create("top", "first", &["production"]).await;
    api.create("top", &include("part@production"), &["production"]).await;
    api.create("part", "a draft changes nothing", &[]).await;
    let revision = api.create("part", "bad", &["production"]).await.revision;

    let why = api
        .refused("Revert", json!({"name": "top"}), Code::FailedPrecondition, "CHANGED_THROUGH_INCLUDE")
        .await;
    assert!(why.contains("part") && why.contains(&format!("revision {revision}")), "{why}");
    let own = api.ok("Revert", json!({"name": "top", "own_move": true, "validate_only": true})).await;
    assert_eq!(moves(&own), ["top 2>1"]);
    assert_eq!(moves(&api.ok("Revert", json!({"revision": revision})).await), ["part 3>1"]);
    assert_eq!(api.text("top").await, "good");
}

#[tokio::test]
async fn a_whole_promotion_is_undone_but_for_what_has_moved_since() {
    let (_server, api) = staged().await;
    for name in ["top", "later"] {
        api.create(name, "old", &["production"]).await;
    }
    api.create("part", "new", &["staging"]).await;
    api.create("top", &include("part@production"), &["staging"]).await;
    api.create("later", "new", &["staging"]).await;
    let revision = promote(&api, &[]).await["revision"].take();
    api.create("later", "newer", &["production"]).await;

    let undone = api.ok("Revert", json!({"revision": revision})).await;
    assert_eq!(moves(&undone), ["part 1>null", "top 2>1"]);
    assert_eq!(warnings(&undone), ["NOT_REVERTED later@production"]);
    assert_eq!(
        [api.text("top").await, api.text("top@staging").await, api.text("later").await],
        ["old", "new", "newer"]
    );
    api.refused("Revert", json!({"revision": revision}), Code::FailedPrecondition, "NOTHING_TO_REVERT").await;
    let elsewhere = api.new_project("elsewhere").await;
    elsewhere
        .refused("Revert", json!({"revision": revision}), Code::FailedPrecondition, "NOTHING_TO_REVERT")
        .await;
}

#[tokio::test]
async fn it_ends_an_experiment_passes_a_policy_and_is_open_to_writers_where_allowed() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "{{needed}}", &["production"]).await;
    api.create("p", "plain", &["production"]).await;
    let experiment = start_experiment(&api, "p").await;
    api.ok("UpdateProtectedLabels", json!({"add": ["production"]})).await;
    let mut policy = json!({"label": "production", "requirements": ["REQUIREMENT_COMPATIBLE"]});
    api.ok("SetPolicy", policy.clone()).await;
    let writer = api.new_key("on-call", Role::Writer).await;
    writer.refused("Revert", json!({"name": "p"}), Code::PermissionDenied, "LABEL_PROTECTED").await;

    policy["writers_may_revert"] = json!(true);
    api.ok("SetPolicy", policy).await;
    let reverted = writer.ok("Revert", json!({"name": "p"})).await;
    assert_eq!(warnings(&reverted), ["EXPERIMENT_STOPPED p@production", "BREAKS_CALLERS p@production"]);
    let read = api.ok("Resolve", json!({"ref": {"name": "p"}})).await;
    assert_eq!((&read["prompt"]["version"], read.get("experiment")), (&json!(1), None), "{experiment}");
    writer.refused("SetHold", json!({"name": "p"}), Code::PermissionDenied, "LABEL_PROTECTED").await;
}

#[tokio::test]
async fn a_draft_that_the_old_version_does_not_suit_cannot_block_the_way_back() {
    let server = Server::start().await;
    let api = server.api();
    api.create("b", "b", &["production"]).await;
    api.create("a", &include("b@production"), &["production"]).await;
    api.create("a", "bad", &["production"]).await;
    // With version 1 of `a` back, this draft would be among its own includes.
    api.create("b", &include("a@production"), &[]).await;

    api.ok("Revert", json!({"name": "a"})).await;
    assert_eq!(api.text("a").await, "b");
    api.refused(
        "Resolve",
        json!({"ref": {"name": "b", "version": 2}}),
        Code::InvalidArgument,
        "DRAFT_BROKEN",
    )
    .await;
    api.create("b", "mended", &["production"]).await;
    assert_eq!(api.text("a").await, "mended");
}

#[tokio::test]
async fn a_copy_of_a_held_text_is_held_too_and_so_is_an_arm_of_the_experiment_that_was_ended() {
    let (_server, api) = staged().await;
    api.create("p", "good", &["production"]).await;
    api.create("p", "bad", &["staging"]).await;
    start_experiment(&api, "p").await;
    assert_eq!(moves(&api.ok("Revert", json!({"name": "p"})).await), [""; 0]);
    assert_eq!(warnings(&promote(&api, &[]).await), ["HELD p@production"]);
    api.refused("StartExperiment", super::experiment_on("p"), Code::FailedPrecondition, "HELD").await;

    api.create("p", "bad", &["staging"]).await;
    assert_eq!(warnings(&promote(&api, &[]).await), ["HELD p@production"]);
    let only_the_label = cuebook_proto::v1::PromptChange { definition: None, ..save("p", "") };
    apply(&api, vec![only_the_label]).await.unwrap();
    assert_eq!(api.text("p").await, "good");
}

#[tokio::test]
async fn a_move_back_by_hand_or_a_rollback_is_not_undone_by_a_second_responder() {
    let server = Server::start().await;
    let api = server.api();
    for (name, rpc, mut request) in [
        ("a", "UpdateLabels", json!({"add": ["production"]})),
        ("b", "Rollback", json!({"labels": ["production"]})),
    ] {
        api.create(name, "good", &["production"]).await;
        api.create(name, "bad", &["production"]).await;
        (request["name"], request["version"]) = (json!(name), json!(1));
        api.ok(rpc, request).await;
        api.refused("Revert", json!({"name": name}), Code::FailedPrecondition, "ALREADY_REVERTED").await;
    }
}

#[tokio::test]
async fn reverting_one_prompt_of_a_promotion_names_its_part_and_a_fix_can_bring_a_new_part_back() {
    let (_server, api) = staged().await;
    let (tone, new) = (include("tone@production"), include("new@production"));
    api.create("tone", "t1", &["production"]).await;
    api.create("top", &tone, &["production"]).await;
    api.create("tone", "t2", &["staging"]).await;
    api.create("new", "n", &["staging"]).await;
    api.create("top", &format!("bad {tone}{new}"), &["staging"]).await;
    let revision = promote(&api, &[]).await["revision"].take();
    let alone = api.ok("Revert", json!({"name": "top", "validate_only": true})).await;
    assert_eq!(warnings(&alone), ["NOT_REVERTED top@production"]);

    api.ok("Revert", json!({"revision": revision})).await;
    api.create("top", &format!("mended {tone}{new}"), &["staging"]).await;
    promote(&api, &[]).await;
    assert_eq!(api.text("top").await, "mended t1n");
}

#[tokio::test]
async fn a_protected_environment_does_not_stop_a_writers_revert_below_it_and_can_itself_go_back_to_nothing() {
    let (_server, api) = staged().await;
    api.create("p", "good", &["production"]).await;
    api.create("p", "bad", &["production"]).await;
    api.ok("UpdateProtectedLabels", json!({"add": ["production", "staging"]})).await;
    api.ok("SetPolicy", json!({"label": "production", "writers_may_revert": true})).await;
    api.new_key("on-call", Role::Writer).await.ok("Revert", json!({"name": "p"})).await;

    api.create("p", "staged", &["staging"]).await;
    assert_eq!(moves(&api.ok("Revert", json!({"name": "p", "label": "staging"})).await), ["p 3>null"]);
    assert_eq!(api.text("p@staging").await, "good");
}
