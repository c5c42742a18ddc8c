//! Finding the writes that would make today's callers fail, and holding them to their labels' policies.

use std::collections::BTreeSet;

use cuebook_core::audit::{Setting, SettingKind};
use cuebook_core::compose::Summary;
use cuebook_core::contract::{Interface, Part, breaks};
use cuebook_core::definition::PLAIN_SCHEMA_VERSION;
use cuebook_core::release::Requirement;
use cuebook_core::text::{quote, some_of};
use cuebook_core::write::Warning;
use cuebook_core::{Error, Label, Result};
use uuid::Uuid;

use super::Draft;
use super::changes::{Changes, Serving};
use super::world::World;

const REASON: &str = "BREAKS_CALLERS";

/// A change to what one label serves that its callers are not ready for.
pub(super) struct Breakage {
    /// None in another project, of which the writer may know no more than that.
    warning: Option<Warning>,
    label: Label,
    is_forbidden: bool,
}

impl Draft<'_> {
    pub(super) fn find_breaks(
        &self,
        before: &World<'_>,
        after: &World<'_>,
        changes: &Changes,
    ) -> Result<Vec<Breakage>> {
        let parts_of = |world: &World<'_>, serving: &Serving, id: Uuid| {
            Vec::from_iter(world.parts(&world.view_of(serving.reader, &serving.label), id).into_keys())
        };
        let has_logic =
            |ids: &Vec<Uuid>| ids.iter().any(|&id| self.sketch(id).schema_version > PLAIN_SCHEMA_VERSION);
        let sides = changes.servings.iter().filter_map(|change| {
            let (old, new) = change.before.zip(change.after)?;
            Some([parts_of(before, &change.serving, old), parts_of(after, &change.serving, new)])
        });
        self.need_texts(sides.flatten().filter(has_logic).flatten())?;

        let mut found = Vec::new();
        for change in &changes.servings {
            let Serving { name, label, reader, arm } = &change.serving;
            // With nothing served before, there are no callers.
            let Some((old, new)) = change.before.zip(change.after) else { continue };
            // What logic tests for, and what its loops bind, shows only once it is composed. It is then one part.
            let whole = |world: &World<'_>, id: Uuid| -> Result<_> {
                if !has_logic(&parts_of(world, &change.serving, id)) {
                    return Ok(None);
                }
                let definition = self.composed(world, &world.view_of(*reader, label), id)?.0.definition;
                Ok(Some((Summary::of_names(&definition), Interface::of_composed(&definition))))
            };
            let wholes = [whole(before, old)?, whole(after, new)?];
            let parts = |side: usize, world: &World<'_>, id: Uuid| match &wholes[side] {
                Some((summary, interface)) => vec![Part { summary, interface }],
                None => (parts_of(world, &change.serving, id).into_iter().map(|id| self.sketch(id)))
                    .map(|sketch| Part { summary: &sketch.summary, interface: &sketch.interface })
                    .collect(),
            };
            let breaks = breaks(&parts(0, before, old), &parts(1, after, new));
            if breaks.is_empty() || self.sketch(new).project_id != *reader {
                continue;
            }
            let through =
                change.cause.as_ref().map(|part| format!(" through {}", quote(part))).unwrap_or_default();
            let on_arm = arm.map(|number| format!(" on version {number}")).unwrap_or_default();
            let message = format!(
                "callers of {} at {label} would fail{on_arm}{through}: {}",
                quote(name),
                some_of(&breaks, 8)
            );
            let variables = breaks
                .into_iter()
                .map(|found| found.name)
                .filter(|name| !name.is_empty())
                .take(100)
                .collect();
            let warning = Warning { variables, ..Warning::new(REASON, message).about(name, label) };
            let policy = after.rules_of(*reader).policy(label);
            found.push(Breakage {
                warning: (*reader == self.project.id).then_some(warning),
                label: label.clone(),
                is_forbidden: !self.is_revert
                    && policy.is_some_and(|policy| policy.requirements.contains(&Requirement::Compatible)),
            });
        }
        Ok(found)
    }

    pub(super) fn report_breaks(&mut self, found: Vec<Breakage>) -> Result<()> {
        let forbidden = Vec::from_iter(found.iter().filter(|breakage| breakage.is_forbidden));
        if !forbidden.is_empty() {
            let labels = some_of(BTreeSet::from_iter(forbidden.iter().map(|breakage| &breakage.label)), 8);
            let own =
                forbidden.iter().filter_map(|breakage| Some(breakage.warning.as_ref()?.message.clone()));
            let causes = some_of(own.chain(elsewhere(forbidden.iter().copied())), 4);
            let Some(reason) = self.override_reason else {
                let message = format!(
                    "the policy of {labels} forbids this, since {causes}. An admin can override it with a reason"
                );
                return Err(Error::precondition(REASON, message));
            };
            let detail = format!("{reason} ({})", &causes[..causes.floor_char_boundary(500)]);
            self.rows.settings.push(Setting::new(SettingKind::PolicyOverridden, labels).with_detail(detail));
        }
        let foreign = elsewhere(&found).map(|message| Warning::new(REASON, message));
        for warning in found.into_iter().filter_map(|breakage| breakage.warning).chain(foreign) {
            self.warn(warning);
        }
        Ok(())
    }
}

fn elsewhere<'a>(found: impl IntoIterator<Item = &'a Breakage>) -> Option<String> {
    let count = found.into_iter().filter(|breakage| breakage.warning.is_none()).count();
    (count > 0).then(|| {
        format!("callers would fail on {count} of the labelled prompts that include this in other projects")
    })
}
