//! Prompts as files: pull, push, export and import.

mod export;
mod folder;
mod import;
mod langfuse;
mod retry;
mod sync;

use clap::Subcommand;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Write the latest version of every prompt to a folder of files
    Pull(sync::pull::Args),
    /// Save the prompt files that have changed, all in one revision
    Push(sync::push::Args),
    /// Write a project's prompts, with their history, as JSON Lines
    Export(export::Args),
    /// Copy prompts, with their history, from an export or from a Langfuse server
    Import(import::Args),
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Pull(args) => sync::pull::run(args).await,
        Command::Push(args) => sync::push::run(args).await,
        Command::Export(args) => export::run(args).await,
        Command::Import(args) => import::run(args).await,
    }
}

fn count(number: usize, noun: &str) -> String {
    cuebook_core::units::counted(number as u64, noun)
}
