//! The processes under test, with a proxy on every connection between them.
//!
//! ```text
//! clients, sidecar, watchers ─ front ─ replica ┬ pool ──── Postgres
//!                                              ├ listen ── Postgres
//!                                              └ redis ─── Redis
//! ```
//!
//! The second replica has PgBouncer, in transaction mode, between `pool` and Postgres.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use cuebook_client::Client;
use cuebook_tests::history::Project;
use cuebook_tests::{Api, BOOTSTRAP_KEY, Cli, Database, Pooler, Postgres, Proxy, RedisNode, Server, tools};
use rustix::process::Signal;

use super::node::Node;
use super::prompts::SIBLING;

#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// How long each caller waits for a reply or a heartbeat.
    pub(super) patience: Duration,
    pub(super) max_in_flight: usize,
}

pub(super) struct Deployment {
    pub(super) replicas: [Replica; 2],
    pub(super) sidecar: Sidecar,
    pub(super) clients: Vec<Arc<Node>>,
    pub(super) redis: RedisNode,
    pub(super) redis_needs_restart: bool,
    pub(super) pooler: Pooler,
    pub(super) pooler_needs_restart: bool,
    pub(super) database: Database,
    pub(super) postgres: Postgres,
    pub(super) postgres_is_stopped: bool,
    /// The admin key of another organization.
    pub(super) noisy_key: String,
}

impl Deployment {
    pub(super) async fn start(limits: Limits) -> Self {
        let patience = limits.patience;
        let (postgres, redis) = tokio::join!(Postgres::private(), RedisNode::start());
        let database = postgres.database().await;
        let pooler = Pooler::transactions(database.address()).await;
        // The second replica holds only some of the prompts, so it is always evicting and asking Redis.
        let replicas = [
            Replica::start("replica A", &database, database.address(), &redis, 64 << 20, limits).await,
            Replica::start("replica B", &database, pooler.address(), &redis, 32 << 10, limits).await,
        ];
        let [a, b] = replicas.each_ref().map(|replica| replica.front.url());
        let sidecar = Sidecar::start(&format!("{b},{a}"), &replicas[0].server.api(), limits).await;
        let operator = Cli::default().binary(&binary()).env("CUEBOOK_DATABASE_URL", database.url());
        let noisy_key = operator.ok(&["operator", "create-organization", "noisy"]).await.trim().to_owned();
        let mut clients = Vec::new();
        for (name, project, urls) in [
            ("client", Project::Home, format!("{a},{b}")),
            ("client of the sidecar", Project::Home, sidecar.server.url()),
            ("client of the sibling", Project::Sibling, format!("{b},{a}")),
        ] {
            let mut builder =
                Client::builder(urls, BOOTSTRAP_KEY).timeout(patience).silence_timeout(patience);
            if project == Project::Sibling {
                builder = builder.project(SIBLING);
            }
            clients.push(Node::client(name, project, builder.connect_lazy().unwrap()).into());
        }
        Self {
            replicas,
            sidecar,
            clients,
            redis,
            redis_needs_restart: false,
            pooler,
            pooler_needs_restart: false,
            database,
            postgres,
            postgres_is_stopped: false,
            noisy_key,
        }
    }

    pub(super) async fn start_postgres(&mut self) {
        if std::mem::take(&mut self.postgres_is_stopped) {
            self.postgres.start().await;
        }
    }

    /// Leads the replicas to wherever `database` is, as pointing a name at a new primary does.
    pub(super) async fn redirect(&mut self) {
        let address = self.database.address();
        self.pooler = Pooler::transactions(address).await;
        for (replica, pool) in self.replicas.iter().zip([address, self.pooler.address()]) {
            for (proxy, upstream) in [(&replica.pool, pool), (&replica.listen, address)] {
                proxy.redirect(upstream);
                proxy.heal();
            }
        }
    }

    /// Ends every fault. The sidecar comes first, so it often has to start with no registry.
    pub(super) async fn heal(&mut self) {
        self.sidecar.revive().await;
        self.start_postgres().await;
        if std::mem::take(&mut self.pooler_needs_restart) {
            self.pooler.restart().await;
        }
        self.redis.thaw();
        if std::mem::take(&mut self.redis_needs_restart) {
            self.redis.restart().await;
        }
        for replica in &mut self.replicas {
            [&replica.front, &replica.pool, &replica.listen, &replica.redis]
                .into_iter()
                .for_each(Proxy::heal);
            replica.server.process().signal(Signal::CONT);
        }
        for replica in &mut self.replicas {
            replica.revive().await;
        }
    }

