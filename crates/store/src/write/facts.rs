//! What was loaded for a write: a part of the database as it was at one revision.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use cuebook_core::access::Project;
use cuebook_core::compose::Summary;
use cuebook_core::content::PromptType;
use cuebook_core::contract::Interface;
use cuebook_core::experiment::Experiment;
use cuebook_core::feed::{Position, Revision};
use cuebook_core::prompt::{Prompt, PromptVersion};
use cuebook_core::reference::Target;
use cuebook_core::release::{Hold, Rules};
use cuebook_core::{Label, PromptName, VersionNumber};
use uuid::Uuid;

use super::{Changed, Remembered, Wants};
use crate::experiments::Running;
use crate::releases::LastMove;

/// What every write reads, once when it loads and again under the lock.
#[derive(Debug, Clone)]
pub struct Context {
    pub head: Position,
    /// The database's clock, but never before the head's time.
    pub time: DateTime<Utc>,
    pub project: Project,
    /// What a [`Feature`](cuebook_core::upgrade::Feature) is checked against. It only ever rises.
    pub required_migration: i32,
    /// The result of an earlier write with the same request id.
    pub remembered: Option<Remembered>,
}

#[derive(Clone)]
pub struct Facts {
    pub context: Context,
    /// An entry for each of [`Wants::names`].
    pub names: HashMap<PromptName, Arc<NameState>>,
    pub sketches: HashMap<Uuid, Arc<Sketch>>,
    /// What a target means to a project, for every tag of the sketches and for [`Wants::includes`].
    pub bindings: HashMap<(Uuid, Target), Option<Uuid>>,
    pub texts: HashMap<Uuid, Arc<PromptVersion>>,
    /// The rules of every project in the organization that has any.
    pub rules: HashMap<Uuid, Rules>,
    pub last_moves: HashMap<Target, LastMove>,
    /// The labels that [`Wants::moves_of`] moved.
    pub moves_of: Vec<(PromptName, Label)>,
    /// The protected labels of the other projects that own a sketch.
    pub foreign_protected: HashMap<Uuid, Vec<Label>>,
    /// The versions that [`Wants::served_by`] led to.
    pub served: Vec<Uuid>,
    pub experiment: Option<Experiment>,
    /// Those of [`Wants::ids`] that a version or a prompt of any organization has.
    pub used_ids: HashSet<Uuid>,
}

/// What one project holds under one name.
#[derive(Debug, Clone, Default)]
pub struct NameState {
    /// The highest number that the name has ever had, or 0.
    pub last_number: i32,
    /// The project's own prompts, of which at most one is live.
    pub prompts: Vec<StoredPrompt>,
    /// A version lists its labels from the highest rank down.
    pub ranks: HashMap<Label, i64>,
    /// The versions that were loaded, which need not be all.
    pub versions: BTreeMap<VersionNumber, VersionState>,
    /// The live prompt's running experiments.
    pub running: Vec<Running>,
    /// The live prompt's holds.
    pub holds: Vec<Hold>,
    /// A live prompt of this name in another project: the shared one, if one is shared.
    pub sibling: Option<Prompt>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct StoredPrompt {
    pub prompt: Prompt,
    pub tags_updated_at: Option<DateTime<Utc>>,
    /// Something other than an import has changed it. Known only with [`Wants::provenance`].
    pub is_edited: bool,
}

/// A version's identity.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct VersionKey {
    pub id: Uuid,
    pub number: VersionNumber,
}

/// A version's place in its prompt, and all that can change about it but its labels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct VersionState {
    pub key: VersionKey,
    pub prompt_id: Uuid,
    pub rolled_back_from: Option<VersionNumber>,
    pub updated_at: DateTime<Utc>,
    /// The revision only orders the deletes of one name, for Undelete.
    pub deleted: Option<(DateTime<Utc>, Revision)>,
    pub purged_at: Option<DateTime<Utc>>,
}

