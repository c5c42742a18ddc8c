//! `holds`: the versions that pushes and promotions leave off a label.

use anyhow::Result;
use clap::{Args, Subcommand};
use cuebook_core::Label;
use cuebook_proto::v1;

use crate::argument::NameOrVersion;
use crate::connection::Connection;
use crate::output::{self, Format};
use crate::releases::{self, Client};
use crate::write::{Safeguards, safeguarded};

/// List the versions that are held off a label, as after a revert, and lift or add holds
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook holds list
  cuebook holds lift greet                   # The next promotion may deploy it again
  cuebook holds add greet@4 --label canary")]
pub(crate) struct Holds {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// List the project's holds
    List {
        #[command(flatten)]
        format: Format,
        #[command(flatten)]
        connection: Connection,
    },
    /// Let pushes and promotions deploy a version again. No label moves
    Lift(Change),
    /// Keep pushes and promotions from deploying a version
    Add(Change),
}

#[derive(Args)]
struct Change {
    /// NAME@NUMBER or NAME@LABEL. To lift, NAME alone means all its held versions
    reference: String,
    /// Take the reference as a name, even if it has an @
    #[arg(long)]
    whole: bool,
    /// The label that it is held off
    #[arg(long, short, default_value = "production")]
    label: Label,
    #[command(flatten)]
    write: Safeguards,
}

impl Holds {
    pub(super) async fn run(self) -> Result<()> {
        match self.action {
            Action::Lift(change) => change.send(false).await,
            Action::Add(change) => change.send(true).await,
            Action::List { format, connection } => {
                let holds = releases::holds(&mut Client::new(connection.connect().await?)).await?;
                if format.json {
                    return output::json(&v1::ListHoldsResponse { holds, ..Default::default() });
                }
                output::releases::holds(&holds).print_or("No holds.")
            }
        }
    }
}

impl Change {
    async fn send(self, held: bool) -> Result<()> {
        let Self { reference, whole, label, write } = self;
        let subject = NameOrVersion::parse(&reference, whole)?;
        let registry = write.connect().await?;
        let (name, version) = match subject {
            NameOrVersion::Whole(name) if !held => (name.to_string(), None),
            subject => registry.version(subject).await.map(|(name, number)| (name, Some(number)))?,
        };
        let request = safeguarded!(write, SetHoldRequest { name, label: label.to_string(), version, held });
        let reply = Client::new(registry.0).set_hold(request).await?.into_inner();
        write.report(&reply, reply.effects.as_ref())
    }
}
