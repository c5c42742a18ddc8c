//! Protected labels: only an admin may change what one serves, by any route.

use cuebook_core::access::Role;
use cuebook_core::audit::{Setting, SettingKind};
use cuebook_core::{Error, Label, Result};
use uuid::Uuid;

use super::Draft;
use super::changes::{Changes, Serving};
use super::world::World;

impl Draft<'_> {
    /// Refuses a key that may not put one of the project's labels on a version or take it off.
    pub(crate) fn require_label_access(&self, label: &Label) -> Result<()> {
        if self.project.protected_labels.contains(label) && !self.may_change_protected(self.project.id, label)
        {
            let message = format!(
                "the label {label} is protected: only an admin key may put it on a version or take it off"
            );
            return Err(Error::denied("LABEL_PROTECTED", message));
        }
        Ok(())
    }

    fn may_change_protected(&self, project: Uuid, label: &Label) -> bool {
        let policy = self.facts.rules.get(&project).and_then(|rules| rules.policy(label));
        self.role >= Role::Admin || (self.is_revert && policy.is_some_and(|policy| policy.writers_may_revert))
    }

    pub(crate) fn set_protected_labels(&mut self, labels: Vec<Label>) {
        let before = std::mem::replace(&mut self.project.protected_labels, labels.clone());
        for (kind, from, without) in [
            (SettingKind::LabelProtected, &labels, &before),
            (SettingKind::LabelUnprotected, &before, &labels),
        ] {
            let changed = from.iter().filter(|label| !without.contains(label));
            self.rows.settings.extend(changed.map(|label| Setting::new(kind, label)));
        }
        self.rows.protected_labels = (labels != before).then_some(labels);
    }

    /// Guards against the indirect routes: an include, an environment's fallback, and a part's `latest`.
    pub(super) fn guard_protected(&self, after: &World<'_>, changes: &Changes) -> Result<()> {
        let is_protected = |serving: &Serving, id: Uuid| {
            after.is_protected(serving.reader, &serving.label) && self.sketch(id).project_id == serving.reader
        };
        let describe = |Serving { label, reader, .. }: &Serving, id: Uuid| match *reader == self.project.id {
            true => format!("{}, which is served under the protected label {label}", self.describe(id)),
            false => "a protected version in another project".into(),
        };
        let mut to_inspect = Vec::new();
        for change in &changes.servings {
            let serving = &change.serving;
            let Some(id) = change.after.or(change.before).filter(|&id| is_protected(serving, id)) else {
                continue;
            };
            // What an environment falls back to can be reverted by whoever may revert it there.
            let mut labels =
                [&serving.label].into_iter().chain(after.rules_of(serving.reader).below(&serving.label));
            if !labels.any(|label| self.may_change_protected(serving.reader, label)) {
                let message =
                    format!("only an admin key may do this, since it changes {}", describe(serving, id));
                return Err(Error::denied("LABEL_PROTECTED", message));
            }
            to_inspect.extend(change.after.map(|id| (serving.clone(), id)));
        }
        if self.rows.protected_labels.is_some() {
            let was_protected =
                |serving: &Serving| self.facts.context.project.protected_labels.contains(&serving.label);
            let all = after.servings(self.project.id).into_iter();
            to_inspect.extend(all.filter(|(serving, id)| {
                serving.reader == self.project.id && is_protected(serving, *id) && !was_protected(serving)
            }));
        }

        for (serving, id) in to_inspect {
            let parts = after.parts(&after.view_of(serving.reader, &serving.label), id);
            let mut targets = parts.values().flat_map(|part| &part.includes).map(|(target, _)| target);
            if let Some(target) = targets.find(|target| target.selector.label().is_some_and(Label::is_latest))
            {
                let through = if self.is_own(id) { target.to_string() } else { "a label latest".into() };
                let message = format!(
                    "{}, would reach {through}, so any writer could change it by saving; include a version or another label",
                    describe(&serving, id)
                );
                return Err(Error::precondition("PROTECTED_REACHES_LATEST", message));
            }
        }
        Ok(())
    }
}
