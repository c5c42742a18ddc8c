//! The bytes that an admitted request holds.

use std::sync::Arc;

use cuebook_admission::Held;
use cuebook_core::{Error, Result};
use cuebook_proto::codec::item_count;
use http::Extensions;
use parking_lot::Mutex;

use super::{Class, SMALL_REQUEST};

/// What a string or a nested message typically takes in memory, beyond its bytes.
const ITEM_BYTES: usize = 64;

/// Travels in a request's extensions. Its bytes are given back when the request has been answered, or when its
/// stream has ended. Clones share it.
#[derive(Clone, Default)]
pub struct Ticket(Option<Arc<Charge>>);

struct Charge {
    class: Class,
    held: Mutex<Held>,
}

impl Ticket {
    pub(super) fn new(class: Class, bytes: Held) -> Self {
        Self(Some(Arc::new(Charge { class, held: Mutex::new(bytes) })))
    }

    /// A request has no ticket only if it is known to be small, and then this one holds nothing.
    pub fn of(extensions: &Extensions) -> Self {
        extensions.get().cloned().unwrap_or_default()
    }

    /// Notes that the request takes `bytes` of memory in all, or refuses it.
    pub fn hold(&self, bytes: usize) -> Result<()> {
        let Some(charge) = self.0.as_ref().filter(|_| bytes > SMALL_REQUEST) else { return Ok(()) };
        let grown = charge.held.lock().grow_to(charge.class.stream_bytes() + bytes);
        grown.map_err(|full| match (charge.class, full.retry_after()) {
            // Uploads were released with a reason of their own.
            (Class::Upload, Some(delay)) => {
                Error::new(full.kind(), "TRANSFERS_BUSY", full.message()).with_retry_after(delay)
            }
            _ => full,
        })
    }

    /// As [`Ticket::hold`], for messages of `bytes` that have been decoded into `items` strings and nested messages.
    pub fn hold_decoded(&self, bytes: usize, items: usize) -> Result<()> {
        self.hold(bytes + ITEM_BYTES * items)
    }

    /// A few compressed bytes on the wire can be megabytes by now.
    pub(crate) fn hold_message(&self, message: &impl prost::Name) -> Result<()> {
        if self.0.is_none() {
            return Ok(());
        }
        self.hold_decoded(message.encoded_len(), item_count(message))
    }
}
