//! Several hosts, switch-overs and promotions, with real standbys.

use cuebook_proto::v1;
use cuebook_tests::{Api, BlackHole, Database, Postgres, Proxy, Server, Standby, eventually};
use serde_json::json;

use super::{LISTENING, replica_at, sessions};
use crate::rpc::Rpc;

async fn record_a_call(api: &Api, id: &str) {
    api.ok("RecordCalls", json!({ "calls": [{ "id": id, "prompt": "p@1" }] })).await;
}

async fn until_served(api: &Api, name: &str, text: &str) {
    let expected = Some(v1::prompt_version::Content::Text(text.to_owned()));
    eventually(&format!("{name} is {text:?}"), async || {
        api.resolve(name).await.is_ok_and(|reply| !reply.stale && reply.prompt.unwrap().content == expected)
    })
    .await;
}

#[tokio::test]
async fn hosts_that_drop_packets_are_passed_over() {
    let database = Database::new().await;
    let (first, second) = tokio::join!(BlackHole::new(), BlackHole::new());
    // With this timeout, only a replica that tries the next host meanwhile ever starts.
    let url =
        database.url_among(&[first.address(), second.address(), database.address()]) + "?connect_timeout=600";
    let server = replica_at(&database, &url).start().await;
    server.api().create("p", "text", &["production"]).await;
    record_a_call(&server.api(), "one").await;
    until_served(&server.api(), "p", "text").await;
}

#[tokio::test]
async fn after_a_switch_over_every_connection_leaves_the_old_primary_with_no_write_to_show_it() {
    let old = Postgres::private().await;
    let database = old.database().await;
    let name = Proxy::to(old.address()).await;
    let server = replica_at(&database, &database.url_via(name.address())).start().await;
    let api = server.api();
    api.create("p", "before", &["production"]).await;
    record_a_call(&api, "before").await;
    api.ok("CompareVersions", json!({ "name": "p" })).await;
    until_served(&api, "p", "before").await;

    let standby = Standby::of(&old).await;
    old.fence().await;
    standby.catch_up().await;
    standby.promote().await;
    // The name moves last, so the replica has to keep looking. Reads go on meanwhile.
    eventually("it notices", async || server.logs().contains("Postgres is read-only")).await;
    assert_eq!(api.text("p@1").await, "before");
    name.redirect(standby.postgres().address());

    let promoted = standby.copy_of(&database);
    let (on_old, on_new) = tokio::join!(database.connect(), promoted.connect());
    eventually("the listener has moved", async || {
        sessions(&on_new, LISTENING).await == 1 && sessions(&on_old, LISTENING).await == 0
    })
    .await;
    let other = Server::builder().database(&promoted).start().await;
    other.api().create("p", "after", &["production"]).await;
    record_a_call(&other.api(), "elsewhere").await;
    until_served(&api, "p", "after").await;

    // Each pool's first use works.
    api.create("q", "", &[]).await;
    record_a_call(&api, "after").await;
    assert_eq!(api.all("ListCalls", json!({ "name": "p" }), "calls").await.len(), 3);
    assert!(!server.logs().contains("went back to an earlier state"));
}

#[tokio::test]
async fn a_promoted_standby_that_lacks_the_last_commits_resets_caches_and_watchers() {
    let primary = Postgres::private().await;
    let database = primary.database().await;
    let standby = Standby::of(&primary).await;
    // The standby comes first, and is passed over for as long as the primary answers.
    let url = database.url_among(&[standby.postgres().address(), primary.address()]);
    let server = replica_at(&database, &url).start().await;
    let api = server.api();
    api.create("p", "kept", &["production"]).await;
    standby.catch_up().await;

    standby.fall_behind();
    let lost = api.create("p", "lost", &["production"]).await.revision;
    until_served(&api, "p", "lost").await;
    let mut watcher = api.watch(None).await;
    primary.stop().await;
    standby.promote().await;

    while !watcher.next().await.reset {}
    until_served(&api, "p", "kept").await;
    let again =
        eventually("writes work", async || api.try_create("p", "again", &["production"]).await.ok()).await;
    assert_eq!(again.revision, lost);
    until_served(&api, "p", "again").await;
}
