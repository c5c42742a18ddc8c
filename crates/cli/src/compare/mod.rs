//! Comparing versions on recorded calls: `compare`, `calls` and `prices`.

mod calls;
mod differences;
mod prices;
mod versions;
mod window;

use clap::Subcommand;

/// What stands for a figure that has no data.
const ABSENT: &str = "-";

fn or_absent<T>(value: Option<T>, show: impl Fn(T) -> String) -> String {
    value.map_or_else(|| ABSENT.to_owned(), show)
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Compare a prompt's versions on their recorded calls: latency, errors, cost and quality
    #[command(
        after_help = "Examples:\n  cuebook compare greet\n  cuebook compare greet --since 7d --baseline production"
    )]
    Compare(versions::Compare),
    /// List recorded calls, newest first
    #[command(
        after_help = "Examples:\n  cuebook calls greet --version 2 --errors\n  cuebook calls --unlinked"
    )]
    Calls(calls::Calls),
    /// List, set and import the prices from which a call's cost is worked out
    #[command(after_help = "Examples:\n  cuebook prices set gpt-4o --input 2.5 --output 10\n  \
        cuebook prices import model_prices_and_context_window.json")]
    Prices(prices::Prices),
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Compare(compare) => compare.run().await,
        Command::Calls(calls) => calls.run().await,
        Command::Prices(prices) => prices.run().await,
    }
}
