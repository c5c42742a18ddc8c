//! `cuebook sidecar`, with a port and a folder that last across its restarts.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use tempfile::TempDir;

use crate::{Api, Cli, Port, Process};

pub struct SidecarBuilder {
    upstream: Api,
    cli: Cli,
}

impl SidecarBuilder {
    /// Sets a variable. It wins over the harness's own, such as `CUEBOOK_URL`.
    pub fn env(mut self, name: &str, value: impl ToString) -> Self {
        self.cli = self.cli.env(name, value.to_string());
        self
    }

    /// Runs another build of `cuebook`, such as a released one.
    pub fn binary(mut self, binary: &Path) -> Self {
        self.cli = self.cli.binary(binary);
        self
    }

    /// Returns once it has preloaded, or has found the registry down.
    pub async fn start(self) -> Sidecar {
        let (port, monitor, dir) = (Port::reserve(), Port::reserve(), TempDir::new().unwrap());
        let process = launch(&self.cli, &port, &monitor, dir.path()).await;
        Sidecar { process, cli: self.cli, upstream: self.upstream, port, monitor, dir }
    }
}

async fn launch(cli: &Cli, port: &Port, monitor: &Port, dir: &Path) -> Process {
    let mut command = cli.command(&["sidecar", "--listen", &port.address().to_string()]);
    command.env("CUEBOOK_METRICS_LISTEN", monitor.address().to_string()).env("CUEBOOK_DATA_DIR", dir);
    let process = Process::spawn(&mut command);
    process.line_with("listening on ").await;
    process
}

/// A running sidecar. Dropping it kills it, and shows its log if the test failed.
pub struct Sidecar {
    process: Process,
    cli: Cli,
    upstream: Api,
    port: Port,
    monitor: Port,
    dir: TempDir,
}

impl Sidecar {
    /// A sidecar with the address, key and project of `upstream`.
    pub async fn start(upstream: &Api) -> Self {
        Self::builder(upstream).start().await
    }

    pub fn builder(upstream: &Api) -> SidecarBuilder {
        SidecarBuilder { upstream: upstream.clone(), cli: upstream.cli() }
    }

    pub fn address(&self) -> SocketAddr {
        self.port.address()
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address())
    }

    /// Calls with the sidecar's own key.
    pub fn api(&self) -> Api {
        self.upstream.at(&self.url())
    }

    pub fn data_dir(&self) -> &Path {
        self.dir.path()
    }

    pub fn snapshot(&self) -> PathBuf {
        self.dir.path().join("snapshot")
    }

    /// What it has logged since it last started.
    pub fn logs(&self) -> String {
        self.process.stderr()
    }

    async fn monitor(&self, path: &str) -> reqwest::Response {
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        client.get(format!("http://{}{path}", self.monitor.address())).send().await.unwrap()
    }

    pub async fn is_ready(&self) -> bool {
        self.monitor("/readyz").await.status().is_success()
    }

    /// The value of a series, named with its labels as `/metrics` writes it.
    pub async fn metric(&self, series: &str) -> f64 {
        let text = self.monitor("/metrics").await.text().await.unwrap();
        let value = text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no {series} in {text}")).parse().unwrap()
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

    /// Sets a variable for the next start.
    pub fn set_env(&mut self, name: &str, value: impl ToString) {
        self.cli = self.cli.env(name, value.to_string());
    }

    /// Sets the build of `cuebook` for the next start.
    pub fn set_binary(&mut self, binary: &Path) {
        self.cli = self.cli.binary(binary);
    }

    /// Starts it again on the same port and folder, killing it first if it still runs.
    pub async fn restart(&mut self) {
        self.kill();
        self.process = launch(&self.cli, &self.port, &self.monitor, self.dir.path()).await;
    }
}
