//! Lets the streams of one HTTP/2 connection share a write to its socket.
//!
//! Two things would give each message a system call of its own. Tokio runs a task that was just woken ahead of all
//! others, so the connection runs before a stream's neighbours do; and h2 flushes after any frame past 256 bytes.

use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::BoxError;
use bytes::{Buf, BytesMut};
use hyper::rt::Executor;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Holding a write back copies it, which pays for feed messages but not for whole prompts.
const SMALL_BYTES: usize = 1024;

/// Past this, what is held back is written before more is taken.
const BATCH_BYTES: usize = 32 * 1024;

/// Runs one connection's streams, and counts them.
#[derive(Clone, Default)]
pub(crate) struct Streams(Arc<Count>);

/// Each open stream holds a clone of what is inside.
type Count = Arc<()>;

impl Streams {
    fn open(&self) -> Count {
        Count::clone(&self.0)
    }

    fn are_many(&self) -> bool {
        const MANY: usize = 3;
        Arc::strong_count(&*self.0) > MANY
    }
}

impl<F: Future<Output = ()> + Send + 'static> Executor<F> for Streams {
    fn execute(&self, stream: F) {
        let open = self.open();
        tokio::spawn(async move {
            stream.await;
            drop(open);
        });
    }
}

/// A socket that holds writes back during one turn of its connection. Only that one task ever locks it.
pub(crate) struct Socket<T>(Arc<Mutex<Held<T>>>);

struct Held<T> {
    socket: T,
    bytes: BytesMut,
    is_holding: bool,
}

impl<T: AsyncWrite + Unpin> Socket<T> {
    /// The socket to give to the connection, and the one to [drive](Self::drive) it with.
    pub(crate) fn pair(socket: T) -> (Self, Self) {
        let held = Arc::new(Mutex::new(Held { socket, bytes: BytesMut::new(), is_holding: false }));
        (Self(held.clone()), Self(held))
    }

    /// Runs the connection. While it has many streams, it lets those that are ready go first, and writes once a turn.
    pub(crate) async fn drive(
        self,
        streams: Streams,
        connection: impl Future<Output = Result<(), BoxError>>,
    ) -> Result<(), BoxError> {
        let (mut connection, mut has_waited) = (pin!(connection), false);
        poll_fn(|context| {
            let is_busy = streams.are_many();
            has_waited = is_busy && !has_waited;
            if has_waited {
                context.waker().wake_by_ref();
                return Poll::Pending;
            }
            self.0.lock().is_holding = is_busy;
            let ended = connection.as_mut().poll(context);
            // A socket that is full wakes this task when it has room.
            let _ = self.0.lock().poll_release(context)?;
            ended
        })
        .await
    }
}

impl<T: AsyncWrite + Unpin> Held<T> {
    fn poll_write_out(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.bytes.is_empty() {
            match ready!(Pin::new(&mut self.socket).poll_write(context, &self.bytes))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => self.bytes.advance(written),
            }
        }
        Poll::Ready(Ok(()))
    }

    fn poll_release(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_write_out(context))?;
        // An idle connection keeps no buffer.
        self.bytes = BytesMut::new();
        Pin::new(&mut self.socket).poll_flush(context)
    }
}

impl<T: AsyncRead + Unpin> AsyncRead for Socket<T> {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0.lock().socket).poll_read(context, into)
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Socket<T> {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let (mut held, length) = (self.0.lock(), slices.iter().map(|slice| slice.len()).sum::<usize>());
        let holds = held.is_holding && length <= SMALL_BYTES;
        if !holds || held.bytes.len() + length > BATCH_BYTES {
            ready!(held.poll_write_out(context))?;
        }
        if !holds {
            return Pin::new(&mut held.socket).poll_write_vectored(context, slices);
        }
        slices.iter().for_each(|slice| held.bytes.extend_from_slice(slice));
        Poll::Ready(Ok(length))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut held = self.0.lock();
        if held.is_holding { Poll::Ready(Ok(())) } else { held.poll_release(context) }
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut held = self.0.lock();
        ready!(held.poll_release(context))?;
        Pin::new(&mut held.socket).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

    use super::*;

    #[tokio::test]
    async fn writes_are_held_until_the_turn_ends_only_while_there_are_many_streams() {
        for (open, expected) in [(1, Some(1)), (20, None)] {
            let ((near, mut far), streams) = (duplex(64), Streams::default());
            let (_open, (mut socket, driver)) = (vec![streams.open(); open], Socket::pair(near));
            let connection = async {
                socket.write_all(b"x").await?;
                socket.flush().await?;
                assert_eq!(far.read(&mut [0]).now_or_never().transpose()?, expected);
                Ok(socket.write_all(b"y").await?)
            };
            driver.drive(streams, connection).await.unwrap();
            assert_eq!(far.read(&mut [0; 2]).await.unwrap(), 2 - expected.unwrap_or(0));
        }
    }

    #[tokio::test]
    async fn every_byte_reaches_a_slow_reader_in_order() {
        let ((near, mut far), streams) = (duplex(1000), Streams::default());
        let (_open, (mut socket, driver)) = (vec![streams.open(); 20], Socket::pair(near));
        let sizes = [[SMALL_BYTES; 100].as_slice(), &[1, 20_000, 5, 100_000, 7]].concat();
        let writes = Vec::from_iter((0..).zip(sizes).map(|(byte, size)| vec![byte; size]));
        let connection = async {
            for bytes in &writes {
                socket.write_all(bytes).await?;
                socket.flush().await?;
            }
            Ok(socket.shutdown().await?)
        };
        let mut read = Vec::new();
        let (driven, _) = tokio::join!(driver.drive(streams, connection), far.read_to_end(&mut read));
        driven.unwrap();
        assert!(read == writes.concat());
    }
}
