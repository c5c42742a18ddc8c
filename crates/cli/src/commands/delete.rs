//! `delete`: a version or a whole prompt.

use anyhow::Result;
use clap::Args;

use crate::argument::NameOrVersion;
use crate::write::{Blocking, Write, guarded};

/// Delete a version or a whole prompt, in a way that `undelete` undoes
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook delete greet@2
  cuebook delete greet --force               # Every version, labelled ones too")]
pub(crate) struct Delete {
    /// NAME for every version; NAME@NUMBER, NAME@LABEL or an id for one
    reference: String,
    /// Take the reference as a name, even if it has an @
    #[arg(long)]
    whole: bool,
    /// Delete versions that have labels too
    #[arg(long, short)]
    force: bool,
    #[command(flatten)]
    blocking: Blocking,
    #[command(flatten)]
    write: Write,
}

impl Delete {
    pub(super) async fn run(self) -> Result<()> {
        let Self { reference, whole, force, blocking: Blocking { delete_blocking_versions }, write } = self;
        let subject = NameOrVersion::parse(&reference, whole)?;
        let registry = write.connect().await?;
        if let NameOrVersion::Whole(name) = subject {
            let name = name.to_string();
            let request = guarded!(write, DeletePromptRequest { name, force, delete_blocking_versions });
            let reply = registry.authoring().delete_prompt(request).await?.into_inner();
            return write.report(&reply, reply.effects.as_ref());
        }
        let (name, version) = registry.version(subject).await?;
        let request =
            guarded!(write, DeleteVersionRequest { name, version, force, delete_blocking_versions });
        let reply = registry.authoring().delete_version(request).await?.into_inner();
        write.report(&reply, reply.effects.as_ref())
    }
}
