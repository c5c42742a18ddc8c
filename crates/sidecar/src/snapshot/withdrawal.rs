//! What was deleted, purged or unlabelled since the snapshot was written, and so must not be served from it.
//!
//! These notes are a few bytes each, so they reach the disk long before a new snapshot would. Every later release
//! must read them: length-delimited protobuf messages, one after another.

use std::collections::{HashMap, HashSet};

use cuebook_client::engine::{Image, Kept};
use cuebook_core::feed::{Cause, EventType, FeedMessage};
use prost::Message;

#[derive(Message)]
pub(super) struct Withdrawal {
    /// With no name, the whole snapshot is withdrawn.
    #[prost(string, optional, tag = "1")]
    name: Option<String>,
    /// What was read at this revision or later is good, as after an undelete.
    #[prost(int64, tag = "2")]
    revision: i64,
    /// Only this version of the name.
    #[prost(int32, optional, tag = "3")]
    version: Option<i32>,
    /// Only this label of the name.
    #[prost(string, optional, tag = "4")]
    label: Option<String>,
}

impl Withdrawal {
    pub(super) fn everything() -> Self {
        Self::default()
    }

    /// What whole revisions of the feed withdraw. A label that moved to another version is not withdrawn.
    pub(super) fn all_in(messages: &[FeedMessage]) -> Vec<Self> {
        if messages.iter().any(|message| message.reset) {
            return vec![Self::everything()];
        }
        let events = || messages.iter().flat_map(|message| &message.events);
        let mut moved = HashSet::new();
        for event in events() {
            moved.extend(event.labels_added.iter().map(|label| (event.revision, &event.name, label)));
        }
        let mut withdrawals = Vec::new();
        for event in events() {
            let of_name =
                || Self { name: Some(event.name.to_string()), revision: event.revision.0, ..Self::default() };
            if event.event_type == EventType::Deleted || event.cause == Cause::Purge {
                withdrawals
                    .push(Self { version: event.version.map(|(number, _)| number.get()), ..of_name() });
            }
            let lost = event.labels_removed.iter();
            let lost = lost.filter(|label| !moved.contains(&(event.revision, &event.name, *label)));
            withdrawals.extend(lost.map(|label| Self { label: Some(label.to_string()), ..of_name() }));
        }
        withdrawals
    }
}

/// Takes out of `image` all that the notes withdraw. Notes that can't be read may have withdrawn anything.
pub(super) fn apply(mut notes: &[u8], image: &mut Image) {
    let mut by_name: HashMap<String, Vec<Withdrawal>> = HashMap::new();
    while !notes.is_empty() {
        let mut withdrawal = Withdrawal::decode_length_delimited(&mut notes).unwrap_or_default();
        let Some(name) = withdrawal.name.take() else { return image.prompts.clear() };
        by_name.entry(name).or_default().push(withdrawal);
    }
    let is_withdrawn = |kept: &Kept| {
        let since = |name: &str| {
            by_name.get(name).into_iter().flatten().filter(|note| note.revision > kept.position.revision.0)
        };
        let target = &kept.key.target;
        let lost_its_label = target.selector.label().is_some_and(|label| {
            since(target.name.as_str()).any(|note| note.label.as_deref() == Some(label.as_str()))
        });
        let own = (&kept.prompt.version.name, kept.prompt.version.number);
        let included = kept.prompt.graph.iter().flat_map(|graph| &graph.nodes);
        let mut parts = included.map(|node| (&node.name, node.number)).chain([own]);
        lost_its_label
            || parts.any(|(name, number)| {
                since(name.as_str())
                    .any(|note| note.label.is_none() && note.version.is_none_or(|gone| gone == number.get()))
            })
    };
    image.prompts.retain(|kept| !is_withdrawn(kept));
}
