//! Bounds on a request's body, which may be read before its key is checked: in time, and in the memory of all of them.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::BoxError;
use bytes::Bytes;
use cuebook_core::{Error, ErrorKind};
use cuebook_proto::status::{from_status, to_status};
use hyper::body::{Body, Frame, Incoming, SizeHint};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{Sleep, sleep};
use tonic::Status;

use crate::refusal::overload;

/// The bytes that the bodies which are still arriving may have between them. It is the process's, as memory is.
static ROOM: Semaphore = Semaphore::const_new(128 << 20);

/// So much of each body takes no room, which lets reads through when there is none.
const FREE_BYTES: usize = 64 << 10;

pub(crate) struct Bounded {
    body: Incoming,
    /// None for a stream that has bounds of its own.
    patience: Option<Duration>,
    /// Started at the first wait, which most bodies never come to. tower-http's would cost each a timer.
    timer: Option<Pin<Box<Sleep>>>,
    received: usize,
    room: Option<SemaphorePermit<'static>>,
}

impl Bounded {
    pub(crate) fn new(body: Incoming, patience: Option<Duration>) -> Self {
        Self { body, patience, timer: None, received: 0, room: None }
    }

    fn make_room(&mut self, bytes: usize) -> Option<()> {
        self.received += bytes;
        if self.received > FREE_BYTES {
            let more = ROOM.try_acquire_many(bytes.try_into().ok()?).ok()?;
            match &mut self.room {
                Some(room) => room.merge(more),
                None => self.room = Some(more),
            }
        }
        Some(())
    }
}

/// The bound that a body met, if that is why reading it failed.
pub(super) fn bound_met(error: &(dyn std::error::Error + 'static)) -> Option<Error> {
    std::iter::successors(Some(error), |error| error.source())
        .find_map(|cause| cause.downcast_ref::<Status>())
        .map(from_status)
}

impl Body for Bounded {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let polled = Pin::new(&mut self.body).poll_frame(context).map_err(BoxError::from);
        let refusal = match (&polled, self.patience) {
            (Poll::Pending, Some(patience)) => {
                ready!(self.timer.get_or_insert_with(|| Box::pin(sleep(patience))).as_mut().poll(context));
                let message = format!("the request did not arrive whole within the limit of {patience:?}");
                Error::new(ErrorKind::DeadlineExceeded, "DEADLINE_EXCEEDED", message)
            }
            (Poll::Ready(Some(Ok(frame))), Some(_))
                if self.make_room(frame.data_ref().map_or(0, Bytes::len)).is_none() =>
            {
                overload("this server is receiving too many large requests; try again")
            }
            _ => return polled,
        };
        Poll::Ready(Some(Err(to_status(refusal).into())))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
