//! Writes that wait: those whose callers give up, and the connections that they take meanwhile.

use std::time::Duration;

use cuebook_proto::v1;
use cuebook_tests::{Api, Server};
use serde_json::json;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tonic::{Code, Request};

use super::{Holder, in_background};
use crate::rpc::Rpc;

async fn three_versions(api: &Api) {
    api.create("p", "one", &["production"]).await;
    api.create("p", "two", &[]).await;
    api.create("p", "three", &[]).await;
}

/// The abandoned write must have left the queue, so a later one is the only revision that follows.
async fn assert_nothing_was_written(holder: Holder, api: &Api) {
    holder.until_waiting(0).await;
    holder.release().await;
    assert_eq!(api.label("p", 3, "production").await.revision, 4);
    assert_eq!(api.text("p").await, "three");
}

#[tokio::test]
async fn a_write_whose_deadline_passes_while_it_waits_is_dropped() {
    let server = Server::start().await;
    let api = server.api();
    three_versions(&api).await;
    let holder = Holder::of_the_write_lock(server.database()).await;
    let add = vec!["production".into()];
    let mut request =
        Request::new(v1::UpdateLabelsRequest { name: "p".into(), version: 2, add, ..Default::default() });
    request.set_timeout(Duration::from_millis(500));
    let status = api.authoring().update_labels(request).await.unwrap_err();
    assert!(matches!(status.code(), Code::DeadlineExceeded | Code::Cancelled), "{status}");
    assert_nothing_was_written(holder, &api).await;
}

#[tokio::test]
async fn writes_whose_callers_hang_up_are_dropped_at_the_lock_and_in_the_queue() {
    let server = Server::start().await;
    let api = server.api();
    three_versions(&api).await;
    let holder = Holder::of_the_write_lock(server.database()).await;
    let at_the_lock = in_background!(api, api.label("p", 2, "production"));
    holder.until_waiting(1).await;
    let queued =
        [in_background!(api, api.create("q", "", &[])), in_background!(api, api.create("r", "", &[]))];
    // A dry run on the same connection comes back only after those two have arrived.
    api.ok("UpdateTags", json!({"name": "p", "validate_only": true})).await;
    queued.iter().for_each(|call| call.abort());
    at_the_lock.abort();
    assert_nothing_was_written(holder, &api).await;
}

#[tokio::test]
async fn a_langfuse_write_whose_caller_hangs_up_is_dropped() {
    let server = Server::start().await;
    let api = server.api();
    three_versions(&api).await;
    let holder = Holder::of_the_write_lock(server.database()).await;
    let body = r#"{"newLabels": ["production"]}"#;
    let head = format!(
        "PATCH /api/public/v2/prompts/p/versions/2 HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {}\r\n\
         content-type: application/json\r\ncontent-length: {}\r\n\r\n",
        api.key(),
        body.len()
    );
    let mut socket = TcpStream::connect(server.address()).await.unwrap();
    socket.write_all((head + body).as_bytes()).await.unwrap();
    holder.until_waiting(1).await;
    drop(socket);
    assert_nothing_was_written(holder, &api).await;
}

#[tokio::test]
async fn queued_writes_leave_reads_and_dry_runs_their_connections() {
    let server =
        Server::builder().env("CUEBOOK_POOL_SIZE", 1).env("CUEBOOK_STATEMENT_TIMEOUT", "60s").start().await;
    let api = server.api();
    three_versions(&api).await;
    let holder = Holder::of_the_write_lock(server.database()).await;
    let queued = Vec::from_iter((0..30).map(|n| in_background!(api, api.create(&format!("q{n}"), "", &[]))));
    holder.until_waiting(1).await;

    assert_eq!(api.text("p@2").await, "two");
    assert_eq!(api.all("ListPrompts", json!({}), "prompts").await.len(), 1);
    let dry = api
        .ok("UpdateLabels", json!({"name": "p", "version": 2, "add": ["production"], "validate_only": true}))
        .await;
    assert_eq!(dry["effects"]["event_count"], 2);
    holder.release().await;
    for call in queued {
        call.await.unwrap();
    }
}

#[tokio::test]
async fn a_move_back_that_finds_nothing_to_do_still_comes_after_the_move_that_is_committing() {
    let server = Server::start().await;
    let (api, replica) = (server.api(), server.replica().await);
    three_versions(&api).await;
    let elsewhere = replica.api();
    assert_eq!(elsewhere.text("p").await, "one");
    let holder = Holder::of_the_keys(server.database()).await;
    let given_up = in_background!(api, api.label("p", 2, "production"));
    holder.until_waiting(1).await;
    given_up.abort();
    let back = in_background!(elsewhere, elsewhere.label("p", 1, "production"));
    holder.until_waiting(2).await;
    holder.release().await;
    back.await.unwrap();
    assert_eq!(elsewhere.text("p").await, "one");
}
