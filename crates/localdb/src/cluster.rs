//! One Postgres data folder and the server on it.

use std::fs::{self, DirBuilder, File, Permissions};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, bail, ensure};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::account::Account;
use crate::{Installation, Tether};

const USER: &str = "cuebook";
const PATIENCE: Duration = Duration::from_secs(120);
const POLL: Duration = Duration::from_millis(20);

#[derive(Default)]
pub struct Options {
    /// Holds the data in `postgres/` and the log in `postgres.log`. One `Cluster` at a time may use it.
    pub folder: PathBuf,
    /// Removes `folder` at the end, even if this process is killed.
    pub is_temporary: bool,
    /// The password that a new cluster gets and asks for. With none, it trusts whoever reaches it.
    pub password: Option<String>,
    /// A loopback port. With none, there is only a Unix socket in a private folder.
    pub port: Option<u16>,
    /// Server settings, as `name=value`.
    pub settings: Vec<String>,
}

/// Dropping it stops the server.
pub struct Cluster {
    options: Options,
    account: Account,
    bin: PathBuf,
    /// Holds the socket, whose path may have only about 100 bytes and so can't be in the data folder.
    scratch: TempDir,
    server: Option<(Child, Tether)>,
}

impl Cluster {
    /// The major version that made the data in `folder`, if there is any. No other can read it.
    pub fn major_in(folder: &Path) -> Option<u32> {
        fs::read_to_string(folder.join("postgres/PG_VERSION")).ok()?.trim().split('.').next()?.parse().ok()
    }

    /// Creates the cluster if it is new, and starts it.
    pub fn open(installation: &Installation, mut options: Options) -> Result<Self> {
        options.folder = std::path::absolute(&options.folder)?;
        let account = Account::choose(&options.folder.join("postgres"))?;
        let mut scratch = tempfile::Builder::new();
        scratch.prefix("cuebook-").permissions(Permissions::from_mode(0o700));
        let scratch = scratch.tempdir_in("/tmp").or_else(|_| scratch.tempdir())?;
        let bin = account.runnable(&installation.bin, scratch.path())?;
        if let Some(password) = &options.password {
            fs::write(scratch.path().join("password"), password)?;
        }
        account.give(scratch.path())?;
        let mut cluster = Self { options, account, bin, scratch, server: None };
        if !cluster.data().exists() {
            cluster.create().context("can't create a Postgres cluster")?;
        }
        let _ = fs::remove_file(cluster.scratch.path().join("password"));
        cluster.start()?;
        Ok(cluster)
    }

    pub fn url(&self, database: &str) -> String {
        let encode = |text: &str| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
        let password = self.options.password.as_deref().map(|text| format!(":{}", encode(text)));
        let host = match self.options.port {
            Some(port) => format!("127.0.0.1:{port}"),
            None => encode(&self.scratch.path().to_string_lossy()),
        };
        format!("postgresql://{USER}{}@{host}/{database}", password.unwrap_or_default())
    }

    /// Starts the server and waits until it takes connections.
    pub fn start(&mut self) -> Result<()> {
        self.stop()?;
        let data = self.data();
        let lock = take_over(&data)?;
        self.account.give(&data)?;
        // No process has the data now, so the pid in this file is dead or another program's.
        let _ = fs::remove_file(data.join("postmaster.pid"));

        let log = File::options().create(true).write(true).truncate(true).mode(0o600).open(self.log())?;
        let mut command = self.program("postgres", &data, lock);
        command.arg("-k").arg(self.scratch.path());
        command.args(["-p", &self.options.port.unwrap_or(5432).to_string()]);
        command.args(["-h", if self.options.port.is_some() { "127.0.0.1" } else { "" }]);
        command.args(self.options.settings.iter().flat_map(|setting| ["-c", setting]));
        // In a group of its own, it does not get a Ctrl-C before its clients have finished.
        let child = command.stdout(log.try_clone()?).stderr(log).process_group(0).spawn()?;

        let temporary = self.options.is_temporary.then_some(self.options.folder.as_path());
        let folders: Vec<_> = temporary.into_iter().chain([self.scratch.path()]).collect();
        let tether = Tether::new(child.id(), "INT", &folders)?;
        self.server = Some((child, tether));

        let deadline = Instant::now() + PATIENCE;
        while !pid_file(&data).lines().any(|line| line.trim() == "ready") {
            if !self.is_running() || Instant::now() > deadline {
                bail!("Postgres did not start:\n{}", self.log_tail());
            }
            thread::sleep(POLL);
        }
        Ok(())
    }

