//! The `cuebook` binary: the server, the sidecar and the client commands.
//!
//! It parses arguments, calls the API and prints. No rule about prompts lives here.

mod admin;
mod allocator;
mod argument;
mod authoring;
mod compare;
mod completions;
mod connection;
mod dev;
mod discovery;
mod exit;
mod feed;
mod files;
mod input;
mod lab;
mod logging;
mod output;
mod pages;
mod reading;
mod serve;
mod shutdown;
mod sidecar;
mod variables;

use std::ffi::OsStr;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  cuebook dev                                # and then, in another terminal:
  cuebook create greet 'Hi {{who}}' --label production
  cuebook compile greet --var who=Ada
  cuebook help create";

/// A prompt registry: immutable versions, movable labels, and a change feed for every cache
#[derive(Parser)]
#[command(name = "cuebook", version, after_help = EXAMPLES)]
// Wrapping would break the examples, which are there to be pasted.
#[command(term_width = 0, after_long_help = format!("{EXAMPLES}\n\n{}", exit::HELP))]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

// One value of this exists, so its size is of no account.
#[allow(clippy::large_enum_variant)]
#[derive(Subcommand)]
enum Command {
    Dev(dev::Dev),
    #[command(flatten)]
    Serve(serve::Command),
    #[command(flatten)]
    Sidecar(sidecar::Command),
    #[command(flatten)]
    Reading(reading::Command),
    #[command(flatten)]
    Authoring(authoring::Command),
    #[command(flatten)]
    Feed(feed::Command),
    #[command(flatten)]
    Files(files::Command),
    #[command(flatten)]
    Compare(compare::Command),
    #[command(flatten)]
    Lab(lab::Command),
    #[command(flatten)]
    Admin(admin::Command),
    Completions(completions::Completions),
}

/// Deployment tools set a variable to nothing where they mean not to set it.
fn ignoring_blank_variables(command: clap::Command) -> clap::Command {
    let is_blank = |name: &OsStr| std::env::var(name).is_ok_and(|value| value.trim().is_empty());
    command
        .mut_args(|arg| if arg.get_env().is_some_and(is_blank) { arg.env(None) } else { arg })
        .mut_subcommands(ignoring_blank_variables)
}

async fn run() -> anyhow::Result<()> {
    let matches = ignoring_blank_variables(Cli::command()).get_matches();
    match Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command {
        Command::Dev(dev) => dev.run().await,
        Command::Serve(command) => serve::run(command).await,
        Command::Sidecar(command) => sidecar::run(command).await,
        Command::Reading(command) => reading::run(command).await,
        Command::Authoring(command) => authoring::run(command).await,
        Command::Feed(command) => feed::run(command).await,
        Command::Files(command) => files::run(command).await,
        Command::Compare(command) => compare::run(command).await,
        Command::Lab(command) => lab::run(command).await,
        Command::Admin(command) => admin::run(command).await,
        Command::Completions(completions) => completions.run(Cli::command()),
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
    use super::*;

    #[test]
    fn no_two_arguments_clash() {
        Cli::command().debug_assert();
    }

    #[test]
    fn the_help_of_every_command_has_examples() {
        let lacks_examples = |command: &&clap::Command| {
            !command.get_after_help().is_some_and(|help| help.to_string().contains("Examples:"))
        };
        let cli = Cli::command();
        let lacking: Vec<_> =
            cli.get_subcommands().filter(lacks_examples).map(clap::Command::get_name).collect();
        assert_eq!(lacking, [""; 0]);
    }
}
