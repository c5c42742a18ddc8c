//! `experiment stop`.

use anyhow::Result;
use clap::Args;
use cuebook_core::VersionNumber;
use cuebook_proto::v1::stop_experiment_request::Promotion;

use super::find::{Client, Which};
use crate::write::{Blocking, Write, guarded};

/// Stop an experiment, and promote an arm if you like
#[derive(Args)]
pub(super) struct Stop {
    #[command(flatten)]
    which: Which,
    /// Move the label to this arm, or to the verdict's winner, in the same write
    #[arg(long, value_name = "VERSION|winner", value_parser = promotion)]
    promote: Option<Promotion>,
    #[command(flatten)]
    blocking: Blocking,
    #[command(flatten)]
    write: Write,
}

fn promotion(text: &str) -> cuebook_core::Result<Promotion> {
    Ok(match text {
        "winner" => Promotion::PromoteWinner(true),
        _ => Promotion::PromoteVersion(text.trim_start_matches('v').parse::<VersionNumber>()?.get()),
    })
}

impl Stop {
    pub(super) async fn run(self) -> Result<()> {
        let mut client = Client::new(self.write.connect().await?.0);
        let request = guarded!(
            self.write,
            StopExperimentRequest {
                id: self.which.id(&mut client).await?,
                promotion: self.promote,
                delete_blocking_versions: self.blocking.delete_blocking_versions,
            }
        );
        let reply = client.stop_experiment(request).await?.into_inner();
        self.write.report(&reply, reply.effects.as_ref())
    }
}
