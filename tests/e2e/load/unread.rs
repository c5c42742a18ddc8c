//! A reply that its caller doesn't read ends, and gives its memory back.

use cuebook_tests::{Sidecar, short, within_deadline};
use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpSocket;

use super::*;

/// One HTTP/2 connection that takes a kilobyte of each reply, until it is read.
pub(super) struct SlowReader {
    client: reqwest::Client,
    api: Api,
}

impl SlowReader {
    pub(super) fn to(api: &Api) -> Self {
        let client = plain_client().http2_prior_knowledge().http2_initial_stream_window_size(1024);
        Self { client: client.build().unwrap(), api: api.clone() }
    }

    /// Gives the replies that began. The server may close the connection before all have.
    pub(super) async fn ask(
        &self,
        times: usize,
        rpc: &str,
        request: &impl Message,
    ) -> Vec<reqwest::Response> {
        let send = |_| {
            let call =
                self.client.post(format!("{}/cuebook.v1.{rpc}", self.api.url())).bearer_auth(self.api.key());
            call.header("content-type", "application/grpc").body(grpc_frame(request)).send()
        };
        within_deadline("the replies begin", join_all((0..times).map(send)))
            .await
            .into_iter()
            .flatten()
            .collect()
    }
}

pub(super) fn resolve_large() -> v1::ResolveRequest {
    v1::ResolveRequest { r#ref: short("large"), ..Default::default() }
}

const CLOSED: &str = "closing a connection that has stopped reading";

#[tokio::test]
async fn a_cached_reply_that_five_hundred_streams_wait_for_is_held_once_and_arrives_whole() {
    let mut server = monitored().env("CUEBOOK_BODY_TIMEOUT", "1h").start().await;
    let api = server.api();
    let text = "0123456789abcde ".repeat(MIB / 16);
    api.create("large", &text, &["production"]).await;
    assert!(api.text("large").await == text);

    let mut replies = SlowReader::to(&api).ask(500, "ResolverService/Resolve", &resolve_large()).await;
    assert_eq!(replies.iter().filter(|reply| !reply.headers().contains_key("grpc-status")).count(), 500);
    let held = admitted(&mut server, "bytes", "read").await;
    assert!((MIB..2 * MIB).contains(&held), "{held}");

    let body = replies.pop().unwrap().bytes().await.unwrap();
    let content = v1::ResolveResponse::decode(&body[5..]).unwrap().prompt.unwrap().content;
    assert!(content == Some(v1::prompt_version::Content::Text(text)));
    drop(replies);
    eventually("it is given back", async || admitted(&mut server, "bytes", "read").await == 0).await;
}

#[tokio::test]
async fn a_reply_a_watch_and_an_export_that_make_no_progress_over_http2_end() {
    let mut server = monitored().env("CUEBOOK_BODY_TIMEOUT", "2s").start().await;
    let api = server.api();
    api.create("large", &"x".repeat(MIB), &["production"]).await;
    push(&api, "many", 300).await;
    let mut idle = api.watch(None).await;

    let from_the_start = v1::WatchRequest { after_revision: Some(0), ..Default::default() };
    let unread = [
        SlowReader::to(&api).ask(1, "ResolverService/Resolve", &resolve_large()).await,
        SlowReader::to(&api).ask(1, "FeedService/Watch", &from_the_start).await,
        SlowReader::to(&api).ask(1, "TransferService/Export", &v1::ExportRequest::default()).await,
    ];
    eventually("all three are closed", async || server.logs().matches(CLOSED).count() == 3).await;
    for class in ["read", "feed", "export"] {
        eventually(class, async || admitted(&mut server, "bytes", class).await == 0).await;
    }
    for reply in unread.into_iter().flatten() {
        assert!(reply.bytes().await.is_err(), "a reply that was cut short looks whole");
    }
    let revision = api.create("later", "text", &[]).await.revision;
    assert_eq!(idle.events_until(revision).await.len(), 1);
}

#[tokio::test]
async fn a_reply_that_makes_no_progress_over_http1_ends_at_a_sidecar_too() {
    let server = Server::start().await;
    let api = server.api();
    api.create("large", &"x".repeat(MIB), &["production"]).await;
    let sidecar = Sidecar::builder(&api).env("CUEBOOK_BODY_TIMEOUT", "1s").start().await;

    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let mut socket = socket.connect(sidecar.address()).await.unwrap();
    let get = format!(
        "GET /api/public/v2/prompts/large HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {}\r\n\r\n",
        api.key()
    );
    // More than the kernel's buffers take.
    socket.write_all(get.repeat(32).as_bytes()).await.unwrap();
    eventually("it is closed", async || sidecar.logs().contains(CLOSED)).await;

    let held = async || sidecar.metric("cuebook_admitted_bytes{class=\"read\"}").await;
    eventually("its memory is given back", async || held().await == 0.0).await;
    assert!(socket.read(&mut [0; 16]).await.is_ok_and(|read| read > 0), "the reply never began");
}

#[tokio::test]
async fn a_burst_of_large_replies_or_of_exports_is_not_refused_to_a_caller_that_reads_them() {
    let server = Server::start().await;
    let api = server.api();
    api.create("large", &"x".repeat(MIB), &["production"]).await;
    api.resolve("large").await.unwrap();
    let compile = v1::CompileRequest { r#ref: short("large"), ..Default::default() };
    for reply in join_all((0..80).map(|_| async { api.resolver().compile(compile.clone()).await })).await {
        reply.unwrap();
    }
    join_all((0..20).map(|_| api.ok("Export", json!({})))).await;
}
