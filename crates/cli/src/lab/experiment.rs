//! `cuebook experiment`.

use std::time::Duration;

use anyhow::Result;
use chrono::{DateTime, TimeDelta, Utc};
use clap::{Args, Subcommand};
use cuebook_core::experiment::{Metric, State};
use cuebook_core::text::{quote, some_of};
use cuebook_core::{Label, PromptName, VersionNumber};
use cuebook_proto::convert::timestamp;
use cuebook_proto::v1;
use cuebook_proto::v1::experiment_service_client::ExperimentServiceClient;
use cuebook_proto::v1::stop_experiment_request::Promotion;

use super::results::{arms_of, metric_of, print_experiment, print_results, state_of};
use crate::argument;
use crate::authoring::write::{Blocking, Write, guarded};
use crate::connection::{Channel, Connection};
use crate::exit::Exit;
use crate::output::{self, Format, Table};
use crate::pages::Limit;

type Client = ExperimentServiceClient<Channel>;

#[derive(Args)]
#[command(after_help = "Examples:
  cuebook experiment start greet 1=90 2=10 --metric quality --for 14d
  cuebook experiment show greet
  cuebook experiment stop greet --promote winner")]
pub(crate) struct Experiment {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Start splitting a label's subjects among versions
    Start(Start),
    /// Show an experiment with its results and its verdict
    Show(Show),
    /// List experiments, newest first
    List(List),
    /// Stop an experiment, and promote an arm if you like
    Stop(Stop),
}

impl Experiment {
    pub(super) async fn run(self) -> Result<()> {
        match self.action {
            Action::Start(start) => start.run().await,
            Action::Show(show) => show.run().await,
            Action::List(list) => list.run().await,
            Action::Stop(stop) => stop.run().await,
        }
    }
}

#[derive(Args)]
struct Start {
    /// The prompt
    name: PromptName,
    /// Two or more versions, either all with weights or all without, for an even split
    #[arg(value_name = "VERSION[=WEIGHT]", num_args = 2.., required = true, value_parser = arm)]
    arms: Vec<(VersionNumber, Option<i32>)>,
    /// The label to split
    #[arg(long, default_value = "production")]
    label: Label,
    /// What the verdict is about
    #[arg(long, default_value = "latency", value_parser = argument::one_of(Metric::ALL, Metric::as_str))]
    metric: Metric,
    /// Count only the scores of this name as quality
    #[arg(long, value_name = "NAME")]
    score: Option<String>,
    /// What to call the experiment
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// End by itself after this long, such as 14d
    #[arg(long = "for", value_name = "DURATION", value_parser = humantime::parse_duration)]
    #[arg(conflicts_with_all = ["until", "request_id"])]
    duration: Option<Duration>,
    /// End by itself at this time, such as 2030-01-31T12:00:00Z
    #[arg(long, value_name = "TIME")]
    until: Option<DateTime<Utc>>,
    #[command(flatten)]
    write: Write,
}

fn arm(text: &str) -> Result<(VersionNumber, Option<i32>)> {
    let (version, weight) =
        text.split_once('=').map_or((text, None), |(version, weight)| (version, Some(weight)));
    let weight =
        weight.map(str::parse).transpose().map_err(|_| anyhow::anyhow!("a weight is a whole number"))?;
    Ok((version.trim_start_matches('v').parse()?, weight))
}

impl Start {
    async fn run(self) -> Result<()> {
        let weighted = self.arms.iter().filter(|(_, weight)| weight.is_some()).count();
        if weighted != 0 && weighted != self.arms.len() {
            return Err(Exit::Invalid.because("give every version a weight, as in 1=90 2=10, or give none"));
        }
        let after = |duration| {
            let end =
                TimeDelta::from_std(duration).ok().and_then(|delta| Utc::now().checked_add_signed(delta));
            end.ok_or_else(|| Exit::Invalid.because("--for is too long"))
        };
        let arm = |(version, weight): (VersionNumber, Option<i32>)| v1::Arm {
            version: version.get(),
            weight: weight.unwrap_or(1),
        };
        let request = guarded!(
            self.write,
            StartExperimentRequest {
                name: self.name.to_string(),
                label: self.label.to_string(),
                arms: self.arms.into_iter().map(arm).collect(),
                primary_metric: v1::ExperimentMetric::from(self.metric).into(),
                score_name: self.score.unwrap_or_default(),
                display_name: self.title.unwrap_or_default(),
                end_time: self.duration.map(after).transpose()?.or(self.until).map(timestamp),
            }
        );
        let reply = Client::new(self.write.connect().await?.0).start_experiment(request).await?.into_inner();
        if self.write.format.json {
            return output::json(&reply);
        }
        print_experiment(&reply.experiment.unwrap_or_default())?;
        output::note(match self.write.dry_run {
            true => "This was a dry run, and nothing changed.",
            false => "Resolve with a subject, and record each call with that subject and this id.",
        });
        Ok(())
    }
}

/// An experiment, by its id or by what it runs on.
#[derive(Args)]
struct Which {
    /// An experiment's id, or a prompt's name for its running or else its newest experiment
    #[arg(value_name = "ID|NAME")]
    experiment: String,
    /// With a name, the label that the experiment splits
    #[arg(long)]
    label: Option<Label>,
}

impl Which {
    async fn id(&self, client: &mut Client) -> Result<String> {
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

async fn list(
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

#[derive(Args)]
struct Show {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Show {
    async fn run(self) -> Result<()> {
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

#[derive(Args)]
struct List {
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
    async fn run(self) -> Result<()> {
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

#[derive(Args)]
struct Stop {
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
    async fn run(self) -> Result<()> {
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
