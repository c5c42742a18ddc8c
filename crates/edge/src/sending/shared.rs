//! A reply that many streams send from the same memory is charged once.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use cuebook_admission::Held;
use cuebook_core::Result;
use parking_lot::Mutex;

/// From this size on, a reply is worth sharing.
pub(crate) const LARGE_BYTES: usize = 32 << 10;

/// The charges of the large replies being sent, by their address and length.
#[derive(Default)]
pub(crate) struct SharedReplies(Mutex<HashMap<(usize, usize), Weak<Held>>>);

impl SharedReplies {
    /// Keep the charge with `bytes`. While it lasts they are not freed, so no other reply can have their address.
    pub(super) fn charge(&self, bytes: &Bytes, take: impl FnOnce() -> Result<Held>) -> Result<Arc<Held>> {
        if bytes.len() < LARGE_BYTES {
            return take().map(Arc::new);
        }
        let place = (bytes.as_ptr().addr(), bytes.len());
        let mut charges = self.0.lock();
        if let Some(held) = charges.get(&place).and_then(Weak::upgrade) {
            return Ok(held);
        }
        if charges.len() == charges.capacity() {
            charges.retain(|_, held| held.strong_count() > 0);
        }
        let held = Arc::new(take()?);
        charges.insert(place, Arc::downgrade(&held));
        Ok(held)
    }
}
