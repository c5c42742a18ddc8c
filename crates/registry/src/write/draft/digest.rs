//! A digest of a write's outcome, which is the same for two plans only if they would do the same.

use cuebook_core::Result;
use cuebook_core::feed::{Event, EventType};
use serde::Serialize;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::Draft;
use super::graph::Affected;

impl Draft<'_> {
    /// Covers the request, every event that the project would see, and the composed text of each version that is
    /// made, gains a label, or changes through an include.
    ///
    /// A stored version never changes, so its id stands for its text, and the request holds the new texts. So a
    /// composed text is covered by which version each of its tags means, and nothing has to be composed.
    ///
    /// It leaves out times, revisions, the ids of what is new, and who asks. So it outlasts other writes that
    /// don't bear on this one, and one person can commit what another has looked at.
    pub(in crate::write) fn digest(&self, request: &impl Serialize, affected: &[Affected]) -> Result<String> {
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
            let version = version.map(|(number, id)| (number, self.stored_id(id)));
            add(&mut hash, &(event_type, cause, name, version, labels_added, labels_removed, dependency));
        }
        add(&mut hash, &events.iter().filter(|(_, event)| event.project_id != self.project.id).count());

        let deployed =
            seen().filter(|event| event.event_type == EventType::Created || !event.labels_added.is_empty());
        let deployed = deployed.filter_map(|event| Some(event.version?.1));
        let shown = deployed
            .chain(self.journal.to_check.iter().copied())
            .chain(affected.iter().map(|version| version.id));
        let is_own = |id: &Uuid| self.sketch(*id).project_id == self.project.id;
        for id in affected.iter().map(|version| version.id).filter(is_own) {
            // Whether an include changes what `production` serves is part of what was shown.
            let mut labels = self.labels_of(self.sketch(id));
            labels.sort();
            add(&mut hash, &labels);
        }

        let mut parts = Vec::from_iter(self.outlines(shown.filter(is_own))?);
        parts.sort_by_key(|&(id, _)| self.order_of(id));
        for (id, outline) in parts {
            let child = |id: Uuid| (self.sketch(id).state.key.number, self.stored_id(id));
            let children = Vec::from_iter(outline.includes.iter().map(|(_, _, id)| id.map(child)));
            add(&mut hash, &(outline.name, outline.number, self.stored_id(id), children));
        }
        Ok(hex::encode(hash.finalize()))
    }

    fn stored_id(&self, id: Uuid) -> Option<Uuid> {
        (!self.added.contains_key(&id)).then_some(id)
    }
}

fn add(hash: &mut Sha256, item: &impl Serialize) {
    hash.update(serde_json::to_vec(item).expect("an outcome is plain data"));
    hash.update(b"\n");
}
