//! Finding experiments, by id or by what they run on.

use anyhow::Result;
use clap::Args;
use cuebook_core::Label;
use cuebook_core::text::{quote, some_of};
use cuebook_proto::v1;
use cuebook_proto::v1::experiment_service_client::ExperimentServiceClient;

use crate::connection::Channel;
use crate::exit::Exit;
use crate::pages::Limit;

pub(super) type Client = ExperimentServiceClient<Channel>;

/// An experiment, by its id or by what it runs on.
#[derive(Args)]
pub(super) struct Which {
    /// An experiment's id, or a prompt's name for its running or else its newest experiment
    #[arg(value_name = "ID|NAME")]
    experiment: String,
    /// With a name, the label that the experiment splits
    #[arg(long)]
    label: Option<Label>,
}

impl Which {
    pub(super) async fn id(&self, client: &mut Client) -> Result<String> {
        if let Ok(cuebook_core::PromptRef::Id(id)) = self.experiment.parse() {
            return Ok(id.to_string());
        }
        let request = v1::ListExperimentsRequest { name: self.experiment.clone(), ..Default::default() };
        let mut found = list(client, request, Limit::default()).await?;
        found.retain(|experiment| self.label.as_ref().is_none_or(|label| label.as_str() == experiment.label));
        let running: Vec<_> =
            found.iter().filter(|found| found.state() == v1::ExperimentState::Running).collect();
        let name = quote(&self.experiment);
        if running.len() > 1 {
            let labels = some_of(running.iter().map(|experiment| &experiment.label), 10);
            return Err(
                Exit::Invalid.because(format!("{name} has experiments on {labels}; pick one with --label"))
            );
        }
        let on = self.label.as_ref().map(|label| format!(" on {label}")).unwrap_or_default();
        let chosen = running.first().copied().or(found.first());
        Ok(chosen.ok_or_else(|| Exit::NotFound.because(format!("{name} has no experiment{on}")))?.id.clone())
    }
}

pub(super) async fn list(
    client: &mut Client,
    request: v1::ListExperimentsRequest,
    limit: Limit,
) -> Result<Vec<v1::Experiment>> {
    let page = async |page_size, page_token| {
        let request = v1::ListExperimentsRequest { page_size, page_token, ..request.clone() };
        let reply = client.list_experiments(request).await?.into_inner();
        Ok((reply.experiments, reply.next_page_token))
    };
    limit.collect(page).await
}
