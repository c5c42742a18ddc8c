//! A durable Postgres with one replica on it, the prompts to fill it with, and what `/proc` says of a process.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cuebook_localdb::{Cluster, Options};
use cuebook_proto::v1::transfer_service_client::TransferServiceClient;
use cuebook_proto::v1::{self, apply_changes_request::Kind};
use cuebook_tests::{Api, BOOTSTRAP_KEY, Port, Process, tools};
use tonic::Status;
use uuid::Uuid;

pub(crate) const PROMPT_BYTES: usize = 2048;

/// A server process and its URL.
pub(crate) struct Node {
    pub(crate) process: Process,
    pub(crate) url: String,
}

impl Node {
    pub(crate) async fn spawn(command: &mut std::process::Command) -> Self {
        let process = Process::spawn(command);
        Self { url: format!("http://{}", process.listening().await), process }
    }

    /// A connection of its own, as the organization admin.
    pub(crate) fn api(&self) -> Api {
        Api::new(&self.url, BOOTSTRAP_KEY)
    }

    /// The user and system time that it takes while `work` runs.
    pub(crate) async fn cpu_during(&self, work: impl Future<Output = ()>) -> Duration {
        let before = self.nanos_by_thread();
        work.await;
        let taken = |(thread, nanos): (PathBuf, u64)| nanos - before.get(&thread).unwrap_or(&0);
        Duration::from_nanos(self.nanos_by_thread().into_iter().map(taken).sum())
    }

    /// The whole process's figure is only in hundredths of a second.
    fn nanos_by_thread(&self) -> HashMap<PathBuf, u64> {
        let nanos = |thread: &Path| {
            std::fs::read_to_string(thread.join("schedstat")).ok()?.split(' ').next()?.parse().ok()
        };
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.process.id())).unwrap().flatten();
        threads.filter_map(|thread| Some((thread.path(), nanos(&thread.path())?))).collect()
    }

    pub(crate) fn resident_kb(&self) -> f64 {
        self.process.resident_bytes() as f64 / 1e3
    }
}

pub(crate) struct Rig {
    pub(crate) server: Node,
    cluster: Cluster,
    port: Port,
    folder: tempfile::TempDir,
}

impl Rig {
    pub(crate) async fn start() -> Self {
        let port = Port::reserve();
        let options = Options {
            folder: tempfile::TempDir::with_prefix("cuebook-bench-").unwrap().keep(),
            is_temporary: true,
            password: None,
            port: Some(port.number()),
            settings: ["shared_buffers=1GB", "max_wal_size=4GB"].map(String::from).into(),
        };
        let cluster = Cluster::open(&tools::postgres(), options).unwrap();
        let server = replica(&cluster.url("postgres"), &[]).await;
        Self { server, cluster, port, folder: tempfile::tempdir().unwrap() }
    }

    pub(crate) fn database_url(&self) -> String {
        self.cluster.url("postgres")
    }

    pub(crate) fn database_address(&self) -> SocketAddr {
        self.port.address()
    }

    /// Through a proxy at `address`.
    pub(crate) fn database_url_via(&self, address: SocketAddr) -> String {
        self.database_url().replace(&self.database_address().to_string(), &address.to_string())
    }

    pub(crate) async fn sql(&self) -> tokio_postgres::Client {
        connect(&self.database_url()).await
    }

    /// Does now what autovacuum would do soon after a bulk load, and in the middle of a measurement.
    pub(crate) async fn settle(&self) {
        let sql = self.sql().await;
        sql.batch_execute("VACUUM ANALYZE").await.unwrap();
        sql.batch_execute("CHECKPOINT").await.unwrap();
    }

    /// A sidecar with no snapshot to start from. It returns once that has preloaded.
    pub(crate) async fn sidecar(&self) -> Node {
        let mut command = self.server.api().cli().command(&["sidecar", "--listen", "127.0.0.1:0"]);
        Node::spawn(command.env("CUEBOOK_DATA_DIR", self.folder.path().join(Uuid::new_v4().to_string())))
            .await
    }
}

pub(crate) async fn connect(database_url: &str) -> tokio_postgres::Client {
    let (client, connection) = tokio_postgres::connect(database_url, tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

pub(crate) async fn replica(database_url: &str, settings: &[(&str, &str)]) -> Node {
    let mut command = tools::cuebook();
    command.args(["serve", "--listen", "127.0.0.1:0"]).envs(settings.iter().copied());
    Node::spawn(command.env("CUEBOOK_DATABASE_URL", database_url).env("CUEBOOK_BOOTSTRAP_KEY", BOOTSTRAP_KEY))
        .await
}

/// `start`, filled up with words to `bytes`.
pub(crate) fn padded(start: &str, bytes: usize) -> String {
    start.chars().chain(" Answer briefly and cite what you use.".chars().cycle()).take(bytes).collect()
}

pub(crate) fn include(name: &str) -> String {
    format!("@@@langfusePrompt:name={name}|label=production@@@")
}

pub(crate) fn text_of(reply: &v1::ResolveResponse) -> &str {
    match reply.prompt.as_ref().and_then(|prompt| prompt.content.as_ref()) {
        Some(v1::prompt_version::Content::Text(text)) => text,
        other => panic!("no text prompt: {other:?}"),
    }
}

pub(crate) fn reference(name: &str) -> Option<v1::PromptRef> {
    Some(v1::PromptRef { name: name.into(), selector: None })
}

pub(crate) fn definition(text: String) -> Option<v1::VersionDefinition> {
    Some(v1::VersionDefinition {
        content: Some(v1::version_definition::Content::Text(text)),
        ..Default::default()
    })
}

/// Saves a version of each name, labelled `production`, in one write.
pub(crate) async fn push(
    api: &Api,
    prompts: impl IntoIterator<Item = (String, String)>,
    validate_only: bool,
) -> Result<v1::ApplyChangesResponse, Status> {
    let change = |(name, text)| {
        let labels = vec!["production".into()];
        Kind::Change(v1::PromptChange { name, definition: definition(text), labels, ..Default::default() })
    };
    let commit = Kind::Commit(v1::ApplyChangesCommit { validate_only, ..Default::default() });
    let kinds = prompts.into_iter().map(change).chain([commit]);
    let messages = Vec::from_iter(kinds.map(|kind| v1::ApplyChangesRequest { kind: Some(kind) }));
    Ok(TransferServiceClient::new(api.channel())
        .apply_changes(tokio_stream::iter(messages))
        .await?
        .into_inner())
}

/// As [`push`], for any number of prompts.
pub(crate) async fn save_all(api: &Api, prompts: impl IntoIterator<Item = (String, String)>) {
    for chunk in Vec::from_iter(prompts).chunks(500) {
        push(api, chunk.to_vec(), false).await.unwrap();
    }
}
