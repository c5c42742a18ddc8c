//! The commands that manage keys, projects and protected labels.

mod keys;
mod projects;

use anyhow::Result;
use clap::Subcommand;

#[derive(Subcommand)]
pub(crate) enum Command {
    Keys(keys::Keys),
    Projects(projects::Projects),
    Protect(projects::Protect),
    Whoami(keys::Whoami),
}

pub(crate) async fn run(command: Command) -> Result<()> {
    match command {
        Command::Keys(keys) => keys.run().await,
        Command::Projects(projects) => projects.run().await,
        Command::Protect(protect) => protect.run().await,
        Command::Whoami(whoami) => whoami.run().await,
    }
}
