//! `experiment list`.

use anyhow::Result;
use clap::Args;
use cuebook_core::PromptName;
use cuebook_core::experiment::State;
use cuebook_proto::v1;

use super::find::{Client, list};
use super::results::{arms_of, metric_of, state_of};
use crate::argument;
use crate::connection::Connection;
use crate::output::{self, Format, Table};
use crate::pages::Limit;

/// List experiments, newest first
#[derive(Args)]
pub(super) struct List {
    /// Only those on this prompt
    name: Option<PromptName>,
    /// Only those in this state
    #[arg(long, value_parser = argument::one_of(State::ALL, State::as_str))]
    state: Option<State>,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl List {
    pub(super) async fn run(self) -> Result<()> {
        let request = v1::ListExperimentsRequest {
            name: self.name.map(|name| name.to_string()).unwrap_or_default(),
            state: self.state.map(v1::ExperimentState::from).unwrap_or_default().into(),
            ..Default::default()
        };
        let experiments =
            list(&mut Client::new(self.connection.connect().await?), request, self.limit).await?;
        if self.format.json {
            return output::json(&v1::ListExperimentsResponse { experiments, ..Default::default() });
        }
        let mut table = Table::new(["PROMPT", "STATE", "ARMS", "METRIC", "STARTED", "ID", "TITLE"]);
        for experiment in experiments {
            table.row([
                format!("{}@{}", experiment.name, experiment.label),
                state_of(&experiment).into(),
                arms_of(&experiment),
                metric_of(&experiment),
                output::time(experiment.start_time),
                experiment.id,
                experiment.display_name,
            ]);
        }
        table.print_or("No experiments. To start one: cuebook experiment start NAME 1 2")
    }
}
