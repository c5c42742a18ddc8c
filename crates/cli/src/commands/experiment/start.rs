//! `experiment start`.

use std::time::Duration;

use anyhow::Result;
use chrono::{DateTime, TimeDelta, Utc};
use clap::Args;
use cuebook_core::experiment::Metric;
use cuebook_core::{Label, PromptName, VersionNumber};
use cuebook_proto::convert::timestamp;
use cuebook_proto::v1;

use super::find::Client;
use super::results::print_experiment;
use crate::argument;
use crate::exit::Exit;
use crate::output;
use crate::write::{Write, guarded};

/// Start splitting a label's subjects among versions
#[derive(Args)]
pub(super) struct Start {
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
    pub(super) async fn run(self) -> Result<()> {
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
        output::warnings(&reply.warnings);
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
