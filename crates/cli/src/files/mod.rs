//! Prompts as files: pull, push, export and import.

use clap::Subcommand;

#[derive(Subcommand)]
pub(crate) enum Command {}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {}
}
