//! Every command. To add one, put its flags, help and `run` in a module here, and name it in the list.
//!
//! No command imports another: what two of them need lives outside this folder.

mod calls;
mod changes;
mod compare;
mod compile;
mod completions;
mod create;
mod delete;
mod dependents;
mod dev;
mod diff;
mod environments;
mod experiment;
mod export;
mod get;
mod history;
mod holds;
mod import;
mod keys;
mod label;
mod list;
mod operator;
mod play;
mod policy;
mod prices;
mod projects;
mod promote;
mod protect;
mod pull;
mod purge;
mod push;
mod revert;
mod rollback;
mod serve;
mod share;
mod sidecar;
mod status;
mod tag;
mod undelete;
mod unshare;
mod watch;
mod whoami;

use std::ffi::OsStr;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::exit;
use crate::subcommands::subcommands;

subcommands! {
    dev::Dev,
    serve::Serve,
    operator::Operator,
    sidecar::Sidecar,
    get::Get,
    compile::Compile,
    list::List,
    history::History,
    dependents::Dependents,
    create::Create,
    label::Label,
    rollback::Rollback,
    tag::Tag,
    share::Share,
    unshare::Unshare,
    delete::Delete,
    undelete::Undelete,
    purge::Purge,
    environments::Environments,
    status::Status,
    promote::Promote,
    revert::Revert,
    holds::Holds,
    policy::Policy,
    watch::Watch,
    changes::Changes,
    pull::Pull,
    push::Push,
    export::Export,
    import::Import,
    compare::Compare,
    calls::Calls,
    prices::Prices,
    diff::Diff,
    experiment::Experiment,
    play::Play,
    keys::Keys,
    projects::Projects,
    protect::Protect,
    whoami::Whoami,
    completions::Completions,
}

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

/// Deployment tools set a variable to nothing where they mean not to set it.
fn ignoring_blank_variables(command: clap::Command) -> clap::Command {
    let is_blank = |name: &OsStr| std::env::var(name).is_ok_and(|value| value.trim().is_empty());
    command
        .mut_args(|arg| if arg.get_env().is_some_and(is_blank) { arg.env(None) } else { arg })
        .mut_subcommands(ignoring_blank_variables)
}

/// Runs the command that the process's arguments name.
pub(crate) async fn run() -> anyhow::Result<()> {
    let matches = ignoring_blank_variables(Cli::command()).get_matches();
    Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command.run().await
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
