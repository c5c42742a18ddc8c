//! All that is random in a plan, or depends on when it is made.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use cuebook_core::feed::{Revision, Token};
use cuebook_store::write::{Context, NewVersion};
use uuid::Uuid;

/// Two plans with one seed give the same rows wherever their facts agree. That is how a bulk write can be
/// planned again after it has stored its rows.
pub(in crate::write) struct Seed {
    pub(super) time: DateTime<Utc>,
    /// The revision that the write would be if no other came first.
    pub(super) revision: Revision,
    pub(super) token: Token,
    ids: Vec<Uuid>,
    ids_given: usize,
    /// The versions that earlier plans added. Scanning their texts again would be most of a plan's work.
    pub(super) versions: HashMap<Uuid, Arc<NewVersion>>,
}

impl Seed {
    pub(in crate::write) fn new(context: &Context) -> Self {
        Self {
            time: context.time,
            revision: context.head.revision.next(),
            token: Token(rand::random()),
            ids: Vec::new(),
            ids_given: 0,
            versions: HashMap::new(),
        }
    }

    pub(super) fn rewind(&mut self) {
        self.ids_given = 0;
    }

    pub(super) fn next_id(&mut self) -> Uuid {
        if self.ids_given == self.ids.len() {
            self.ids.push(Uuid::now_v7());
        }
        self.ids_given += 1;
        self.ids[self.ids_given - 1]
    }
}
