//! `cuebook serve` on a database of its own, or on another replica's.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use crate::{Api, Cli, Database, Port, Process, tools};

/// The organization admin key of every test server.
pub const BOOTSTRAP_KEY: &str = "test-bootstrap-key-0123456789abcdef";

#[derive(Default)]
pub struct ServerBuilder {
    env: Vec<(String, String)>,
    database: Option<Database>,
    binary: Option<PathBuf>,
}

impl ServerBuilder {
    /// Sets a variable. It wins over the harness's own, such as `CUEBOOK_DATABASE_URL`.
    pub fn env(mut self, name: &str, value: impl ToString) -> Self {
        self.env.push((name.to_owned(), value.to_string()));
        self
    }

    pub fn database(mut self, database: &Database) -> Self {
        self.database = Some(database.clone());
        self
    }

    /// Runs another build of `cuebook`, such as a released one.
    pub fn binary(mut self, binary: &Path) -> Self {
        self.binary = Some(binary.to_owned());
        self
    }

    pub async fn start(self) -> Server {
        let database = match self.database {
            Some(database) => database,
            None => Database::new().await,
        };
        let port = Port::reserve();
        let mut command = tools::cuebook_at(&self.binary.unwrap_or_else(tools::binary));
        command.arg("serve");
        command.env("CUEBOOK_DATABASE_URL", database.url());
        command.env("CUEBOOK_BOOTSTRAP_KEY", BOOTSTRAP_KEY);
        command.env("CUEBOOK_LISTEN", port.address().to_string());
        let process = Process::spawn(command.envs(self.env));
        process.line_with("listening on ").await;
        Server { process, command, port, database }
    }
}

/// A running replica. Dropping it kills it, and shows its log if the test failed.
pub struct Server {
    process: Process,
    command: Command,
    port: Port,
    database: Database,
}

impl Server {
    pub async fn start() -> Self {
        Self::builder().start().await
    }

    pub fn builder() -> ServerBuilder {
        ServerBuilder::default()
    }

    /// Another server on the same database, with default settings.
    pub async fn replica(&self) -> Self {
        Self::builder().database(&self.database).start().await
    }

    pub fn address(&self) -> SocketAddr {
        self.port.address()
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address())
    }

    pub fn database(&self) -> &Database {
        &self.database
    }

    /// Calls as the organization admin, on the project `default`.
    pub fn api(&self) -> Api {
        Api::new(&self.url(), BOOTSTRAP_KEY)
    }

    /// The command line, as the organization admin.
    pub fn cli(&self) -> Cli {
        self.api().cli()
    }

    /// What it has logged since it last started.
    pub fn logs(&self) -> String {
        self.process.stderr()
    }

    pub fn process(&mut self) -> &mut Process {
        &mut self.process
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process.kill();
    }

    /// Sends SIGTERM and waits for the end.
    pub async fn terminate(&mut self) -> ExitStatus {
        self.process.terminate().await
    }

    /// Starts it again on the same port, killing it first if it still runs.
    pub async fn restart(&mut self) {
        self.kill();
        self.process = Process::spawn(&mut self.command);
        self.process.line_with("listening on ").await;
    }
}
