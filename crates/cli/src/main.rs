//! The `cuebook` binary: the server, the sidecar and the client commands.
//!
//! It parses arguments, calls the API and prints. No rule about prompts lives here.
#![allow(dead_code, unused_imports, unreachable_code)]

mod compare;
mod connection;
mod discovery;
mod exit;
mod files;
mod input;
mod lab;
mod logging;
mod output;
mod serve;
mod shutdown;
mod sidecar;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A prompt registry: immutable versions, movable labels, and a change feed for every cache
#[derive(Parser)]
#[command(name = "cuebook", version, max_term_width = 110, after_long_help = exit::HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

// One value of this exists, so its size is of no account.
#[allow(clippy::large_enum_variant)]
#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Serve(serve::Command),
    #[command(flatten)]
    Sidecar(sidecar::Command),
    #[command(flatten)]
    Files(files::Command),
    #[command(flatten)]
    Compare(compare::Command),
    #[command(flatten)]
    Lab(lab::Command),
}

async fn run() -> anyhow::Result<()> {
    match Cli::parse().command {
        Command::Serve(command) => serve::run(command).await,
        Command::Sidecar(command) => sidecar::run(command).await,
        Command::Files(command) => files::run(command).await,
        Command::Compare(command) => compare::run(command).await,
        Command::Lab(command) => lab::run(command).await,
    }
}

#[tokio::main]
async fn main() -> ExitCode {
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => exit::report(&error),
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn no_two_arguments_clash() {
        Cli::command().debug_assert();
    }
}
