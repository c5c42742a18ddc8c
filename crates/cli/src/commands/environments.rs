//! `environments`: the labels that are previews of others.

use anyhow::Result;
use clap::{Args, Subcommand};
use cuebook_core::Label;
use cuebook_proto::v1;

use crate::connection::Connection;
use crate::output::{self, Format, Table};
use crate::releases::{self, Client};
use crate::write::{Override, Safeguards, safeguarded};

/// Make one label a preview of another, such as staging of production
///
/// A read at the preview gives what the other label would give if everything staged were promoted.
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook environments set staging --over production
  cuebook environments list
  cuebook environments unset staging")]
pub(crate) struct Environments {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Make a label a preview of another. For admins
    Set {
        /// The label that it previews, such as production
        #[arg(long, value_name = "LABEL")]
        over: Label,
        #[command(flatten)]
        change: Change,
    },
    /// Make it an ordinary label again. For admins
    Unset(Change),
    /// List the project's environments
    List {
        #[command(flatten)]
        format: Format,
        #[command(flatten)]
        connection: Connection,
    },
}

#[derive(Args)]
struct Change {
    /// The environment's label, such as staging
    label: Label,
    #[command(flatten)]
    policy: Override,
    #[command(flatten)]
    write: Safeguards,
}

impl Environments {
    pub(super) async fn run(self) -> Result<()> {
        match self.action {
            Action::Set { over, change } => change.send(Some(over)).await,
            Action::Unset(change) => change.send(None).await,
            Action::List { format, connection } => {
                let mut rules = releases::rules(&mut Client::new(connection.connect().await?)).await?;
                rules.retain(|rule| !rule.over.is_empty());
                if format.json {
                    return output::json(&v1::GetLabelRulesResponse { rules });
                }
                let mut table = Table::new(["ENVIRONMENT", "OVER"]);
                rules.iter().for_each(|rule| table.row([&rule.label, &rule.over]));
                table.print_or(
                    "No environments. To make one: cuebook environments set staging --over production",
                )
            }
        }
    }
}

impl Change {
    async fn send(self, over: Option<Label>) -> Result<()> {
        let Self { label, policy, write } = self;
        let request = safeguarded!(
            write,
            SetEnvironmentRequest {
                label: label.to_string(),
                over: over.as_ref().map(Label::to_string).unwrap_or_default(),
                override_reason: policy.reason(),
            }
        );
        let reply = Client::new(write.connect().await?.0).set_environment(request).await?.into_inner();
        let is = if write.dry_run { "would be" } else { "is" };
        let outcome = match over {
            Some(over) => format!("{label} {is} a preview of {over}."),
            None => format!("{label} {is} an ordinary label."),
        };
        write.report_setting(&reply, reply.effects.as_ref(), &outcome)
    }
}
