use cuebook_tests::Server;
use serde_json::json;

use super::{INCLUDES_TONE, rows, words};

#[tokio::test]
async fn saving_is_not_deploying_and_the_remark_says_how_to_deploy() {
    let server = Server::start().await;
    let cli = server.cli();
    assert_eq!(cli.ok(&words("create p one -l production")).await, "p@1: created +production +latest\n");
    let second = cli.run(&words("create p two -l staging")).await;
    assert!(second.stderr.contains("still on version 1. To deploy this one: cuebook label p@2 production"));
    assert_eq!(cli.ok(&words("get p")).await, "one");

    let moved = cli.ok(&words("label p@staging production")).await;
    assert!(
        moved.contains("p@2: labels +production") && moved.contains("p@1: labels -production"),
        "{moved}"
    );
    assert_eq!(cli.ok(&words("get p")).await, "two");

    cli.ok(&words("label p --remove staging")).await;
    cli.run(&words("get p@staging")).await.failure(3, "production");
    cli.run(&words("label p production")).await.failure(2, "say which version");
    cli.run(&words("label p@canary production")).await.failure(3, "it has latest, production");
}

#[tokio::test]
async fn a_rollback_says_when_production_has_not_moved() {
    let server = Server::start().await;
    let (api, cli) = (server.api(), server.cli());
    api.create("p", "good", &[]).await;
    api.create("p", "bad", &["production"]).await;

    let copied = cli.run(&words("rollback p@1")).await;
    assert!(copied.stderr.contains("production has not moved: it is still on version 2"), "{copied:?}");
    assert_eq!((api.text("p").await, api.text("p@3").await), ("bad".into(), "good".into()));

    let deployed = cli.run(&words("rollback p@1 --label production")).await;
    assert_eq!((deployed.code, deployed.stderr.as_str(), api.text("p").await.as_str()), (0, "", "good"));
}

#[tokio::test]
async fn safeguards_stop_a_write_and_give_their_own_exit_codes() {
    let server = Server::start().await;
    let cli = server.cli();
    let first = cli.json(&words("create p one --expected-version 0 --request-id r1")).await;
    let repeat = cli.json(&words("create p one --expected-version 0 --request-id r1")).await;
    assert_eq!(repeat["prompt"]["id"], first["prompt"]["id"]);
    cli.run(&words("create p two --expected-version 0")).await.failure(4, "");

    assert!(cli.ok(&words("create p two --dry-run")).await.contains("p@2: created"));
    assert_eq!(rows(&cli.ok(&words("history p")).await).len(), 1);

    let etag = first["prompt"]["etag"].as_str().unwrap();
    cli.ok(&["label", "p@1", "staging", "--etag", etag]).await;
    cli.run(&["label", "p@1", "production", "--etag", etag]).await.failure(4, "etag");
    cli.run(&words("create p two --label Prod")).await.failure(2, "labels");
}

#[tokio::test]
async fn a_deleted_version_comes_back_until_it_is_purged() {
    let server = Server::start().await;
    let (api, cli) = (server.api(), server.cli());
    api.create("p", "secret", &["production"]).await;
    cli.ok(&words("rollback p@1")).await;

    cli.run(&words("delete p@1")).await.failure(5, "force");
    cli.ok(&words("delete p@production --force")).await;
    cli.run(&words("undelete p@production")).await.failure(2, "has no labels");
    cli.ok(&words("undelete p@1")).await;
    assert_eq!(api.text("p@1").await, "secret");

    cli.ok(&words("delete p")).await;
    cli.run(&words("purge p@1")).await.failure(2, "--yes");
    cli.run(&words("purge p --yes")).await.failure(2, "say which version");
    cli.run(&words("purge p@1 --yes")).await.failure(0, "the same content in these versions too: 2");
    let history = cli.ok(&words("history p --deleted")).await;
    let states: Vec<_> = rows(&history).iter().map(|row| row[1]).collect();
    assert_eq!(states, ["(deleted)", "(purged)"]);
}

#[tokio::test]
async fn what_another_prompt_includes_is_listed_and_not_deleted() {
    let server = Server::start().await;
    let (api, cli) = (server.api(), server.cli());
    api.create("tone", "Be brief.", &["production"]).await;
    api.create("greet", INCLUDES_TONE, &[]).await;

    assert_eq!(
        rows(&cli.ok(&words("dependents tone")).await),
        [["greet", "1", "latest", "label production"]]
    );
    assert_eq!(cli.ok(&words("dependents tone@staging")).await, "");
    api.create("greet", "Hi.", &[]).await;
    cli.run(&words("delete tone --force")).await.failure(5, "greet");
    let deleted = cli.ok(&words("delete tone --force --delete-blocking-versions")).await;
    assert!(deleted.contains("greet@1: deleted"), "{deleted}");
}

#[tokio::test]
async fn tags_are_added_to_those_that_a_prompt_has() {
    let server = Server::start().await;
    let cli = server.cli();
    cli.ok(&words("create p one --tag a")).await;
    for (line, tags) in [
        ("tag p b c a", json!(["a", "b", "c"])),
        ("tag p d --remove b", json!(["a", "c", "d"])),
        ("create p two", json!(["a", "c", "d"])),
        ("tag p --clear", json!([])),
    ] {
        assert_eq!(cli.json(&words(line)).await["prompt"]["tags"], tags, "{line}");
    }
}

#[tokio::test]
async fn odd_names_and_numeric_labels_can_be_spelled() {
    let server = Server::start().await;
    let cli = server.cli();
    cli.ok(&words("create a@b one -l 2,production")).await;
    cli.ok(&words("create a@b two")).await;
    assert_eq!(cli.ok(&words("get a@b@2")).await, "two");
    assert_eq!(cli.ok(&words("get a@b --label 2")).await, "one");
    assert_eq!(cli.ok(&words("get a@b --version 2")).await, "two");
    cli.run(&words("delete a@b --force")).await.failure(3, "\"a\"");
    cli.ok(&words("delete a@b --force --whole")).await;
    assert_eq!(cli.ok(&["list"]).await, "");
}
