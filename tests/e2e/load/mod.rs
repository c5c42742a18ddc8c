//! Floods, hangs and callers that don't read: each keeps to its class and tenant, and memory stays bounded.

#[cfg(target_os = "linux")]
mod memory;
mod outages;
mod tenants;
mod unread;
mod watchers;

use std::sync::Arc;

use cuebook_proto::v1;
use cuebook_tests::{Api, Cli, Server, ServerBuilder, eventually, reason};
use parking_lot::Mutex;
use prost::Message;
use serde_json::{Value, json};
use tokio::task::JoinSet;
use tonic::{Code, Status};
use tonic_types::StatusExt;

use crate::operations::overload::Blockade;
use crate::rpc::Rpc;

const MIB: usize = 1 << 20;

fn monitored() -> ServerBuilder {
    Server::builder().env("CUEBOOK_METRICS_LISTEN", "127.0.0.1:0")
}

/// What `/metrics` says that a class holds: `requests` or `bytes`.
async fn admitted(server: &mut Server, what: &str, class: &str) -> usize {
    let line = server.process().line_with("metrics on ").await;
    let url = format!("{}/metrics", line.rsplit(' ').next().unwrap());
    let text = plain_client().build().unwrap().get(url).send().await.unwrap().text().await.unwrap();
    let series = format!("cuebook_admitted_{what}{{class=\"{class}\"}} ");
    text.lines().find_map(|line| line.strip_prefix(&series)).expect(&text).parse().unwrap()
}

fn plain_client() -> reqwest::ClientBuilder {
    reqwest::Client::builder().no_proxy().tls_certs_only([])
}

/// A new organization on a connection of its own, with two versions of `p`, of which the first is cached.
async fn organization(server: &Server, name: &str) -> Api {
    let operator = Cli::default().env("CUEBOOK_DATABASE_URL", server.database().url());
    let api = server.api().with_key(operator.ok(&["operator", "create-organization", name]).await.trim());
    api.create("p", "one", &["production"]).await;
    api.create("p", "two", &[]).await;
    assert_eq!(api.text("p").await, "one");
    api
}

/// Callers that each repeat a request until it is refused for overload, or until this is dropped.
struct Flood {
    refusal: Arc<Mutex<Option<Status>>>,
    _callers: JoinSet<()>,
}

impl Flood {
    fn of(api: &Api, callers: usize, rpc: &'static str, request: impl Fn(usize) -> Value) -> Self {
        let refusal = Arc::new(Mutex::new(None));
        let connections = Vec::from_iter((0..callers.div_ceil(500)).map(|_| api.at(api.url())));
        let caller = |i: usize| {
            let api = connections[i % connections.len()].clone();
            let (request, refusal) = (request(i), refusal.clone());
            async move {
                loop {
                    let result = api.call(rpc, request.clone()).await;
                    if let Some(status) = result.err().filter(|status| reason(status) == "OVERLOADED") {
                        *refusal.lock() = Some(status);
                        return;
                    }
                }
            }
        };
        Self { _callers: (0..callers).map(caller).collect(), refusal }
    }

    /// Waits until one of them is told that `what` is full, and when to try again.
    async fn until_refused(&self, what: &str) {
        let status = eventually("the flood is refused", async || self.refusal.lock().clone()).await;
        assert_eq!(status.code(), Code::ResourceExhausted);
        assert!(status.message().contains(what) && status.get_details_retry_info().is_some(), "{status}");
    }
}

fn one_call(id: usize) -> Value {
    json!({"calls": [{"id": id.to_string(), "prompt": "p@1"}]})
}

fn grpc_frame(message: &impl Message) -> Vec<u8> {
    let bytes = message.encode_to_vec();
    [&[0][..], &u32::try_from(bytes.len()).unwrap().to_be_bytes(), &bytes].concat()
}

/// Makes `count` small prompts in one revision, and gives that revision.
async fn push(api: &Api, folder: &str, count: usize) -> i64 {
    use v1::apply_changes_request::Kind;
    let change = |i| {
        let content = Some(v1::version_definition::Content::Text("text".into()));
        let definition = Some(v1::VersionDefinition { content, ..Default::default() });
        Kind::Change(v1::PromptChange { name: format!("{folder}/{i}"), definition, ..Default::default() })
    };
    let kinds = (0..count).map(change).chain([Kind::Commit(Default::default())]);
    let messages = Vec::from_iter(kinds.map(|kind| v1::ApplyChangesRequest { kind: Some(kind) }));
    let mut client = v1::transfer_service_client::TransferServiceClient::new(api.channel());
    client.apply_changes(tokio_stream::iter(messages)).await.unwrap().into_inner().revision
}

#[tokio::test]
async fn upkeep_that_a_backup_holds_up_says_that_the_table_is_in_use() {
    let mut server = Server::start().await;
    let backup = server.database().connect().await;
    server.terminate().await;
    let expired =
        "CREATE TABLE calls_20200101 PARTITION OF calls FOR VALUES FROM ('2020-01-01') TO ('2020-01-02')";
    backup.batch_execute(expired).await.unwrap();
    backup.batch_execute("BEGIN; LOCK calls IN ACCESS SHARE MODE").await.unwrap();
    server.restart().await;
    let line = eventually("upkeep gives up", async || {
        server.logs().lines().find(|line| line.contains("upkeep")).map(String::from)
    })
    .await;
    assert!(line.contains("table") && line.contains("in use") && !line.contains("reach"), "{line}");
}
