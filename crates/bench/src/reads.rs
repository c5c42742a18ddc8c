//! What a read costs the server.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use cuebook_proto::v1;
use cuebook_tests::{Api, BOOTSTRAP_KEY, Distance};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use prost::Message;

use crate::etcd::Etcd;
use crate::floor;
use crate::report::Target::AtMost;
use crate::report::{ROUNDS, Samples, absolute, ratio};
use crate::rig::{Node, PROMPT_BYTES, Rig, include, padded, reference, replica, save_all, text_of};

pub(crate) const NAMES: usize = 1000;
const CONNECTIONS: usize = 8;
const STREAMS: usize = 32;

/// Makes the `n`th request on one connection, and checks the reply.
type Requester = Arc<dyn Fn(usize) -> BoxFuture<'static, ()> + Send + Sync>;

struct Load<'a> {
    node: &'a Node,
    connections: Vec<Requester>,
    cpu_micros: Samples,
}

impl<'a> Load<'a> {
    fn new(node: &'a Node, connect: impl Fn() -> Requester) -> Self {
        Self {
            node,
            connections: (0..CONNECTIONS).map(|_| connect()).collect(),
            cpu_micros: Samples::default(),
        }
    }

    /// Gives the server's CPU time per request, in microseconds.
    async fn run(&self, duration: Duration) -> f64 {
        let (end, count) = (Instant::now() + duration, Arc::new(AtomicUsize::new(0)));
        let load = async {
            let mut streams = tokio::task::JoinSet::new();
            for request in self.connections.iter().cycle().take(CONNECTIONS * STREAMS).cloned() {
                let count = count.clone();
                streams.spawn(async move {
                    while Instant::now() < end {
                        request(count.fetch_add(1, Ordering::Relaxed) % NAMES).await;
                    }
                });
            }
            streams.join_all().await;
        };
        self.node.cpu_during(load).await.as_secs_f64() * 1e6 / count.load(Ordering::Relaxed) as f64
    }
}

/// Each text begins with its own name, which is how replies are checked.
pub(crate) async fn save_plain(api: &Api) {
    save_all(api, (0..NAMES).map(|n| (format!("plain/{n}"), padded(&format!("plain/{n} "), PROMPT_BYTES))))
        .await;
}

async fn save_composed(api: &Api) {
    let share = PROMPT_BYTES / 5;
    let part = |level: usize| {
        padded("", share) + &if level > 1 { include(&format!("part/{}", level - 1)) } else { String::new() }
    };
    let parts = (1..5).map(|level| (format!("part/{level}"), part(level)));
    let root = |n| {
        (format!("deep/{n}"), padded(&format!("deep/{n} "), PROMPT_BYTES - 4 * share) + &include("part/4"))
    };
    save_all(api, parts.chain((0..NAMES).map(root))).await;
}

fn check(text: &str, name: &str) {
    assert!(
        text.len() == PROMPT_BYTES && text.strip_prefix(name).is_some_and(|rest| rest.starts_with(' ')),
        "{name}: {text}"
    );
}

