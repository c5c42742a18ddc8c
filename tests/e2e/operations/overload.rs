//! Deadlines, and the limits on requests, streams and wrong keys.

use cuebook_proto::v1;
use cuebook_tests::{BOOTSTRAP_KEY, Server, eventually, reason, within_deadline};
use futures_util::future::join_all;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_postgres::Client;
use tonic::Code;

use crate::rpc::Rpc;

/// Holds a lock on a table, so that whatever reads it waits.
pub(crate) struct Blockade {
    holder: Client,
    observer: Client,
}

impl Blockade {
    pub(crate) async fn of(server: &Server, tables: &str) -> Self {
        let (holder, observer) = (server.database().connect().await, server.database().connect().await);
        holder.batch_execute(&format!("BEGIN; LOCK {tables}")).await.unwrap();
        Self { holder, observer }
    }

    /// How many of the server's connections wait.
    pub(crate) async fn waiting(&self) -> i64 {
        let sql = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        self.observer.query_one_scalar(sql, &[]).await.unwrap()
    }

    pub(crate) async fn lift(&self) {
        self.holder.batch_execute("COMMIT").await.unwrap();
    }
}

#[tokio::test]
async fn requests_past_the_limit_in_flight_are_refused_while_the_others_wait() {
    let server = Server::builder().env("CUEBOOK_MAX_IN_FLIGHT", 2).start().await;
    let api = server.api();
    let _streams_do_not_count = [api.watch(None).await, api.watch(None).await];
    let blockade = Blockade::of(&server, "prompts").await;
    tokio::join!(join_all([0, 1].map(|_| api.ok("ListPrompts", json!({})))), async {
        eventually("both wait", async || blockade.waiting().await == 2).await;
        api.refused("ListPrompts", json!({}), Code::ResourceExhausted, "OVERLOADED").await;
        blockade.lift().await;
    });
    api.ok("ListPrompts", json!({})).await;
}

/// Starts an RPC by hand, so that no client library adds to it or gives up on it.
async fn begin(server: &Server, rpc: &str, headers: &str, body: &[u8]) -> TcpStream {
    let mut socket = TcpStream::connect(server.address()).await.unwrap();
    let head =
        format!("POST /cuebook.v1.{rpc} HTTP/1.1\r\nhost: x\r\nconnection: close\r\n{headers}\r\n\r\n");
    // The server may refuse it, and hang up, before all of it is sent.
    let _ = socket.write_all(&[head.as_bytes(), body].concat()).await;
    socket
}

async fn rest_of(mut socket: TcpStream) -> String {
    let mut reply = String::new();
    within_deadline("the server answers", socket.read_to_string(&mut reply)).await.unwrap();
    reply
}

#[tokio::test]
async fn the_server_itself_ends_a_read_at_its_deadline() {
    let server = Server::start().await;
    let _blockade = Blockade::of(&server, "prompts").await;
    let headers = format!("authorization: Bearer {BOOTSTRAP_KEY}\r\ngrpc-timeout: 200m\r\ncontent-length: 5");
    let reply = rest_of(begin(&server, "AuthoringService/ListPrompts", &headers, &[0; 5]).await).await;
    assert!(reply.contains("grpc-status: 4\r\n"), "{reply}");
}

#[tokio::test]
async fn large_bodies_that_are_still_arriving_share_bounded_room_and_leave_reads_alone() {
    let server = Server::builder().env("CUEBOOK_BODY_TIMEOUT", "1h").start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;
    // Each is the start of a message of 4 MiB.
    let (start, mut stalled) = ([&[0, 0, 0x40, 0, 0][..], &vec![0; 3 << 20]].concat(), Vec::new());
    let headers = format!("authorization: Bearer {BOOTSTRAP_KEY}\r\ncontent-length: 4194309");
    let large = json!({"ref": {"name": "p"}, "variables": {"x": "v".repeat((4 << 20) - 100)}});
    let is_refused = async || {
        api.call("Compile", large.clone()).await.is_err_and(|status| reason(&status) == "OVERLOADED")
    };
    eventually("there is no room left", async || {
        for _ in 0..15 {
            stalled.push(begin(&server, "ResolverService/Resolve", &headers, &start).await);
        }
        is_refused().await
    })
    .await;
    assert_eq!(api.text("p").await, "text");
    drop(stalled);
    eventually("the room is given back", async || api.call("Compile", large.clone()).await.is_ok()).await;
}

#[tokio::test]
async fn a_request_whose_body_stalls_gives_its_place_up() {
    let server =
        Server::builder().env("CUEBOOK_MAX_IN_FLIGHT", 1).env("CUEBOOK_BODY_TIMEOUT", "500ms").start().await;
    let headers = format!("authorization: Bearer {BOOTSTRAP_KEY}\r\ncontent-length: 9");
    let reply = rest_of(begin(&server, "AuthoringService/ListPrompts", &headers, &[0]).await).await;
    assert!(reply.contains("grpc-status: 4\r\n") && reply.contains("500ms"), "{reply}");
    server.api().ok("ListPrompts", json!({})).await;
}

#[tokio::test]
async fn a_key_gets_a_stream_back_when_it_closes_one() {
    let server = Server::builder().env("CUEBOOK_MAX_STREAMS_PER_KEY", 1).start().await;
    let api = server.api();
    let first = api.watch(None).await;
    assert_eq!(
        reason(&api.in_project("default").try_watch(Default::default()).await.unwrap_err()),
        "TOO_MANY_STREAMS"
    );
    api.new_key("another", v1::Role::Reader).await.watch(None).await;
    drop(first);
    eventually("the stream is free", async || api.try_watch(Default::default()).await.is_ok()).await;
}

#[tokio::test]
async fn a_flood_of_wrong_keys_leaves_the_pool_to_right_ones() {
    let server = Server::builder().env("CUEBOOK_POOL_SIZE", 3).start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;
    let blockade = Blockade::of(&server, "api_keys").await;
    let wrong: Vec<_> = (0..50).map(|i| api.with_key(&format!("wrong-{i}"))).collect();
    let (refusals, ()) = tokio::join!(join_all(wrong.iter().map(|api| api.resolve("p"))), async {
        eventually("their lookups wait", async || blockade.waiting().await >= 2).await;
        assert_eq!(api.text("p").await, "text");
        blockade.lift().await;
    });
    assert!(refusals.iter().all(|result| matches!(
        result.as_ref().unwrap_err().code(),
        Code::Unauthenticated | Code::Unavailable
    )));
}
