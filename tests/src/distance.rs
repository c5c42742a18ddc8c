//! A TCP proxy that puts a server some way off, and counts the round trips to it.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};
use tokio_util::task::AbortOnDropHandle;

pub struct Distance {
    address: SocketAddr,
    shared: Arc<Mutex<Shared>>,
    _acceptor: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Shared {
    delay: Duration,
    /// For each connection, what it has sent in each of its round trips since they were last taken.
    trips: Vec<Vec<Vec<u8>>>,
    is_counting: bool,
}

impl Distance {
    pub async fn to(upstream: SocketAddr) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let address = listener.local_addr().unwrap();
        let shared = Arc::<Mutex<Shared>>::default();
        let for_acceptor = shared.clone();
        let acceptor = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                connections.spawn(relay(client, upstream, for_acceptor.clone()));
            }
        });
        Self { address, shared, _acceptor: AbortOnDropHandle::new(acceptor) }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Holds each reply back for so long, which makes that the time of a round trip.
    pub fn set_delay(&self, delay: Duration) {
        self.shared.lock().delay = delay;
    }

    /// The round trips made during `work`, on the connections that sent `marker`. That leaves out a replica's polls.
    ///
    /// A request begins a new round trip if a reply has been passed on since the last one began. So the delay must
    /// be long enough for a client to send all that it doesn't have to wait for.
    pub async fn count(&self, marker: &str, work: impl Future<Output = ()>) -> usize {
        self.shared.lock().is_counting = true;
        work.await;
        let mut shared = self.shared.lock();
        shared.is_counting = false;
        let has_marker =
            |sent: &Vec<u8>| sent.windows(marker.len()).any(|window| window == marker.as_bytes());
        let connections = shared.trips.iter_mut().map(std::mem::take);
        connections.filter(|trips| trips.iter().any(has_marker)).map(|trips| trips.len()).sum()
    }
}

async fn relay(
    mut client: TcpStream,
    upstream: SocketAddr,
    shared: Arc<Mutex<Shared>>,
) -> std::io::Result<()> {
    let mut server = TcpStream::connect(upstream).await?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let number = {
        let trips = &mut shared.lock().trips;
        trips.push(Vec::new());
        trips.len() - 1
    };
    let has_replied = AtomicBool::new(true);
    let (mut from_client, to_client) = client.split();
    let (from_server, mut to_server) = server.split();
    let requests = async {
        let mut buffer = vec![0; 1 << 16];
        while let count @ 1.. = from_client.read(&mut buffer).await? {
            shared.lock().note(number, &buffer[..count], has_replied.swap(false, Ordering::Relaxed));
            to_server.write_all(&buffer[..count]).await?;
        }
        Ok(())
    };
    tokio::select! {
        ended = requests => ended,
        ended = delay_replies(from_server, to_client, &shared, &has_replied) => ended,
    }
}

impl Shared {
    fn note(&mut self, connection: usize, sent: &[u8], follows_a_reply: bool) {
        let trips = &mut self.trips[connection];
        match trips.last_mut() {
            _ if !self.is_counting => {}
            Some(trip) if !follows_a_reply => trip.extend(sent),
            _ => trips.push(sent.into()),
        }
    }
}

async fn delay_replies(
    mut from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    shared: &Mutex<Shared>,
    has_replied: &AtomicBool,
) -> std::io::Result<()> {
    let (sender, mut under_way) = mpsc::unbounded_channel::<(Instant, Vec<u8>)>();
    let receive = async move {
        let mut buffer = vec![0; 1 << 16];
        while let count @ 1.. = from.read(&mut buffer).await? {
            sender.send((Instant::now() + shared.lock().delay, buffer[..count].into())).ok();
        }
        Ok(())
    };
    let deliver = async {
        while let Some((due, bytes)) = under_way.recv().await {
            if due > Instant::now() {
                sleep_until(due).await;
            }
            has_replied.store(true, Ordering::Relaxed);
            to.write_all(&bytes).await?;
        }
        Ok(())
    };
    tokio::try_join!(receive, deliver).map(drop)
}
