//! A request body that must arrive in time, so that a caller who stalls can't keep a place among those in flight.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::BoxError;
use bytes::Bytes;
use cuebook_core::{Error, ErrorKind};
use cuebook_proto::status::to_status;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use tokio::time::{Sleep, sleep};

pub(super) struct Timely {
    body: Incoming,
    patience: Option<Duration>,
    /// Started at the first wait, which most bodies never come to. tower-http's would cost each a timer.
    timer: Option<Pin<Box<Sleep>>>,
}

impl Timely {
    pub(super) fn new(body: Incoming, patience: Option<Duration>) -> Self {
        Self { body, patience, timer: None }
    }
}

impl Body for Timely {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let frame = Pin::new(&mut self.body).poll_frame(context).map_err(BoxError::from);
        let Some(patience) = self.patience.filter(|_| frame.is_pending()) else { return frame };
        ready!(self.timer.get_or_insert_with(|| Box::pin(sleep(patience))).as_mut().poll(context));
        let message = format!("the request did not arrive whole within the limit of {patience:?}");
        let error = Error::new(ErrorKind::DeadlineExceeded, "DEADLINE_EXCEEDED", message);
        Poll::Ready(Some(Err(to_status(error).into())))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
