//! Running a replica, and an operator's commands against the database.

use clap::Subcommand;

#[derive(Subcommand)]
pub(crate) enum Command {}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {}
}
