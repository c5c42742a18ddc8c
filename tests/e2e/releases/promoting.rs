//! Moving a label to what another has.

use cuebook_proto::v1::Role;
use serde_json::json;
use tonic::Code;

use super::{moves, promote, staged, start_experiment, warnings};
use crate::rpc::{Rpc, include};

#[tokio::test]
async fn a_reader_previews_the_composed_diffs_and_a_writer_moves_all_in_one_revision() {
    let (_server, api) = staged().await;
    api.create("part", "old", &["production"]).await;
    api.create("top", &format!("{}!", include("part@production")), &["production"]).await;
    api.create("part", "new", &["staging"]).await;
    let head = api.create("fresh", "first", &["staging"]).await.revision;

    let reader = api.new_key("reader", Role::Reader).await;
    let mut request = json!({"from": "staging", "to": "production", "validate_only": true});
    let preview = reader.ok("Promote", request.clone()).await;
    assert_eq!(moves(&preview), ["fresh null>1", "part 1>2"]);
    assert_eq!(preview["text_change_count"], 3);
    let top =
        preview["text_changes"].as_array().unwrap().iter().find(|change| change["served"]["name"] == "top");
    let diff = top.unwrap()["diff"].to_string();
    assert!(diff.contains("old") && diff.contains("new"), "{diff}");
    assert_eq!(api.text("top").await, "old!");

    (request["validate_only"], request["expected_digest"]) =
        (json!(false), preview["effects"]["digest"].clone());
    assert_eq!(reader.call("Promote", request.clone()).await.unwrap_err().code(), Code::PermissionDenied);
    let done = api.ok("Promote", request).await;
    assert_eq!((&done["revision"], warnings(&done)), (&json!(head + 1), vec![]));
    assert_eq!([api.text("top").await, api.text("fresh").await], ["new!", "first"]);
    assert_eq!(promote(&api, &[]).await["revision"], head + 1);
}

#[tokio::test]
async fn a_partial_promotion_names_the_texts_that_staging_never_served() {
    let (_server, api) = staged().await;
    api.create("parts/tone", "old", &["production"]).await;
    api.create("partsy", "old", &["production"]).await;
    api.create("top", &format!("A {}", include("parts/tone@production")), &["production"]).await;
    api.create("parts/tone", "new", &["staging"]).await;
    api.create("partsy", "new", &["staging"]).await;
    api.create("top", &format!("B {}", include("parts/tone@production")), &["staging"]).await;

    let typo = json!({"from": "staging", "to": "production", "names": ["parts", "tpo"]});
    assert!(api.refused("Promote", typo, Code::NotFound, "LABEL_NOT_FOUND").await.contains("tpo"));
    let done = promote(&api, &["parts"]).await;
    assert_eq!(moves(&done), ["parts/tone 1>2"]);
    assert_eq!(warnings(&done), ["UNTESTED top@production"]);
    assert_eq!(api.text("top").await, "A new");
}

#[tokio::test]
async fn it_leaves_an_experiment_running_and_says_when_it_would_undo_a_hotfix() {
    let (_server, api) = staged().await;
    api.create("trial", "one", &["production"]).await;
    api.create("trial", "two", &[]).await;
    start_experiment(&api, "trial").await;
    api.create("trial", "three", &["staging"]).await;
    api.create("fixed", "staged long ago", &["staging"]).await;
    api.create("fixed", "hotfix", &["production"]).await;

    let done = promote(&api, &[]).await;
    assert_eq!(warnings(&done), ["MOVES_BACK fixed@production", "EXPERIMENT_RUNNING trial@production"]);
    assert_eq!(api.text("trial").await, "one");
}
