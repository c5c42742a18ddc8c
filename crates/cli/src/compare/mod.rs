//! Comparing versions on recorded calls: `compare`, `calls` and `prices`.

mod calls;
mod differences;
mod prices;
mod settings;
mod units;
mod versions;
mod window;

use clap::Subcommand;

pub(crate) use self::settings::CallFlags;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Compare a prompt's versions on their recorded calls: latency, errors, cost and quality
    Compare(versions::Compare),
    /// List recorded calls, newest first
    Calls(calls::Calls),
    /// List, set and import the prices from which a call's cost is worked out
    Prices(prices::Prices),
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Compare(compare) => compare.run().await,
        Command::Calls(calls) => calls.run().await,
        Command::Prices(prices) => prices.run().await,
    }
}
