use cuebook_proto::v1;
use cuebook_tests::{Server, eventually};
use serde_json::Value;

use super::{INCLUDES_TONE, words};

#[tokio::test]
async fn a_watch_reports_a_child_and_its_parent() {
    let server = Server::start().await;
    let api = server.api();
    api.create("tone", "one", &["production"]).await;
    api.create("tone", "two", &[]).await;
    api.create("greet", INCLUDES_TONE, &[]).await;
    let watch = server.cli().spawn(&["watch"]);
    eventually("the watch starts", async || watch.stderr().contains("Watching after revision")).await;

    api.label("tone", 2, "production").await;
    watch.line_with("tone@2  labels +production").await;
    assert!(watch.line_with("updated through tone").await.contains("greet"));
    assert!(!watch.stdout().contains("created"));
}

#[tokio::test]
async fn a_watch_resumes_after_a_crash_with_nothing_missed_or_repeated() {
    let mut server = Server::start().await;
    let other = server.replica().await;
    let api = other.api();
    api.create("p", "one", &[]).await;
    let watch = server.cli().spawn(&words("watch p --after 0 --json"));
    watch.line_with("\"version\":1").await;

    server.kill();
    api.create("p", "while it is down", &[]).await;
    api.create("unwatched", "x", &[]).await;
    server.restart().await;
    api.create("p", "three", &[]).await;
    watch.line_with("\"version\":3").await;

    let messages: Vec<Value> =
        watch.stdout().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let events = messages.iter().flat_map(|message| message["events"].as_array().unwrap());
    let created: Vec<_> =
        events.filter(|event| event["type"] == "EVENT_TYPE_CREATED").map(|event| &event["version"]).collect();
    assert_eq!(created, [1, 2, 3]);
}

#[tokio::test]
async fn a_watch_ends_when_its_key_is_revoked() {
    let server = Server::start().await;
    let watch = server.api().new_key("watcher", v1::Role::Reader).await.cli().spawn(&["watch"]);
    eventually("the watch starts", async || watch.stderr().contains("Watching")).await;
    server.cli().ok(&words("keys revoke watcher")).await;
    watch.outcome().await.failure(6, "key");
}

#[tokio::test]
async fn a_watch_moves_to_the_next_address_when_its_replica_is_gone() {
    let mut first = Server::start().await;
    let second = first.replica().await;
    first.api().create("p", "one", &[]).await;
    let cli = first.cli().env("CUEBOOK_URL", format!("{},{}", first.url(), second.url()));
    let watch = cli.spawn(&words("watch --after 0"));
    watch.line_with("p@1").await;
    first.kill();
    second.api().create("p", "two", &[]).await;
    watch.line_with("p@2").await;
}
