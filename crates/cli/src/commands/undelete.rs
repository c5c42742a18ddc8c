//! `undelete`: undoes a delete.

use anyhow::Result;
use clap::Args;

use crate::argument;
use crate::write::{Blocking, Write, guarded};

/// Bring deleted versions back, without their labels
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook undelete greet@2
  cuebook undelete greet                     # Whatever its last delete took")]
pub(crate) struct Undelete {
    /// NAME or NAME@NUMBER
    reference: String,
    /// Take the reference as a name, even if it has an @
    #[arg(long)]
    whole: bool,
    #[command(flatten)]
    blocking: Blocking,
    #[command(flatten)]
    write: Write,
}

impl Undelete {
    pub(super) async fn run(self) -> Result<()> {
        let Self { reference, whole, blocking: Blocking { delete_blocking_versions }, write } = self;
        let (name, version) = argument::deleted_version(&reference, whole)?;
        let request = guarded!(write, UndeleteRequest { name, version, delete_blocking_versions });
        let reply = write.connect().await?.authoring().undelete(request).await?.into_inner();
        write.report(&reply, reply.effects.as_ref())
    }
}
