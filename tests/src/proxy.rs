//! A TCP proxy that fails on request, as networks do.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::task::AbortOnDropHandle;

/// Forwards a free loopback port to one address. Dropping it closes its connections.
pub struct Proxy {
    address: SocketAddr,
    network: watch::Sender<Network>,
    accepted: Arc<AtomicUsize>,
    _acceptor: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Network {
    /// Where new connections go, if not where they first did.
    redirected: Option<SocketAddr>,
    refusing: bool,
    holding_requests: bool,
    holding_replies: bool,
    marker: Option<Vec<u8>>,
    /// Connections are numbered as they are accepted. Those below this number are to be closed.
    cut_below: usize,
    abandoned_below: usize,
}

impl Proxy {
    pub async fn to(upstream: SocketAddr) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let address = listener.local_addr().unwrap();
        let (network, accepted) = (watch::Sender::new(Network::default()), Arc::default());
        let acceptor = tokio::spawn(accept(listener, upstream, network.clone(), Arc::clone(&accepted)));
        Self { address, network, accepted, _acceptor: AbortOnDropHandle::new(acceptor) }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// How many connections have been made to it, refused ones included.
    pub fn accepted(&self) -> usize {
        self.accepted.load(Ordering::SeqCst)
    }

    /// Sends new connections elsewhere, as when a name is pointed at another host. Open ones stay as they are.
    pub fn redirect(&self, upstream: SocketAddr) {
        self.network.send_modify(|network| network.redirected = Some(upstream));
    }

    /// Closes the open connections, and loses whatever was held on them. New ones work.
    pub fn cut(&self) {
        self.network.send_modify(|network| network.cut_below = self.accepted());
    }

    /// Closes the open connections, and every new one until [`Proxy::heal`].
    pub fn refuse(&self) {
        self.network.send_modify(|network| network.refusing = true);
        self.cut();
    }

    /// Holds back everything, on old connections and new, until [`Proxy::heal`] delivers it.
    pub fn silence(&self) {
        self.network.send_modify(Network::silence);
    }

    /// Lets requests through, and holds back replies until [`Proxy::heal`].
    pub fn silence_replies(&self) {
        self.network
            .send_modify(|network| (network.holding_requests, network.holding_replies) = (false, true));
    }

    /// Lets replies through, and holds back requests until [`Proxy::heal`].
    pub fn silence_requests(&self) {
        self.network
            .send_modify(|network| (network.holding_requests, network.holding_replies) = (true, false));
    }

    /// Goes silent just before it would pass on a request that contains `marker`.
    pub fn silence_at(&self, marker: &str) {
        self.network.send_modify(|network| network.marker = Some(marker.into()));
    }

    pub fn is_silent(&self) -> bool {
        self.network.borrow().holding_requests
    }

    /// Silences the open connections for good, as a NAT that forgets them does. New ones work.
    pub fn abandon(&self) {
        self.network.send_modify(|network| network.abandoned_below = self.accepted());
    }

    pub fn heal(&self) {
        self.network.send_modify(|network| {
            let Network { redirected, cut_below, abandoned_below, .. } = *network;
            *network = Network { redirected, cut_below, abandoned_below, ..Network::default() };
        });
    }
}

impl Network {
    fn silence(&mut self) {
        (self.holding_requests, self.holding_replies, self.marker) = (true, true, None);
    }

