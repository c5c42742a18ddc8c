//! Diffs, experiments and the playground.

mod experiment;
mod render;
mod results;
mod settings;

use clap::Subcommand;

pub(crate) use self::render::print_diff;
pub(crate) use self::settings::PlaygroundFlags;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Split a label among versions, and see which does better
    Experiment(experiment::Experiment),
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Experiment(experiment) => experiment.run().await,
    }
}
