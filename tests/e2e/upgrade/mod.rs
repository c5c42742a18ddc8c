//! Each released binary beside ours, on data that it wrote. `make check-upgrade` runs these.
//!
//! To add a case, loop over [`Release::all`], start a [`Pair`], and try it in both [`Pair::directions`].
//! Data that every case should find goes in `seed.rs`, and a new kind of write in `retries.rs`.

mod clients;
mod environments;
mod finishing;
mod logic;
mod replicas;
mod retries;
mod seed;

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use cuebook_tests::{Api, Cli, Server, ServerBuilder, tools};
use serde_json::Value;

use self::seed::Seed;

#[derive(Clone)]
struct Release {
    version: String,
    binary: PathBuf,
}

impl Release {
    /// Builds from git those that were never built.
    fn all() -> Vec<Self> {
        static ALL: LazyLock<Vec<Release>> = LazyLock::new(|| {
            let release = |folder: PathBuf| {
                let version = folder.file_name().unwrap().to_str().unwrap().to_owned();
                let mut script = Command::new(tools::repository().join("scripts/build-release"));
                let built = script.arg(&version).stderr(Stdio::inherit()).output().unwrap();
                assert!(built.status.success(), "could not build release {version}");
                Release { version, binary: String::from_utf8(built.stdout).unwrap().trim_end().into() }
            };
            crate::released::releases().into_iter().map(release).collect()
        });
        ALL.clone()
    }

    /// The released command line, with the server, key and project of `api`.
    fn cli(&self, api: &Api) -> Cli {
        api.cli().binary(&self.binary)
    }
}

/// A rolling upgrade, half done: a released replica made and filled the database, and ours has joined it.
struct Pair {
    released: Server,
    ours: Server,
    seed: Seed,
}

impl Pair {
    async fn start(release: &Release) -> Self {
        Self::with(release, Server::builder).await
    }

    /// Both replicas get the settings of `builder`.
    async fn with(release: &Release, builder: impl Fn() -> ServerBuilder) -> Self {
        let released = builder().binary(&release.binary).start().await;
        let seed = Seed::write(release, &released.api()).await;
        let ours = builder().database(released.database()).start().await;
        Self { released, ours, seed }
    }

    /// A name for the direction, the replica that acts, and the one that must follow.
    fn directions(&self) -> [(&'static str, Api, Api); 2] {
        [
            ("released-to-ours", self.released.api(), self.ours.api()),
            ("ours-to-released", self.ours.api(), self.released.api()),
        ]
    }
}

/// Whatever the release said, we must say too. We may fill in more, since a reply may gain fields.
#[track_caller]
fn assert_keeps(ours: &Value, released: &Value, what: &str) {
    match (ours, released) {
        (Value::Object(_), Value::Object(fields)) => {
            for (name, value) in fields {
                assert_keeps(&ours[name], value, &format!("{what}.{name}"));
            }
        }
        (Value::Array(ours), Value::Array(released)) if ours.len() == released.len() => {
            for (index, (ours, released)) in ours.iter().zip(released).enumerate() {
                assert_keeps(ours, released, &format!("{what}[{index}]"));
            }
        }
        _ => assert_eq!(ours, released, "{what}"),
    }
}
