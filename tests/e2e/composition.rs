//! Include tags, and the rule that every live version always resolves.

use cuebook_tests::{Server, reason};
use serde_json::json;
use tonic::Code::{FailedPrecondition, InvalidArgument};

use crate::rpc::{Rpc, include, pluck};

#[tokio::test]
async fn a_child_is_included_byte_for_byte() {
    let server = Server::start().await;
    let api = server.api();
    let child = "$& $1 $$ \"quoted\" C:\\users\\new\r\n\ttail ";
    api.create("child", child, &["production"]).await;
    let tag = include("child@production");
    api.create("text", &format!("<{tag}{tag}>"), &["production"]).await;
    assert_eq!(api.text("text").await, format!("<{child}{child}>"));

    let messages = json!([{"role": "system", "content": tag}, {"role": "user", "parts": [{"text": tag}]}]);
    api.ok("CreateVersion", json!({"name": "chat", "chat": {"messages": messages}})).await;
    let chat =
        api.ok("Resolve", json!({"ref": {"short": "chat@1"}})).await["prompt"]["chat"]["messages"].take();
    assert_eq!([&chat[0]["content"], &chat[1]["parts"][0]["text"]], [child, child]);

    let raw = api.ok("Resolve", json!({"ref": {"name": "text"}, "raw": true})).await;
    assert_eq!((&raw["prompt"]["text"], raw.get("graph")), (&json!(format!("<{tag}{tag}>")), None));
}

#[tokio::test]
async fn a_diamond_gives_each_version_once_in_the_graph_and_its_variables_to_the_root() {
    let server = Server::start().await;
    let api = server.api();
    let leaf = api.create("leaf", "{{x}}", &[]).await.prompt.unwrap().id;
    let left = api.create("left", &include("leaf@1"), &[]).await.prompt.unwrap().id;
    let right = api.create("right", &include("leaf@latest"), &[]).await.prompt.unwrap().id;
    api.create("root", &(include("left@1") + &include("right@1")), &["production"]).await;

    let root = api.ok("Resolve", json!({"ref": {"name": "root"}})).await;
    assert_eq!(
        [&root["prompt"]["text"], &root["prompt"]["variables"]],
        [&json!("{{x}}{{x}}"), &json!(["x"])]
    );
    let nodes = root["graph"]["nodes"].as_array().unwrap();
    assert_eq!(pluck(nodes, "name"), json!(["root", "left", "leaf", "right"]));
    assert_eq!(pluck(nodes, "includes"), json!([[left, right], [leaf], [], [leaf]]));
}

#[tokio::test]
async fn a_version_that_would_not_resolve_is_not_saved() {
    let server = Server::start().await;
    let api = server.api();
    api.create("1", "{{history}}", &[]).await;
    for depth in 2..=5 {
        api.create(&depth.to_string(), &include(&format!("{}@1", depth - 1)), &[]).await;
    }
    api.ok("CreateVersion", json!({"name": "chat", "chat": {}})).await;
    for (name, target, why) in [
        ("new", "missing@1", "INCLUDE_MISSING"),
        ("new", "1@production", "INCLUDE_MISSING"),
        ("new", "chat@1", "INCLUDE_NOT_TEXT"),
        ("new", "5@1", "INCLUDE_TOO_DEEP"),
        ("new", "new@latest", "INCLUDE_CYCLE"),
        ("1", "3@1", "INCLUDE_CYCLE"),
    ] {
        api.refused("CreateVersion", json!({"name": name, "text": include(target)}), FailedPrecondition, why)
            .await;
    }
    let clash = json!({"name": "chat", "chat": {"messages": [{"role": "user", "content": include("2@1")}, {"placeholder": "history"}]}});
    api.refused("CreateVersion", clash, FailedPrecondition, "PLACEHOLDER_CLASH").await;
    assert_eq!(api.create("new", "", &[]).await.prompt.unwrap().version, 1);
}

#[tokio::test]
async fn no_write_may_break_a_dependent_and_the_refusal_names_it() {
    let server = Server::start().await;
    let api = server.api();
    api.create("child", "one", &[]).await;
    api.create("child", "two", &["production"]).await;
    api.create("parent", &(include("child@1") + &include("child@production").repeat(3)), &[]).await;
    for (rpc, request, why) in [
        ("DeleteVersion", json!({"name": "child", "version": 1}), "INCLUDE_MISSING"),
        ("DeletePrompt", json!({"name": "child", "force": true}), "INCLUDE_MISSING"),
        ("UpdateLabels", json!({"name": "child", "version": 2, "remove": ["production"]}), "INCLUDE_MISSING"),
        (
            "CreateVersion",
            json!({"name": "child", "text": "x".repeat(1 << 20), "labels": ["production"]}),
            "COMPOSED_TOO_LARGE",
        ),
    ] {
        let message = api.refused(rpc, request, FailedPrecondition, why).await;
        assert!(message.starts_with("\"parent\"@1 would not resolve"), "{message}");
    }
    assert_eq!(api.text("parent@1").await, "onetwotwotwo");

    api.ok("DeletePrompt", json!({"name": "parent"})).await;
    api.ok("DeleteVersion", json!({"name": "child", "version": 1})).await;
    api.refused("Undelete", json!({"name": "parent"}), FailedPrecondition, "INCLUDE_MISSING").await;
}

