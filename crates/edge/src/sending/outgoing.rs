//! A reply's body, handed to the connection in pieces that tell when they have been written.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};

use super::Outbox;
use crate::admission::{SMALL_REPLY, Ticket};

/// Progress is seen a piece at a time.
const PIECE_BYTES: usize = 64 << 10;

/// What a reply takes besides its bytes: its stream, and the rest of the buffer that it was encoded in.
const REPLY_OVERHEAD: usize = 8 << 10;

/// The same for one message of a stream.
const MESSAGE_OVERHEAD: usize = 256;

/// The same bytes, which keep `guard` until the last of them is dropped.
pub(crate) fn attach(bytes: Bytes, guard: impl Send + 'static) -> Bytes {
    struct Guarded<G> {
        // Dropped first, so that no guard outlives the memory that it stands for.
        _guard: G,
        bytes: Bytes,
    }
    impl<G> AsRef<[u8]> for Guarded<G> {
        fn as_ref(&self) -> &[u8] {
            &self.bytes
        }
    }
    Bytes::from_owner(Guarded { _guard: guard, bytes })
}

type Next = Option<Result<Frame<Bytes>, axum::Error>>;

pub(crate) struct Outgoing {
    body: axum::body::Body,
    outbox: Outbox,
    /// Taken from the body, counted, and not yet handed on.
    ready: VecDeque<Bytes>,
    /// What the body gave after that, if it was not data. Boxed, as it is large and rare.
    early: Option<Box<Next>>,
    /// Set for a stream that counts its own large messages.
    is_metered: bool,
    ticket: Ticket,
}

impl Outgoing {
    pub(crate) fn new(body: axum::body::Body, outbox: &Outbox) -> Self {
        let outbox = outbox.clone();
        Self {
            body,
            outbox,
            ready: VecDeque::new(),
            early: None,
            is_metered: false,
            ticket: Ticket::default(),
        }
    }

    /// A stream whose large messages have room already, on its ticket or of their own.
    pub(crate) fn metered(body: axum::body::Body, outbox: &Outbox) -> Self {
        Self { is_metered: true, ..Self::new(body, outbox) }
    }

    /// Keeps a ticket's bytes until the body has ended.
    pub(crate) fn keep(&mut self, ticket: Ticket) {
        self.ticket = ticket;
    }

    /// The body's next data. Anything else that comes instead is kept for the connection.
    pub(super) fn take_data(&mut self, context: &mut Context<'_>) -> Poll<Option<Bytes>> {
        let next = match ready!(Pin::new(&mut self.body).poll_frame(context)) {
            Some(Ok(frame)) if frame.is_data() => return Poll::Ready(frame.into_data().ok()),
            next => next,
        };
        self.early = Some(Box::new(next));
        Poll::Ready(None)
    }

    pub(super) fn push_paid(&mut self, data: Bytes) {
        self.ready.push_back(data);
    }

    pub(super) fn push_unpaid(&mut self, data: Bytes) {
        let entry = self.outbox.add(data.len() + MESSAGE_OVERHEAD, 0);
        self.ready.push_back(attach(data, entry));
    }

    fn hand_on(&self, piece: Bytes, unpaid: usize) -> Poll<Next> {
        Poll::Ready(Some(Ok(Frame::data(attach(piece, self.outbox.add(unpaid, 1))))))
    }
}

impl Body for Outgoing {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Next> {
        loop {
            if let Some(mut data) = self.ready.pop_front() {
                if data.len() > PIECE_BYTES {
                    self.ready.push_front(data.split_off(PIECE_BYTES));
                }
                let overhead = if self.is_metered { 0 } else { MESSAGE_OVERHEAD };
                return self.hand_on(data, overhead);
            }
            if let Some(early) = self.early.take() {
                return Poll::Ready(*early);
            }
            let data = match ready!(Pin::new(&mut self.body).poll_frame(context)) {
                Some(Ok(frame)) => match frame.into_data() {
                    Ok(data) => data,
                    Err(trailers) => return Poll::Ready(Some(Ok(trailers))),
                },
                end => return Poll::Ready(end),
            };
            match data.len() {
                length @ ..=SMALL_REPLY => {
                    let overhead = if self.is_metered { MESSAGE_OVERHEAD } else { REPLY_OVERHEAD };
                    return self.hand_on(data, length + overhead);
                }
                // The last message may still be unsent when the body ends, so it keeps the ticket too.
                _ if self.is_metered => {
                    let data = attach(data, self.ticket.clone());
                    self.push_paid(data);
                }
                _ => self.push_unpaid(data),
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        self.ready.is_empty()
            && self.early.as_ref().map_or_else(|| self.body.is_end_stream(), |next| next.is_none())
    }

    fn size_hint(&self) -> SizeHint {
        let ready: usize = self.ready.iter().map(Bytes::len).sum();
        match self.body.size_hint().exact() {
            Some(rest) => SizeHint::with_exact(rest + ready as u64),
            None => SizeHint::default(),
        }
    }
}
