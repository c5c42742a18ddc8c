//! The commands that read prompts.

mod compile;
mod details;
mod get;
mod lists;

use anyhow::Result;
use clap::Subcommand;

#[derive(Subcommand)]
pub(crate) enum Command {
    Get(get::Get),
    Compile(compile::Compile),
    List(lists::List),
    History(lists::History),
    Dependents(lists::Dependents),
}

pub(crate) async fn run(command: Command) -> Result<()> {
    match command {
        Command::Get(get) => get.run().await,
        Command::Compile(compile) => compile.run().await,
        Command::List(list) => list.run().await,
        Command::History(history) => history.run().await,
        Command::Dependents(dependents) => dependents.run().await,
    }
}
