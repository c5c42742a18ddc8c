//! Loopback ports that stay free across a server's restarts.

use std::net::{Ipv4Addr, SocketAddr};

use tokio::net::TcpSocket;

/// A free port that the system gives to nobody else while this lives. Until a server listens on it,
/// connections are refused.
pub struct Port {
    address: SocketAddr,
    _reservation: Option<TcpSocket>,
}

impl Port {
    pub fn reserve() -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
        // Only Linux lets a server bind beside a socket that does not listen.
        Self {
            address: socket.local_addr().unwrap(),
            _reservation: cfg!(target_os = "linux").then_some(socket),
        }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn number(&self) -> u16 {
        self.address.port()
    }
}