/// A version without its text: enough to check a composition that it is part of.
#[derive(Debug, Clone)]
pub struct Sketch {
    pub state: VersionState,
    pub project_id: Uuid,
    pub name: PromptName,
    pub prompt_type: PromptType,
    pub shared: bool,
    pub schema_version: i32,
    pub summary: Summary,
    pub interface: Interface,
    /// Each target, and how often it is included.
    pub includes: Vec<(Target, usize)>,
    pub labels: Vec<Label>,
    /// The labels that serve it as an arm of a running experiment.
    pub arm_of: Vec<Label>,
}

impl From<&PromptVersion> for VersionKey {
    fn from(version: &PromptVersion) -> Self {
        Self { id: version.id, number: version.number }
    }
}

impl VersionState {
    pub fn is_live(&self) -> bool {
        self.deleted.is_none()
    }
}

impl NameState {
    pub fn live(&self) -> Option<&Prompt> {
        self.prompts.iter().map(|stored| &stored.prompt).find(|prompt| prompt.deleted_at.is_none())
    }

    pub fn prompt(&self, id: Uuid) -> Option<&StoredPrompt> {
        self.prompts.iter().find(|stored| stored.prompt.id == id)
    }
}

impl Facts {
    /// Lists each of the project's sketches under its name, if that is one of the write's names.
    pub(super) fn index_versions(&mut self) {
        for sketch in self.sketches.values().filter(|sketch| sketch.project_id == self.context.project.id) {
            let number = sketch.state.key.number;
            if let Some(name) = self.names.get_mut(&sketch.name)
                && !name.versions.contains_key(&number)
            {
                Arc::make_mut(name).versions.insert(number, sketch.state);
            }
        }
    }

    /// Whether other writes have changed anything that was loaded, or that would be loaded now.
    pub fn are_outdated(&self, wants: &Wants, changed: &Changed) -> bool {
        if changed.names.is_empty() {
            return false;
        }
        // Any write may have put one of these labels on a name that was not loaded.
        if !wants.served_by.is_empty() {
            return true;
        }
        let targets = self.bindings.keys().map(|(_, target)| &target.name);
        let mut loaded =
            self.names.keys().chain(self.sketches.values().map(|sketch| &sketch.name)).chain(targets);
        loaded.any(|name| changed.names.contains(name) || changed.newly_included.contains(name))
    }

    /// What to load again for [`Facts::mended`]. A push of thousands of names must not reload them all
    /// because one label moved, since it holds the lock meanwhile.
    pub fn wants_after(&self, wants: &Wants, changed: &Changed) -> Wants {
        let has_changed = |name: &PromptName| changed.names.contains(name);
        let rebound = self.bindings.keys().filter(|(_, target)| has_changed(&target.name));
        let (own, foreign): (Vec<_>, Vec<_>) =
            rebound.cloned().partition(|(project, _)| *project == self.context.project.id);
        let mut wants = wants.clone();
        wants.names.retain(has_changed);
        wants.histories.retain(has_changed);
        wants.numbers.retain(|(name, _)| has_changed(name));
        wants.sketches.retain(|(name, _)| has_changed(name));
        wants.latest_texts.retain(has_changed);
        wants.includes = own.into_iter().map(|(_, target)| target).collect();
        wants.foreign_includes = foreign.into_iter().collect();
        wants
    }

    /// These facts as of a later revision, given what [`Facts::wants_after`] has loaded at that revision.
    #[must_use]
    pub fn mended(&self, changed: &Changed, mut fresh: Self) -> Self {
        let holds = |name: &PromptName| !changed.names.contains(name);
        let mut old = self.clone();
        old.sketches.retain(|_, sketch| holds(&sketch.name));
        old.texts.retain(|_, version| holds(&version.name));
        old.names.extend(std::mem::take(&mut fresh.names));
        old.sketches.extend(std::mem::take(&mut fresh.sketches));
        old.bindings.extend(std::mem::take(&mut fresh.bindings));
        old.texts.extend(std::mem::take(&mut fresh.texts));
        old.foreign_protected.extend(std::mem::take(&mut fresh.foreign_protected));
        let Self { names, sketches, bindings, texts, foreign_protected, .. } = old;
        let mut facts = Self { names, sketches, bindings, texts, foreign_protected, ..fresh };
        facts.index_versions();
        facts
    }
}
