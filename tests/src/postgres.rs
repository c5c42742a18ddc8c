//! Real Postgres clusters, and a fresh database for each server.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock};

use cuebook_localdb::{Cluster, Options};
use parking_lot::Mutex;
use tokio_postgres::{Client, NoTls};

use crate::{Port, eventually, run, tools};

static SHARED: LazyLock<Postgres> = LazyLock::new(Postgres::create);

/// A cluster on a loopback port, which trusts every connection.
#[derive(Clone)]
pub struct Postgres {
    cluster: Arc<Mutex<Cluster>>,
    port: Arc<Port>,
}

impl Postgres {
    /// A cluster for one test, which may stop it. Most tests need only [`Database::new`].
    pub async fn private() -> Self {
        tokio::task::spawn_blocking(Self::create).await.unwrap()
    }

    fn create() -> Self {
        Self::open(new_folder())
    }

    /// A copy of the cluster at `primary`, which streams from it.
    pub(crate) async fn standby_of(primary: SocketAddr) -> Self {
        let folder = new_folder();
        let mut copy = Command::new(tools::postgres().program("pg_basebackup"));
        copy.args(["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--dbname"]);
        copy.arg(format!("postgresql://cuebook@{primary}")).arg("--pgdata").arg(folder.join("postgres"));
        run(&mut copy).await.success();
        tokio::task::spawn_blocking(|| Self::open(folder)).await.unwrap()
    }

    fn open(folder: PathBuf) -> Self {
        let port = Port::reserve();
        let settings = ["fsync=off", "full_page_writes=off", "max_connections=500", "shared_buffers=64MB"];
        let options = Options {
            folder,
            is_temporary: true,
            password: None,
            port: Some(port.number()),
            settings: settings.map(String::from).into(),
        };
        let cluster = Cluster::open(&tools::postgres(), options).unwrap();
        Self { cluster: Arc::new(Mutex::new(cluster)), port: Arc::new(port) }
    }

    pub async fn stop(&self) {
        let cluster = Arc::clone(&self.cluster);
        tokio::task::spawn_blocking(move || cluster.lock().stop().unwrap()).await.unwrap();
    }

    /// Starts it again, on the same port and data.
    pub async fn start(&self) {
        let cluster = Arc::clone(&self.cluster);
        tokio::task::spawn_blocking(move || cluster.lock().start().unwrap()).await.unwrap();
    }

    pub fn address(&self) -> SocketAddr {
        self.port.address()
    }

    /// Makes it refuse writes, as a switch-over does to the old primary. Its connections stay open.
    pub async fn fence(&self) {
        self.administer("ALTER SYSTEM SET default_transaction_read_only = on").await.unwrap();
        let client = self.connect().await;
        client.batch_execute("SELECT pg_reload_conf()").await.unwrap();
        let sql = "SELECT current_setting('default_transaction_read_only')::boolean";
        eventually("it is read-only", async || client.query_one_scalar::<bool, _>(sql, &[]).await.unwrap())
            .await;
    }

    pub(crate) async fn connect(&self) -> Client {
        connect(&self.url("postgres")).await.unwrap()
    }

    /// A new, empty database.
    pub async fn database(&self) -> Database {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("test_{}", COUNT.fetch_add(1, Ordering::Relaxed));
        self.administer(&format!("CREATE DATABASE {name}")).await.unwrap();
        Database(Arc::new(Owned { postgres: self.clone(), name }))
    }

    async fn administer(&self, sql: &str) -> Result<(), tokio_postgres::Error> {
        connect(&self.url("postgres")).await?.batch_execute(sql).await
    }

    fn url(&self, database: &str) -> String {
        self.cluster.lock().url(database)
    }
}

/// A database that is dropped with its last clone.
#[derive(Clone)]
pub struct Database(Arc<Owned>);

struct Owned {
    postgres: Postgres,
    name: String,
}

impl Database {
    /// An empty database in the cluster that this process's tests share.
    pub async fn new() -> Self {
        tokio::task::spawn_blocking(|| SHARED.clone()).await.unwrap().database().await
    }

    pub fn url(&self) -> String {
        self.0.postgres.url(&self.0.name)
    }

    /// Where its cluster listens.
    pub fn address(&self) -> SocketAddr {
        self.0.postgres.address()
    }

    /// The database of the same name in a copy of its cluster.
    pub(crate) fn in_cluster(&self, postgres: &Postgres) -> Self {
        Self(Arc::new(Owned { postgres: postgres.clone(), name: self.0.name.clone() }))
    }

    /// Its URL with a list of hosts.
    pub fn url_among(&self, addresses: &[SocketAddr]) -> String {
        let hosts = Vec::from_iter(addresses.iter().map(SocketAddr::to_string));
        self.url().replace(&self.address().to_string(), &hosts.join(","))
    }

    /// Its URL through a proxy at `address`.
    pub fn url_via(&self, address: SocketAddr) -> String {
        self.url_among(&[address])
    }

    pub async fn connect(&self) -> Client {
        connect(&self.url()).await.unwrap()
    }

    pub async fn connect_via(&self, address: SocketAddr) -> Client {
        connect(&self.url_via(address)).await.unwrap()
    }

    /// Everything in it, as `pg_dump` writes it.
    pub async fn dump(&self) -> String {
        run(Command::new(tools::postgres().program("pg_dump")).arg(self.url())).await.success()
    }

    /// Ends its sessions and replaces it with a dump, as restoring a backup does.
    pub async fn restore(&self, dump: &str) {
        // Loaded aside, so that no server sees half of it.
        let (loaded, name) = (self.0.postgres.database().await, &self.0.name);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, dump).unwrap();
        let mut psql = Command::new(tools::postgres().program("psql"));
        psql.args(["-X", "-v", "ON_ERROR_STOP=1", "-f"]).arg(file.path()).arg(loaded.url());
        run(&mut psql).await.success();
        self.0.postgres.administer(&self.0.drop_statement()).await.unwrap();
        let rename = format!("ALTER DATABASE {} RENAME TO {name}", loaded.0.name);
        self.0.postgres.administer(&rename).await.unwrap();
    }
}

impl Owned {
    fn drop_statement(&self) -> String {
        format!("DROP DATABASE {} WITH (FORCE)", self.name)
    }
}

impl Drop for Owned {
    /// Hundreds of databases would fill a small disk. The test's runtime is ending, so this has its own.
    fn drop(&mut self) {
        let (url, statement) = (self.postgres.url("postgres"), self.drop_statement());
        std::thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            runtime.block_on(async { connect(&url).await?.batch_execute(&statement).await })
        });
    }
}

fn new_folder() -> PathBuf {
    tempfile::TempDir::with_prefix("cuebook-test-").unwrap().keep()
}

async fn connect(url: &str) -> Result<Client, tokio_postgres::Error> {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await?;
    tokio::spawn(connection);
    Ok(client)
}
