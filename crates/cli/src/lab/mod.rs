//! Diffs, experiments and the playground.

use clap::Subcommand;

#[derive(Subcommand)]
pub(crate) enum Command {}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {}
}
