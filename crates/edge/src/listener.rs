//! Accepts connections on TCP or a Unix socket, with or without TLS, and speaks HTTP/1.1 and HTTP/2 on each.

use std::convert::Infallible;
use std::time::Duration;

use axum::response::Response;
use bytes::Bytes;
use hyper::body::{Body, Incoming};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, UnixListener};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_util::either::Either;

use crate::batching::{Socket, Streams};

/// How long requests under way get to finish at shutdown. A peer that has stopped reading never would.
const GRACE: Duration = Duration::from_secs(5);

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// A bound socket, and the TLS to speak on it.
pub struct Listener {
    socket: Either<TcpListener, UnixListener>,
    tls: Option<TlsAcceptor>,
}

impl From<TcpListener> for Listener {
    fn from(socket: TcpListener) -> Self {
        Self { socket: Either::Left(socket), tls: None }
    }
}

impl From<UnixListener> for Listener {
    fn from(socket: UnixListener) -> Self {
        Self { socket: Either::Right(socket), tls: None }
    }
}

impl Listener {
    #[must_use]
    pub fn with_tls(self, tls: Option<crate::Tls>) -> Self {
        Self { tls: tls.map(TlsAcceptor::from), ..self }
    }

    async fn accept(&self) -> std::io::Result<impl AsyncRead + AsyncWrite + Unpin + Send + use<>> {
        match &self.socket {
            Either::Left(tcp) => {
                let (stream, _) = tcp.accept().await?;
                // A peer that has gone already is the connection's failure, not the listener's.
                let _ = stream.set_nodelay(true);
                Ok(Either::Left(stream))
            }
            Either::Right(unix) => Ok(Either::Right(unix.accept().await?.0)),
        }
    }
}

/// What answers a connection's requests.
pub trait Responder:
    tower::Service<http::Request<Incoming>, Response = Response<Self::Body>, Error = Infallible, Future: Send>
    + Clone
    + Send
    + 'static
{
    type Body: Body<Data = Bytes, Error = axum::Error> + Send + 'static;
}

impl<S, B> Responder for S
where
    S: tower::Service<http::Request<Incoming>, Response = Response<B>, Error = Infallible, Future: Send>
        + Clone
        + Send
        + 'static,
    B: Body<Data = Bytes, Error = axum::Error> + Send + 'static,
{
    type Body = B;
}

/// Serves until `shutdown` completes, then lets requests finish. End open streams first, or it waits for them.
pub async fn serve(
    listener: impl Into<Listener>,
    service: impl Responder,
    shutdown: impl Future<Output = ()>,
) {
    serve_each(listener.into(), move || (service.clone(), std::future::pending()), shutdown).await;
}

/// As [`serve`]. `connect` gives each connection its service, and a future that completes if it must be dropped.
pub(crate) async fn serve_each<S: Responder, F: Future<Output = ()> + Send + 'static>(
    listener: Listener,
    mut connect: impl FnMut() -> (S, F),
    shutdown: impl Future<Output = ()>,
) {
    let graceful = GracefulShutdown::new();
    let mut connections = JoinSet::new();
    let mut shutdown = std::pin::pin!(shutdown);
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            Some(_) = connections.join_next() => continue,
            () = &mut shutdown => break,
        };
        let service = connect();
        let watcher = graceful.watcher();
        match (accepted, listener.tls.clone()) {
            (Ok(stream), None) => drop(connections.spawn(converse(stream, service, watcher))),
            (Ok(stream), Some(tls)) => drop(connections.spawn(async move {
                match tokio::time::timeout(HANDSHAKE_TIMEOUT, tls.accept(stream)).await {
                    Ok(Ok(stream)) => converse(stream, service, watcher).await,
                    Ok(Err(error)) => tracing::debug!(%error, "a TLS handshake failed"),
                    Err(_) => tracing::debug!("a TLS handshake timed out"),
                }
            })),
            (Err(error), _) => {
                // Most likely out of file descriptors, which only time cures.
                tracing::warn!(%error, "could not accept a connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
    drop(listener);
    if tokio::time::timeout(GRACE, graceful.shutdown()).await.is_err() {
        tracing::warn!("closing connections whose requests did not finish in time");
    }
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    (service, condemned): (impl Responder, impl Future<Output = ()>),
    watcher: Watcher,
) {
    let streams = Streams::default();
    let mut builder = Builder::new(streams.clone());
    // The buffer holds a request's head before anyone knows whose it is. The longest URL still fits.
    builder.http1().timer(TokioTimer::new()).max_buf_size(128 << 10);
    builder
        .http2()
        .timer(TokioTimer::new())
        .max_concurrent_streams(1024)
        // Without pings, a dead watcher looks like an idle one.
        .keep_alive_interval(Duration::from_secs(30))
        .keep_alive_timeout(Duration::from_secs(20));
    let (socket, driver) = Socket::pair(stream);
    let connection = builder.serve_connection(TokioIo::new(socket), TowerToHyperService::new(service));
    let ended = tokio::select! {
        biased;
        ended = driver.drive(streams, watcher.watch(connection.into_owned())) => ended,
        () = condemned => return,
    };
    if let Err(error) = ended {
        tracing::debug!(%error, "a connection ended badly");
    }
}
