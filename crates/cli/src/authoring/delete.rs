//! `delete`, `undelete` and `purge`.

use std::io::{self, IsTerminal};

use anyhow::Result;
use clap::Args;
use cuebook_core::Selector;
use cuebook_core::text::some_of;

use super::write::{Blocking, Write, guarded};
use crate::argument::NameOrVersion;
use crate::exit::Exit;
use crate::output;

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
        let (name, version) = deleted(&reference, whole)?;
        let request = guarded!(write, UndeleteRequest { name, version, delete_blocking_versions });
        let reply = write.connect().await?.authoring().undelete(request).await?.into_inner();
        write.report(&reply, reply.effects.as_ref())
    }
}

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
        let (name, Some(version)) = deleted(&reference, false)? else {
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

fn deleted(reference: &str, is_name: bool) -> Result<(String, Option<i32>)> {
    match NameOrVersion::parse(reference, is_name)?.into_named()? {
        (name, Some(Selector::Label(_))) => Err(Exit::Invalid.because(format!(
            "a deleted version has no labels: give its number, from `cuebook history {} --deleted`",
            output::shell_word(name.as_str())
        ))),
        (name, selector) => {
            Ok((name.to_string(), selector.and_then(|s| s.version()).map(|number| number.get())))
        }
    }
}

fn confirm(question: &str) -> Result<()> {
    if !io::stdin().is_terminal() {
        return Err(Exit::Invalid.because("this can't be undone: add --yes to go on"));
    }
    output::note(format_args!("{question} [y/N]"));
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Exit::Failed.because("nothing was erased")),
    }
}
