//! Which reads a write changes, found by setting the world before it beside the world after it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use cuebook_core::limits::MAX_CHAIN;
use cuebook_core::{Label, PromptName, VersionNumber};
use uuid::Uuid;

use super::Draft;
use super::world::{View, World};

#[derive(Default)]
pub struct Changes {
    /// The versions that were live, still are, and now compose differently when read by number. Each comes with
    /// the name of an include that means something else. By name and number.
    pub(super) versions: Vec<(Uuid, PromptName)>,
    /// By name and label.
    pub(crate) servings: Vec<ServingChange>,
}

/// One thing that a project can get by reading a label other than `latest`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Serving {
    pub(crate) name: PromptName,
    pub(crate) label: Label,
    pub(crate) reader: Uuid,
    /// An arm of an experiment, or None for the label's own version.
    pub(crate) arm: Option<VersionNumber>,
}

pub(crate) struct ServingChange {
    pub(crate) serving: Serving,
    /// For a new arm, the label's own version.
    pub(crate) before: Option<Uuid>,
    pub(crate) after: Option<Uuid>,
    /// If it is the same version, the name of an include that means something else.
    pub(crate) cause: Option<PromptName>,
}

impl World<'_> {
    /// All that the loaded versions are served as.
    pub(crate) fn servings(&self, writer: Uuid) -> BTreeMap<Serving, Uuid> {
        let projects: BTreeSet<Uuid> =
            self.versions().map(|sketch| sketch.project_id).chain([writer]).collect();
        let mut servings = BTreeMap::new();
        for sketch in self.versions() {
            let owner = sketch.project_id;
            let mut serve = |reader, label: &Label, arm| {
                servings.insert(
                    Serving { name: sketch.name.clone(), label: label.clone(), reader, arm },
                    sketch.state.key.id,
                );
            };
            let own = self
                .labels_of(sketch)
                .into_iter()
                .filter(|label| !label.is_latest())
                .map(|label| (label, None));
            let arms = self.arm_of(sketch).into_iter().map(|label| (label, Some(sketch.state.key.number)));
            for (label, arm) in own.chain(arms) {
                serve(owner, label, arm);
                for (top, below) in self.rules_of(owner).environments() {
                    let Some(index) = below.iter().position(|lower| lower == label) else { continue };
                    if [top]
                        .into_iter()
                        .chain(&below[..index])
                        .all(|above| self.holder(owner, &sketch.name, above).is_none())
                    {
                        serve(owner, top, arm);
                    }
                }
                // No promotion of the reader's moves another project's label, so it gets what its base label gets.
                for &reader in projects
                    .iter()
                    .filter(|&&reader| reader != owner && arm.is_none() && self.is_shared(sketch))
                {
                    let environments = self.rules_of(reader).environments();
                    environments
                        .filter(|(_, below)| below.last() == Some(label))
                        .for_each(|(top, _)| serve(reader, top, None));
                }
            }
        }
        servings
    }
}

/// Finds whether a version composes differently in one world and view than in another.
pub(crate) struct Differ<'a> {
    sides: [(&'a World<'a>, View); 2],
    known: HashMap<(Uuid, usize), Option<PromptName>>,
}

impl<'a> Differ<'a> {
    pub(crate) fn new(before: (&'a World<'a>, View), after: (&'a World<'a>, View)) -> Self {
        Self { sides: [before, after], known: HashMap::new() }
    }

    /// The first by name of the includes below it that mean something else.
    pub(crate) fn cause(&mut self, id: Uuid) -> Option<PromptName> {
        self.cause_within(id, MAX_CHAIN)
    }

    /// The depth ends the search in a cycle, which is refused later.
    fn cause_within(&mut self, id: Uuid, depth: usize) -> Option<PromptName> {
        let sketch = self.sides[1].0.sketch(id);
        if sketch.includes.is_empty() || depth == 0 {
            return None;
        }
        if let Some(known) = self.known.get(&(id, depth)) {
            return known.clone();
        }
        let mut causes = Vec::new();
        for (target, _) in &sketch.includes {
            let [was, is] =
                [0, 1].map(|side| self.sides[side].0.bind(&self.sides[side].1, sketch.project_id, target));
            causes.extend((was != is).then(|| target.name.clone()));
            causes.extend(is.and_then(|child| self.cause_within(child, depth - 1)));
        }
        let cause = causes.into_iter().min();
        self.known.insert((id, depth), cause.clone());
        cause
    }
}

impl Draft<'_> {
    pub(super) fn changes(&self, before: &World<'_>, after: &World<'_>) -> Changes {
        let mut differs = HashMap::new();
        let mut cause = |views: (View, View), id| {
            let new = || Differ::new((before, views.0.clone()), (after, views.1.clone()));
            differs.entry(views.clone()).or_insert_with(new).cause(id)
        };

        let kept =
            after.versions().map(|sketch| sketch.state.key.id).filter(|id| !self.journal.born.contains(id));
        let mut versions =
            Vec::from_iter(kept.filter_map(|id| Some((id, cause((View::Draft, View::Draft), id)?))));
        versions.sort_by_key(|&(id, _)| self.order_of(id));

        let (old, new) = (before.servings(self.project.id), after.servings(self.project.id));
        let mut servings = Vec::new();
        for serving in BTreeSet::from_iter(old.keys().chain(new.keys())) {
            let (was, is) = (old.get(serving).copied(), new.get(serving).copied());
            let views = (
                before.view_of(serving.reader, &serving.label),
                after.view_of(serving.reader, &serving.label),
            );
            let cause = is.filter(|_| was == is).and_then(|id| cause(views, id));
            if was != is || cause.is_some() {
                let was = was.or_else(|| old.get(&Serving { arm: None, ..serving.clone() }).copied());
                servings.push(ServingChange { serving: serving.clone(), before: was, after: is, cause });
            }
        }
        Changes { versions, servings }
    }
}