    pub(super) fn logs(&self) -> [(&str, String); 3] {
        let [a, b] = &self.replicas;
        [("replica-a", a.logs()), ("replica-b", b.logs()), ("sidecar", self.sidecar.logs())]
    }
}

/// The build that `FAULT_BINARY` names, or the one that was built with the tests.
pub(super) fn binary() -> PathBuf {
    std::env::var_os("FAULT_BINARY").map_or_else(tools::binary, |path| tools::repository().join(path))
}

pub(super) struct Replica {
    pub(super) server: Server,
    pub(super) node: Arc<Node>,
    pub(super) front: Proxy,
    pub(super) pool: Proxy,
    pub(super) listen: Proxy,
    pub(super) redis: Proxy,
    is_dead: bool,
    earlier_logs: String,
}

impl Replica {
    async fn start(
        name: &str,
        database: &Database,
        pool: SocketAddr,
        redis: &RedisNode,
        cache_bytes: usize,
        Limits { patience, max_in_flight }: Limits,
    ) -> Self {
        let (pool, listen) = (Proxy::to(pool).await, Proxy::to(database.address()).await);
        let redis = Proxy::to(redis.address()).await;
        let server = Server::builder()
            .database(database)
            .env("CUEBOOK_DATABASE_URL", database.url_via(pool.address()))
            .env("CUEBOOK_DATABASE_LISTEN_URL", database.url_via(listen.address()))
            .env("CUEBOOK_STATEMENT_TIMEOUT", humantime::format_duration(patience))
            .env("CUEBOOK_REDIS_URL", RedisNode::url_via(redis.address()))
            .env("CUEBOOK_CACHE_BYTES", cache_bytes)
            .env("CUEBOOK_HEARTBEAT_INTERVAL", "300ms")
            .env("CUEBOOK_MAX_IN_FLIGHT", max_in_flight)
            .binary(&binary())
            .start()
            .await;
        let front = Proxy::to(server.address()).await;
        let node = Node::replica(name, server.api().at(&front.url()), patience).into();
        Self { server, node, front, pool, listen, redis, is_dead: false, earlier_logs: String::new() }
    }

    pub(super) fn kill(&mut self) {
        self.server.kill();
        self.is_dead = true;
    }

    pub(super) async fn terminate(&mut self) {
        assert!(self.server.terminate().await.success());
        self.is_dead = true;
    }

    pub(super) async fn revive(&mut self) {
        if std::mem::take(&mut self.is_dead) {
            self.earlier_logs = self.logs();
            self.node.note_restart();
            self.server.restart().await;
        }
    }

    fn logs(&self) -> String {
        self.earlier_logs.clone() + &self.server.logs()
    }
}

pub(super) struct Sidecar {
    pub(super) server: cuebook_tests::Sidecar,
    pub(super) node: Arc<Node>,
    is_dead: bool,
    earlier_logs: String,
}

impl Sidecar {
    async fn start(urls: &str, upstream: &Api, Limits { patience, max_in_flight }: Limits) -> Self {
        let server = cuebook_tests::Sidecar::builder(upstream)
            .env("CUEBOOK_URL", urls)
            .env("CUEBOOK_TIMEOUT", humantime::format_duration(patience))
            .env("CUEBOOK_SILENCE_TIMEOUT", humantime::format_duration(patience))
            .env("CUEBOOK_MAX_IN_FLIGHT", max_in_flight)
            .binary(&binary())
            .start()
            .await;
        let node = Node::sidecar("sidecar", server.api(), patience).into();
        Self { server, node, is_dead: false, earlier_logs: String::new() }
    }

    pub(super) fn kill(&mut self) {
        self.server.kill();
        self.is_dead = true;
    }

    async fn revive(&mut self) {
        if std::mem::take(&mut self.is_dead) {
            self.earlier_logs = self.logs();
            self.node.note_restart();
            self.server.restart().await;
        }
    }

    fn logs(&self) -> String {
        self.earlier_logs.clone() + &self.server.logs()
    }
}
