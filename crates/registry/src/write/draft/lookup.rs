//! Finding the project's own versions, as the write has left them.

use std::cmp::Reverse;

use cuebook_core::prompt::{Prompt, PromptVersion};
use cuebook_core::reference::Target;
use cuebook_core::{Error, Label, PromptName, Result, VersionNumber};
use cuebook_store::write::{StoredPrompt, VersionKey, VersionState};
use uuid::Uuid;

use super::Draft;
use crate::resolving::no_version;

impl Draft<'_> {
    /// A version as it was saved. Whatever can change about it may be out of date.
    pub(crate) fn text(&self, id: Uuid) -> Result<&PromptVersion> {
        let added = self.added.get(&id).map(|new| &new.version);
        let found = added.or_else(|| self.facts.texts.get(&id).map(|version| &**version));
        found.ok_or_else(|| self.lacks(|missing| _ = missing.texts.insert(id)))
    }

    /// A version as a reply gives it.
    pub(crate) fn version(&self, key: VersionKey) -> Result<PromptVersion> {
        let mut version = self.text(key.id)?.clone();
        let name = self.state(&version.name)?;
        let state = name.versions[&key.number];
        let StoredPrompt { prompt, tags_updated_at, .. } = self.prompt_of(&version.name, &state)?;
        let mut labels: Vec<Label> = prompt.labels_on(key.number).cloned().collect();
        labels.sort_by_key(|label| (label.is_latest(), Reverse(name.ranks[label])));
        if state.purged_at.is_some() {
            version.erase();
        }
        Ok(PromptVersion {
            labels,
            scope: prompt.scope,
            tags: prompt.tags.clone(),
            etag: prompt.etag.clone(),
            updated_at: tags_updated_at.map_or(state.updated_at, |time| time.max(state.updated_at)),
            deleted_at: state.deleted.map(|(time, _)| time),
            purged_at: state.purged_at,
            ..version
        })
    }

    /// The prompt that a version belongs to, deleted or not.
    pub(crate) fn prompt_of(&self, name: &PromptName, version: &VersionState) -> Result<&StoredPrompt> {
        self.state(name)?.prompt(version.prompt_id).ok_or_else(|| Error::internal("a version has no prompt"))
    }

    /// A version of the project's own, deleted or not.
    pub(crate) fn numbered(&self, name: &PromptName, number: VersionNumber) -> Result<Option<VersionState>> {
        let state = self.state(name)?;
        let found = state.versions.get(&number).copied();
        let was_looked_for = || {
            let key = (name.clone(), number);
            self.loaded.histories.contains(name)
                || self.loaded.numbers.contains(&key)
                || self.loaded.sketches.contains(&key)
        };
        if found.is_none() && number.get() <= state.last_number && !was_looked_for() {
            return Err(self.lacks(|missing| missing.sketch(name, number)));
        }
        Ok(found)
    }

    /// A live version of the project's own.
    pub(crate) fn live_version(&self, name: &PromptName, number: VersionNumber) -> Result<VersionKey> {
        let live = self.numbered(name, number)?.filter(VersionState::is_live);
        live.map(|version| version.key).ok_or_else(|| no_version(&Target::version(name.clone(), number), &[]))
    }

    pub(crate) fn latest_version(&self, prompt: &Prompt) -> Result<VersionKey> {
        let number = prompt.latest().ok_or_else(|| Error::internal("a live prompt has no latest version"))?;
        self.live_version(&prompt.name, number)
    }

    /// Every version that the name has had in the project, in ascending order.
    ///
    /// If they were not all loaded, it gives those that were. A write of many names can then go on and find
    /// all that it lacks in one plan, instead of one name in each.
    pub(crate) fn history(&self, name: &PromptName) -> impl Iterator<Item = VersionState> {
        let state = self.state(name).ok();
        if state.is_none_or(|state| state.last_number > 0) && !self.loaded.histories.contains(name) {
            self.lacks(|missing| missing.history(name));
        }
        state.into_iter().flat_map(|state| state.versions.values().copied())
    }

    pub(crate) fn live_versions(&self, name: &PromptName) -> Vec<VersionKey> {
        self.history(name).filter(VersionState::is_live).map(|version| version.key).collect()
    }

    /// The versions that the name's most recent delete took, but for those that were purged since.
    pub(crate) fn last_deleted(&self, name: &PromptName) -> Vec<VersionState> {
        let restorable =
            || self.history(name).filter(|version| !version.is_live() && version.purged_at.is_none());
        let last =
            restorable().max_by_key(|version| version.deleted.map(|(time, revision)| (revision, time)));
        let went_with = |version: &VersionState| {
            last.is_some_and(|last| (last.deleted, last.prompt_id) == (version.deleted, version.prompt_id))
        };
        restorable().filter(went_with).collect()
    }
}
