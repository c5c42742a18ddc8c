//! How long a label move takes to be heard of, and what watchers cost.

use std::time::{Duration, Instant};

use cuebook_proto::v1;
use cuebook_tests::{Api, within_deadline};
use futures_util::future::join_all;
use futures_util::{Stream, StreamExt, TryStreamExt};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::etcd::Etcd;
use crate::report::Target::{self, AtMost};
use crate::report::{ROUNDS, Samples, absolute, ratio};
use crate::rig::{Node, PROMPT_BYTES, Rig, padded, reference, replica, text_of};

const WRITES: usize = 40;

/// Latencies swing more than the other figures do.
const LATENCY_ROUNDS: usize = 3 * ROUNDS;

/// Watchers that each say which of two values they heard of, and when.
struct Audience {
    heard: mpsc::UnboundedReceiver<(usize, Instant)>,
    sender: mpsc::UnboundedSender<(usize, Instant)>,
    watchers: JoinSet<()>,
}

impl Audience {
    fn new() -> Self {
        let (sender, heard) = mpsc::unbounded_channel();
        Self { heard, sender, watchers: JoinSet::new() }
    }

    fn add(&mut self, values: impl Stream<Item = usize> + Send + 'static) {
        let sender = self.sender.clone();
        self.watchers.spawn(values.for_each(move |value| {
            sender.send((value, Instant::now())).unwrap();
            std::future::ready(())
        }));
    }

    async fn of_cuebook<S: Stream<Item = usize> + Send + 'static>(
        node: &Node,
        connections: usize,
        streams: usize,
        follow: impl AsyncFn(&Api) -> S,
    ) -> Self {
        let mut audience = Self::new();
        for _ in 0..connections {
            let api = node.api();
            for values in join_all((0..streams).map(|_| follow(&api))).await {
                audience.add(values);
            }
        }
        audience
    }

    async fn of_etcd(etcd: &Etcd, connections: usize, streams: usize) -> Self {
        let mut audience = Self::new();
        for _ in 0..connections {
            let connection = etcd.connect();
            for replies in join_all((0..streams).map(|_| connection.watch("p"))).await {
                audience.add(
                    replies.map(|reply| {
                        reply.unwrap().events[0].kv.as_ref().unwrap().value[..1].parse().unwrap()
                    }),
                );
            }
        }
        audience
    }

    /// Writes 1, 2, 1, … and gives the milliseconds to each delivery, and to each acknowledgement.
    async fn measure(&mut self, write: impl AsyncFn(usize)) -> (Samples, Samples) {
        let (mut deliveries, mut writes) = (Samples::default(), Samples::default());
        for value in [1, 2].into_iter().cycle().take(WRITES) {
            let start = Instant::now();
            writes.time(write(value)).await;
            for _ in 0..self.watchers.len() {
                let (heard, at) = within_deadline("every watcher hears", self.heard.recv()).await.unwrap();
                assert_eq!(heard, value);
                deliveries.add((at - start).as_secs_f64() * 1e3);
            }
            // So that one write's aftermath is not counted against the next.
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        (deliveries, writes)
    }
}

fn text(value: usize) -> String {
    padded(&value.to_string(), PROMPT_BYTES)
}

/// The versions that `production` moves to.
async fn moves(api: &Api) -> impl Stream<Item = usize> + use<> {
    let moved = |message: v1::WatchResponse| {
        let gained = message.events.iter().find(|event| !event.labels_added.is_empty());
        std::future::ready(Ok(gained.map(|event| event.version() as usize)))
    };
    api.watch(None).await.0.try_filter_map(moved).map(Result::unwrap)
}

async fn two_versions(api: &Api) -> impl AsyncFn(usize) {
    for value in [1, 2] {
        api.create("p", &text(value), &["production"]).await;
    }
    async |value| drop(api.label("p", value as i32, "production").await)
}