#[tokio::test]
async fn history_that_pins_a_label_can_be_deleted_in_the_same_write_unless_it_has_labels() {
    let server = Server::start().await;
    let api = server.api();
    api.create("child", "", &["old"]).await;
    api.create("parent", &include("child@old"), &["pinned"]).await;
    api.create("parent", "free", &[]).await;
    let remove = |delete: bool| json!({"name": "child", "version": 1, "remove": ["old"], "delete_blocking_versions": delete});
    api.refused("UpdateLabels", remove(true), FailedPrecondition, "INCLUDE_MISSING").await;

    api.label("parent", 2, "pinned").await;
    let message = api.refused("UpdateLabels", remove(false), FailedPrecondition, "INCLUDE_MISSING").await;
    assert!(message.contains("delete_blocking_versions"), "{message}");
    let events = api.ok("UpdateLabels", remove(true)).await["effects"]["events"].take();
    assert_eq!(
        pluck(events.as_array().unwrap(), "type"),
        json!(["EVENT_TYPE_UPDATED", "EVENT_TYPE_DELETED"])
    );
    assert_eq!(
        pluck(&api.all("ListVersions", json!({"name": "parent"}), "versions").await, "version"),
        json!([2])
    );
}

#[tokio::test]
async fn levels_of_a_thousand_tags_are_refused_without_being_expanded() {
    let server = Server::start().await;
    let api = server.api();
    api.create("0", "", &["production"]).await;
    for level in 1..5 {
        api.create(
            &level.to_string(),
            &include(&format!("{}@production", level - 1)).repeat(1000),
            &["production"],
        )
        .await;
    }
    // A trillion copies of nothing are nothing, and must take no longer than that.
    assert_eq!(api.text("4").await, "");
    assert_eq!(reason(&api.try_create("0", "x", &["production"]).await.unwrap_err()), "COMPOSED_TOO_LARGE");
}

#[tokio::test]
async fn a_malformed_tag_is_refused_unless_the_version_or_the_one_before_says_it_is_text() {
    let server = Server::start().await;
    let api = server.api();
    let text = "see\n  @@@langfusePrompt:name=x@@@";
    let message = api
        .refused("CreateVersion", json!({"name": "p", "text": text}), InvalidArgument, "INVALID_FIELD")
        .await;
    assert!(message.contains("line 2, column 3"), "{message}");

    api.ok("CreateVersion", json!({"name": "p", "text": text, "literal_malformed_tags": true})).await;
    api.ok("Rollback", json!({"name": "p", "version": 1})).await;
    api.create("p", text, &[]).await;
    api.create("parent", &include("p@3"), &[]).await;
    assert_eq!(api.text("parent@1").await, text);
    let strict = json!({"name": "p", "text": text, "literal_malformed_tags": false});
    api.refused("CreateVersion", strict, InvalidArgument, "INVALID_FIELD").await;
}

#[tokio::test]
async fn two_label_moves_that_together_make_a_cycle_never_both_succeed() {
    let server = Server::start().await;
    let replica = server.replica().await;
    let (here, there) = (server.api(), replica.api());
    for name in ["root", "a", "b"] {
        here.create(name, "plain", &["production"]).await;
    }
    // With production on both second versions, root@2 includes a@2, b@2 and then root again.
    here.create("root", &include("a@production"), &[]).await;
    here.create("a", &include("b@production"), &[]).await;
    here.create("b", &include("root@1"), &[]).await;
    for _ in 0..20 {
        let (a, b) =
            tokio::join!(here.try_label("a", 2, "production"), there.try_label("b", 2, "production"));
        let refusals: Vec<_> =
            [a, b].into_iter().filter_map(Result::err).map(|status| reason(&status)).collect();
        assert_eq!(refusals, ["INCLUDE_CYCLE"]);
        here.label("a", 1, "production").await;
        here.label("b", 1, "production").await;
    }
}

#[tokio::test]
async fn a_variable_that_spans_an_include_or_is_only_declared_counts_like_any_other() {
    let server = Server::start().await;
    let api = server.api();
    api.create("word", "history", &[]).await;
    api.ok("CreateVersion", json!({"name": "declares", "text": "", "inputs": [{"name": "history"}]})).await;
    let spanning = |name: &str, suffix: usize| format!("{{{{{}{}}}}}", include(name), "x".repeat(suffix));
    for content in [spanning("word@1", 0), include("declares@1")] {
        let chat = json!({"name": "chat", "chat": {"messages": [{"role": "user", "content": content}, {"placeholder": "history"}]}});
        api.refused("CreateVersion", chat, FailedPrecondition, "PLACEHOLDER_CLASH").await;
    }
    assert_eq!(
        api.try_create("fine", &spanning("word@1", 1), &[]).await.map(drop).map_err(|status| status.code()),
        Ok(())
    );

    api.create("long", &"a".repeat(100_000), &[]).await;
    let text: String = (0..19).map(|suffix| spanning("long@1", suffix)).collect();
    assert_eq!(reason(&api.try_create("big", &text, &[]).await.unwrap_err()), "COMPOSED_TOO_LARGE");
}
