//! Erasing what a deleted version said, for when a secret was pasted into it.

use std::collections::HashMap;

use cuebook_core::access::Role;
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::prompt::{Prompt, PromptVersion, Scope};
use cuebook_core::text::quote;
use cuebook_core::write::{WriteOptions, Written};
use cuebook_core::{Error, PromptName, Result, VersionNumber};
use cuebook_store::write::{VersionState, Wants};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::write::{Command, Draft};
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
        let redis = self.0.redis.clone().filter(|_| !options.validate_only);
        let mut purged = self.write(caller, Purge { name: name.clone(), version }, options).await?;
        // Earlier writes cleared these names too, but only as best they could.
        if let Some(redis) = redis {
            let (store, organization) = (self.store().clone(), caller.tenant().organization);
            let clear = async move {
                let names = store.snapshot().await?.names_ever_above(organization, &name).await?;
                Ok(redis.clear(organization, &names).await)
            };
            purged.value.cache_pending = !self.detached(clear).await?;
        }
        Ok(purged)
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

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.version(&self.name, self.version);
        wants.history(&self.name);
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<Purged> {
        let described = format!("version {} of {}", self.version, quote(&self.name));
        let Some(version) = draft.numbered(&self.name, self.version)? else {
            draft.own_prompt(&self.name)?;
            return Err(Error::not_found("VERSION_NOT_FOUND", format!("there is no {described}")));
        };
        let mut prompt = draft.prompt_of(&self.name, &version)?.prompt.clone();
        draft.require_precondition(&prompt)?;
        if version.is_live() {
            return Err(Error::precondition(
                "VERSION_NOT_DELETED",
                format!("{described} is live; delete it first"),
            ));
        }
        if version.purged_at.is_none() {
            draft.purge_version(&self.name, version.key)?;
            // The other projects saw a deleted prompt go, and hear no more of it.
            let scope = if prompt.deleted_at.is_some() { Scope::Project } else { prompt.scope };
            draft.record(
                &Prompt { scope, ..prompt.clone() },
                Some(version.key),
                EventType::Updated,
                Cause::Purge,
            );
            draft.touch(&mut prompt)?;
        }
        let rollback_copies = rollback_copies(&Vec::from_iter(draft.history(&self.name)), self.version);
        Ok(Purged { version: draft.version(version.key)?, rollback_copies, cache_pending: false })
    }

    fn version_in(output: &mut Purged) -> Option<&mut PromptVersion> {
        Some(&mut output.version)
    }
}

/// The unpurged versions that rollbacks tie to this one, in either direction and at any remove.
fn rollback_copies(ascending: &[VersionState], number: VersionNumber) -> Vec<VersionNumber> {
    // A rollback copies an earlier version, so following the copies back leads each family to one original.
    let mut originals = HashMap::new();
    for version in ascending {
        let source = version.rolled_back_from.map(|from| originals.get(&from).copied().unwrap_or(from));
        originals.insert(version.key.number, source.unwrap_or(version.key.number));
    }
    let unpurged =
        ascending.iter().filter(|version| version.purged_at.is_none()).map(|version| version.key.number);
    unpurged.filter(|other| *other != number && originals[other] == originals[&number]).collect()
}
