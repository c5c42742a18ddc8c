//! Finding the writes that would make today's callers fail, and holding them to their labels' policies.

use std::collections::BTreeSet;

use cuebook_core::audit::{Setting, SettingKind};
use cuebook_core::contract::{Part, breaks};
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
    ) -> Vec<Breakage> {
        let mut found = Vec::new();
        for change in &changes.servings {
            let Serving { name, label, reader, arm } = &change.serving;
            // With nothing served before, there are no callers.
            let Some((old, new)) = change.before.zip(change.after) else { continue };
            let parts = |world: &World<'_>, id: Uuid| {
                let ids = world.parts(&world.view_of(*reader, label), id).into_keys();
                Vec::from_iter(
                    ids.map(|id| self.sketch(id))
                        .map(|sketch| Part { summary: &sketch.summary, interface: &sketch.interface }),
                )
            };
            let breaks = breaks(&parts(before, old), &parts(after, new));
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
            let variables = breaks.into_iter().take(100).map(|found| found.name).collect();
            let warning = Warning { variables, ..Warning::new(REASON, message).about(name, label) };
            let policy = after.rules_of(*reader).policy(label);
            found.push(Breakage {
                warning: (*reader == self.project.id).then_some(warning),
                label: label.clone(),
                is_forbidden: !self.is_revert
                    && policy.is_some_and(|policy| policy.requirements.contains(&Requirement::Compatible)),
            });
        }
        found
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
