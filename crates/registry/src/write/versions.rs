//! The steps that add, delete and bring back versions. [`Write::settle_latest`] must follow them.

use std::collections::HashSet;

use cuebook_core::definition::{Definition, SCHEMA_VERSION};
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::prompt::{Prompt, PromptVersion};
use cuebook_core::reference::Target;
use cuebook_core::text::quote;
use cuebook_core::{Error, Label, PromptName, Result, VersionNumber};
use cuebook_store::experiments::Running;
use cuebook_store::versions::VersionKey;
use futures_util::future::join;
use uuid::Uuid;

use super::Write;
use crate::resolving::no_version;

impl Write {
    /// A version as this write has left it so far.
    pub(crate) async fn version(&self, id: Uuid) -> Result<PromptVersion> {
        self.tx
            .versions(&[id])
            .await?
            .pop()
            .ok_or_else(|| Error::internal("a version that must exist is missing"))
    }

    /// The prompt that a version belongs to, deleted or not.
    pub(crate) async fn prompt_of(&self, version: &PromptVersion) -> Result<Prompt> {
        self.tx
            .prompts(&[version.prompt_id])
            .await?
            .pop()
            .ok_or_else(|| Error::internal("a version has no prompt"))
    }

    /// As [`Write::own_prompt`], with one of its live versions.
    pub(crate) async fn own_version(
        &self,
        name: &PromptName,
        number: VersionNumber,
    ) -> Result<(Prompt, PromptVersion)> {
        let (prompt, version) = join(self.own_prompt(name), self.live_version(name, number)).await;
        Ok((prompt?, version?))
    }

    /// A live version of the project's own.
    pub(crate) async fn live_version(
        &self,
        name: &PromptName,
        number: VersionNumber,
    ) -> Result<PromptVersion> {
        let version = self.tx.version_numbered(self.project.id, name, number).await?;
        let missing = || no_version(&Target::version(name.clone(), number), &[]);
        version.filter(|version| version.deleted_at.is_none()).ok_or_else(missing)
    }

    pub(crate) async fn latest_version(&self, prompt: &Prompt) -> Result<PromptVersion> {
        let number = prompt.latest().ok_or_else(|| Error::internal("a live prompt has no latest version"))?;
        self.live_version(&prompt.name, number).await
    }

    /// The prompt's next version, by this write's author. It is not stored until [`Write::add_version`].
    pub(crate) async fn next_version(
        &self,
        prompt: &Prompt,
        definition: Definition,
    ) -> Result<PromptVersion> {
        let exhausted = || {
            Error::precondition(
                "NUMBERS_EXHAUSTED",
                format!("{} has used every version number", quote(&prompt.name)),
            )
        };
        let number =
            self.tx.last_number(self.project.id, &prompt.name).await?.checked_add(1).ok_or_else(exhausted)?;
        Ok(PromptVersion {
            id: Uuid::now_v7(),
            prompt_id: prompt.id,
            project_id: prompt.project_id,
            name: prompt.name.clone(),
            number: VersionNumber::new(number)?,
            scope: prompt.scope,
            definition,
            schema_version: SCHEMA_VERSION,
            labels: Vec::new(),
            tags: prompt.tags.clone(),
            etag: prompt.etag.clone(),
            author: self.author.clone(),
            commit_message: None,
            rolled_back_from: None,
            created_at: self.time,
            updated_at: self.time,
            deleted_at: None,
            purged_at: None,
        })
    }

    /// Stores a valid version under an unused number, and moves its labels to it.
    pub(crate) async fn add_version(
        &mut self,
        prompt: &mut Prompt,
        version: &PromptVersion,
        cause: Cause,
    ) -> Result<()> {
        let given = version.definition.content.prompt_type();
        if given != prompt.prompt_type {
            let (name, kind) = (quote(&prompt.name), prompt.prompt_type.as_str());
            let message = format!(
                "{name} is a {kind} prompt and can't take {} content; use another name, or delete it first",
                given.as_str()
            );
            return Err(Error::precondition("TYPE_MISMATCH", message));
        }
        self.tx.insert_version(self.project.organization_id, version, self.position.revision).await?;
        let key = VersionKey::from(version);
        if version.deleted_at.is_some() {
            self.record(prompt, Some(key), EventType::Deleted, cause);
        } else {
            self.record_birth(prompt, key, cause);
            self.put_labels(prompt, key, &version.labels).await?;
        }
        self.touch(prompt).await
    }

    /// Soft-deletes live versions, and takes their labels off.
    pub(crate) async fn delete_versions(
        &mut self,
        prompt: &mut Prompt,
        versions: &[VersionKey],
    ) -> Result<()> {
        let numbers: HashSet<i32> = versions.iter().map(|version| version.number.get()).collect();
        for Running { label, arms, .. } in self.tx.running_experiments(prompt.id, self.time).await? {
            if let Some(arm) = arms.iter().map(|arm| arm.version.get()).find(|arm| numbers.contains(arm)) {
                let message = format!(
                    "version {arm} of {} is an arm of the experiment on {label}; stop that first",
                    quote(&prompt.name)
                );
                return Err(Error::precondition("EXPERIMENT_RUNNING", message));
            }
        }
        for &version in versions {
            self.record(prompt, Some(version), EventType::Deleted, Cause::Delete);
            self.note_moved(prompt, Target::version(prompt.name.clone(), version.number));
        }
        let held = prompt.labels.iter().filter(|(_, holder)| numbers.contains(&holder.get()));
        let labels: Vec<Label> = held.map(|(label, _)| label.clone()).collect();
        self.remove_labels(prompt, &labels).await?;
        let ids: Vec<Uuid> = versions.iter().map(|version| version.id).collect();
        self.tx.set_deleted(&ids, Some((self.time, self.position.revision))).await?;
        self.touch(prompt).await
    }

    /// Brings back deleted versions that are not purged, and their prompt if it was deleted too.
    pub(crate) async fn undelete_versions(
        &mut self,
        prompt: &mut Prompt,
        versions: &[VersionKey],
    ) -> Result<()> {
        for &version in versions {
            self.record_birth(prompt, version, Cause::Undelete);
        }
        self.tx.set_deleted(&Vec::from_iter(versions.iter().map(|version| version.id)), None).await?;
        prompt.deleted_at = None;
        self.save(prompt).await
    }

    fn record_birth(&mut self, prompt: &Prompt, version: VersionKey, cause: Cause) {
        self.record(prompt, Some(version), EventType::Created, cause);
        self.journal.born.insert(version.id);
        self.check_later(version.id);
    }
}
