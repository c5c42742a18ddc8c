//! The steps that add, delete and bring back versions. [`Draft::settle_latest`] must follow them.

use std::collections::HashSet;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use cuebook_core::compose::Summary;
use cuebook_core::contract::Interface;
use cuebook_core::definition::Definition;
use cuebook_core::feed::{Cause, EventType, Revision};
use cuebook_core::prompt::{Prompt, PromptVersion, Scope};
use cuebook_core::reference::Target;
use cuebook_core::syntax::SYNTAXES;
use cuebook_core::text::quote;
use cuebook_core::{Error, Label, PromptName, Result, VersionNumber};
use cuebook_store::experiments::Running;
use cuebook_store::write::{NewVersion, Sketch, VersionKey, VersionState};

use super::Draft;

impl Draft<'_> {
    /// The prompt's next version, by this write's author. It is not stored until [`Draft::add_version`].
    pub(crate) fn next_version(&mut self, prompt: &Prompt, definition: Definition) -> Result<PromptVersion> {
        let exhausted = || {
            Error::precondition(
                "NUMBERS_EXHAUSTED",
                format!("{} has used every version number", quote(&prompt.name)),
            )
        };
        let number = self.state(&prompt.name)?.last_number.checked_add(1).ok_or_else(exhausted)?;
        Ok(PromptVersion {
            id: self.new_id(),
            prompt_id: prompt.id,
            project_id: prompt.project_id,
            name: prompt.name.clone(),
            number: VersionNumber::new(number)?,
            scope: prompt.scope,
            schema_version: definition.schema_version(),
            definition,
            labels: Vec::new(),
            // These are the prompt's, and `Draft::version` fills them in. If they were here, a label move would make
            // this look like another version than the one that a push has staged.
            tags: Vec::new(),
            etag: String::new(),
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
    pub(crate) fn add_version(
        &mut self,
        prompt: &mut Prompt,
        version: PromptVersion,
        cause: Cause,
    ) -> Result<VersionKey> {
        if !version.definition.syntax.is_plain() {
            SYNTAXES.require(self.facts.context.required_migration)?;
        }
        let given = version.definition.content.prompt_type();
        if given != prompt.prompt_type {
            let (name, kind) = (quote(&prompt.name), prompt.prompt_type.as_str());
            let message = format!(
                "{name} is a {kind} prompt and can't take {} content; use another name, or delete it first",
                given.as_str()
            );
            return Err(Error::precondition("TYPE_MISMATCH", message));
        }
        let new = match self.seed.versions.get(&version.id).filter(|known| known.version == version) {
            Some(known) => known.clone(),
            None => Arc::new(self.sketched(version)),
        };
        self.seed.versions.insert(new.version.id, new.clone());
        self.added.insert(new.version.id, new.clone());
        let key = new.sketch.state.key;
        let state = self.state_mut(&prompt.name)?;
        state.versions.insert(key.number, new.sketch.state);
        state.last_number = state.last_number.max(key.number.get());
        if new.sketch.state.is_live() {
            self.record_birth(prompt, key, cause);
            self.put_labels(prompt, key, &new.version.labels)?;
        } else {
            self.record(prompt, Some(key), EventType::Deleted, cause);
        }
        self.touch(prompt)?;
        Ok(key)
    }

    fn sketched(&self, version: PromptVersion) -> NewVersion {
        let includes = version.definition.includes();
        let sketch = Sketch {
            state: VersionState {
                key: (&version).into(),
                prompt_id: version.prompt_id,
                rolled_back_from: version.rolled_back_from,
                updated_at: version.updated_at,
                deleted: version.deleted_at.map(|time| (time, self.seed.revision)),
                purged_at: version.purged_at,
            },
            project_id: version.project_id,
            name: version.name.clone(),
            prompt_type: version.definition.content.prompt_type(),
            shared: version.scope == Scope::Organization,
            schema_version: version.schema_version,
            summary: Summary::of(&version.definition, &includes),
            interface: Interface::of(&version.definition.contract),
            includes: includes.targets.into_iter().collect(),
            labels: Vec::new(),
            arm_of: Vec::new(),
        };
        NewVersion { version, sketch }
    }

    /// Soft-deletes live versions, and takes their labels off.
    pub(crate) fn delete_versions(&mut self, prompt: &mut Prompt, versions: &[VersionKey]) -> Result<()> {
        let numbers: HashSet<i32> = versions.iter().map(|version| version.number.get()).collect();
        for Running { label, arms, .. } in &self.state(&prompt.name)?.running {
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
            self.note_moved(Target::version(prompt.name.clone(), version.number));
        }
        let held = prompt.labels.iter().filter(|(_, holder)| numbers.contains(&holder.get()));
        let labels: Vec<Label> = held.map(|(label, _)| label.clone()).collect();
        self.remove_labels(prompt, &labels)?;
        // Undelete finds the latest delete by this revision. A bulk write that is planned again keeps its first
        // guess at it, which may be below a delete that has committed meanwhile, so go past those.
        let earlier = self.state(&prompt.name)?.versions.values().filter_map(|version| version.deleted);
        let others = earlier.filter(|&(time, _)| time != self.time).map(|(_, revision)| revision.next());
        let deleted: (_, Revision) = (self.time, others.fold(self.seed.revision, Ord::max));
        self.edit_versions(&prompt.name, versions, |version| version.deleted = Some(deleted))?;
        self.touch(prompt)
    }

    /// Brings back deleted versions that are not purged, and their prompt if it was deleted too.
    pub(crate) fn undelete_versions(&mut self, prompt: &mut Prompt, versions: &[VersionKey]) -> Result<()> {
        for &version in versions {
            self.record_birth(prompt, version, Cause::Undelete);
        }
        self.edit_versions(&prompt.name, versions, |version| version.deleted = None)?;
        prompt.deleted_at = None;
        self.save(prompt)
    }

    /// Erases what a deleted version said.
    pub(crate) fn purge_version(&mut self, name: &PromptName, version: VersionKey) -> Result<()> {
        let time = self.time;
        self.edit_versions(name, &[version], |version| version.purged_at = Some(time))
    }

    pub(crate) fn set_updated(
        &mut self,
        name: &PromptName,
        version: VersionKey,
        time: DateTime<Utc>,
    ) -> Result<()> {
        self.edit_versions(name, &[version], |version| version.updated_at = time)
    }

    fn edit_versions(
        &mut self,
        name: &PromptName,
        versions: &[VersionKey],
        edit: impl Fn(&mut VersionState),
    ) -> Result<()> {
        let state = self.state_mut(name)?;
        for version in versions {
            state.versions.entry(version.number).and_modify(&edit);
        }
        Ok(())
    }

    fn record_birth(&mut self, prompt: &Prompt, version: VersionKey, cause: Cause) {
        self.record(prompt, Some(version), EventType::Created, cause);
        self.journal.born.insert(version.id);
        self.check_later(version.id);
    }
}
