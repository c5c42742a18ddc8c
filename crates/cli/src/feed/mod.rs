//! The commands that read the change log.

mod changes;
pub(crate) mod events;
mod watch;

use anyhow::Result;
use clap::Subcommand;

#[derive(Subcommand)]
pub(crate) enum Command {
    Watch(watch::Watch),
    Changes(changes::Changes),
}

pub(crate) async fn run(command: Command) -> Result<()> {
    match command {
        Command::Watch(watch) => watch.run().await,
        Command::Changes(changes) => changes.run().await,
    }
}
