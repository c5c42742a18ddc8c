//! The check at the end of every write: each live version still resolves, and protected ones stay protected.

use std::collections::{BTreeMap, HashMap, HashSet};

use cuebook_core::compose::{Checker, Included, Outline, Problem, check_composed, compose};
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::reference::Target;
use cuebook_core::text::{quote, some_of};
use cuebook_core::{Error, Label, PromptName, Result};
use cuebook_store::log::Audience;
use cuebook_store::write::VersionKey;
use indexmap::IndexSet;
use uuid::Uuid;

use super::Draft;
use super::graph::Affected;

type Outlines = HashMap<Uuid, Outline>;

#[derive(Default)]
struct Findings {
    broken: Vec<(Uuid, Problem)>,
    /// A protected version, and the `latest` that it reaches.
    exposed: Option<(Uuid, Target)>,
}

impl Draft<'_> {
    /// Also adds the events of dependents, and gives their versions.
    pub(in crate::write) fn verify(&mut self, delete_blocking: bool) -> Result<Vec<Affected>> {
        loop {
            let includers = self.includers();
            let affected = self.affected(&includers);
            let dependents =
                affected.iter().map(|version| version.id).chain(self.includers_of_unshared(&includers));
            let ids: IndexSet<Uuid> = self.journal.to_check.iter().copied().chain(dependents).collect();

            let Findings { broken, exposed } = self.judge(&ids)?;
            if broken.is_empty() {
                self.guard_protected(&affected, exposed)?;
                self.record_dependents(&affected);
                return Ok(affected);
            }
            let deletable = broken.iter().all(|(id, _)| self.may_delete(*id));
            if !(delete_blocking && deletable) {
                return Err(self.refusal(&broken, deletable));
            }
            // What included the deleted versions is broken in turn, so look again.
            self.delete_blocking(&broken)?;
        }
    }

    fn judge(&self, ids: &IndexSet<Uuid>) -> Result<Findings> {
        let outlines = self.outlines(ids.iter().copied())?;
        let mut checker = Checker::new(&outlines, self.limits);
        let mut findings = Findings::default();
        // Versions in which a variable may span an include tag's edge, which only their composed text shows.
        let mut unsure = Vec::new();
        // A version that a later step of the write deleted has no outline.
        for (&id, outline) in ids.iter().filter_map(|id| outlines.get_key_value(id)) {
            let parts: Vec<&Outline> = match checker.check(id) {
                Ok(below) => below.chain([outline]).collect(),
                Err(problem) => {
                    findings.broken.push((id, problem));
                    continue;
                }
            };
            if parts.len() > 1 && parts.iter().any(|part| part.summary.open_variable) {
                unsure.push(id);
            }
            if findings.exposed.is_none() && self.protected_by(self.sketch(id)).is_some() {
                let mut targets = parts.iter().flat_map(|part| &part.includes).map(|(target, ..)| target);
                let latest = targets.find(|target| target.selector.label().is_some_and(Label::is_latest));
                findings.exposed = latest.map(|target| (id, target.clone()));
            }
        }

        // Ask for every text before giving up on one, so that a single load brings them all.
        let lacking = self.outlines(unsure.iter().copied())?.into_keys().filter_map(|id| self.text(id).err());
        if let Some(error) = lacking.reduce(|first, _| first) {
            return Err(error);
        }
        for id in unsure {
            findings.broken.extend(self.expand_and_check(&outlines, id)?.map(|problem| (id, problem)));
        }
        Ok(findings)
    }

    fn expand_and_check(&self, outlines: &Outlines, id: Uuid) -> Result<Option<Problem>> {
        let mut included = HashMap::new();
        let mut waiting = vec![id];
        while let Some(parent) = waiting.pop() {
            for (target, _, child) in &outlines[&parent].includes {
                if let Some(id) = child.filter(|_| !included.contains_key(target)) {
                    let version = self.text(id)?;
                    let definition = version.definition.clone();
                    included.insert(target.clone(), Included { id, number: version.number, definition });
                    waiting.push(id);
                }
            }
        }
        let mut version = self.text(id)?.clone();
        let graph = compose(&mut version, &included)?;
        Ok(check_composed(&version, &graph).err())
    }

    fn is_own(&self, id: Uuid) -> bool {
        self.sketch(id).project_id == self.project.id
    }

    fn may_delete(&self, id: Uuid) -> bool {
        self.is_own(id) && self.labels_of(self.sketch(id)).is_empty() && !self.journal.born.contains(&id)
    }

    fn delete_blocking(&mut self, broken: &[(Uuid, Problem)]) -> Result<()> {
        let mut by_name: BTreeMap<PromptName, Vec<VersionKey>> = BTreeMap::new();
        for sketch in broken.iter().map(|&(id, _)| self.sketch(id)) {
            by_name.entry(sketch.name.clone()).or_default().push(sketch.state.key);
        }
        let unloaded = Vec::from_iter(by_name.keys().filter(|&name| !self.loaded.all_moving.contains(name)));
        if !unloaded.is_empty() {
            return Err(self.lacks(|missing| unloaded.into_iter().for_each(|name| missing.dependents(name))));
        }
        for (name, versions) in by_name {
            let prompt = self.prompt_named(&name)?;
            // None of them has a label, so `latest` stays where it is.
            self.delete_versions(
                &mut prompt.ok_or_else(|| Error::internal("a live version has no prompt"))?,
                &versions,
            )?;
        }
        Ok(())
    }

    /// Names the project's own broken versions, and only counts those of other projects.
    fn refusal(&self, broken: &[(Uuid, Problem)], deletable: bool) -> Error {
        let (own, foreign): (Vec<_>, Vec<_>) = broken.iter().partition(|(id, _)| self.is_own(*id));
        let elsewhere =
            format!("{} in other projects would no longer resolve", count_versions(foreign.len()));
        let Some((first, problem)) = own.first() else {
            return Error::precondition(foreign[0].1.reason(), elsewhere);
        };

        let mut message = format!("{} would not resolve: {problem}", self.describe(*first));
        if own.len() > 1 {
            message +=
                &format!(". Nor would {}", some_of(own[1..].iter().map(|(id, _)| self.describe(*id)), 8));
        }
        if !foreign.is_empty() {
            message += &format!(". And {elsewhere}");
        }
        if deletable {
            message +=
                ". None of these has a label, so delete_blocking_versions can delete them in the same write";
        }
        Error::precondition(problem.reason(), message)
    }

    fn guard_protected(&self, affected: &[Affected], exposed: Option<(Uuid, Target)>) -> Result<()> {
        let describe = |id: Uuid| match self.protected_by(self.sketch(id)).filter(|_| self.is_own(id)) {
            Some(label) => {
                format!("{}, which is served under the protected label {label}", self.describe(id))
            }
            None => "a protected version in another project".into(),
        };
        if !self.is_admin()
            && let Some(version) =
                affected.iter().find(|version| self.protected_by(self.sketch(version.id)).is_some())
        {
            let message = format!("only an admin key may do this, since it changes {}", describe(version.id));
            return Err(Error::denied("LABEL_PROTECTED", message));
        }
        if let Some((id, target)) = exposed {
            let through = if self.is_own(id) { target.to_string() } else { "a label latest".into() };
            let message = format!(
                "{}, would reach {through}, so any writer could change it by saving; include a version or another label",
                describe(id)
            );
            return Err(Error::precondition("PROTECTED_REACHES_LATEST", message));
        }
        Ok(())
    }

    /// One event for each prompt that has a version whose reply is now different.
    fn record_dependents(&mut self, affected: &[Affected]) {
        let mut told = HashSet::new();
        for Affected { id, cause } in affected {
            let sketch = self.sketch(*id);
            if told.insert(sketch.state.prompt_id) {
                let audience = if self.is_shared(sketch) { Audience::Everyone } else { Audience::Owner };
                let mut event = self.event(
                    sketch.state.prompt_id,
                    sketch.project_id,
                    &sketch.name,
                    EventType::Updated,
                    Cause::Dependency,
                );
                event.dependency = Some(cause.clone());
                self.journal.push(audience, event);
            }
        }
    }

    fn describe(&self, id: Uuid) -> String {
        let sketch = self.sketch(id);
        format!("{}@{}", quote(&sketch.name), sketch.state.key.number)
    }
}

fn count_versions(count: usize) -> String {
    if count == 1 { "1 version".into() } else { format!("{count} versions") }
}
