//! What a name's events touched, which tells the void answers that an outage may still be served from the rest.
//!
//! Saving a draft voids `production`'s answer, since that lists the version's labels and the prompt's etag. Its
//! text is still the right one. A delete, a purge, or a change to its label or to what it includes, leaves it wrong.

use std::collections::HashMap;

use cuebook_core::answer::Resolved;
use cuebook_core::feed::{Cause, Event, EventType, Revision};
use cuebook_core::{Label, Selector};
use uuid::Uuid;

/// Labels and deleted versions are endless. Past this many, we forget which they were and assume the worst.
const MOST_NOTES: usize = 64;

#[derive(PartialEq, Eq, Hash)]
enum Part {
    Whole,
    /// Something that one of the prompt's versions includes. The event doesn't say which version.
    Includes,
    Label(Label),
    Version(Uuid),
}

#[derive(Default)]
pub(super) struct Touched {
    /// When each part was last touched. By prompt, since several projects may each have one of this name.
    parts: HashMap<(Uuid, Part), Revision>,
    everything: Revision,
}

impl Touched {
    pub(super) fn note(&mut self, event: &Event) {
        let labels = event.labels_added.iter().chain(&event.labels_removed).cloned().map(Part::Label);
        for part in labels.chain(part_besides_labels(event)) {
            if self.parts.len() >= MOST_NOTES {
                self.note_everything(self.parts.values().copied().max().unwrap_or_default());
            }
            // A replica's own write can get here ahead of an earlier one that the tailer has yet to read.
            let last = self.parts.entry((event.prompt_id, part)).or_default();
            *last = event.revision.max(*last);
        }
    }

    pub(super) fn note_everything(&mut self, revision: Revision) {
        self.parts.clear();
        self.everything = self.everything.max(revision);
    }

    /// Whether anything that makes `selector` lead to this text was touched after `revision`.
    pub(super) fn any_after(&self, revision: Revision, selector: &Selector, prompt: &Resolved) -> bool {
        let is_composed = prompt.graph.as_ref().is_some_and(|graph| graph.nodes.len() > 1);
        // An environment answers with the version of a label below it, and we don't know here which labels those are.
        let fell_back = selector.label().is_some_and(|label| !prompt.version.labels.contains(label));
        let is_any_label_touched = || {
            self.parts.iter().any(|((id, part), at)| {
                *id == prompt.version.prompt_id
                    && matches!(part, Part::Label(label) if !label.is_latest())
                    && *at > revision
            })
        };
        let mut parts = [Part::Whole, Part::Version(prompt.version.id)]
            .into_iter()
            .chain(selector.label().cloned().map(Part::Label))
            .chain(is_composed.then_some(Part::Includes));
        let is_touched =
            |part| self.parts.get(&(prompt.version.prompt_id, part)).is_some_and(|at| *at > revision);
        self.everything > revision || parts.any(is_touched) || (fell_back && is_any_label_touched())
    }
}

/// An event that isn't known to be harmless touches the whole prompt.
fn part_besides_labels(event: &Event) -> Option<Part> {
    match (event.event_type, event.cause, event.version) {
        (EventType::Created, _, Some(_)) | (EventType::Updated, Cause::Labels | Cause::Tags, _) => None,
        (EventType::Deleted, _, Some((_, id))) | (EventType::Updated, Cause::Purge, Some((_, id))) => {
            Some(Part::Version(id))
        }
        (EventType::Updated, Cause::Dependency, _) => Some(Part::Includes),
        _ => Some(Part::Whole),
    }
}
