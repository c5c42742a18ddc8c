//! Releases from the command line, and from a folder in git.

mod commands;
mod export;
mod git;

use std::fs;

use cuebook_proto::v1;
use cuebook_tests::{Api, Outcome, Process};
use tempfile::TempDir;

/// Runs a command line that needs no quoting.
pub(super) async fn run(api: &Api, line: &str) -> Outcome {
    api.cli().run(&Vec::from_iter(line.split(' '))).await
}

pub(super) async fn ok(api: &Api, line: &str) -> String {
    run(api, line).await.success()
}

pub(super) async fn json(api: &Api, line: &str) -> serde_json::Value {
    serde_json::from_str(&ok(api, &format!("{line} --json")).await).unwrap()
}

/// Runs a command at a terminal, where `typed` answers its questions. All that it prints is in `stdout`.
async fn at_terminal(api: &Api, line: &str, typed: &str) -> Outcome {
    const IN_TERMINAL: &str =
        "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";
    let cuebook = api.cli().command(&Vec::from_iter(line.split(' ')));
    let mut python = cuebook_tests::tools::python();
    python.args(["-c", IN_TERMINAL]).arg(cuebook.get_program()).args(cuebook.get_args());
    python.envs(cuebook.get_envs().filter_map(|(name, value)| Some((name, value?))));
    Process::spawn_with_input(&mut python, typed.into()).outcome().await
}

pub(super) async fn version(api: &Api, reference: &str) -> i32 {
    api.resolve(reference).await.unwrap().prompt.unwrap().version
}

pub(super) async fn reader(api: &Api) -> Api {
    api.new_key("pull-requests", v1::Role::Reader).await
}

pub(super) const TONE: &str = "@@@langfusePrompt:name=tone|label=production@@@";

/// One commit of a repository: a folder of prompts with its lock file.
pub(super) struct Commit(TempDir);

impl Commit {
    /// The first, from `pull --label production`.
    pub(super) async fn following(api: &Api) -> Self {
        let commit = Self(TempDir::new().unwrap());
        commit.run(api, "pull --label production").await.success();
        commit
    }

    /// A copy in which these files have these texts.
    pub(super) fn with(&self, files: &[(&str, &str)]) -> Self {
        let next = Self(TempDir::new().unwrap());
        for entry in fs::read_dir(&self.0).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), next.0.path().join(entry.file_name())).unwrap();
        }
        files
            .iter()
            .for_each(|(file, text)| fs::write(next.0.path().join(file), format!("{text}\n")).unwrap());
        next
    }

    pub(super) fn read(&self, file: &str) -> String {
        fs::read_to_string(self.0.path().join(file)).unwrap().trim_end().to_owned()
    }

    /// Runs `pull` or `push` here, and keeps what it writes.
    pub(super) async fn run(&self, api: &Api, line: &str) -> Outcome {
        api.cli().dir(&self.0).run(&Vec::from_iter(line.split(' ').chain(["."]))).await
    }

    /// Runs it as CI does, in a checkout that is then thrown away with its lock file.
    pub(super) async fn ci(&self, api: &Api, line: &str) -> Outcome {
        self.with(&[]).run(api, line).await
    }

    /// What a job that succeeds did, as `action name@version` for each prompt.
    pub(super) async fn steps(&self, api: &Api, line: &str) -> Vec<String> {
        let json = self.ci(api, &format!("{line} --json")).await.success();
        let json: serde_json::Value = serde_json::from_str(&json).unwrap();
        let step = |step: &serde_json::Value| {
            format!(
                "{} {}@{}",
                step["action"].as_str().unwrap(),
                step["name"].as_str().unwrap(),
                step["version"]
            )
        };
        json["changes"].as_array().unwrap().iter().map(step).collect()
    }
}

pub(super) const NOTHING: [&str; 0] = [];
