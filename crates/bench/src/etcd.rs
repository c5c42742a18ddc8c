//! A one-node etcd, and the few fields of its v3 API that the benchmarks use.

use std::process::Command;

use cuebook_tests::{Port, Process, eventually};
use prost::Message;
use tonic::client::Grpc;
use tonic::transport::{Channel, Endpoint};
use tonic::{Request, Status, Streaming};
use tonic_prost::ProstCodec;

use crate::rig::Node;

pub(crate) struct Etcd {
    pub(crate) node: Node,
    _kept: (Port, Port, tempfile::TempDir),
}

impl Etcd {
    pub(crate) async fn start() -> Self {
        let (port, peer_port, folder) = (Port::reserve(), Port::reserve(), tempfile::tempdir().unwrap());
        let [url, peer] = [&port, &peer_port].map(|port| format!("http://{}", port.address()));
        let mut command = Command::new("etcd");
        command.arg("--data-dir").arg(folder.path());
        command.args([
            "--listen-client-urls",
            &url,
            "--advertise-client-urls",
            &url,
            "--listen-peer-urls",
            &peer,
        ]);
        command.args([
            "--initial-advertise-peer-urls",
            &peer,
            "--initial-cluster",
            &format!("default={peer}"),
        ]);
        let etcd = Self {
            node: Node { process: Process::spawn(&mut command), url },
            _kept: (port, peer_port, folder),
        };
        eventually("etcd takes a write", async || etcd.connect().put("ready", "").await.is_ok()).await;
        etcd
    }

    pub(crate) fn connect(&self) -> Connection {
        Connection(Endpoint::from_shared(self.node.url.clone()).unwrap().connect_lazy())
    }
}

#[derive(Clone)]
pub(crate) struct Connection(Channel);

impl Connection {
    async fn ready(&self) -> Result<Grpc<Channel>, Status> {
        let mut grpc = Grpc::new(self.0.clone());
        grpc.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
        Ok(grpc)
    }

    pub(crate) async fn put(&self, key: &str, value: &str) -> Result<(), Status> {
        let request = Request::new(PutRequest { key: key.into(), value: value.into() });
        let path = axum::http::uri::PathAndQuery::from_static("/etcdserverpb.KV/Put");
        self.ready().await?.unary::<_, (), _>(request, path, ProstCodec::default()).await.map(drop)
    }

    /// A serializable read, which one member answers by itself.
    pub(crate) async fn get(&self, key: &str) -> String {
        let request = Request::new(RangeRequest { key: key.into(), serializable: true });
        let path = axum::http::uri::PathAndQuery::from_static("/etcdserverpb.KV/Range");
        let reply = self
            .ready()
            .await
            .unwrap()
            .unary::<_, RangeResponse, _>(request, path, ProstCodec::default())
            .await;
        reply.unwrap().into_inner().kvs.remove(0).value
    }

    /// Returns once the watch is in place.
    pub(crate) async fn watch(&self, key: &str) -> Streaming<WatchResponse> {
        let create = WatchRequest { create: Some(RangeRequest { key: key.into(), serializable: false }) };
        let requests = Request::new(tokio_stream::once(create));
        let path = axum::http::uri::PathAndQuery::from_static("/etcdserverpb.Watch/Watch");
        let mut replies = self
            .ready()
            .await
            .unwrap()
            .streaming(requests, path, ProstCodec::default())
            .await
            .unwrap()
            .into_inner();
        replies.message().await.unwrap();
        replies
    }
}

#[derive(Message)]
struct PutRequest {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(string, tag = "2")]
    value: String,
}

/// A watch's create request has its key in the same field.
#[derive(Message)]
struct RangeRequest {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(bool, tag = "7")]
    serializable: bool,
}

#[derive(Message)]
struct RangeResponse {
    #[prost(message, repeated, tag = "2")]
    kvs: Vec<KeyValue>,
}

#[derive(Message)]
pub(crate) struct KeyValue {
    #[prost(string, tag = "5")]
    pub(crate) value: String,
}

#[derive(Message)]
struct WatchRequest {
    #[prost(message, optional, tag = "1")]
    create: Option<RangeRequest>,
}

#[derive(Message)]
pub(crate) struct WatchResponse {
    #[prost(message, repeated, tag = "11")]
    pub(crate) events: Vec<Event>,
}

#[derive(Message)]
pub(crate) struct Event {
    #[prost(message, optional, tag = "2")]
    pub(crate) kv: Option<KeyValue>,
}
