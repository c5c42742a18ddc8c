//! One organization's flood, of any class, leaves the others their turn. So does one key's, for a revocation.

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use super::*;

#[tokio::test]
async fn reads_that_wait_for_a_revision_leave_every_cached_read_and_other_tenants_misses_alone() {
    let server = Server::builder().env("CUEBOOK_MAX_IN_FLIGHT", 64).start().await;
    let noisy = organization(&server, "a").await;
    let quiet = organization(&server, "b").await;
    let flood =
        Flood::of(&noisy, 100, "Resolve", |_| json!({"ref": {"name": "p"}, "min_revision": 1_000_000}));
    flood.until_refused("places for reads").await;
    for _ in 0..70 {
        assert_eq!([quiet.text("p").await, noisy.text("p").await], ["one", "one"]);
    }
    assert_eq!(quiet.text("p@2").await, "two");
}

#[tokio::test]
async fn slow_searches_take_only_some_of_the_pool_and_leave_another_tenant_one_of_those() {
    let mut server = monitored().start().await;
    let noisy = organization(&server, "a").await;
    let quiet = organization(&server, "b").await;
    let blockade = Blockade::of(&server, "prompts").await;
    let _searches = Flood::of(&noisy, 40, "ListPrompts", |_| json!({"query": "a b c"}));
    eventually("all forty are in", async || admitted(&mut server, "requests", "query").await == 40).await;
    eventually("three run", async || blockade.waiting().await == 3).await;

    quiet.ok("ListSettingChanges", json!({})).await;
    noisy.ok("ListKeys", json!({})).await;
    assert_eq!(blockade.waiting().await, 3);
}

#[tokio::test]
async fn lists_that_find_no_connection_are_told_so_while_writes_and_misses_go_on() {
    let server = Server::builder().env("CUEBOOK_STATEMENT_TIMEOUT", "2m").start().await;
    let noisy = organization(&server, "a").await;
    let quiet = organization(&server, "b").await;
    let blockade = Blockade::of(&server, "setting_changes").await;
    let lists = Flood::of(&noisy, 40, "ListSettingChanges", |_| json!({}));
    eventually("they wait", async || blockade.waiting().await == 3).await;
    for api in [&quiet, &noisy] {
        api.label("p", 2, "production").await;
        assert_eq!(api.text("p").await, "two");
    }
    lists.until_refused("database connections for lists and searches").await;
}

#[tokio::test]
async fn one_tenants_comparisons_leave_a_connection_for_anothers() {
    let server = Server::start().await;
    let noisy = organization(&server, "a").await;
    let quiet = organization(&server, "b").await;
    let blockade = Blockade::of(&server, "call_rollups").await;
    let _comparisons = Flood::of(&noisy, 20, "CompareVersions", |_| json!({"name": "p"}));
    eventually("they wait", async || blockade.waiting().await >= 3).await;
    quiet.ok("ListModelPrices", json!({})).await;
    assert!(blockade.waiting().await >= 3, "the list waited until the comparisons had timed out");
}

/// Requests that hold a place each, because their bodies never come.
async fn stall(server: &Server, key: &str, path: &str, count: usize) -> Vec<TcpStream> {
    let head = format!(
        "POST {path} HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {key}\r\ncontent-length: 9\r\n\r\n"
    );
    let mut sockets = Vec::new();
    for _ in 0..count {
        let mut socket = TcpStream::connect(server.address()).await.unwrap();
        socket.write_all(head.as_bytes()).await.unwrap();
        sockets.push(socket);
    }
    sockets
}

#[tokio::test]
async fn a_leaked_key_that_takes_every_place_it_can_is_still_revoked_and_its_label_moved_back() {
    let mut server =
        monitored().env("CUEBOOK_MAX_IN_FLIGHT", 4).env("CUEBOOK_BODY_TIMEOUT", "1h").start().await;
    let admin = organization(&server, "a").await;
    let leaked = admin.new_key("leaked", v1::Role::Writer).await;
    let keys = admin.admin().list_keys(v1::ListKeysRequest::default()).await.unwrap().into_inner().keys;
    let id = keys.into_iter().find(|key| key.name == "leaked").unwrap().id;

    let mut stalled = Vec::new();
    for (rpc, class, places) in [
        ("AdminService/RevokeKey", "urgent", 4),
        ("AuthoringService/CreateVersion", "write", 4),
        ("TransferService/ApplyChanges", "upload", 4),
        ("ResolverService/Resolve", "read", 8),
    ] {
        stalled.extend(stall(&server, leaked.key(), &format!("/cuebook.v1.{rpc}"), 10).await);
        eventually(class, async || admitted(&mut server, "requests", class).await == places).await;
    }
    assert_eq!(reason(&leaked.try_label("p", 2, "production").await.unwrap_err()), "OVERLOADED");

    admin.label("p", 2, "production").await;
    admin.ok("RevokeKey", json!({"id": id})).await;
    assert_eq!(leaked.try_label("p", 1, "production").await.unwrap_err().code(), Code::Unauthenticated);
}

#[tokio::test]
async fn callers_without_a_valid_key_hold_no_place_that_others_need() {
    let mut server =
        monitored().env("CUEBOOK_MAX_IN_FLIGHT", 2).env("CUEBOOK_BODY_TIMEOUT", "1h").start().await;
    let api = organization(&server, "a").await;
    let mut stalled = stall(&server, "wrong", "/grpc.health.v1.Health/Check", 10).await;
    eventually("their share is full", async || admitted(&mut server, "requests", "keyless").await == 2).await;
    for path in [
        "/cuebook.v1.ResolverService/Resolve",
        "/cuebook.v1.AuthoringService/CreateVersion",
        "/api/public/v2/prompts",
        "/v1/traces",
    ] {
        stalled.extend(stall(&server, "wrong", path, 10).await);
    }
    api.create("p", "three", &["production"]).await;
    assert_eq!(api.text("p").await, "three");
    api.ok("RecordCalls", one_call(1)).await;
    // A cache whose key was revoked must hear that, and not that the server is busy.
    api.with_key("wrong").refused("Watch", json!({}), Code::Unauthenticated, "KEY_INVALID").await;
}

#[tokio::test]
async fn a_label_moves_while_more_organizations_than_connections_are_stuck_on_their_locks() {
    let builder = monitored().env("CUEBOOK_POOL_SIZE", 4).env("CUEBOOK_STATEMENT_TIMEOUT", "2m");
    let mut server = builder.start().await;
    let free = organization(&server, "free").await;
    let mut stuck = Vec::new();
    for name in ["a", "b", "c"] {
        stuck.push(organization(&server, name).await);
    }
    let holder = server.database().connect().await;
    holder
        .batch_execute("BEGIN; SELECT FROM organizations WHERE name <> 'free' FOR NO KEY UPDATE")
        .await
        .unwrap();
    let mut waiting: JoinSet<_> =
        stuck.into_iter().map(|api| async move { api.label("p", 2, "production").await }).collect();
    eventually("they wait", async || admitted(&mut server, "requests", "urgent").await == 3).await;

    free.label("p", 2, "production").await;
    free.new_key("another", v1::Role::Reader).await;
    assert!(waiting.try_join_next().is_none());
    holder.batch_execute("COMMIT").await.unwrap();
    assert_eq!(waiting.join_all().await.len(), 3);
}