async fn resolve(api: &Api, name: &str) -> v1::ResolveResponse {
    let request = v1::ResolveRequest { r#ref: reference(name), ..Default::default() };
    api.resolver().resolve(request).await.unwrap().into_inner()
}

/// Reads the names in `folder`. A floor always answers with the first.
fn resolver(node: &Node, folder: &'static str, is_floor: bool) -> Requester {
    let api = node.api();
    Arc::new(move |n| {
        let (api, name) = (api.clone(), format!("{folder}/{n}"));
        async move { check(text_of(&resolve(&api, &name).await), if is_floor { "plain/0" } else { &name }) }
            .boxed()
    })
}

fn compiler(node: &Node) -> Requester {
    let api = node.api();
    let variables: BTreeMap<_, _> = (0..10).map(|i| (format!("v{i}"), format!("fill-{i}"))).collect();
    Arc::new(move |n| {
        let (api, variables, name) = (api.clone(), variables.clone(), format!("template/{n}"));
        async move {
            let request = v1::CompileRequest { r#ref: reference(&name), variables, ..Default::default() };
            let content = api.resolver().compile(request).await.unwrap().into_inner().content;
            let Some(v1::compile_response::Content::Text(text)) = content else { panic!("no text") };
            assert!(text.contains("fill-9"));
            check(&text, &name);
        }
        .boxed()
    })
}

async fn get(client: &reqwest::Client, url: &str, n: usize) -> bytes::Bytes {
    let request = client
        .get(format!("{url}/api/public/v2/prompts/plain%2F{n}"))
        .basic_auth("public", Some(BOOTSTRAP_KEY));
    request.send().await.unwrap().error_for_status().unwrap().bytes().await.unwrap()
}

fn getter(node: &Node, is_floor: bool) -> Requester {
    let (client, url) = (reqwest::Client::builder().no_proxy().build().unwrap(), node.url.clone());
    Arc::new(move |n| {
        let (client, url) = (client.clone(), url.clone());
        async move {
            let expected = format!("\"prompt\":\"plain/{} ", if is_floor { 0 } else { n });
            assert!(str::from_utf8(&get(&client, &url, n).await).unwrap().contains(&expected));
        }
        .boxed()
    })
}

fn ranger(etcd: &Etcd) -> Requester {
    let connection = etcd.connect();
    Arc::new(move |n| {
        let (connection, name) = (connection.clone(), format!("plain/{n}"));
        async move { check(&connection.get(&name).await, &name) }.boxed()
    })
}

pub(crate) async fn cached(rig: &Rig) {
    let (server, api) = (&rig.server, rig.server.api());
    save_plain(&api).await;
    let mut resident = Samples::default();
    for _ in 0..ROUNDS {
        let sidecar = rig.sidecar().await;
        // Long enough for the first snapshot to be written and its memory to be given back.
        tokio::time::sleep(Duration::from_secs(3)).await;
        resident.add(sidecar.resident_kb() / 1e3);
    }
    absolute("An idle sidecar with 1,000 prompts, resident", resident.median(), "MB", AtMost(25.0));
    let sidecar = rig.sidecar().await;

    save_composed(&api).await;
    let variables: String = (0..10).map(|i| padded(&format!("{{{{v{i}}}}}"), 150)).collect();
    save_all(
        &api,
        (0..NAMES)
            .map(|n| (format!("template/{n}"), padded(&format!("template/{n} {variables}"), PROMPT_BYTES))),
    )
    .await;
    let etcd = Etcd::start().await;
    let connection = etcd.connect();
    for n in 0..NAMES {
        connection.put(&format!("plain/{n}"), &padded(&format!("plain/{n} "), PROMPT_BYTES)).await.unwrap();
    }
    let grpc_floor = floor::spawn(floor::GRPC, resolve(&api, "plain/0").await.encode_to_vec()).await;
    let http_reply = get(&reqwest::Client::builder().no_proxy().build().unwrap(), &server.url, 0).await;
    let http_floor = floor::spawn(floor::HTTP, http_reply.into()).await;
    rig.settle().await;

    let mut loads = [
        Load::new(&grpc_floor, || resolver(&grpc_floor, "plain", true)),
        Load::new(server, || resolver(server, "plain", false)),
        Load::new(&sidecar, || resolver(&sidecar, "plain", false)),
        Load::new(server, || resolver(server, "deep", false)),
        Load::new(server, || compiler(server)),
        Load::new(&etcd.node, || ranger(&etcd)),
        Load::new(&http_floor, || getter(&http_floor, true)),
        Load::new(server, || getter(server, false)),
    ];
    for load in &loads {
        load.run(Duration::from_millis(1500)).await;
    }
    // Many short turns, so that whatever else slows the machine slows each load alike.
    for _ in 0..7 * ROUNDS {
        for load in &mut loads {
            let cpu = load.run(Duration::from_millis(400)).await;
            load.cpu_micros.add(cpu);
        }
    }
    let [floor, plain, sidecar, deep, compile, etcd, http_floor, http] =
        loads.map(|load| load.cpu_micros.median());
    for (work, ours) in [("Cached Resolve, server CPU", plain), ("Cached Resolve, sidecar CPU", sidecar)] {
        ratio(work, ours, ("bare tonic", floor), "µs", AtMost(1.2));
        ratio(work, ours, ("etcd Range", etcd), "µs", AtMost(1.0 / 3.0));
    }
    ratio("Cached Resolve, five deep", deep, ("plain", plain), "µs", AtMost(1.1));
    ratio("Compile with 10 variables", compile, ("Resolve", plain), "µs", AtMost(1.5));
    ratio("Cached GET on the Langfuse API", http, ("bare axum", http_floor), "µs", AtMost(1.2));
}

/// Counts the times that a replica with no cache waits for Postgres.
pub(crate) async fn round_trips(rig: &Rig) {
    const READS: usize = 200;
    save_composed(&rig.server.api()).await;
    let distance = Distance::to(rig.database_address()).await;
    let replica = replica(&rig.database_url_via(distance.address()), &[("CUEBOOK_CACHE_BYTES", "0")]).await;
    distance.set_delay(Duration::from_millis(2));
    let (read, mut trips) = (resolver(&replica, "deep", false), Samples::default());
    for _ in 0..ROUNDS {
        let reads = async {
            for n in 0..READS {
                read(n).await;
            }
        };
        trips.add(distance.count("deep/", reads).await as f64 / READS as f64);
    }
    absolute("Uncached Resolve, five deep", trips.median(), "round trips", AtMost(2.0));
}
