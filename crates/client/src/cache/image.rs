//! The cache as of one moment, to be kept on disk.

use std::sync::Arc;

use cuebook_core::Error;
use cuebook_core::answer::Prepared;
use cuebook_core::feed::Position;

use super::key::Key;
use super::log::Log;
use super::state::{FeedState, State};
use crate::upstream::Reply;

/// The prompts together with the cursor that they belong to.
///
/// Both are taken under one hold of the lock. With a later cursor than its prompts, a restarted cache would
/// resume past the events that void them, and serve them for good.
#[derive(Debug, Clone, Default)]
pub struct Image {
    pub cursor: Option<Position>,
    /// Set if the registry refuses the key. There are then no prompts.
    pub refusal: Option<Error>,
    pub prompts: Vec<Kept>,
}

#[derive(Debug, Clone)]
pub struct Kept {
    pub key: Key,
    pub prompt: Arc<Prepared>,
    pub position: Position,
    /// The entry was not current, so it is good only for an outage.
    pub void: bool,
}

impl State {
    pub(super) fn image(&self) -> Image {
        let entries =
            self.slots.iter().flat_map(|(name, slot)| slot.entries.iter().map(move |entry| (name, entry)));
        let prompts = entries.filter_map(|(name, entry)| {
            let reply = entry.reply.as_ref()?;
            let prompt = reply.prompt()?.clone();
            Some(Kept { key: entry.key(name), prompt, position: reply.position, void: !entry.current })
        });
        Image { cursor: self.cursor, refusal: self.check_access().err(), prompts: prompts.collect() }
    }

    pub(super) fn restore(&mut self, image: Image) {
        if let Some(error) = image.refusal {
            self.feed = FeedState::Refused(error);
            return;
        }
        self.cursor = image.cursor;
        self.log = Log::after(image.cursor.unwrap_or_default());
        for Kept { key, prompt, position, void } in image.prompts {
            if self.furthest.is_none_or(|furthest| furthest.revision < position.revision) {
                self.furthest = Some(position);
            }
            let pinned =
                !key.raw && key.target.selector.label().is_some_and(|label| self.preload.covers(label));
            // A void one goes in as a stale reply, which keeps it for an outage and queues its load.
            self.store(&key, Reply::new(Ok(prompt), position, void));
            self.edit(&key.target.name, |slot| {
                slot.newest_reply = slot.newest_reply.max(position.revision);
                let entry = slot.entry(&key.target.selector, key.raw);
                entry.pinned = pinned;
                entry.touch();
            });
        }
        self.evict();
        self.edits = 0;
    }
}