/// What a cache holds after each move: it hears the event, and then reads the text.
async fn texts(api: &Api) -> impl Stream<Item = usize> + use<> {
    let resolver = api.resolver();
    moves(api).await.then(move |_| {
        let mut resolver = resolver.clone();
        async move {
            let reply =
                resolver.resolve(v1::ResolveRequest { r#ref: reference("p"), ..Default::default() }).await;
            text_of(reply.unwrap().get_ref())[..1].parse().unwrap()
        }
    })
}

/// Reports how long a move takes to reach 1,000 who `follow` it on another replica, and a put 1,000 of etcd's watchers.
async fn fan_out<S: Stream<Item = usize> + Send + 'static>(
    rig: &Rig,
    work: &str,
    follow: impl AsyncFn(&Api) -> S,
    rounds: usize,
    target: Target,
) {
    let (api, etcd) = (rig.server.api(), Etcd::start().await);
    let (move_label, connection) = (two_versions(&api).await, etcd.connect());
    let put = async |value| connection.put("p", &text(value)).await.unwrap();
    let other = replica(&rig.database_url(), &[]).await;
    let mut figures: [Samples; 4] = Default::default();
    for _ in 0..rounds {
        let (ours, _) = Audience::of_cuebook(&other, 100, 10, &follow).await.measure(&move_label).await;
        let (theirs, _) = Audience::of_etcd(&etcd, 100, 10).await.measure(&put).await;
        let taken = [ours.median(), theirs.median(), ours.quantile(0.99), theirs.quantile(0.99)];
        figures.iter_mut().zip(taken).for_each(|(figure, sample)| figure.add(sample));
    }
    let [p50, etcd_p50, p99, etcd_p99] = figures.map(|figure| figure.median());
    ratio(&format!("{work} on another replica, p50"), p50, ("etcd put-to-watch", etcd_p50), "ms", target);
    ratio("The same, p99", p99, ("etcd put-to-watch", etcd_p99), "ms", target);
}

pub(crate) async fn to_watchers(rig: &Rig) {
    fan_out(rig, "A label move's event to 1,000 watchers", moves, LATENCY_ROUNDS, AtMost(0.5)).await;
}

pub(crate) async fn to_caches(rig: &Rig) {
    fan_out(rig, "A label move to the new text at 1,000 caches", texts, ROUNDS, AtMost(3.0)).await;
}

pub(crate) async fn to_a_sidecar(rig: &Rig) {
    let (api, etcd) = (rig.server.api(), Etcd::start().await);
    let (move_label, connection) = (two_versions(&api).await, etcd.connect());
    let put = async |value| connection.put("p", &text(value)).await.unwrap();
    let sidecar = rig.sidecar().await;
    let mut reader = Audience::of_cuebook(&sidecar, 1, 1, texts).await;
    let mut watcher = Audience::of_etcd(&etcd, 1, 1).await;
    let (mut ours, mut theirs) = (Samples::default(), Samples::default());
    for _ in 0..LATENCY_ROUNDS {
        ours.add(reader.measure(&move_label).await.0.median());
        theirs.add(watcher.measure(&put).await.0.median());
    }
    ratio(
        "A label move to the new text at a sidecar, p50",
        ours.median(),
        ("etcd, one watcher", theirs.median()),
        "ms",
        AtMost(3.0),
    );
}

pub(crate) async fn many_watchers(rig: &Rig) {
    let api = rig.server.api();
    let move_label = two_versions(&api).await;
    let (mut alone, mut watched, mut memory) = (Samples::default(), Samples::default(), Samples::default());
    for _ in 0..ROUNDS {
        // A process of its own each time, since freed memory would be used again and not show.
        let node = replica(&rig.database_url(), &[]).await;
        let api = node.api();
        let move_here = async |value| drop(api.label("p", value as i32, "production").await);
        move_label(2).await;
        alone.add(Audience::new().measure(&move_here).await.1.median());
        let before = node.resident_kb();
        let mut audience = Audience::of_cuebook(&node, 1000, 10, moves).await;
        watched.add(audience.measure(&move_here).await.1.median());
        memory.add((node.resident_kb() - before) / audience.watchers.len() as f64);
        audience.watchers.shutdown().await;
    }
    absolute("10,000 watchers on 1,000 connections, none dropped, each", memory.median(), "KB", AtMost(30.0));
    ratio("A write with those watchers", watched.median(), ("with none", alone.median()), "ms", AtMost(2.0));
}
