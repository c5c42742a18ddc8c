//! Bounds on a request's body: in time, and in the memory of its class.

use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use axum::BoxError;
use bytes::Bytes;
use cuebook_core::{Error, ErrorKind};
use cuebook_proto::status::{from_status, to_status};
use futures_util::future::BoxFuture;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use tokio::time::{Sleep, sleep};
use tonic::Status;

use crate::admission::{SMALL_REQUEST, Ticket};

pub(crate) struct Bounded {
    /// None once it has ended.
    body: Option<Incoming>,
    /// What [`Bounded::is_small_and_whole`] has read.
    start: Bytes,
    failure: Option<hyper::Error>,
    /// None for a stream that has bounds of its own.
    patience: Option<Duration>,
    /// Started at the first wait, which most bodies never come to. tower-http's would cost each a timer.
    timer: Option<Pin<Box<Sleep>>>,
    received: usize,
    ticket: Ticket,
    /// First polled once all has arrived.
    before_end: Option<BoxFuture<'static, ()>>,
}

impl Bounded {
    pub(crate) fn new(body: Incoming, patience: Option<Duration>) -> Self {
        let (start, ticket) = (Bytes::new(), Ticket::default());
        Self {
            body: Some(body),
            start,
            failure: None,
            patience,
            timer: None,
            received: 0,
            ticket,
            before_end: None,
        }
    }

    pub(crate) fn charge_to(&mut self, ticket: Ticket) {
        self.ticket = ticket;
    }

    /// Keeps the body from ending, and so its handler from running, until `wait` is over.
    pub(crate) fn end_after(&mut self, wait: BoxFuture<'static, ()>) {
        self.before_end = Some(wait);
    }

    /// Whether all of it is here already, and needs no room.
    pub(crate) fn is_small_and_whole(&mut self) -> bool {
        while let Some(body) = &mut self.body {
            match Pin::new(body).poll_frame(&mut Context::from_waker(Waker::noop())) {
                Poll::Pending => return false,
                Poll::Ready(None) => self.body = None,
                Poll::Ready(Some(Err(error))) => {
                    self.failure = Some(error);
                    return false;
                }
                Poll::Ready(Some(Ok(frame))) => match frame.into_data().unwrap_or_default() {
                    data if self.start.is_empty() => self.start = data,
                    data if data.is_empty() => {}
                    data => self.start = [&self.start[..], &data].concat().into(),
                },
            }
            if self.start.len() > SMALL_REQUEST {
                return false;
            }
        }
        true
    }

    fn poll_unbounded(&mut self, context: &mut Context<'_>) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        if !self.start.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut self.start)))));
        }
        match (self.failure.take(), &mut self.body) {
            (Some(error), _) => Poll::Ready(Some(Err(error))),
            (None, Some(body)) => Pin::new(body).poll_frame(context),
            (None, None) => Poll::Ready(None),
        }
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
        let polled = self.poll_unbounded(context).map_err(BoxError::from);
        if let (Poll::Ready(None), Some(wait)) = (&polled, &mut self.before_end) {
            ready!(wait.as_mut().poll(context));
            self.before_end = None;
        }
        let refusal = match (&polled, self.patience) {
            (Poll::Pending, Some(patience)) => {
                ready!(self.timer.get_or_insert_with(|| Box::pin(sleep(patience))).as_mut().poll(context));
                let message = format!("the request did not arrive whole within the limit of {patience:?}");
                Error::new(ErrorKind::DeadlineExceeded, "DEADLINE_EXCEEDED", message)
            }
            (Poll::Ready(Some(Ok(frame))), _) => {
                self.received += frame.data_ref().map_or(0, Bytes::len);
                match self.ticket.hold(self.received) {
                    Ok(()) => return polled,
                    Err(full) => full,
                }
            }
            _ => return polled,
        };
        Poll::Ready(Some(Err(to_status(refusal).into())))
    }

    fn is_end_stream(&self) -> bool {
        self.start.is_empty()
            && self.failure.is_none()
            && self.before_end.is_none()
            && self.body.as_ref().is_none_or(Body::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        match &self.body {
            Some(body) if self.start.is_empty() => body.size_hint(),
            Some(_) => SizeHint::default(),
            None => SizeHint::with_exact(self.start.len() as u64),
        }
    }
}
