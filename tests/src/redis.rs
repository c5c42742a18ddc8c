//! Real Redis servers: alone, behind a sentinel, or as a cluster.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::{Port, Process, eventually, run};

/// It needs escaping in a URL. Every server here asks for it.
const PASSWORD: &str = "redis/p@ss-9c41";
const PASSWORD_IN_URL: &str = "redis%2Fp%40ss-9c41";

/// One `redis-server`.
pub struct RedisNode {
    process: Process,
    command: Command,
    port: Port,
    /// For the cluster's bus, or for TLS.
    second_port: Port,
    folder: TempDir,
}

impl RedisNode {
    pub async fn start() -> Self {
        Self::configured(|_| String::new(), &[]).await
    }

    /// Also serves TLS, at [`RedisNode::tls_url`].
    pub async fn with_tls(certificate: &Path, key: &Path) -> Self {
        let files = format!("tls-cert-file {certificate:?}\ntls-key-file {key:?}");
        Self::configured(|port| format!("tls-port {port}\ntls-auth-clients no\n{files}"), &[]).await
    }

    /// `settings` is given the second port.
    async fn configured(settings: impl FnOnce(u16) -> String, flags: &[&str]) -> Self {
        let (port, second_port) = (Port::reserve(), Port::reserve());
        let folder = TempDir::with_prefix("cuebook-redis-").unwrap();
        let file = folder.path().join("redis.conf");
        let (number, settings) = (port.number(), settings(second_port.number()));
        let access = format!("bind 127.0.0.1\nport {number}\nrequirepass {PASSWORD}");
        std::fs::write(&file, format!("{access}\nsave \"\"\n{settings}\n")).unwrap();
        let mut command = Command::new("redis-server");
        command.arg(file).args(flags).current_dir(folder.path());
        let node = Self { process: Process::spawn(&mut command), command, port, second_port, folder };
        node.ready().await;
        node
    }

    async fn ready(&self) {
        eventually("Redis answers", async || self.cli(&["PING"]).await == "PONG").await;
    }

    pub fn address(&self) -> SocketAddr {
        self.port.address()
    }

    pub fn url(&self) -> String {
        Self::url_via(self.address())
    }

    /// The URL of a node behind a proxy at `address`.
    pub fn url_via(address: SocketAddr) -> String {
        format!("redis://:{PASSWORD_IN_URL}@{address}")
    }

    pub fn tls_url(&self) -> String {
        format!("rediss://:{PASSWORD_IN_URL}@{}", self.second_port.address())
    }

    /// What `redis-cli` prints, a value a line.
    pub async fn cli(&self, args: &[&str]) -> String {
        let mut command = Command::new("redis-cli");
        command.env("REDISCLI_AUTH", PASSWORD).args(["-c", "-p", &self.port.number().to_string()]);
        run(command.args(args)).await.stdout.trim().to_owned()
    }

    /// Has the next start, and only that one, come back with the keys as they are now.
    pub async fn save(&self) {
        assert_eq!(self.cli(&["SAVE"]).await, "OK");
    }

    pub fn kill(&mut self) {
        self.process.kill();
    }

    /// Starts it again on the same port, killing it first if it still runs.
    pub async fn restart(&mut self) {
        self.kill();
        self.process = Process::spawn(&mut self.command);
        self.ready().await;
        std::fs::remove_file(self.saved_keys()).ok();
    }

    pub fn freeze(&self) {
        self.process.signal(Signal::STOP);
    }

    pub fn thaw(&self) {
        self.process.signal(Signal::CONT);
    }

    fn saved_keys(&self) -> PathBuf {
        self.folder.path().join("dump.rdb")
    }
}

/// A whole deployment, of the shape that `REDIS_TOPOLOGY` names.
pub enum Redis {
    Standalone(Box<RedisNode>),
    Sentinel { sentinel: Box<RedisNode>, primary: Box<RedisNode>, standby: Box<RedisNode> },
    Cluster(Vec<RedisNode>),
}

impl Redis {
    pub async fn start() -> Self {
        match std::env::var("REDIS_TOPOLOGY").as_deref() {
            Err(_) | Ok("standalone") => Self::Standalone(RedisNode::start().await.into()),
            Ok("sentinel") => Self::sentinel().await,
            Ok("cluster") => Self::cluster().await,
            Ok(other) => panic!("REDIS_TOPOLOGY is {other:?}, not standalone, sentinel or cluster"),
        }
    }

