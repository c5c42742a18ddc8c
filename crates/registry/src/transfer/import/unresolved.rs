//! Finding the new versions whose includes would not resolve, before any is written.
//!
//! They are then written as deleted, and so never take a label from a version that works.

use std::collections::HashMap;

use cuebook_core::compose::{Checker, Outline, Summary};
use cuebook_core::prompt::{PromptVersion, Scope};
use cuebook_core::reference::Target;
use cuebook_core::text::some_of;
use cuebook_core::transfer::ImportReport;
use cuebook_core::{Label, Result};
use uuid::Uuid;

use super::arrival::Arrival;
use crate::write::{Draft, View};

pub(super) fn mark_deleted(
    draft: &Draft<'_>,
    plans: &mut [Arrival],
    report: &mut ImportReport,
) -> Result<()> {
    let mut outlines = outlines(draft, plans)?;
    let as_things_stand: HashMap<Target, Option<Uuid>> = (outlines.values())
        .flat_map(|outline| &outline.includes)
        .map(|(target, _, child)| (target.clone(), *child))
        .collect();
    // Deleting a version can change what `latest` means, so look again until nothing is found.
    loop {
        let planned = planned_targets(plans);
        for (target, _, child) in outlines.values_mut().flat_map(|outline| &mut outline.includes) {
            // As in a read by number, a part that is only staged stands in for the label below.
            let above = || target.selector.label().map(|label| draft.rules.above(label)).unwrap_or_default();
            let staged = || {
                above()
                    .into_iter()
                    .find_map(|label| planned.get(&Target::label(target.name.clone(), label.clone())))
            };
            *child = planned.get(target).copied().or(as_things_stand[target]).or_else(|| staged().copied());
        }
        let mut checker = Checker::new(&outlines, draft.limits);
        let notes_before = report.note_count;
        for version in plans.iter_mut().flat_map(|plan| &mut plan.versions).filter(|v| v.deleted_at.is_none())
        {
            let Err(problem) = checker.check(version.id) else { continue };
            let mut message = format!("taken as a deleted version, since {problem}");
            if !version.labels.is_empty() {
                message += &format!("; it loses its labels: {}", some_of(version.labels.drain(..), 8));
            }
            version.deleted_at = Some(draft.time);
            report.remark(version.name.as_str(), Some(version.number), problem.reason(), &message);
        }
        if report.note_count == notes_before {
            return Ok(());
        }
    }
}

fn live(plan: &Arrival) -> impl Iterator<Item = &PromptVersion> {
    plan.versions.iter().filter(|version| version.deleted_at.is_none())
}

/// The new live versions and the stored ones that they may reach, with tags bound as things stand.
fn outlines(draft: &Draft<'_>, plans: &[Arrival]) -> Result<HashMap<Uuid, Outline>> {
    let mut outlines = HashMap::new();
    for (plan, version) in plans.iter().flat_map(|plan| live(plan).map(move |version| (plan, version))) {
        let includes = version.definition.includes();
        let outline = Outline {
            name: version.name.clone(),
            number: version.number,
            prompt_type: plan.prompt.prompt_type,
            shared: plan.scope == Scope::Organization,
            summary: Summary::of(&version.definition, &includes),
            includes: includes.targets.into_iter().map(|(target, count)| (target, count, None)).collect(),
        };
        outlines.insert(version.id, outline);
    }
    let world = draft.after();
    let mut included = Vec::new();
    for (target, _, child) in outlines.values_mut().flat_map(|outline| &mut outline.includes) {
        *child = world.bind(&View::Draft, draft.project.id, target);
        included.extend(*child);
    }

    let scopes: HashMap<_, _> = (plans.iter().filter(|plan| plan.prompt.deleted_at.is_none()))
        .map(|plan| (&plan.prompt.name, plan.scope))
        .collect();
    let gaining_labels = plans.iter().flat_map(|plan| &plan.moves).map(|(version, _)| version.id);
    for (id, mut outline) in world.outlines(&View::Draft, included.into_iter().chain(gaining_labels))? {
        outline.shared =
            scopes.get(&outline.name).map_or(outline.shared, |scope| *scope == Scope::Organization);
        outlines.insert(id, outline);
    }
    Ok(outlines)
}

/// The targets that the import gives a new meaning.
fn planned_targets(plans: &[Arrival]) -> HashMap<Target, Uuid> {
    let mut targets = HashMap::new();
    for plan in plans {
        let labelled = |label: &Label| Target::label(plan.prompt.name.clone(), label.clone());
        for (version, labels) in &plan.moves {
            targets.extend(labels.iter().map(|label| (labelled(label), version.id)));
        }
        for version in live(plan) {
            targets.extend(version.labels.iter().map(|label| (labelled(label), version.id)));
            targets.insert(Target::version(version.name.clone(), version.number), version.id);
            if Some(version.number) > plan.prompt.latest() {
                targets.insert(labelled(&Label::latest()), version.id);
            }
        }
    }
    targets
}
