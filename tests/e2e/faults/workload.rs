//! The writers and readers that run through every fault.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use cuebook_tests::history::{Change, Project};
use cuebook_tests::{Database, eventually, reason};
use parking_lot::Mutex;
use rand::prelude::*;
use tokio::time::sleep;
use tonic::Code;

use super::keys::Key;
use super::node::Node;
use super::prompts::{self, Changes, PROMPTS, SHARED, SIBLING, TRIED};
use super::recorder::{Query, Recorder};

pub(super) struct Workload {
    pub(super) recorder: Recorder,
    pub(super) replicas: Vec<Arc<Node>>,
    /// The replicas, the sidecar and the clients.
    pub(super) nodes: Vec<Arc<Node>>,
    pub(super) writing: AtomicBool,
    /// The last revision acknowledged, which readers ask for.
    pub(super) acknowledged: AtomicUsize,
    /// The keys revoked since the last settlement, each with its timeline.
    pub(super) revoked: Mutex<Vec<(Key, usize)>>,
    latest_versions: Mutex<HashMap<String, i32>>,
}

impl Workload {
    pub(super) fn new(database: &Database, replicas: Vec<Arc<Node>>, others: Vec<Arc<Node>>) -> Self {
        Self {
            recorder: Recorder::new(database),
            nodes: [replicas.clone(), others].concat(),
            replicas,
            writing: true.into(),
            acknowledged: 0.into(),
            revoked: Mutex::default(),
            latest_versions: Mutex::default(),
        }
    }

    pub(super) async fn create_prompts(&self, node: &Node, rng: &mut StdRng) {
        node.api(Project::Home).new_project(SIBLING).await;
        node.api(Project::Home).create("large", &"x".repeat(32 << 10), &[]).await;
        let mut first_versions =
            |project| prompts::of(project).map(|prompt| prompt.create(true, rng)).collect();
        let (home, sibling) = (first_versions(Project::Home), first_versions(Project::Sibling));
        let mut writes = vec![(Project::Home, prompts::in_bulk(home, rng))];
        writes.extend(SHARED.map(|name| (Project::Home, vec![(name.into(), Change::Share(true))])));
        writes.push((Project::Sibling, sibling));
        for (project, changes) in writes {
            let id = self.recorder.plan(project, None, changes);
            eventually("prompts are created", async || self.recorder.send(node, id, None).await.is_ok())
                .await;
        }
    }

    pub(super) async fn keep_writing(self: Arc<Self>, mut rng: StdRng) {
        loop {
            sleep(Duration::from_millis(rng.random_range(0..200))).await;
            if self.writing.load(Ordering::SeqCst) {
                self.write_anything(&self.replicas, &mut rng).await;
            }
        }
    }

    pub(super) async fn write_anything(&self, nodes: &[Arc<Node>], rng: &mut StdRng) {
        let (project, changes) = match rng.random_range(0..40) {
            0 => (Project::Home, prompts::in_bulk(prompts::small_push(rng), rng)),
            1..5 => (Project::Home, prompts::small_push(rng)),
            _ => {
                let prompt = PROMPTS.choose_weighted(rng, |prompt| prompt.weight).unwrap();
                let latest = self.latest_versions.lock().get(prompt.name).copied().unwrap_or(1);
                let mut change = prompt.change(latest, rng);
                if matches!(change.1, Change::StartExperiment { .. })
                    && let Some(stop) = stop_experiment(nodes.choose(rng).unwrap(), rng).await
                {
                    change.1 = stop;
                }
                (prompt.project, vec![change])
            }
        };
        self.write(nodes, project, None, changes, rng).await;
    }

    /// Makes one write, retrying under the same request id, and reads it back from the same process.
    pub(super) async fn write(
        &self,
        nodes: &[Arc<Node>],
        project: Project,
        key: Option<&Key>,
        changes: Changes,
        rng: &mut StdRng,
    ) {
        let names = Vec::from_iter(changes.iter().map(|(name, _)| name.clone()));
        let id = self.recorder.plan(project, key, changes);
        let mut all_were_answered = true;
        for _ in 0..3 {
            let node = nodes.choose(rng).unwrap();
            let process = node.process();
            let status = match self.recorder.send(node, id, key).await {
                Ok(reply) => {
                    self.acknowledged.store(reply.acknowledgement.revision, Ordering::SeqCst);
                    self.latest_versions.lock().extend(names.iter().cloned().zip(reply.versions));
                    let mut queries = prompts::queries(project);
                    queries.retain(|query| names.iter().any(|name| name == query.name));
                    let query = Query { after_write: Some((id, &*process)), ..*queries.choose(rng).unwrap() };
                    self.recorder.read(node, query).await;
                    return;
                }
                Err(status) => status,
            };
            // Only a replica's own answer has a reason.
            all_were_answered &= !reason(&status).is_empty();
            let is_final =
                matches!(status.code(), Code::NotFound | Code::FailedPrecondition | Code::Unauthenticated);
            if is_final || !self.writing.load(Ordering::SeqCst) {
                break;
            }
            sleep(Duration::from_millis(50)).await;
        }
        if all_were_answered {
            self.recorder.note_abandoned(id);
        }
    }

    /// A `demanding` reader asks for the latest write. In an outage it is mostly waiting.
    pub(super) async fn keep_reading(self: Arc<Self>, node: Arc<Node>, demanding: bool, mut rng: StdRng) {
        let queries = node.queries();
        loop {
            sleep(Duration::from_millis(rng.random_range(0..if demanding { 400 } else { 160 }))).await;
            let min_revision = if demanding { self.acknowledged.load(Ordering::SeqCst) } else { 0 };
            self.recorder.read(&node, Query { min_revision, ..*queries.choose(&mut rng).unwrap() }).await;
        }
    }
}

/// Stops the experiment that `node` says is running, if there is one. Only a read can tell, since the reply
/// to its start may have been lost, or a restore may have brought it back.
async fn stop_experiment(node: &Node, rng: &mut StdRng) -> Option<Change> {
    let running = node.call(node.api(Project::Home).resolve(TRIED)).await.ok()?.experiment?;
    let promote = running.arms.get(rng.random_range(0..3)).map(|arm| arm.version);
    Some(Change::StopExperiment { id: running.experiment_id, promote })
}
