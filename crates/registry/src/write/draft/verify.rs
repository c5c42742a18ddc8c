//! The end of every plan: what the write changes is checked, and those whom it changes are told.

use std::collections::{BTreeMap, HashSet};

use cuebook_core::compose::{Checker, Outline, Problem, check_composed};
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::text::{quote, some_of};
use cuebook_core::{Error, Label, Limits, PromptName, Result};
use cuebook_store::log::Audience;
use cuebook_store::write::VersionKey;
use indexmap::IndexSet;
use uuid::Uuid;

use super::Draft;
use super::changes::Changes;
use super::world::{View, World};

/// A version that would not resolve.
struct Broken {
    id: Uuid,
    problem: Problem,
    /// The label that serves it so, if it does resolve when it is read by number.
    at: Option<Label>,
}

impl Draft<'_> {
    pub(in crate::write) fn verify(&mut self, delete_blocking: bool) -> Result<Changes> {
        loop {
            let (before, after) = (self.before(), self.after());
            let changes = self.changes(&before, &after);
            let broken = self.find_broken(&before, &after, &changes)?;
            if broken.is_empty() {
                self.guard_protected(&after, &changes)?;
                let breaks = self.find_breaks(&before, &after, &changes)?;
                let events = self.events_for(&after, &changes);
                self.report_breaks(breaks)?;
                self.record_dependents(events, &changes);
                return Ok(changes);
            }
            let may_delete = |broken: &Broken| {
                self.is_own(broken.id)
                    && after.labels_of(self.sketch(broken.id)).is_empty()
                    && !self.journal.born.contains(&broken.id)
            };
            let deletable = broken.iter().all(may_delete);
            if !(delete_blocking && deletable) {
                return Err(self.refusal(&broken, deletable));
            }
            // What included the deleted versions is broken in turn, so look again.
            self.delete_blocking(&broken)?;
        }
    }

    fn find_broken(&self, before: &World<'_>, after: &World<'_>, changes: &Changes) -> Result<Vec<Broken>> {
        let includes_unshared = after.versions().filter(|sketch| {
            sketch.includes.iter().any(|(target, _)| self.journal.unshared.contains(&target.name))
        });
        let mut includes_unshared = Vec::from_iter(includes_unshared.map(|sketch| sketch.state.key.id));
        includes_unshared.sort_by_key(|&id| self.order_of(id));
        let dependents = changes.versions.iter().map(|&(id, _)| id).chain(includes_unshared);
        let ids: IndexSet<Uuid> = self.journal.to_check.iter().copied().chain(dependents).collect();
        let problems = self.judge(after, &View::Draft, &ids, self.limits)?;
        let problems = self.without_excused_drafts(before, after, problems)?;
        let mut broken =
            Vec::from_iter(problems.into_iter().map(|(id, problem)| Broken { id, problem, at: None }));

        // Then each label that changes, as its readers get it.
        let mut served = BTreeMap::<View, BTreeMap<Uuid, &Label>>::new();
        let known: HashSet<Uuid> = broken.iter().map(|broken| broken.id).collect();
        for change in &changes.servings {
            let view = after.view_of(change.serving.reader, &change.serving.label);
            let is_judged = |id: &Uuid| known.contains(id) || (view == View::Draft && ids.contains(id));
            if let Some(id) = change.after.filter(|id| !is_judged(id)) {
                served.entry(view).or_default().insert(id, &change.serving.label);
            }
        }
        // A version that was saved before the limit was lowered must still be one that a label can go back to.
        let mut lenient = self.limits.clone();
        lenient.composed_bytes = usize::MAX;
        for (view, roots) in served {
            let limits = if matches!(view, View::Environment(..)) { self.limits } else { &lenient };
            let problems = self.judge(after, &view, &roots.keys().copied().collect(), limits)?;
            broken.extend(problems.into_iter().map(|(id, problem)| Broken {
                id,
                problem,
                at: Some(roots[&id].clone()),
            }));
        }
        Ok(broken)
    }

    fn judge(
        &self,
        world: &World<'_>,
        view: &View,
        ids: &IndexSet<Uuid>,
        limits: &Limits,
    ) -> Result<Vec<(Uuid, Problem)>> {
        let outlines = world.outlines(view, ids.iter().copied())?;
        let mut checker = Checker::new(&outlines, limits);
        let mut problems = Vec::new();
        // Versions in which a variable may span an include tag's edge, which only their composed text shows.
        let mut unsure = Vec::new();
        // A version that a later step of the write deleted has no outline.
        for (&id, outline) in ids.iter().filter_map(|id| outlines.get_key_value(id)) {
            match checker.check(id).map(|below| below.chain([outline]).collect::<Vec<&Outline>>()) {
                Ok(parts) if parts.len() > 1 && parts.iter().any(|part| part.summary.open_variable) => {
                    unsure.push(id)
                }
                Ok(_) => {}
                Err(problem) => problems.push((id, problem)),
            }
        }
        self.need_texts(unsure.iter().flat_map(|&id| world.parts(view, id).into_keys()))?;
        for id in unsure {
            let (version, graph) = self.composed(world, view, id)?;
            problems.extend(check_composed(&version, &graph).err().map(|problem| (id, problem)));
        }
        Ok(problems)
    }

    /// Nobody's draft may block the way back in an incident. So a label may go back although that breaks a draft
    /// in another project, and a revert although it breaks any. Such a draft then holds up no later write either.
    fn without_excused_drafts(
        &self,
        before: &World<'_>,
        after: &World<'_>,
        mut problems: Vec<(Uuid, Problem)>,
    ) -> Result<Vec<(Uuid, Problem)>> {
        let is_excusable = |(id, problem): &(Uuid, Problem)| {
            !matches!(problem, Problem::Missing(_) | Problem::NotShared(_) | Problem::NotText(_))
                && !after.is_served(self.sketch(*id))
                && !self.journal.to_check.contains(id)
        };
        let drafts = problems.iter().filter(|problem| is_excusable(problem)).map(|&(id, _)| id).collect();
        let were_broken = self.judge(before, &View::Draft, &drafts, self.limits)?;
        let were_broken: HashSet<Uuid> = were_broken.into_iter().map(|(id, _)| id).collect();
        let gives_way = |id: Uuid| {
            self.is_revert || (self.journal.goes_back && !self.is_own(id)) || were_broken.contains(&id)
        };
        problems.retain(|problem| !(is_excusable(problem) && gives_way(problem.0)));
        Ok(problems)
    }

    fn delete_blocking(&mut self, broken: &[Broken]) -> Result<()> {
        let mut by_name: BTreeMap<PromptName, Vec<VersionKey>> = BTreeMap::new();
        for sketch in broken.iter().map(|broken| self.sketch(broken.id)) {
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
    fn refusal(&self, broken: &[Broken], deletable: bool) -> Error {
        let (own, foreign): (Vec<_>, Vec<_>) = broken.iter().partition(|broken| self.is_own(broken.id));
        let elsewhere =
            format!("{} in other projects would no longer resolve", count_versions(foreign.len()));
        let Some(Broken { id, problem, at }) = own.first() else {
            return Error::precondition(foreign[0].problem.reason(), elsewhere);
        };

        let at = at.as_ref().map(|label| format!(" at {label}")).unwrap_or_default();
        let mut message = format!("{} would not resolve{at}: {problem}", self.describe(*id));
        if own.len() > 1 {
            message += &format!(
                ". Nor would {}",
                some_of(own[1..].iter().map(|broken| self.describe(broken.id)), 8)
            );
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

    /// For each prompt that reads differently although none of its own rows says so: a version of it, who hears of
    /// that, and the include that is the cause. With no cause, it is a change of environments.
    fn events_for(&self, after: &World<'_>, changes: &Changes) -> Vec<(Uuid, Audience, Option<PromptName>)> {
        let by_number = changes.versions.iter().map(|(id, cause)| (*id, Some(cause.clone())));
        let by_label = changes.servings.iter().filter_map(|change| {
            let is_rebased = self.rows.rules.is_some();
            let cause = change.cause.clone().filter(|_| !is_rebased);
            change.after.or(change.before).filter(|_| is_rebased || cause.is_some()).map(|id| (id, cause))
        });
        let mut told = HashSet::new();
        let first_of_each =
            by_number.chain(by_label).filter(|&(id, _)| told.insert(self.sketch(id).state.prompt_id));
        let audience =
            |id| if after.is_shared(self.sketch(id)) { Audience::Everyone } else { Audience::Owner };
        first_of_each.map(|(id, cause)| (id, audience(id), cause)).collect()
    }

    fn record_dependents(&mut self, events: Vec<(Uuid, Audience, Option<PromptName>)>, changes: &Changes) {
        for (id, audience, dependency) in events {
            let sketch = self.sketch(id);
            let cause = if dependency.is_some() { Cause::Dependency } else { Cause::Environment };
            let mut event = self.event(
                sketch.state.prompt_id,
                sketch.project_id,
                &sketch.name,
                EventType::Updated,
                cause,
            );
            event.dependency = dependency;
            self.journal.push(audience, event);
        }
        for change in changes.servings.iter().filter(|change| change.cause.is_some()) {
            let sketch = change
                .after
                .map(|id| self.sketch(id))
                .filter(|sketch| sketch.project_id == change.serving.reader);
            if let Some(prompt) = sketch.map(|sketch| sketch.state.prompt_id) {
                self.rows.include_changes.entry(change.serving.label.clone()).or_default().push(prompt);
            }
        }
    }

    pub(super) fn describe(&self, id: Uuid) -> String {
        let sketch = self.sketch(id);
        format!("{}@{}", quote(&sketch.name), sketch.state.key.number)
    }
}

fn count_versions(count: usize) -> String {
    if count == 1 { "1 version".into() } else { format!("{count} versions") }
}