    async fn sentinel() -> Self {
        let replicating = format!("masterauth {PASSWORD}\nrepl-diskless-sync-delay 0");
        let primary = RedisNode::configured(|_| replicating.clone(), &[]).await;
        let port = primary.port.number();
        let standby =
            RedisNode::configured(|_| format!("{replicating}\nreplicaof 127.0.0.1 {port}"), &[]).await;
        eventually("the standby is in step", async || {
            standby.cli(&["INFO", "replication"]).await.contains("master_link_status:up")
        })
        .await;
        let monitor = format!(
            "sentinel monitor main 127.0.0.1 {port} 1\nsentinel auth-pass main {PASSWORD}\n\
             sentinel down-after-milliseconds main 3000\nsentinel failover-timeout main 5000"
        );
        let sentinel = RedisNode::configured(|_| monitor, &["--sentinel"]).await;
        Self::Sentinel { sentinel: sentinel.into(), primary: primary.into(), standby: standby.into() }
    }

    async fn cluster() -> Self {
        let mut nodes: Vec<RedisNode> = Vec::new();
        for [first, last] in [["0", "5460"], ["5461", "10922"], ["10923", "16383"]] {
            let node =
                RedisNode::configured(|bus| format!("cluster-enabled yes\ncluster-port {bus}"), &[]).await;
            assert_eq!(node.cli(&["CLUSTER", "ADDSLOTSRANGE", first, last]).await, "OK");
            for other in &nodes {
                let [port, bus] = [&other.port, &other.second_port].map(|port| port.number().to_string());
                assert_eq!(node.cli(&["CLUSTER", "MEET", "127.0.0.1", &port, &bus]).await, "OK");
            }
            nodes.push(node);
        }
        cluster_formed(&nodes).await;
        Self::Cluster(nodes)
    }

    pub fn url(&self) -> String {
        match self {
            Self::Standalone(node) => node.url(),
            Self::Sentinel { sentinel, .. } => format!(
                "redis-sentinel://:{PASSWORD_IN_URL}@{}?sentinelServiceName=main&sentinelPassword={PASSWORD_IN_URL}",
                sentinel.address()
            ),
            Self::Cluster(nodes) => {
                format!(
                    "redis-cluster://:{PASSWORD_IN_URL}@{}?node={}",
                    nodes[0].address(),
                    nodes[1].address()
                )
            }
        }
    }

    /// The nodes that take writes.
    pub fn primaries(&self) -> &[RedisNode] {
        match self {
            Self::Standalone(node) => std::slice::from_ref(node),
            Self::Sentinel { primary, .. } => std::slice::from_ref(primary),
            Self::Cluster(nodes) => nodes,
        }
    }

    /// Runs a command on the node that has its key.
    pub async fn cli(&self, args: &[&str]) -> String {
        self.primaries()[0].cli(args).await
    }

    /// The keys that match a glob, sorted.
    pub async fn keys(&self, pattern: &str) -> Vec<String> {
        let mut keys = Vec::new();
        for node in self.primaries() {
            keys.extend(node.cli(&["KEYS", pattern]).await.lines().map(String::from));
        }
        keys.sort();
        keys
    }

    /// Kills a primary, and returns once the deployment takes writes again: after a restart, or,
    /// with a sentinel, after a failover that leaves the old primary dead.
    pub async fn lose_primary(&mut self) {
        match self {
            Self::Standalone(node) => node.restart().await,
            Self::Cluster(nodes) => {
                nodes[0].restart().await;
                cluster_formed(nodes).await;
            }
            Self::Sentinel { sentinel, primary, standby } => {
                eventually("the sentinel knows the standby", async || {
                    sentinel.cli(&["SENTINEL", "REPLICAS", "main"]).await.contains("master-link-status\nok")
                })
                .await;
                primary.kill();
                std::mem::swap(primary, standby);
                let promoted = format!("127.0.0.1\n{}", primary.port.number());
                eventually("the standby is promoted", async || {
                    sentinel.cli(&["SENTINEL", "GET-MASTER-ADDR-BY-NAME", "main"]).await == promoted
                })
                .await;
            }
        }
    }
}

async fn cluster_formed(nodes: &[RedisNode]) {
    for node in nodes {
        eventually("the cluster forms", async || {
            node.cli(&["CLUSTER", "INFO"]).await.contains("cluster_state:ok")
        })
        .await;
    }
}