    /// Whether `request` has set off the marker.
    fn inspect(&mut self, request: &[u8]) -> bool {
        let found =
            self.marker.as_ref().is_some_and(|marker| request.windows(marker.len()).any(|w| w == marker));
        if found {
            self.silence();
        }
        found
    }
}

async fn accept(
    listener: TcpListener,
    upstream: SocketAddr,
    network: watch::Sender<Network>,
    accepted: Arc<AtomicUsize>,
) {
    let mut connections = JoinSet::new();
    loop {
        let (client, _) = listener.accept().await.unwrap();
        let number = accepted.fetch_add(1, Ordering::SeqCst);
        let upstream = network.borrow().redirected.unwrap_or(upstream);
        if !network.borrow().refusing {
            connections.spawn(Connection { number, network: network.clone() }.run(client, upstream));
        }
        while connections.try_join_next().is_some() {}
    }
}

struct Connection {
    number: usize,
    network: watch::Sender<Network>,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Requests,
    Replies,
}

impl Connection {
    async fn run(self, mut client: TcpStream, upstream: SocketAddr) -> std::io::Result<()> {
        let mut server = TcpStream::connect(upstream).await?;
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
        let both = async {
            tokio::join!(
                self.forward(from_client, to_server, Direction::Requests),
                self.forward(from_server, to_client, Direction::Replies),
            )
        };
        tokio::select! {
            // Bytes that were held must not slip out between a cut and a heal.
            biased;
            () = self.until(|network| self.number < network.cut_below) => {}
            _ = both => {}
        }
        Ok(())
    }

    /// The end of the stream is held back like any byte, so a silent peer's death goes unnoticed.
    async fn forward(&self, mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, direction: Direction) {
        let mut buffer = vec![0; 16 * 1024];
        loop {
            let count = from.read(&mut buffer).await.unwrap_or(0);
            let bytes = &buffer[..count];
            if direction == Direction::Requests {
                self.network.send_if_modified(|network| network.inspect(bytes));
            }
            self.until(|network| {
                let holding = match direction {
                    Direction::Requests => network.holding_requests,
                    Direction::Replies => network.holding_replies,
                };
                !holding && self.number >= network.abandoned_below.max(network.cut_below)
            })
            .await;
            if bytes.is_empty() || to.write_all(bytes).await.is_err() {
                to.shutdown().await.ok();
                return;
            }
        }
    }

    async fn until(&self, condition: impl FnMut(&Network) -> bool) {
        self.network.subscribe().wait_for(condition).await.unwrap();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eventually;

    struct Ends {
        proxy: Proxy,
        listener: TcpListener,
    }

    impl Ends {
        async fn new() -> Self {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
            Self { proxy: Proxy::to(listener.local_addr().unwrap()).await, listener }
        }

        async fn connect(&self) -> (TcpStream, TcpStream) {
            let client = TcpStream::connect(self.proxy.address()).await.unwrap();
            (client, self.listener.accept().await.unwrap().0)
        }
    }

    async fn rest_of(mut stream: TcpStream) -> String {
        let mut text = String::new();
        stream.read_to_string(&mut text).await.ok();
        text
    }

    #[tokio::test]
    async fn held_bytes_arrive_after_a_heal_and_are_lost_in_a_cut() {
        for (cut, expected) in [(false, "stop here"), (true, "")] {
            let ends = Ends::new().await;
            let (mut client, server) = ends.connect().await;
            ends.proxy.silence_at("stop");
            client.write_all(b"stop here").await.unwrap();
            drop(client);
            eventually("the marker is seen", async || ends.proxy.is_silent()).await;
            if cut {
                ends.proxy.cut();
            }
            ends.proxy.heal();
            assert_eq!(rest_of(server).await, expected);
        }
    }

    #[tokio::test]
    async fn a_refused_connection_is_closed_and_a_later_one_works() {
        let ends = Ends::new().await;
        ends.proxy.refuse();
        assert_eq!(rest_of(TcpStream::connect(ends.proxy.address()).await.unwrap()).await, "");
        ends.proxy.heal();
        let (client, mut server) = ends.connect().await;
        server.write_all(b"hello").await.unwrap();
        drop(server);
        assert_eq!(rest_of(client).await, "hello");
    }

    #[tokio::test]
    async fn an_abandoned_connection_stays_silent_while_a_new_one_works() {
        let ends = Ends::new().await;
        let (mut old_client, old_server) = ends.connect().await;
        ends.proxy.abandon();
        ends.proxy.heal();
        old_client.write_all(b"old").await.unwrap();
        let (mut client, server) = ends.connect().await;
        client.write_all(b"new").await.unwrap();
        drop(client);
        assert_eq!(rest_of(server).await, "new");
        ends.proxy.cut();
        assert_eq!(rest_of(old_server).await, "");
    }
}
