//! `rollback`: an old version under a new number.

use anyhow::Result;
use clap::Args;

use crate::argument::NameOrVersion;
use crate::output;
use crate::write::{Blocking, Write, guarded};

/// Copy an old version to the next number
///
/// It moves only the labels that it is given. In an incident, `cuebook revert` is the shorter way back.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  cuebook rollback greet@2 --label production -m 'Version 3 was too curt'"
)]
pub(crate) struct Rollback {
    /// The version to copy: NAME@NUMBER, NAME@LABEL or its id
    reference: String,
    /// A label to move to the copy
    #[arg(long = "label", short, value_name = "LABEL", value_delimiter = ',')]
    labels: Vec<String>,
    /// Why
    #[arg(long = "message", short = 'm', value_name = "TEXT")]
    commit_message: Option<String>,
    #[command(flatten)]
    blocking: Blocking,
    #[command(flatten)]
    write: Write,
}

impl Rollback {
    pub(super) async fn run(self) -> Result<()> {
        let Self {
            reference,
            labels,
            commit_message,
            blocking: Blocking { delete_blocking_versions },
            write,
        } = self;
        let subject = NameOrVersion::parse(&reference, false)?;
        let registry = write.connect().await?;
        let (name, version) = registry.version(subject).await?;
        let request = guarded!(
            write,
            RollbackRequest { name, version, labels, commit_message, delete_blocking_versions }
        );
        let reply = registry.authoring().rollback(request).await?.into_inner();
        write.report(&reply, reply.effects.as_ref())?;
        if !write.dry_run {
            registry.note_if_not_deployed(reply.prompt.as_ref()).await;
        } else if !reply.prompt.is_some_and(|copy| copy.labels.iter().any(|label| label == "production")) {
            output::note("production would not move.");
        }
        Ok(())
    }
}
