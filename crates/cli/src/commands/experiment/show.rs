//! `experiment show`.

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1;

use super::find::{Client, Which};
use super::results::{print_experiment, print_results};
use crate::connection::Connection;
use crate::output::{self, Format};

/// Show an experiment with its results and its verdict
#[derive(Args)]
pub(super) struct Show {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Show {
    pub(super) async fn run(self) -> Result<()> {
        let mut client = Client::new(self.connection.connect().await?);
        let id = self.which.id(&mut client).await?;
        let reply = client.get_experiment(v1::GetExperimentRequest { id }).await?.into_inner();
        if self.format.json {
            return output::json(&reply);
        }
        let experiment = reply.experiment.unwrap_or_default();
        print_experiment(&experiment)?;
        print_results(&experiment, &reply.results.unwrap_or_default())
    }
}
