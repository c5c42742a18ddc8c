//! Which version includes which, before a write or after it.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, LazyLock};

use cuebook_core::compose::Outline;
use cuebook_core::definition::check_schema_version;
use cuebook_core::prompt::{Prompt, Scope};
use cuebook_core::reference::Target;
use cuebook_core::release::Rules;
use cuebook_core::{Label, PromptName, Result};
use cuebook_store::write::{Facts, NameState, NewVersion, Sketch, Wants};
use indexmap::IndexMap;
use uuid::Uuid;

use super::Draft;

/// What decides which version an include tag means. `bind_include` in the migrations does the same for reads.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum View {
    /// A read by number or of `latest`. If no version has a tag's label, an environment over that label will do.
    Draft,
    /// A read of an ordinary label: a tag's label means just what it says.
    Plain,
    /// A project's read of one of its environments. It gets its own prompts as if all that is staged were promoted.
    Environment(Uuid, Label),
}

/// The loaded part of the registry, in one state.
pub(crate) struct World<'a> {
    facts: &'a Facts,
    /// The writer's project. Only its names, rules and protected labels can differ from the facts.
    project: Uuid,
    protected: &'a [Label],
    rules: &'a Rules,
    edited: &'a BTreeMap<PromptName, NameState>,
    added: &'a HashMap<Uuid, Arc<NewVersion>>,
    missing: &'a RefCell<Wants>,
    /// Where labels were when loaded. It has every label of an environment on every prompt that was reached.
    holders: HashMap<(Uuid, &'a PromptName, &'a Label), Uuid>,
    has_environments: bool,
}

static NO_RULES: Rules = Rules(BTreeMap::new());
static NOTHING_EDITED: BTreeMap<PromptName, NameState> = BTreeMap::new();
static NOTHING_ADDED: LazyLock<HashMap<Uuid, Arc<NewVersion>>> = LazyLock::new(HashMap::new);

impl Draft<'_> {
    /// As things were before the write.
    pub(crate) fn before(&self) -> World<'_> {
        World {
            protected: &self.facts.context.project.protected_labels,
            rules: self.facts.rules.get(&self.project.id).unwrap_or(&NO_RULES),
            edited: &NOTHING_EDITED,
            added: &NOTHING_ADDED,
            ..self.after()
        }
    }

    /// As the write has left things so far.
    pub(crate) fn after(&self) -> World<'_> {
        let has_environments =
            self.facts.rules.values().chain([&self.rules]).any(|rules| rules.environments().next().is_some());
        let mut holders = HashMap::new();
        for (id, sketch) in self.facts.sketches.iter().filter(|_| has_environments) {
            holders.extend(sketch.labels.iter().map(|label| ((sketch.project_id, &sketch.name, label), *id)));
        }
        World {
            facts: self.facts,
            project: self.project.id,
            protected: &self.project.protected_labels,
            rules: &self.rules,
            edited: &self.edited,
            added: &self.added,
            missing: &self.missing,
            holders,
            has_environments,
        }
    }

    /// A version that was loaded or added.
    pub(crate) fn sketch(&self, id: Uuid) -> &Sketch {
        self.added.get(&id).map_or_else(|| &*self.facts.sketches[&id], |new| &new.sketch)
    }

    pub(super) fn is_own(&self, id: Uuid) -> bool {
        self.sketch(id).project_id == self.project.id
    }

    /// An order that is the same in every plan, which the ids of new versions are not.
    pub(super) fn order_of(&self, id: Uuid) -> impl Ord + use<'_> {
        let sketch = self.sketch(id);
        (&sketch.name, sketch.state.key.number, sketch.project_id)
    }
}

