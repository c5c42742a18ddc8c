//! Which version includes which, as the write has left things.

use std::collections::{HashMap, HashSet};

use cuebook_core::compose::Outline;
use cuebook_core::definition::check_schema_version;
use cuebook_core::prompt::{Prompt, Scope};
use cuebook_core::reference::Target;
use cuebook_core::{Label, PromptName, Result};
use cuebook_store::write::{NameState, Sketch};
use uuid::Uuid;

use super::Draft;

/// A live version that reaches a target whose meaning the write has changed.
pub(in crate::write) struct Affected {
    pub(super) id: Uuid,
    /// The name of that target. Of several, the first.
    pub(super) cause: PromptName,
}

/// The live versions whose own tags ask for each target.
pub(super) struct Includers<'a>(HashMap<&'a Target, Vec<&'a Sketch>>);

impl Draft<'_> {
    /// A version that was loaded or added.
    pub(super) fn sketch(&self, id: Uuid) -> &Sketch {
        self.added.get(&id).map_or_else(|| &*self.facts.sketches[&id], |new| &new.sketch)
    }

    /// A version's name and prompt, if the write has changed that name. Otherwise its sketch still holds.
    fn edited_home(&self, sketch: &Sketch) -> Option<(&NameState, &Prompt)> {
        let state = self.edited.get(&sketch.name).filter(|_| sketch.project_id == self.project.id)?;
        Some((state, &state.prompt(sketch.state.prompt_id)?.prompt))
    }

    pub(super) fn is_live(&self, sketch: &Sketch) -> bool {
        self.edited_home(sketch)
            .map_or(sketch.state, |(state, _)| state.versions[&sketch.state.key.number])
            .is_live()
    }

    pub(super) fn is_shared(&self, sketch: &Sketch) -> bool {
        self.edited_home(sketch).map_or(sketch.shared, |(_, prompt)| prompt.scope == Scope::Organization)
    }

    pub(super) fn labels_of(&self, sketch: &Sketch) -> Vec<Label> {
        match self.edited_home(sketch) {
            Some((_, prompt)) => prompt.labels_on(sketch.state.key.number).cloned().collect(),
            None => sketch.labels.clone(),
        }
    }

    /// A protected label that the version has, or that serves it through a running experiment.
    pub(super) fn protected_by(&self, sketch: &Sketch) -> Option<Label> {
        let protected =
            self.facts.foreign_protected.get(&sketch.project_id).unwrap_or(&self.project.protected_labels);
        if protected.is_empty() {
            return None;
        }
        let arm_of = match self.edited_home(sketch) {
            Some((state, _)) => {
                let number = sketch.state.key.number;
                let running = state
                    .running
                    .iter()
                    .filter(|running| running.arms.iter().any(|arm| arm.version == number));
                running.map(|running| running.label.clone()).collect()
            }
            None => sketch.arm_of.clone(),
        };
        self.labels_of(sketch).into_iter().chain(arm_of).filter(|label| protected.contains(label)).min()
    }

    /// The live version that a target means to a project.
    pub(crate) fn bind(&self, project: Uuid, target: &Target) -> Option<Uuid> {
        let edited = self.edited.get(&target.name);
        let is_visible = |prompt: &&Prompt| project == self.project.id || prompt.scope == Scope::Organization;
        if let Some((state, prompt)) =
            edited.and_then(|state| Some((state, state.live().filter(is_visible)?)))
        {
            let number = target.selector.version().or_else(|| prompt.holder(target.selector.label()?))?;
            return state
                .versions
                .get(&number)
                .filter(|version| version.is_live())
                .map(|version| version.key.id);
        }
        let Some(&was) = self.facts.bindings.get(&(project, target.clone())) else {
            self.lacks(|missing| _ = missing.includes.insert(target.clone()));
            return None;
        };
        // If it meant a prompt of ours, this write has deleted that or taken it from the other projects.
        was.filter(|&id| edited.is_none() || self.sketch(id).project_id != self.project.id)
    }

    /// The outlines of those of `ids` that are live, and of all that they reach.
    pub(crate) fn outlines(&self, ids: impl IntoIterator<Item = Uuid>) -> Result<HashMap<Uuid, Outline>> {
        let mut outlines = HashMap::new();
        let mut waiting = Vec::from_iter(ids);
        while let Some(id) = waiting.pop() {
            let sketch = self.sketch(id);
            if outlines.contains_key(&id) || !self.is_live(sketch) {
                continue;
            }
            check_schema_version(sketch.schema_version)?;
            let bound = |(target, count): &(Target, usize)| {
                (target.clone(), *count, self.bind(sketch.project_id, target))
            };
            let outline = Outline {
                name: sketch.name.clone(),
                number: sketch.state.key.number,
                prompt_type: sketch.prompt_type,
                shared: self.is_shared(sketch),
                summary: sketch.summary.clone(),
                includes: sketch.includes.iter().map(bound).collect(),
            };
            waiting.extend(outline.includes.iter().filter_map(|(_, _, child)| *child));
            outlines.insert(id, outline);
        }
        Ok(outlines)
    }

    pub(super) fn includers(&self) -> Includers<'_> {
        let stored = self.facts.sketches.values().map(|sketch| &**sketch);
        let mut includers = HashMap::<_, Vec<_>>::new();
        for sketch in stored.chain(self.added.values().map(|new| &new.sketch)) {
            if !sketch.includes.is_empty() && self.is_live(sketch) {
                for (target, _) in &sketch.includes {
                    includers.entry(target).or_default().push(sketch);
                }
            }
        }
        Includers(includers)
    }

    /// The versions that were live before the write and reach what it has moved, at any depth, by name and number.
    pub(super) fn affected(&self, includers: &Includers<'_>) -> Vec<Affected> {
        let mut moved = Vec::from_iter(&self.journal.moved);
        moved.sort();
        let mut seen = HashSet::new();
        let mut affected = Vec::new();
        for (root, is_shared) in moved {
            let mut waiting = vec![(root.clone(), self.project.id, *is_shared)];
            while let Some((target, owner, is_shared)) = waiting.pop() {
                let parents = includers.0.get(&target).into_iter().flatten();
                for parent in parents.filter(|parent| is_shared || parent.project_id == owner) {
                    let key = parent.state.key;
                    if !seen.insert(key.id) {
                        continue;
                    }
                    affected.push(Affected { id: key.id, cause: root.name.clone() });
                    let labels = self
                        .labels_of(parent)
                        .into_iter()
                        .map(|label| Target::label(parent.name.clone(), label));
                    let ways_in = labels.chain([Target::version(parent.name.clone(), key.number)]);
                    waiting.extend(ways_in.map(|target| (target, parent.project_id, self.is_shared(parent))));
                }
            }
        }
        affected.retain(|version| !self.journal.born.contains(&version.id));
        affected.sort_by_key(|version| self.order_of(version.id));
        affected
    }

    /// The versions that include a name which the write has taken from the other projects.
    pub(super) fn includers_of_unshared(&self, includers: &Includers<'_>) -> Vec<Uuid> {
        let direct = includers.0.iter().filter(|(target, _)| self.journal.unshared.contains(&target.name));
        let mut ids =
            Vec::from_iter(direct.flat_map(|(_, parents)| parents).map(|parent| parent.state.key.id));
        ids.sort_by_key(|&id| self.order_of(id));
        ids
    }

    /// An order that is the same in every plan, which the ids of new versions are not.
    pub(super) fn order_of(&self, id: Uuid) -> impl Ord + use<'_> {
        let sketch = self.sketch(id);
        (&sketch.name, sketch.state.key.number, sketch.project_id)
    }
}
