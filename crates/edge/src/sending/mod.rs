//! Replies on their way out: they count in bytes until the socket has them, and one that stalls ends.
//!
//! A large reply takes room from its class and tenant. Small ones, and large ones that found no room but must be
//! sent, count against their connection instead, and the connections that hold the most are closed when all of them
//! together hold too much.

mod outbox;
mod outgoing;
mod shared;

use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use axum::response::Response;
use bytes::Bytes;
use cuebook_core::Result;
use uuid::Uuid;

pub(crate) use self::outbox::{Outbox, Outboxes};
pub(crate) use self::outgoing::{Outgoing, attach};
pub(crate) use self::shared::{LARGE_BYTES, SharedReplies};
use crate::admission::{Class, Rooms, SMALL_REPLY};

/// A connection that holds more than this is not keeping up with its replies.
const BEHIND_BYTES: usize = 4 << 20;

/// How long a read waits for a connection that makes no progress, and how often it looks.
const CATCH_UP_PATIENCE: Duration = Duration::from_secs(2);
const CATCH_UP_INTERVAL: Duration = Duration::from_millis(10);

pub(crate) fn is_behind(outbox: &Outbox) -> bool {
    outbox.bytes() > BEHIND_BYTES
}

/// Reads that were let through together can take a connection that does keep up some way past the mark.
fn is_hopeless(outbox: &Outbox) -> bool {
    outbox.bytes() > if outbox.is_stuck() { BEHIND_BYTES } else { 4 * BEHIND_BYTES }
}

/// Holds a read back until earlier replies have left. A burst of large ones is built faster than any client
/// reads, and would otherwise be refused as if nobody were reading.
pub(crate) async fn let_catch_up(outbox: &Outbox) {
    let mut give_up_at = Instant::now() + CATCH_UP_PATIENCE;
    let mut sent = outbox.pieces_sent();
    while is_behind(outbox) && Instant::now() < give_up_at {
        tokio::time::sleep(CATCH_UP_INTERVAL).await;
        if std::mem::replace(&mut sent, outbox.pieces_sent()) != sent {
            give_up_at = Instant::now() + CATCH_UP_PATIENCE;
        }
    }
}

/// In a reply's extensions: the tenant of a read that had no need of a place, but whose reply may be large.
#[derive(Clone)]
pub(crate) struct Payer(pub(crate) Uuid);

/// In a gRPC reply's extensions: the start of its message, which a cache holds. tonic would copy it for each stream.
#[derive(Clone)]
pub(crate) struct Prefix(pub(crate) Bytes);

/// The five bytes before a gRPC message of `length` that is not compressed.
pub(crate) fn grpc_header(length: usize) -> [u8; 5] {
    let [a, b, c, d] = u32::try_from(length).unwrap_or(u32::MAX).to_be_bytes();
    [0, a, b, c, d]
}

/// Takes room for a reply that is not a stream, or refuses it if it can be asked for again.
///
/// It is encoded here, at once. Otherwise any number of replies could be built, and wait uncounted to be sent.
pub(crate) fn charge(
    response: Response,
    class: Class,
    tenant: Option<Uuid>,
    (rooms, shared): (&Rooms, &SharedReplies),
    outbox: &Outbox,
) -> Result<http::Response<Outgoing>> {
    let (mut head, body) = response.into_parts();
    let mut outgoing = Outgoing::new(body, outbox);
    let Some(tenant) = tenant.or_else(|| Some(head.extensions.get::<Payer>()?.0)) else {
        return Ok(Response::from_parts(head, outgoing));
    };
    if let Poll::Ready(Some(data)) = outgoing.take_data(&mut Context::from_waker(Waker::noop())) {
        let parts = match head.extensions.remove() {
            None => vec![data],
            Some(Prefix(prefix)) => {
                let rest = data.slice(5..);
                vec![Bytes::copy_from_slice(&grpc_header(prefix.len() + rest.len())), prefix, rest]
            }
        };
        for part in parts.into_iter().filter(|part| !part.is_empty()) {
            if part.len() <= SMALL_REPLY {
                outgoing.push_unpaid(part);
                continue;
            }
            match shared.charge(&part, || rooms.bytes(class).take(tenant, part.len())) {
                Ok(held) => outgoing.push_paid(attach(part, held)),
                // Only a connection that is stuck or far behind is refused. Otherwise one process that doesn't read
                // its replies would cost every other process of its organization their cached reads.
                Err(full) if class.is_repeatable() && is_hopeless(outbox) => return Err(full),
                Err(_) => outgoing.push_unpaid(part),
            }
        }
    }
    Ok(Response::from_parts(head, outgoing))
}
