//! Accepts connections on TCP or a Unix socket, with or without TLS, and speaks HTTP/1.1 and HTTP/2 on each.

use std::convert::Infallible;
use std::time::Duration;

use axum::response::Response;
use hyper::body::Incoming;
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

/// Serves until `shutdown` completes, then lets requests finish. End open streams first, or it waits for them.
pub async fn serve<S>(listener: impl Into<Listener>, service: S, shutdown: impl Future<Output = ()>)
where
    S: tower::Service<http::Request<Incoming>, Response = Response, Error = Infallible>
        + Clone
        + Send
        + 'static,
    S::Future: Send,
{
    let listener = listener.into();
    let graceful = GracefulShutdown::new();
    let mut connections = JoinSet::new();
    let mut shutdown = std::pin::pin!(shutdown);
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            Some(_) = connections.join_next() => continue,
            () = &mut shutdown => break,
        };
        let (service, watcher) = (service.clone(), graceful.watcher());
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

async fn converse<S>(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    service: S,
    watcher: Watcher,
) where
    S: tower::Service<http::Request<Incoming>, Response = Response, Error = Infallible>
        + Clone
        + Send
        + 'static,
    S::Future: Send,
{
    let streams = Streams::default();
    let mut builder = Builder::new(streams.clone());
    builder.http1().timer(TokioTimer::new());
    builder
        .http2()
        .timer(TokioTimer::new())
        .max_concurrent_streams(1024)
        // Without pings, a dead watcher looks like an idle one.
        .keep_alive_interval(Duration::from_secs(30))
        .keep_alive_timeout(Duration::from_secs(20));
    let (socket, driver) = Socket::pair(stream);
    let connection = builder.serve_connection(TokioIo::new(socket), TowerToHyperService::new(service));
    if let Err(error) = driver.drive(streams, watcher.watch(connection.into_owned())).await {
        tracing::debug!(%error, "a connection ended badly");
    }
}