impl<'a> World<'a> {
    pub(super) fn sketch(&self, id: Uuid) -> &'a Sketch {
        self.added.get(&id).map_or_else(|| &*self.facts.sketches[&id], |new| &new.sketch)
    }

    /// The live versions.
    pub(crate) fn versions(&self) -> impl Iterator<Item = &'a Sketch> {
        let stored = self.facts.sketches.values().map(|sketch| &**sketch);
        stored.chain(self.added.values().map(|new| &new.sketch)).filter(|sketch| self.is_live(sketch))
    }

    pub(super) fn rules_of(&self, project: Uuid) -> &'a Rules {
        if project == self.project { self.rules } else { self.facts.rules.get(&project).unwrap_or(&NO_RULES) }
    }

    pub(super) fn is_protected(&self, project: Uuid, label: &Label) -> bool {
        match project == self.project {
            true => self.protected.contains(label),
            false => self.facts.foreign_protected.get(&project).is_some_and(|labels| labels.contains(label)),
        }
    }

    /// A version's name and prompt, if the write has changed that name. Otherwise its sketch still holds.
    fn edited_home(&self, sketch: &Sketch) -> Option<(&'a NameState, &'a Prompt)> {
        let state = self.edited.get(&sketch.name).filter(|_| sketch.project_id == self.project)?;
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

    pub(crate) fn labels_of(&self, sketch: &'a Sketch) -> Vec<&'a Label> {
        match self.edited_home(sketch) {
            Some((_, prompt)) => prompt.labels_on(sketch.state.key.number).collect(),
            None => sketch.labels.iter().collect(),
        }
    }

    /// The labels that serve a version as an arm of a running experiment.
    pub(super) fn arm_of(&self, sketch: &'a Sketch) -> Vec<&'a Label> {
        let Some((state, _)) = self.edited_home(sketch) else { return sketch.arm_of.iter().collect() };
        let number = sketch.state.key.number;
        let running =
            state.running.iter().filter(|running| running.arms.iter().any(|arm| arm.version == number));
        running.map(|running| &running.label).collect()
    }

    /// Whether any label but `latest` serves it.
    pub(super) fn is_served(&self, sketch: &'a Sketch) -> bool {
        self.labels_of(sketch).into_iter().chain(self.arm_of(sketch)).any(|label| !label.is_latest())
    }

    /// The version of a project's own prompt that has one of its environments' labels.
    pub(super) fn holder(&self, project: Uuid, name: &PromptName, label: &Label) -> Option<Uuid> {
        match self.edited.get(name).filter(|_| project == self.project) {
            Some(state) => Some(state.versions[&state.live()?.holder(label)?].key.id),
            None => self.holders.get(&(project, name, label)).copied(),
        }
    }

    /// How a project's read of a label binds its includes.
    pub(crate) fn view_of(&self, project: Uuid, label: &Label) -> View {
        match self.rules_of(project).below(label) {
            // With no environments the two agree, and one view is half the work.
            [] if !self.has_environments => View::Draft,
            [] => View::Plain,
            _ => View::Environment(project, label.clone()),
        }
    }

    /// The live version that a tag in one of `owner`'s versions means.
    pub(crate) fn bind(&self, view: &View, owner: Uuid, target: &Target) -> Option<Uuid> {
        let Some(label) = target.selector.label() else { return self.bind_as_written(owner, target) };
        if let View::Environment(reader, top) = view {
            let below = self.rules_of(*reader).below(top);
            if let Some(index) = below.iter().position(|lower| lower == label)
                && let Some(staged) = [top]
                    .into_iter()
                    .chain(&below[..index])
                    .find_map(|above| self.holder(*reader, &target.name, above))
            {
                return Some(staged);
            }
        }
        self.bind_as_written(owner, target).or_else(|| {
            let above = self.rules_of(owner).above(label).into_iter().filter(|_| *view == View::Draft);
            above.into_iter().find_map(|above| self.holder(owner, &target.name, above))
        })
    }

    fn bind_as_written(&self, project: Uuid, target: &Target) -> Option<Uuid> {
        let edited = self.edited.get(&target.name);
        let is_visible = |prompt: &&Prompt| project == self.project || prompt.scope == Scope::Organization;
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
            self.missing.borrow_mut().includes.insert(target.clone());
            return None;
        };
        // If it meant a prompt of ours, this write has deleted that or taken it from the other projects.
        was.filter(|&id| edited.is_none() || self.sketch(id).project_id != self.project)
    }

    /// A live version and all that it reaches, each once and in order of appearance.
    pub(crate) fn parts(&self, view: &View, root: Uuid) -> IndexMap<Uuid, &'a Sketch> {
        let mut parts = IndexMap::new();
        let mut waiting = vec![root];
        while let Some(id) = waiting.pop() {
            let sketch = self.sketch(id);
            if parts.insert(id, sketch).is_none() {
                waiting.extend(
                    sketch
                        .includes
                        .iter()
                        .rev()
                        .filter_map(|(target, _)| self.bind(view, sketch.project_id, target)),
                );
            }
        }
        parts
    }

    /// The outlines of those of `ids` that are live, and of all that they reach.
    pub(crate) fn outlines(
        &self,
        view: &View,
        ids: impl IntoIterator<Item = Uuid>,
    ) -> Result<HashMap<Uuid, Outline>> {
        let mut outlines = HashMap::new();
        let mut waiting = Vec::from_iter(ids);
        while let Some(id) = waiting.pop() {
            let sketch = self.sketch(id);
            if outlines.contains_key(&id) || !self.is_live(sketch) {
                continue;
            }
            check_schema_version(sketch.schema_version)?;
            let bound = |(target, count): &(Target, usize)| {
                (target.clone(), *count, self.bind(view, sketch.project_id, target))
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
}
