//! `purge`: erases a deleted version's content.

use anyhow::Result;
use clap::Args;
use cuebook_core::text::some_of;

use crate::argument;
use crate::ask::ask;
use crate::exit::Exit;
use crate::output;
use crate::write::{Write, guarded};

/// Erase a deleted version's content for good, as after pasting a secret
///
/// Backups, exports and sidecars that are offline are out of its reach.
#[derive(Args)]
#[command(after_help = "Examples:\n  cuebook delete greet@4 && cuebook purge greet@4 --yes")]
pub(crate) struct Purge {
    /// NAME@NUMBER
    reference: String,
    /// Don't ask first
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    write: Write,
}

impl Purge {
    pub(super) async fn run(self) -> Result<()> {
        let Self { reference, yes, write } = self;
        let (name, Some(version)) = argument::deleted_version(&reference, false)? else {
            return Err(Exit::Invalid.because(format!("say which version, as in {reference}@2")));
        };
        let registry = write.connect().await?;
        if !yes && !write.dry_run {
            confirm(&format!("Erase version {version} of {name} for good?"))?;
        }
        let request = guarded!(write, PurgeVersionRequest { name, version });
        let reply = registry.authoring().purge_version(request).await?.into_inner();
        write.report(&reply, reply.effects.as_ref())?;
        if !reply.rollback_copies.is_empty() {
            let copies = some_of(&reply.rollback_copies, 50);
            output::warning(format_args!("a rollback left the same content in these versions too: {copies}"));
        }
        if reply.cache_pending {
            return Err(
                Exit::Unavailable.because("Redis may still hold the content: purge again when it is back")
            );
        }
        Ok(())
    }
}

fn confirm(question: &str) -> Result<()> {
    match ask(question)? {
        Some(true) => Ok(()),
        Some(false) => Err(Exit::Failed.because("nothing was erased")),
        None => Err(Exit::Invalid.because("this can't be undone: add --yes to go on")),
    }
}
