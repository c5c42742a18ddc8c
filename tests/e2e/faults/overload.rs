//! Traffic that fills a server's queues, beside reads of a prompt that it has in memory.

use std::cell::Cell;
use std::time::Duration;

use cuebook_tests::{Api, DEADLINE, Proxy, eventually, reason};
use futures_util::future::join_all;
use rand::prelude::*;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::node::Node;
use super::prompts::{LARGE, STILL};
use super::recorder::Query;
use super::trial::Trial;
use crate::rpc::Rpc;

/// Small, so that a flood which fills every place is cheap.
pub(super) const MAX_IN_FLIGHT: usize = 32;
const TOO_MANY: usize = MAX_IN_FLIGHT + 8;

impl Trial {
    /// Postgres takes every request and answers none, while calls that need it keep coming.
    pub(super) async fn hang_under_traffic(&self, rng: &mut StdRng) {
        let deployment = &self.deployment;
        let links = || deployment.replicas.iter().flat_map(|replica| [&replica.pool, &replica.listen]);
        let traffic = |api: Api| async move {
            let misses = flood(
                &api,
                TOO_MANY,
                "Resolve",
                |n| json!({"ref": {"name": format!("uncached/{n}")}}),
                |_| (),
            );
            tokio::join!(misses, flood(&api, TOO_MANY, "RecordCalls", one_call, |_| ()))
        };
        // Often long enough for the replicas to give up on it.
        let length = Duration::from_millis(rng.random_range(500..3500));
        self.read_cached_during(async {
            links().for_each(Proxy::silence);
            tokio::select! {
                _ = join_all(self.holders().map(traffic)) => {}
                () = sleep(length) => {}
            }
        })
        .await;
        links().for_each(Proxy::heal);
    }

    /// Callers ask for megabytes, and read none of it.
    pub(super) async fn leave_replies_unread(&self, rng: &mut StdRng) {
        let ask = |api: Api| async move {
            let link = Proxy::to(api.url().trim_start_matches("http://").parse().unwrap()).await;
            let api = api.at(&link.url());
            // Until the client has the server's settings, it holds most of its requests back.
            api.resolve(LARGE).await.unwrap();
            link.silence_replies();
            let large = join_all((0..100).map(|_| api.resolve(LARGE)));
            let watches = join_all((0..4).map(|_| api.watch(Some(0))));
            tokio::join!(large, watches, api.call("Export", json!({"latest_only": true})))
        };
        let length = Duration::from_millis(rng.random_range(500..1500));
        self.read_cached_during(async {
            tokio::select! {
                _ = join_all(self.holders().map(ask)) => panic!("a reply came through"),
                () = sleep(length) => {}
            }
        })
        .await;
    }

    /// Another organization sends several classes of work, until it is refused and for a while longer.
    pub(super) async fn host_a_noisy_tenant(&self, rng: &mut StdRng) {
        let api = self.deployment.replicas[0].server.api().with_key(&self.deployment.noisy_key);
        let was_refused = Cell::new(false);
        let note = |why: &str| was_refused.set(was_refused.get() || why == "OVERLOADED");
        let noise = async {
            tokio::join!(
                flood(
                    &api,
                    TOO_MANY,
                    "Resolve",
                    |_| json!({"ref": {"name": STILL}, "min_revision": 1_000_000}),
                    note
                ),
                flood(&api, 8, "ListPrompts", |_| json!({"query": "some words"}), note),
                flood(&api, 8, "RecordCalls", one_call, note),
                flood(
                    &api,
                    4,
                    "CreateVersion",
                    |n| json!({"name": format!("noise/{n}"), "text": "noise"}),
                    note
                ),
            )
        };
        let length = Duration::from_millis(rng.random_range(200..1000));
        let long_enough = async {
            eventually("the noisy tenant is refused", async || was_refused.get()).await;
            sleep(length).await;
        };
        self.read_cached_during(async {
            tokio::select! {
                _ = noise => {}
                () = long_enough => {}
            }
        })
        .await;
    }

    /// New connections to the processes that have room for every prompt: the first replica and the sidecar.
    fn holders(&self) -> [Api; 2] {
        [self.deployment.replicas[0].server.api(), self.deployment.sidecar.server.api()]
    }

    /// Has each holder cache a prompt that never changes, and reads it from them for as long as `fault` lasts.
    async fn read_cached_during(&self, fault: impl Future<Output = ()>) {
        let recorder = &self.workload.recorder;
        let query = Query { name: STILL, label: "production", ..Query::default() };
        // These wait long, so that a slow machine is not taken for a refusal.
        let nodes = self
            .holders()
            .map(|api| Node::sidecar(&format!("{} from tick {}", api.url(), recorder.tick()), api, DEADLINE));
        for node in &nodes {
            let is_fresh =
                async || recorder.read(node, query).await.outcome.is_ok_and(|answer| !answer.stale);
            eventually("the prompt is cached", is_fresh).await;
        }
        let is_over = Cell::new(false);
        let keep_reading = async |node| {
            while !is_over.get() {
                sleep(Duration::from_millis(40)).await;
                recorder.read(node, Query { cached: true, ..query }).await;
            }
        };
        let fault = async {
            fault.await;
            is_over.set(true);
        };
        tokio::join!(fault, join_all(nodes.iter().map(keep_reading)));
    }
}

/// Never ends. Each caller repeats its request, and gives `note` the reason of each failure.
async fn flood(api: &Api, callers: usize, rpc: &str, request: impl Fn(usize) -> Value, note: impl Fn(&str)) {
    let keep_calling = async |n| {
        loop {
            if let Err(status) = api.call(rpc, request(n)).await {
                note(&reason(&status));
            }
            sleep(Duration::from_millis(700)).await;
        }
    };
    join_all((0..callers).map(keep_calling)).await;
}

fn one_call(n: usize) -> Value {
    json!({"calls": [{"id": n.to_string(), "prompt": format!("{STILL}@1")}]})
}
