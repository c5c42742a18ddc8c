//! Asking Postgres to stop the statement that a session is running.
//!
//! The driver can send such a request, but hangs up at once, and PgBouncer forgets a request whose sender has
//! gone. It also keeps the process id in it private. So the driver writes the request into memory, and we send it.

use std::future::{Ready, ready};
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio_postgres::Client;
use tokio_postgres::config::{SslMode, SslNegotiation};
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};

use super::socket::Address;
use super::{Database, Session};

/// How long a request may stay open to a server that says nothing.
const PATIENCE: Duration = Duration::from_secs(30);

/// The protocol's `SSLRequest`, and the answer that accepts it.
const ASK_FOR_TLS: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];
const TLS_ACCEPTED: u8 = b'S';

/// The protocol's `CancelRequest`: a length, a code, a process id and a secret, of four bytes each.
#[derive(Clone)]
pub(super) struct CancelRequest(Vec<u8>);

impl CancelRequest {
    pub(super) async fn of(client: &Client) -> Result<Self, tokio_postgres::Error> {
        let mut written = Vec::new();
        client.cancel_token().cancel_query_raw(Recorder(&mut written), NoHandshake).await?;
        Ok(Self(written.strip_prefix(&ASK_FOR_TLS).unwrap_or(&written).to_vec()))
    }

    pub(super) fn process_id(&self) -> i32 {
        i32::from_be_bytes([self.0[8], self.0[9], self.0[10], self.0[11]])
    }

    async fn send(&self, mut socket: impl AsyncRead + AsyncWrite + Unpin) -> io::Result<()> {
        socket.write_all(&self.0).await?;
        socket.flush().await?;
        // The only answer is that the server hangs up, which over TLS it does without the usual goodbye.
        let _ = socket.read_u8().await;
        Ok(())
    }
}

impl Database {
    /// Returns once the server has taken the request, which stops whatever the session runs at that moment.
    ///
    /// The request goes on if this future is dropped. PgBouncer 1.18 can crash when the sender of a request hangs up
    /// just as Postgres takes it, so the server must be the one to hang up.
    pub(crate) async fn cancel(&self, session: &Session) {
        let database = self.clone();
        let address = session.address.clone();
        let request = session.cancel_request.clone();
        let send =
            async move { tokio::time::timeout(PATIENCE, database.send_cancel(&address, &request)).await? };
        if let Ok(Err(error)) = tokio::spawn(send).await {
            tracing::debug!(%error, "could not ask Postgres to stop a statement");
        }
    }

    async fn send_cancel(&self, address: &Address, request: &CancelRequest) -> io::Result<()> {
        let mut socket = self.open_socket(address).await?;
        let encrypts = match (self.config.get_ssl_mode(), self.config.get_ssl_negotiation()) {
            (SslMode::Disable, _) => false,
            (_, SslNegotiation::Direct) => true,
            (mode, _) => {
                socket.write_all(&ASK_FOR_TLS).await?;
                socket.read_u8().await? == TLS_ACCEPTED || mode == SslMode::Require
            }
        };
        if encrypts {
            request.send(self.tls_for(address).connect(socket).await?).await
        } else {
            request.send(socket).await
        }
    }
}

/// Stands in for a server: it accepts TLS, and keeps what it is sent.
struct Recorder<'a>(&'a mut Vec<u8>);

impl AsyncRead for Recorder<'_> {
    fn poll_read(self: Pin<&mut Self>, _: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        into.put_slice(&[TLS_ACCEPTED]);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Recorder<'_> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl TlsStream for Recorder<'_> {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
    }
}

/// Leaves a [`Recorder`] unencrypted when the driver insists on TLS.
struct NoHandshake;

impl<'a> TlsConnect<Recorder<'a>> for NoHandshake {
    type Stream = Recorder<'a>;
    type Error = io::Error;
    type Future = Ready<io::Result<Recorder<'a>>>;

    fn connect(self, recorder: Recorder<'a>) -> Self::Future {
        ready(Ok(recorder))
    }
}
