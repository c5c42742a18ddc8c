//! What a write changes in the tables.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use cuebook_core::audit::Setting;
use cuebook_core::experiment::Experiment;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::release::{Hold, Rules};
use cuebook_core::{Label, PromptName, VersionNumber};
use uuid::Uuid;

use super::{NameState, Sketch, StoredPrompt, VersionState};
use crate::experiments::Stopped;

#[derive(Debug, Clone, Default)]
pub struct Rows {
    /// In the order of their names, so that two bulk writes can't each wait for a name that the other has.
    pub names: Vec<NameRows>,
    pub started: Option<Experiment>,
    pub stopped: Vec<Stopped>,
    pub rules: Option<Rules>,
    /// The prompts whose text at each label changes through an include.
    pub include_changes: BTreeMap<Label, Vec<Uuid>>,
    pub protected_labels: Option<Vec<Label>>,
    pub settings: Vec<Setting>,
}

/// A version that a write adds. What can change about it is in a [`VersionState`].
#[derive(Debug)]
pub struct NewVersion {
    pub version: PromptVersion,
    pub sketch: Sketch,
}

#[derive(Debug, Clone, PartialEq)]
pub struct LabelRow {
    pub prompt_id: Uuid,
    pub label: Label,
    pub version_id: Uuid,
    pub rank: i64,
}

/// The rows of one name. Additions make rows that nobody else can see yet, and edits lock rows that others use.
#[derive(Debug, Clone)]
pub struct NameRows {
    pub name: PromptName,
    pub last_number: i32,
    pub(super) new_prompts: Vec<StoredPrompt>,
    pub(super) new_versions: Vec<(Arc<NewVersion>, VersionState)>,
    /// Each with the etag that it had when it was loaded.
    pub(super) edited_prompts: Vec<(StoredPrompt, String)>,
    pub(super) edited_versions: Vec<VersionState>,
    pub(super) purged: Vec<VersionState>,
    pub(super) labels_off: Vec<LabelRow>,
    pub(super) labels_on: Vec<LabelRow>,
    /// The live prompt and all its holds, if they change.
    pub(super) holds: Option<(Uuid, Vec<Hold>)>,
}

impl Rows {
    pub fn is_empty(&self) -> bool {
        self.names.is_empty() && self.protected_labels.is_none() && self.rules.is_none()
    }
}

impl NameRows {
    /// The rows that turn one state of a name into another. `added` has the versions that only `after` has.
    pub fn between(
        name: &PromptName,
        before: &NameState,
        after: &NameState,
        added: &HashMap<Uuid, Arc<NewVersion>>,
    ) -> Self {
        let mut rows = Self {
            name: name.clone(),
            last_number: after.last_number,
            new_prompts: Vec::new(),
            new_versions: Vec::new(),
            edited_prompts: Vec::new(),
            edited_versions: Vec::new(),
            purged: Vec::new(),
            labels_off: Vec::new(),
            labels_on: Vec::new(),
            holds: after
                .live()
                .filter(|_| before.holds != after.holds)
                .map(|prompt| (prompt.id, after.holds.clone())),
        };
        for stored in &after.prompts {
            match before.prompt(stored.prompt.id) {
                None => rows.new_prompts.push(stored.clone()),
                Some(old) if old != stored => {
                    rows.edited_prompts.push((stored.clone(), old.prompt.etag.clone()))
                }
                Some(_) => {}
            }
        }
        for (number, state) in &after.versions {
            match before.versions.get(number) {
                None => rows.new_versions.push((added[&state.key.id].clone(), *state)),
                Some(old) if old.purged_at != state.purged_at => rows.purged.push(*state),
                Some(old) if old != state => rows.edited_versions.push(*state),
                Some(_) => {}
            }
        }

        let old = labels_of(before);
        let new = labels_of(after);
        for (number, row) in old.values() {
            // A label that moves is updated in place, unless its version is deleted, which it must leave first.
            if !new.contains_key(&row.label) || !after.versions[number].is_live() {
                rows.labels_off.push(row.clone());
            }
        }
        let moved = new.values().filter(|(_, row)| old.get(&row.label).is_none_or(|(_, old)| old != row));
        rows.labels_on.extend(moved.map(|(_, row)| row.clone()));
        rows
    }

    pub fn has_same_additions(&self, other: &Self) -> bool {
        let versions = |rows: &Self| {
            Vec::from_iter(rows.new_versions.iter().map(|(new, state)| (Arc::as_ptr(new), *state)))
        };
        self.new_prompts == other.new_prompts && versions(self) == versions(other)
    }

    pub fn has_same_edits(&self, other: &Self) -> bool {
        self.edited_prompts == other.edited_prompts
            && self.edited_versions == other.edited_versions
            && self.purged == other.purged
            && self.labels_off == other.labels_off
            && self.labels_on == other.labels_on
            && self.holds == other.holds
    }

    /// About the bytes of the texts that it adds.
    pub fn size(&self) -> usize {
        self.new_versions.iter().map(|(new, _)| new.version.definition.size()).sum()
    }
}

fn labels_of(state: &NameState) -> BTreeMap<&Label, (VersionNumber, LabelRow)> {
    let Some(prompt) = state.live() else { return Default::default() };
    let rows = prompt.labels.iter().map(|(label, number)| {
        let version_id = state.versions[number].key.id;
        let row =
            LabelRow { prompt_id: prompt.id, label: label.clone(), version_id, rank: state.ranks[label] };
        (label, (*number, row))
    });
    rows.collect()
}
