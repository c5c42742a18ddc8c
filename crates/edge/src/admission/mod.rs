//! Which requests a listener takes on. Each class has its own places in flight and its own bytes of memory, which
//! tenants share by the rule of [`cuebook_admission`].
//!
//! A small read that memory answers never waits, so it holds nothing and is never refused.

mod class;
mod gauges;
mod source;
mod ticket;

use std::time::Duration;

use cuebook_admission::{Held, Room};
use cuebook_core::Result;
use uuid::Uuid;

pub(crate) use self::class::Class;
pub(crate) use self::gauges::Gauges;
pub(crate) use self::source::{Admitted, Identify};
pub use self::ticket::Ticket;
use crate::source::Party;

/// A request up to this size takes no bytes, so a label move gets in when there are none. Its place bounds it.
pub(crate) const SMALL_REQUEST: usize = 4 << 10;

/// A reply up to this size takes no bytes from its class. Its [connection](crate::sending) bounds it.
pub(crate) const SMALL_REPLY: usize = 8 << 10;

const EXPORT_PATIENCE: Duration = Duration::from_secs(60);

/// How much a listener takes on.
#[derive(Debug, Clone, Copy)]
pub struct Admission {
    /// How many requests of one class a tenant may have at once. An open stream does not count.
    pub max_in_flight: usize,
    /// How many watches a tenant may have open.
    pub max_watchers: usize,
    /// How long a request's body may take to arrive, and a piece of a reply to leave.
    pub body_timeout: Duration,
}

pub(crate) struct Rooms {
    /// By [`Class`].
    classes: [ClassRooms; Class::ALL.len()],
    /// Places for the reads that memory can't answer.
    misses: Room,
    /// Places for the requests whose key is being looked up. Each key counts as a tenant.
    key_checks: Room,
    /// Bytes for the large messages that are on their way to watchers.
    pub(crate) feed: Room,
}

struct ClassRooms {
    places: Room,
    bytes: Room,
}

impl Rooms {
    pub(crate) fn new(admission: Admission, request_bytes: usize) -> Self {
        let Admission { max_in_flight, max_watchers, .. } = admission;
        let of_class = |class: Class| ClassRooms {
            places: Room::with_share(format!("places for {}", class.name()), class.places(max_in_flight)),
            bytes: Room::with_share(
                format!("memory for {}", class.name()),
                class.bytes(request_bytes, max_watchers),
            ),
        };
        Self {
            classes: Class::ALL.map(of_class),
            misses: Room::with_share("places for reads that are not cached", max_in_flight),
            key_checks: Room::with_share("places for keys to be checked", max_in_flight.max(1024)),
            feed: Room::with_share("memory for messages to watchers", 24 << 20),
        }
    }

    /// Gives a request its place in flight, and the ticket that its bytes are charged to.
    pub(crate) async fn admit(&self, class: Class, party: Party) -> Result<(Held, Ticket)> {
        // Admins have a share of their own here. Otherwise a leaked key could take all of its organization's
        // places, and so keep itself from being revoked.
        let tenant = match class {
            Class::Urgent if party.is_admin => Uuid::from_u128(!party.tenant.as_u128()),
            _ => party.tenant,
        };
        let rooms = &self.classes[class as usize];
        let place = rooms.places.take(tenant, 1)?;
        let bytes = match class {
            // Only a few fit at once, and a fleet that starts pulls all together. Released commands don't retry.
            Class::Export => rooms.bytes.wait(tenant, class.stream_bytes(), EXPORT_PATIENCE).await?,
            _ => rooms.bytes.take(tenant, class.stream_bytes())?,
        };
        Ok((place, Ticket::new(class, bytes)))
    }

    pub(crate) fn bytes(&self, class: Class) -> &Room {
        &self.classes[class as usize].bytes
    }
}
