//! Running client commands.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Outcome, Process, tools};

/// How to run `cuebook`. The default knows of no server. Each setter returns a changed copy.
#[derive(Clone, Default)]
pub struct Cli {
    env: Vec<(String, OsString)>,
    dir: Option<PathBuf>,
    stdin: Vec<u8>,
    binary: Option<PathBuf>,
}

impl Cli {
    pub fn env(&self, name: &str, value: impl AsRef<OsStr>) -> Self {
        let mut cli = self.clone();
        cli.env.push((name.to_owned(), value.as_ref().to_owned()));
        cli
    }

    pub fn dir(&self, dir: impl AsRef<Path>) -> Self {
        Self { dir: Some(dir.as_ref().to_owned()), ..self.clone() }
    }

    pub fn stdin(&self, bytes: impl AsRef<[u8]>) -> Self {
        Self { stdin: bytes.as_ref().to_owned(), ..self.clone() }
    }

    /// Runs another build of `cuebook`, such as a released one.
    pub fn binary(&self, binary: &Path) -> Self {
        Self { binary: Some(binary.to_owned()), ..self.clone() }
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = tools::cuebook_at(&self.binary.clone().unwrap_or_else(tools::binary));
        command.args(args).envs(self.env.iter().cloned());
        if let Some(dir) = &self.dir {
            command.current_dir(dir);
        }
        command
    }

    /// Starts a command that keeps running, such as `watch` or `sidecar`.
    pub fn spawn(&self, args: &[&str]) -> Process {
        Process::spawn_with_input(&mut self.command(args), self.stdin.clone())
    }

    pub async fn run(&self, args: &[&str]) -> Outcome {
        self.spawn(args).outcome().await
    }

    /// Runs a command that must succeed, and returns its standard output.
    pub async fn ok(&self, args: &[&str]) -> String {
        let outcome = self.run(args).await;
        assert_eq!(outcome.code, 0, "cuebook {args:?}: {outcome:#?}");
        outcome.stdout
    }

    /// As [`Cli::ok`], with `--json`.
    pub async fn json(&self, args: &[&str]) -> serde_json::Value {
        serde_json::from_str(&self.ok(&[args, &["--json"]].concat()).await).unwrap()
    }
}
