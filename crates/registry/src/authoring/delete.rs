//! Soft deletes, and their undoing.

use cuebook_core::prompt::{PromptVersion, Scope};
use cuebook_core::text::{quote, some_of};
use cuebook_core::{Error, ErrorKind, PromptName, Result, Selector, VersionNumber};
use cuebook_store::versions::{Pick, VersionKey};
use serde::Serialize;

use super::gives_a_version;
use crate::resolving::number_of;
use crate::write::{Command, Write};

/// Deletes one version or a whole prompt, and gives the highest version that it deleted.
#[derive(Debug, Clone, Serialize)]
pub struct Delete {
    pub name: PromptName,
    /// None deletes every version.
    pub selector: Option<Selector>,
    /// Goes ahead even if that takes a label other than `latest` off a version.
    pub force: bool,
}

impl Command for Delete {
    gives_a_version!("delete");

    async fn apply(self, write: &mut Write) -> Result<PromptVersion> {
        let mut prompt = write.own_prompt(&self.name).await?;
        let number = self.selector.map(|selector| number_of(&prompt, selector)).transpose()?;
        let versions = match number {
            Some(number) => vec![VersionKey::from(&write.live_version(&prompt.name, number).await?)],
            None => write.tx.pick_versions(prompt.project_id, &self.name, Pick::Live).await?,
        };
        let in_use = prompt
            .labels
            .iter()
            .filter(|(label, holder)| !label.is_latest() && number.is_none_or(|n| n == *holder));
        let in_use = some_of(in_use.map(|(label, holder)| format!("{label} (version {holder})")), 8);

        // First, so that a key which force would not help is told so.
        write.delete_versions(&mut prompt, &versions).await?;
        if !self.force && !in_use.is_empty() {
            let message = format!(
                "deleting would take these labels off {}: {in_use}. Move them, or set force",
                quote(&self.name)
            );
            return Err(Error::precondition("VERSION_LABELLED", message));
        }
        write.settle_latest(&mut prompt).await?;
        highest(write, &versions).await
    }
}

/// Brings versions back without their labels, and gives the highest of them.
#[derive(Debug, Clone, Serialize)]
pub struct Undelete {
    pub name: PromptName,
    /// None means those that the name's most recent delete took.
    pub version: Option<VersionNumber>,
}

impl Command for Undelete {
    gives_a_version!("undelete");

    async fn apply(self, write: &mut Write) -> Result<PromptVersion> {
        let name = quote(&self.name);
        let versions = match self.version {
            Some(number) => Vec::from_iter(
                write
                    .tx
                    .version_numbered(write.project.id, &self.name, number)
                    .await?
                    .as_ref()
                    .map(Into::into),
            ),
            None => write.tx.pick_versions(write.project.id, &self.name, Pick::LastDeleted).await?,
        };
        if versions.is_empty() {
            write.own_prompt(&self.name).await?;
            return Err(Error::not_found("VERSION_NOT_FOUND", format!("{name} has no such deleted version")));
        }
        let live = write.own_prompt_or_free(&self.name, &Default::default()).await?;
        let version = highest(write, &versions).await?;
        let described = format!("version {} of {name}", version.number);
        if version.deleted_at.is_none() {
            return Err(Error::new(
                ErrorKind::AlreadyExists,
                "VERSION_NOT_DELETED",
                format!("{described} is not deleted"),
            ));
        }
        if version.purged_at.is_some() {
            return Err(Error::precondition(
                "VERSION_PURGED",
                format!("{described} was purged, so nothing is left to bring back"),
            ));
        }
        let mut prompt = match live {
            Some(prompt) if prompt.id == version.prompt_id => prompt,
            Some(_) => {
                let message =
                    format!("{described} is of an earlier prompt, and the name now belongs to a new one");
                return Err(Error::precondition("NAME_REUSED", message));
            }
            None => write.prompt_of(&version).await?,
        };
        write.require_precondition(&prompt)?;
        if prompt.deleted_at.is_some() && prompt.scope == Scope::Organization {
            write.refuse_shadowing(&self.name).await?;
        }
        write.undelete_versions(&mut prompt, &versions).await?;
        write.settle_latest(&mut prompt).await?;
        write.version(version.id).await
    }
}

async fn highest(write: &Write, ascending: &[VersionKey]) -> Result<PromptVersion> {
    write.version(ascending.last().ok_or_else(|| Error::internal("a live prompt has no versions"))?.id).await
}
