//! `status`: what waits to be promoted, and what would be left out.

use std::collections::BTreeMap;

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1;
use cuebook_proto::v1::admin_service_client::AdminServiceClient;
use cuebook_proto::v1::authoring_service_client::AuthoringServiceClient;
use cuebook_proto::v1::experiment_service_client::ExperimentServiceClient;
use serde::Serialize;

use crate::connection::{Channel, Connection};
use crate::output::releases::version;
use crate::output::{self, Format, Table};
use crate::pages::Limit;
use crate::releases::{self, Client};

/// Show what differs between environments, the held versions and the running experiments
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook status
  cuebook promote staging production --dry-run   # The same differences, as diffs")]
pub(crate) struct Status {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Serialize)]
struct Environment {
    label: String,
    over: String,
    differences: Vec<Difference>,
}

#[derive(Serialize)]
struct Difference {
    name: String,
    version: i32,
    /// What the label below serves.
    over_version: Option<i32>,
    /// What a promotion would make of it.
    state: &'static str,
}

impl Status {
    pub(super) async fn run(self) -> Result<()> {
        let channel = self.connection.connect().await?;
        let mut client = Client::new(channel.clone());
        let mut rules = releases::rules(&mut client).await?;
        rules.retain(|rule| !rule.over.is_empty());
        let holds = releases::holds(&mut client).await?;
        let experiments = running_experiments(&channel).await?;

        let mut environments = Vec::new();
        for v1::LabelRule { label, over, .. } in rules.iter().cloned() {
            let mut differences = Vec::new();
            for v1::Prompt { name, labels, .. } in own_prompts(&channel, &label).await? {
                let over_version = served(&labels, &over, &rules);
                let Some(&version) = labels.get(&label).filter(|own| Some(**own) != over_version) else {
                    continue;
                };
                let state = match over_version {
                    _ if holds.iter().any(|h| h.name == name && h.label == over && h.version == version) => {
                        "held"
                    }
                    _ if experiments.iter().any(|e| e.name == name && e.label == over) => "experiment",
                    None => "new",
                    Some(below) if below > version => "behind",
                    Some(_) => "ahead",
                };
                differences.push(Difference { name, version, over_version, state });
            }
            environments.push(Environment { label, over, differences });
        }

        if self.format.json {
            return output::json_value(&serde_json::json!({
                "environments": environments,
                "holds": output::to_json(&holds)?,
                "experiments": output::to_json(&experiments)?,
            }));
        }
        print(&environments, &holds, &experiments)
    }
}

/// The version that `label` has or, in an environment, falls back to.
fn served(labels: &BTreeMap<String, i32>, label: &str, rules: &[v1::LabelRule]) -> Option<i32> {
    let below = |label: &&str| rules.iter().find(|rule| rule.label == *label).map(|rule| rule.over.as_str());
    let mut chain = std::iter::successors(Some(label), below).take(rules.len() + 1);
    chain.find_map(|label| labels.get(label).copied())
}

/// Those with the label, without the ones that other projects share.
async fn own_prompts(channel: &Channel, label: &str) -> Result<Vec<v1::Prompt>> {
    let caller = AdminServiceClient::new(channel.clone()).get_caller(v1::GetCallerRequest {}).await?;
    let project = caller.into_inner().project.unwrap_or_default().id;
    let mut client = AuthoringServiceClient::new(channel.clone());
    let page = async |page_size, page_token| {
        let request =
            v1::ListPromptsRequest { label: label.into(), page_size, page_token, ..Default::default() };
        let page = client.list_prompts(request).await?.into_inner();
        let own = page.prompts.into_iter().filter(|prompt| prompt.project_id == project);
        Ok((own.map(|prompt| v1::Prompt { latest: None, ..prompt }).collect(), page.next_page_token))
    };
    Limit::default().collect(page).await
}

async fn running_experiments(channel: &Channel) -> Result<Vec<v1::Experiment>> {
    let mut client = ExperimentServiceClient::new(channel.clone());
    let state = v1::ExperimentState::Running.into();
    let page = async |page_size, page_token| {
        let request = v1::ListExperimentsRequest { state, page_size, page_token, ..Default::default() };
        let page = client.list_experiments(request).await?.into_inner();
        Ok((page.experiments, page.next_page_token))
    };
    Limit::default().collect(page).await
}

fn print(environments: &[Environment], holds: &[v1::Hold], experiments: &[v1::Experiment]) -> Result<()> {
    if environments.is_empty() {
        output::line("No environments. To make one: cuebook environments set staging --over production")?;
    }
    for (index, Environment { label, over, differences }) in environments.iter().enumerate() {
        let gap = if index == 0 { "" } else { "\n" };
        if differences.is_empty() {
            output::line(format_args!("{gap}{label} is the same as {over}."))?;
            continue;
        }
        let prompts = output::count(differences.len(), "prompt");
        output::line(format_args!("{gap}{label} differs from {over} in {prompts}:"))?;
        let mut table = Table::new(["PROMPT", &label.to_uppercase(), &over.to_uppercase(), "STATE"]);
        for row in differences {
            table.row([&*row.name, &version(Some(row.version)), &version(row.over_version), row.state]);
        }
        table.print()?;
    }
    if !holds.is_empty() {
        output::line("\nHolds:")?;
        output::releases::holds(holds).print()?;
    }
    if !experiments.is_empty() {
        output::line("\nRunning experiments:")?;
        let mut table = Table::new(["PROMPT", "LABEL", "ARMS", "SINCE"]);
        for experiment in experiments {
            let arms: Vec<String> = experiment.arms.iter().map(|arm| version(Some(arm.version))).collect();
            let since = output::time(experiment.start_time);
            table.row([&experiment.name, &experiment.label, &arms.join(", "), &since]);
        }
        table.print()?;
    }
    Ok(())
}
