//! A real PgBouncer in front of a cluster.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use tempfile::NamedTempFile;
use tokio::net::TcpStream;

use crate::{Port, Process, eventually};

/// Reach a database through it with [`Database::url_via`](crate::Database::url_via). Dropping it kills it.
pub struct Pooler {
    process: Process,
    command: Command,
    port: Port,
    _config: NamedTempFile,
}

impl Pooler {
    /// In transaction mode. It takes its server connections in turn, so a client that counts on getting the same
    /// one again fails soon.
    pub async fn transactions(upstream: SocketAddr) -> Self {
        Self::start(upstream, &["pool_mode = transaction", "server_round_robin = 1"]).await
    }

    /// `settings` are lines of `pgbouncer.ini`.
    pub async fn start(upstream: SocketAddr, settings: &[&str]) -> Self {
        let port = Port::reserve();
        let config = NamedTempFile::new().unwrap();
        let text = format!(
            "[databases]\n* = host={} port={} user=cuebook\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {}\nunix_socket_dir =\nauth_type = any\n\
             max_client_conn = 500\nserver_login_retry = 1\nlog_connections = 0\nlog_disconnections = 0\n{}\n",
            upstream.ip(),
            upstream.port(),
            port.number(),
            settings.join("\n")
        );
        std::fs::write(&config, text).unwrap();
        // Debian puts it where only root's PATH looks.
        let debian = "/usr/sbin/pgbouncer";
        let mut command = Command::new(if Path::new(debian).exists() { debian } else { "pgbouncer" });
        if rustix::process::geteuid().is_root() {
            command.args(["--user", "nobody"]);
        }
        let process = Process::spawn(command.arg(config.path()));
        let pooler = Self { process, command, port, _config: config };
        pooler.until_listening().await;
        pooler
    }

    pub fn address(&self) -> SocketAddr {
        self.port.address()
    }

    /// `kill -9`, which ends every connection through it.
    pub fn kill(&mut self) {
        self.process.kill();
    }

    /// Starts it again on the same port, killing it first if it still runs.
    pub async fn restart(&mut self) {
        self.kill();
        self.process = Process::spawn(&mut self.command);
        self.until_listening().await;
    }

    async fn until_listening(&self) {
        eventually("PgBouncer listens", async || TcpStream::connect(self.address()).await.is_ok()).await;
    }
}
