//! Diffs, experiments and the playground.

mod diff;
mod experiment;
mod play;
mod render;
mod results;

use clap::Subcommand;

pub(crate) use self::render::print_diff;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show what differs between two versions
    Diff(diff::Diff),
    /// Split a label among versions, and see which does better
    Experiment(experiment::Experiment),
    /// Run a version on a model, through the registry
    Play(play::Play),
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Diff(diff) => diff.run().await,
        Command::Experiment(experiment) => experiment.run().await,
        Command::Play(play) => play.run().await,
    }
}
