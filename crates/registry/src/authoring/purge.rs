//! Erasing what a deleted version said, for when a secret was pasted into it.

use cuebook_core::access::Role;
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::prompt::{Prompt, PromptVersion, Scope};
use cuebook_core::text::quote;
use cuebook_core::write::{WriteOptions, Written};
use cuebook_core::{Error, PromptName, Result, VersionNumber};
use serde::{Deserialize, Serialize};

use crate::write::{Command, Write};
use crate::{Caller, Registry};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Purged {
    pub version: PromptVersion,
    /// Unpurged versions with the same content, by way of rollbacks.
    pub rollback_copies: Vec<VersionNumber>,
    /// Redis could not be reached, and may still hold the content.
    #[serde(skip)]
    pub cache_pending: bool,
}

impl Registry {
    pub async fn purge(
        &self,
        caller: &Caller,
        name: PromptName,
        version: VersionNumber,
        options: WriteOptions,
    ) -> Result<Written<Purged>> {
        let (registry, caller) = (self.clone(), caller.clone());
        self.detached(async move {
            let redis = registry.0.redis.as_ref().filter(|_| !options.validate_only);
            let mut purged = registry.write(&caller, Purge { name: name.clone(), version }, options).await?;
            // Earlier writes cleared these names too, but only as best they could.
            if let Some(redis) = redis {
                let organization = caller.tenant().organization;
                let names = registry.store().snapshot().await?.names_ever_above(organization, &name).await?;
                purged.value.cache_pending = !redis.clear(organization, &names).await;
            }
            Ok(purged)
        })
        .await
    }
}

#[derive(Serialize)]
struct Purge {
    name: PromptName,
    version: VersionNumber,
}

impl Command for Purge {
    type Output = Purged;

    const KIND: &'static str = "purge";
    const ROLE: Role = Role::Admin;

    fn names(&self) -> Vec<PromptName> {
        vec![self.name.clone()]
    }

    async fn apply(self, write: &mut Write) -> Result<Purged> {
        let described = format!("version {} of {}", self.version, quote(&self.name));
        let Some(version) = write.tx.version_numbered(write.project.id, &self.name, self.version).await?
        else {
            write.own_prompt(&self.name).await?;
            return Err(Error::not_found("VERSION_NOT_FOUND", format!("there is no {described}")));
        };
        let mut prompt = write.prompt_of(&version).await?;
        write.require_precondition(&prompt)?;
        if version.deleted_at.is_none() {
            return Err(Error::precondition(
                "VERSION_NOT_DELETED",
                format!("{described} is live; delete it first"),
            ));
        }
        if version.purged_at.is_none() {
            write.tx.purge(version.project_id, Some(version.id), write.time).await?;
            // The other projects saw a deleted prompt go, and hear no more of it.
            let scope = if prompt.deleted_at.is_some() { Scope::Project } else { prompt.scope };
            write.record(
                &Prompt { scope, ..prompt.clone() },
                Some((&version).into()),
                EventType::Updated,
                Cause::Purge,
            );
            write.touch(&mut prompt).await?;
        }
        let rollback_copies = write.tx.rollback_copies(&version).await?;
        Ok(Purged { version: write.version(version.id).await?, rollback_copies, cache_pending: false })
    }

    fn version_in(output: &mut Purged) -> Option<&mut PromptVersion> {
        Some(&mut output.version)
    }
}
