//! Choosing the Postgres to run, and saying how to get one.

use std::path::Path;

use anyhow::Result;
use cuebook_localdb::{Cluster, Installation, Options};

use super::banner::on_path;
use super::data_dir::DataDir;
use crate::exit::Exit;

pub(super) fn start(data: &DataDir, bin: Option<&Path>) -> Result<Cluster> {
    let installed = match bin {
        Some(bin) => Installation::at(bin).into_iter().collect(),
        None => Installation::all(),
    };
    let needed = Cluster::major_in(data.path());
    let Some(installation) = installed.iter().find(|found| needed.is_none_or(|major| major == found.major()))
    else {
        return Err(Exit::Refused.because(match (needed, installed.first(), bin) {
            (Some(needed), Some(found), _) => format!(
                "Postgres {needed} made the data in {}, and Postgres {} can't read it. Install {needed} (name its \
                 folder with --postgres-bin if it is not found), or start afresh with another --data-dir",
                data.path().display(),
                found.major(),
            ),
            (.., Some(bin)) => format!("{} has no working `initdb` and `postgres`. {}", bin.display(), advice()),
            _ => format!("no Postgres is installed. {}", advice()),
        }));
    };
    let options = Options {
        folder: data.path().to_owned(),
        password: Some(data.postgres_password().to_owned()),
        ..Options::default()
    };
    Cluster::open(installation, options)
}

fn advice() -> String {
    let commands = [
        ("apt-get", "apt-get install postgresql"),
        ("dnf", "dnf install postgresql-server"),
        ("zypper", "zypper install postgresql-server"),
        ("pacman", "pacman -S postgresql"),
        ("apk", "apk add postgresql"),
        ("brew", "brew install postgresql@17"),
    ];
    let (manager, command) =
        commands.into_iter().find(|(manager, _)| on_path(manager).is_some()).unwrap_or(commands[0]);
    let sudo = if manager == "brew" || rustix::process::geteuid().is_root() { "" } else { "sudo " };
    format!("To get one, run:\n\n    {sudo}{command}")
}