    /// Ends every session, and waits until the data is safely on disk.
    pub fn stop(&mut self) -> Result<()> {
        if self.is_running()
            && let Some((child, _)) = &mut self.server
        {
            kill_process(Pid::from_child(child), Signal::INT)?;
            child.wait()?;
        }
        self.server = None;
        Ok(())
    }

    pub fn is_running(&mut self) -> bool {
        let is_running = self.server.as_mut().is_some_and(|(child, _)| matches!(child.try_wait(), Ok(None)));
        if !is_running {
            // The pid is free for reuse, so the tether must let go of it.
            self.server = None;
        }
        is_running
    }

    /// The last lines that the server logged.
    pub fn log_tail(&self) -> String {
        let log = fs::read(self.log()).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let lines: Vec<_> = log.lines().collect();
        lines[lines.len().saturating_sub(15)..].join("\n")
    }

    /// Builds the cluster aside and renames it, so that an interrupted first start leaves no half of one.
    fn create(&self) -> Result<()> {
        let staging = self.options.folder.join("postgres.new");
        if staging.exists() {
            take_over(&staging)?;
            fs::remove_dir_all(&staging)?;
        }
        DirBuilder::new().mode(0o700).create(&staging)?;
        self.account.give(&staging)?;

        let mut command = self.program("initdb", &staging, take_over(&staging)?);
        command.args(["--username", USER, "--encoding=UTF8", "--no-locale"]);
        if self.options.password.is_some() {
            command.arg("--auth=scram-sha-256").arg("--pwfile").arg(self.scratch.path().join("password"));
        }
        if self.options.is_temporary {
            command.arg("--no-sync");
        }
        let output = command.output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr).trim());
        Ok(fs::rename(staging, self.data())?)
    }

    /// A program that inherits `lock`, the open data folder, as descriptor 9. That keeps the folder
    /// locked for as long as any of its processes lives, and lets a lent account in through /proc
    /// although it has no right to the folders above.
    fn program(&self, name: &str, data: &Path, lock: File) -> Command {
        let by_descriptor = matches!(self.account, Account::Lent { .. }) && cfg!(target_os = "linux");
        let mut command = self.account.command("/bin/sh");
        command.args(["-c", r#"exec "$@" 9<&0 </dev/null"#, "sh"]).arg(self.bin.join(name)).stdin(lock);
        command.arg("-D").arg(if by_descriptor { Path::new("/proc/self/fd/9") } else { data });
        // The user's PG* settings are meant for another server, and their secrets for no other account.
        let kept =
            ["PATH", "LD_LIBRARY_PATH"].into_iter().filter_map(|name| Some((name, env::var_os(name)?)));
        command.env_clear().envs(kept).env("LC_ALL", "C");
        if self.bin.starts_with(&self.scratch) {
            command.env("LD_LIBRARY_PATH", self.bin.with_file_name("lib"));
        }
        command
    }

    fn data(&self) -> PathBuf {
        self.options.folder.join("postgres")
    }

    fn log(&self) -> PathBuf {
        self.options.folder.join("postgres.log")
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if self.stop().is_ok() && self.options.is_temporary {
            let _ = fs::remove_dir_all(&self.options.folder);
        }
    }
}

/// Locks the data folder, first stopping a server that an earlier run left on it.
fn take_over(data: &Path) -> Result<File> {
    let folder = File::open(data).with_context(|| format!("can't open {}", data.display()))?;
    let deadline = Instant::now() + PATIENCE;
    let mut has_asked = false;
    while folder.try_lock().is_err() {
        ensure!(Instant::now() < deadline, "an earlier Postgres does not let go of {}", data.display());
        let pid = pid_file(data).lines().next().and_then(|line| line.parse().ok());
        // A negative pid marks one of initdb's short-lived servers.
        if !has_asked && let Some(pid) = pid.filter(|pid| *pid > 1).and_then(Pid::from_raw) {
            has_asked = true;
            let _ = kill_process(pid, Signal::INT);
        }
        thread::sleep(POLL);
    }
    Ok(folder)
}

fn pid_file(data: &Path) -> String {
    fs::read_to_string(data.join("postmaster.pid")).unwrap_or_default()
}
