//! Opening a socket to one address.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpStream, UnixStream};
use tokio_postgres::Config;
use tokio_postgres::tls::{MakeTlsConnect, TlsConnect, TlsStream};
use tokio_util::either::Either;

use super::{CONNECT_TIMEOUT, Database};

pub(super) type Socket = Either<TcpStream, UnixStream>;

#[derive(Clone)]
pub(super) enum Address {
    /// `name` is what the server's certificate is checked against.
    Tcp {
        address: SocketAddr,
        name: String,
    },
    Unix(PathBuf),
}

impl Database {
    pub(super) async fn open_socket(&self, address: &Address) -> io::Result<Socket> {
        let open = async {
            match address {
                Address::Tcp { address, .. } => open_tcp(*address, &self.config).await.map(Either::Left),
                Address::Unix(path) => UnixStream::connect(path).await.map(Either::Right),
            }
        };
        let limit = self.config.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT);
        tokio::time::timeout(limit, open).await.map_err(|_| io::ErrorKind::TimedOut)?
    }

    pub(super) fn tls_for(
        &self,
        address: &Address,
    ) -> impl TlsConnect<Socket, Stream: TlsStream + Send + 'static, Future: Send, Error = io::Error> + Send + use<>
    {
        let name = match address {
            Address::Tcp { name, .. } => name,
            Address::Unix(_) => "",
        };
        let Ok(tls) = MakeTlsConnect::<Socket>::make_tls_connect(&mut self.tls.clone(), name);
        tls
    }
}

async fn open_tcp(address: SocketAddr, config: &Config) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    let socket = SockRef::from(&stream);
    #[cfg(target_os = "linux")]
    if let Some(timeout) = config.get_tcp_user_timeout() {
        socket.set_tcp_user_timeout(Some(*timeout))?;
    }
    if config.get_keepalives() {
        let mut keepalive = TcpKeepalive::new().with_time(config.get_keepalives_idle());
        if let Some(interval) = config.get_keepalives_interval() {
            keepalive = keepalive.with_interval(interval);
        }
        if let Some(retries) = config.get_keepalives_retries() {
            keepalive = keepalive.with_retries(retries);
        }
        socket.set_tcp_keepalive(&keepalive)?;
    }
    Ok(stream)
}
