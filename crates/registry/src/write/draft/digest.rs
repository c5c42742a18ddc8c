//! A digest of a write's outcome, which is the same for two plans only if they would do the same.

use std::collections::{BTreeMap, BTreeSet};

use cuebook_core::Result;
use cuebook_core::feed::{Event, EventType};
use serde::Serialize;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::Draft;
use super::changes::Changes;
use super::world::View;

impl Draft<'_> {
    /// Covers the request, every event that the project would see and who else does, and the composed text of each version that is
    /// made, gains a label, or changes through an include.
    ///
    /// A stored version never changes, so its id stands for its text, and the request holds the new texts. So a
    /// composed text is covered by which version each of its tags means, and nothing has to be composed.
    ///
    /// It leaves out times, revisions, the ids of what is new, and who asks. So it outlasts other writes that
    /// don't bear on this one, and one person can commit what another has looked at.
    pub(in crate::write) fn digest(&self, request: &impl Serialize, changes: &Changes) -> Result<String> {
        let mut hash = Sha256::new();
        add(&mut hash, &(self.project.id, request));

        let events = &self.journal.events;
        let seen = || {
            events
                .iter()
                .filter(|(audience, event)| audience.includes(event, self.project.id))
                .map(|(_, event)| event)
        };
        for Event { event_type, cause, name, version, labels_added, labels_removed, dependency, .. } in seen()
        {
            let version = version.map(|(_, id)| self.identity(id));
            add(&mut hash, &(event_type, cause, name, version, labels_added, labels_removed, dependency));
        }
        add(&mut hash, &events.iter().filter(|(_, event)| event.project_id != self.project.id).count());
        add(
            &mut hash,
            &Vec::from_iter(
                events
                    .iter()
                    .filter(|(_, event)| event.project_id == self.project.id)
                    .map(|(audience, _)| audience),
            ),
        );
        add(&mut hash, &self.rows.started.as_ref().map(|experiment| experiment.control));

        let world = self.after();
        // Sharing a prompt gives other projects its versions under the labels that they have now.
        let mut checked = Vec::from_iter(self.journal.to_check.iter().copied().filter(|&id| self.is_own(id)));
        checked.sort_by_key(|&id| self.order_of(id));
        for id in checked {
            add(&mut hash, &(self.identity(id), BTreeSet::from_iter(world.labels_of(self.sketch(id)))));
        }
        let made = seen()
            .filter(|event| event.event_type == EventType::Created)
            .filter_map(|event| Some(event.version?.1));
        let by_number = made.chain(changes.versions.iter().map(|&(id, _)| id)).filter(|&id| self.is_own(id));
        let mut shown = BTreeMap::from([(View::Draft, Vec::from_iter(by_number))]);
        for change in changes.servings.iter().filter(|change| change.serving.reader == self.project.id) {
            let serving = &change.serving;
            add(
                &mut hash,
                &(&serving.name, &serving.label, serving.arm, change.after.map(|id| self.identity(id))),
            );
            shown.entry(world.view_of(serving.reader, &serving.label)).or_default().extend(change.after);
        }
        for (view, roots) in shown {
            let mut parts = Vec::from_iter(world.outlines(&view, roots)?);
            parts.sort_by_key(|&(id, _)| self.order_of(id));
            for (id, outline) in parts {
                let children = Vec::from_iter(
                    outline.includes.iter().map(|(_, _, child)| child.map(|id| self.identity(id))),
                );
                add(&mut hash, &(outline.name, self.identity(id), children));
            }
        }
        Ok(hex::encode(hash.finalize()))
    }

    /// A version's number, and its id unless this plan made that up.
    fn identity(&self, id: Uuid) -> impl Serialize + use<> {
        (self.sketch(id).state.key.number, (!self.added.contains_key(&id)).then_some(id))
    }
}

fn add(hash: &mut Sha256, item: &impl Serialize) {
    hash.update(serde_json::to_vec(item).expect("an outcome is plain data"));
    hash.update(b"\n");
}
