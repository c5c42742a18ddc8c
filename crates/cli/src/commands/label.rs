//! `label`: deploys a version, or goes back to one.

use anyhow::Result;
use clap::Args;
use cuebook_core::reference::Target;

use crate::argument::NameOrVersion;
use crate::write::{Blocking, Write, guarded};

/// Move labels to a version, or take them off it
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook label greet@3 production           # Deploy version 3, or go back to it
  cuebook label greet@staging production     # Promote whatever is on staging
  cuebook label greet --remove canary")]
pub(crate) struct Label {
    /// The version: NAME@NUMBER, NAME@LABEL or its id
    reference: String,
    /// Labels to move here from wherever they are
    #[arg(value_name = "LABEL", value_delimiter = ',', required_unless_present = "remove")]
    add: Vec<String>,
    /// A label to take off. With one of these and no others, a bare NAME finds its version
    #[arg(long, value_name = "LABEL", value_delimiter = ',')]
    remove: Vec<String>,
    #[command(flatten)]
    blocking: Blocking,
    #[command(flatten)]
    write: Write,
}

impl Label {
    pub(super) async fn run(self) -> Result<()> {
        let Self { reference, add, remove, blocking: Blocking { delete_blocking_versions }, write } = self;
        let subject = match (NameOrVersion::parse(&reference, false)?, add.as_slice(), remove.as_slice()) {
            (NameOrVersion::Whole(name), [], [label]) => {
                NameOrVersion::Version(Target::label(name, label.parse()?).into())
            }
            (subject, ..) => subject,
        };
        let registry = write.connect().await?;
        let (name, version) = registry.version(subject).await?;
        let request =
            guarded!(write, UpdateLabelsRequest { name, version, add, remove, delete_blocking_versions });
        let reply = registry.authoring().update_labels(request).await?.into_inner();
        write.report(&reply, reply.effects.as_ref())
    }
}
