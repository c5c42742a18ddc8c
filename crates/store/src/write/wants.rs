//! What a write asks to have loaded.

use std::collections::{BTreeSet, HashSet};

use cuebook_core::definition::Definition;
use cuebook_core::feed::Revision;
use cuebook_core::reference::Target;
use cuebook_core::{Label, PromptName, VersionNumber};
use uuid::Uuid;

use crate::Tenant;

/// Who is writing.
#[derive(Debug, Clone)]
pub struct Writer {
    pub tenant: Tenant,
    pub key: Uuid,
    /// The request id to look up, if the write has one.
    pub request_id: Option<String>,
}

/// Every version that this leads to is loaded without its text, together with all that it includes.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Wants {
    /// The names that the write may change: their prompts, their labelled versions and their two highest live ones.
    pub names: BTreeSet<PromptName>,
    /// Those of `names` whose every version is wanted, deleted or not.
    pub histories: HashSet<PromptName>,
    /// Versions of `names`, with their texts.
    pub numbers: HashSet<(PromptName, VersionNumber)>,
    /// Versions of `names`, without them.
    pub sketches: HashSet<(PromptName, VersionNumber)>,
    /// Those of `names` whose latest version is wanted with its text.
    pub latest_texts: HashSet<PromptName>,
    /// The texts of other versions.
    pub texts: HashSet<Uuid>,
    /// Targets whose meaning may change, for the versions that reach them at any depth.
    pub moving: HashSet<Target>,
    /// Names that are `moving` under every label and number.
    pub all_moving: HashSet<PromptName>,
    /// What new versions include, as the writer's project sees it.
    pub includes: HashSet<Target>,
    /// The same, as other projects see it.
    pub foreign_includes: HashSet<(Uuid, Target)>,
    /// The project's versions that these labels serve, through an experiment too.
    pub served_by: HashSet<Label>,
    /// Whether `served_by` also covers what other projects share.
    pub serves_shared: bool,
    /// Labels of `names` whose last move is wanted.
    pub last_moves: HashSet<(PromptName, Label)>,
    /// A revision, for which labels it moved.
    pub moves_of: Option<Revision>,
    pub experiment: Option<Uuid>,
    /// Ids that an import would like to give, to find whether a version or a prompt has them.
    pub ids: Vec<Uuid>,
    /// Whether to find which prompts of `names` anything but an import has changed.
    pub provenance: bool,
}

impl Wants {
    pub fn name(&mut self, name: &PromptName) {
        self.names.insert(name.clone());
    }

    pub fn version(&mut self, name: &PromptName, number: VersionNumber) {
        self.name(name);
        self.numbers.insert((name.clone(), number));
    }

    pub fn sketch(&mut self, name: &PromptName, number: VersionNumber) {
        self.name(name);
        self.sketches.insert((name.clone(), number));
    }

    /// For a write that may move this label, and minds where it was before.
    pub fn last_move(&mut self, name: &PromptName, label: &Label) {
        self.labels(name, [label]);
        self.last_moves.insert((name.clone(), label.clone()));
    }

    pub fn latest_text(&mut self, name: &PromptName) {
        self.name(name);
        self.latest_texts.insert(name.clone());
    }

    pub fn history(&mut self, name: &PromptName) {
        self.name(name);
        self.histories.insert(name.clone());
    }

    /// For a write that may move these labels.
    pub fn labels<'a>(&mut self, name: &PromptName, labels: impl IntoIterator<Item = &'a Label>) {
        self.name(name);
        self.includers(name, labels);
    }

    /// The versions that reach a name by these labels.
    pub fn includers<'a>(&mut self, name: &PromptName, labels: impl IntoIterator<Item = &'a Label>) {
        self.moving.extend(labels.into_iter().map(|label| Target::label(name.clone(), label.clone())));
    }

    /// For a write that may delete versions of a name, or take it from other projects.
    pub fn dependents(&mut self, name: &PromptName) {
        self.name(name);
        self.all_moving.insert(name.clone());
    }

    /// For a write that may add a version, which takes `latest`.
    pub fn new_version(&mut self, name: &PromptName, definition: &Definition) {
        self.labels(name, [&Label::latest()]);
        self.includes.extend(definition.includes().targets.into_keys());
    }

    /// Whether loading this has loaded `other` too, in the fields that [`Wants::extend`] takes.
    pub fn covers(&self, other: &Self) -> bool {
        other.names.is_subset(&self.names)
            && other.histories.is_subset(&self.histories)
            && other.numbers.is_subset(&self.numbers)
            && other.texts.is_subset(&self.texts)
            && other.moving.is_subset(&self.moving)
            && other.all_moving.is_subset(&self.all_moving)
            && other.includes.is_subset(&self.includes)
            && other.sketches.is_subset(&self.sketches)
            && other.served_by.is_subset(&self.served_by)
            && (self.serves_shared || !other.serves_shared)
            && other.last_moves.is_subset(&self.last_moves)
    }

    /// Adds what a plan found to be missing. The other fields are known before any planning.
    pub fn extend(&mut self, more: Self) {
        self.names.extend(more.names);
        self.histories.extend(more.histories);
        self.numbers.extend(more.numbers);
        self.texts.extend(more.texts);
        self.moving.extend(more.moving);
        self.all_moving.extend(more.all_moving);
        self.includes.extend(more.includes);
        self.sketches.extend(more.sketches);
        self.served_by.extend(more.served_by);
        self.serves_shared |= more.serves_shared;
        self.last_moves.extend(more.last_moves);
    }
}
