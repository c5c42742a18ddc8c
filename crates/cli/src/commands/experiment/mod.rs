//! `experiment`, and the list of its own commands.

mod find;
mod list;
mod results;
mod show;
mod start;
mod stop;

use anyhow::Result;
use clap::Args;

use crate::subcommands::subcommands;

/// Split a label among versions, and see which does better
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook experiment start greet 1=90 2=10 --metric quality --for 14d
  cuebook experiment show greet
  cuebook experiment stop greet --promote winner")]
pub(crate) struct Experiment {
    #[command(subcommand)]
    command: Command,
}

subcommands! {
    start::Start,
    show::Show,
    list::List,
    stop::Stop,
}

impl Experiment {
    pub(super) async fn run(self) -> Result<()> {
        self.command.run().await
    }
}
