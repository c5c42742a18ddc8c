//! The writers and readers that run through every fault.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use cuebook_core::ErrorKind;
use cuebook_tests::eventually;
use cuebook_tests::history::Change;
use parking_lot::Mutex;
use rand::prelude::*;
use tokio::time::sleep;

use super::node::Node;
use super::recorder::{Query, Recorder};

pub(super) const LABELS: [&str; 2] = ["production", "latest"];

pub(super) struct Prompt {
    pub(super) name: &'static str,
    includes: &'static [&'static str],
    /// Its share of the writes. Names that seldom change are the ones that caches hold longest.
    weight: u32,
}

/// The one prompt that nothing includes, so that it may be withdrawn and deleted.
const PASSING: &str = "{passing}";

/// Children come first. `page` includes `parts/a` twice, so a text from two revisions would show.
pub(super) const PROMPTS: [Prompt; 7] = [
    Prompt { name: "parts/a", includes: &[], weight: 10 },
    Prompt { name: "parts/b", includes: &[], weight: 5 },
    Prompt { name: "section", includes: &["parts/a", "parts/b"], weight: 1 },
    Prompt { name: "page", includes: &["section", "parts/a"], weight: 1 },
    Prompt { name: PASSING, includes: &[], weight: 10 },
    Prompt { name: "busy", includes: &[], weight: 10 },
    Prompt { name: "quiet", includes: &[], weight: 1 },
];

pub(super) struct Workload {
    pub(super) recorder: Recorder,
    pub(super) replicas: Vec<Arc<Node>>,
    /// The replicas, the sidecar and the clients.
    pub(super) nodes: Vec<Arc<Node>>,
    pub(super) writing: AtomicBool,
    /// The last revision acknowledged, which readers ask for.
    pub(super) acknowledged: AtomicUsize,
    latest_versions: Mutex<HashMap<&'static str, i32>>,
}

impl Workload {
    pub(super) fn new(replicas: Vec<Arc<Node>>, others: Vec<Arc<Node>>) -> Self {
        Self {
            recorder: Recorder::new(),
            nodes: [replicas.clone(), others].concat(),
            replicas,
            writing: true.into(),
            acknowledged: 0.into(),
            latest_versions: Mutex::default(),
        }
    }

    pub(super) async fn create_prompts(&self, node: &Node, rng: &mut StdRng) {
        for prompt in &PROMPTS {
            let id = self.recorder.plan(prompt.name, create(prompt, true, rng));
            eventually("a prompt is created", async || self.recorder.send(node, id).await.is_ok()).await;
        }
    }

    pub(super) async fn keep_writing(self: Arc<Self>, mut rng: StdRng) {
        loop {
            sleep(Duration::from_millis(rng.random_range(0..120))).await;
            if self.writing.load(Ordering::SeqCst) {
                self.write(&self.replicas, &mut rng).await;
            }
        }
    }

    /// Makes one change, retrying under the same request id, and reads it back from the same process.
    pub(super) async fn write(&self, nodes: &[Arc<Node>], rng: &mut StdRng) {
        let prompt = PROMPTS.choose_weighted(rng, |prompt| prompt.weight).unwrap();
        let name = prompt.name;
        let latest = self.latest_versions.lock().get(name).copied().unwrap_or(1);
        let change = match rng.random_range(0..10) {
            0..2 if name == PASSING => Change::Delete,
            2..4 if name == PASSING => Change::Withdraw(latest),
            0..6 => create(prompt, rng.random_bool(0.7), rng),
            _ => Change::Deploy((latest - rng.random_range(0..3)).max(1)),
        };
        let id = self.recorder.plan(name, change);
        for _ in 0..3 {
            let node = nodes.choose(rng).unwrap();
            let process = node.process();
            match self.recorder.send(node, id).await {
                Ok((revision, created)) => {
                    self.acknowledged.store(revision, Ordering::SeqCst);
                    self.latest_versions.lock().extend(created.map(|version| (name, version)));
                    let (label, after_write) = (LABELS.choose(rng).unwrap(), Some((id, &*process)));
                    self.recorder.read(node, Query { name, label, after_write, ..Query::default() }).await;
                    return;
                }
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::FailedPrecondition) => {
                    return;
                }
                Err(_) if !self.writing.load(Ordering::SeqCst) => return,
                Err(_) => sleep(Duration::from_millis(50)).await,
            }
        }
    }

    /// A `demanding` reader asks for the latest write. In an outage it is mostly waiting.
    pub(super) async fn keep_reading(self: Arc<Self>, node: Arc<Node>, demanding: bool, mut rng: StdRng) {
        loop {
            sleep(Duration::from_millis(rng.random_range(0..if demanding { 160 } else { 60 }))).await;
            let (name, label) = (PROMPTS.choose(&mut rng).unwrap().name, LABELS.choose(&mut rng).unwrap());
            let min_revision = if demanding { self.acknowledged.load(Ordering::SeqCst) } else { 0 };
            self.recorder.read(&node, Query { name, label, min_revision, after_write: None }).await;
        }
    }
}

fn create(prompt: &Prompt, deploy: bool, rng: &mut StdRng) -> Change {
    let includes = prompt.includes.iter().map(ToString::to_string).collect();
    Change::Create { words: format!("[{} {:08x}]", prompt.name, rng.random::<u32>()), includes, deploy }
}
