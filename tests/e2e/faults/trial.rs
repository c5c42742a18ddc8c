//! A deployment under load, from its start to the verdict on its history.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use cuebook_tests::history::{self, History, Model, Project, Read, Settlement};
use cuebook_tests::{DEADLINE, eventually};
use futures_util::future::join_all;
use rand::prelude::*;
use tokio::task::JoinSet;

use super::deployment::{Deployment, Limits};
use super::watcher::Watcher;
use super::workload::Workload;

pub(super) struct Trial {
    tasks: JoinSet<()>,
    pub(super) deployment: Deployment,
    pub(super) workload: Arc<Workload>,
    pub(super) watchers: Vec<Arc<Watcher>>,
}

impl Trial {
    pub(super) async fn start(rng: &mut StdRng, limits: Limits) -> Self {
        let deployment = Deployment::start(limits).await;
        let replicas: Vec<_> = deployment.replicas.iter().map(|replica| replica.node.clone()).collect();
        let sidecar = vec![deployment.sidecar.node.clone()];
        let others = [&*sidecar, &deployment.clients].concat();
        let workload = Arc::new(Workload::new(&deployment.database, replicas.clone(), others));
        workload.create_prompts(&replicas[0], &mut rng.fork()).await;

        workload.recorder.read_log().await;
        let origin = workload.recorder.history.lock().timelines[0].position(0);
        let watchers = [
            Watcher::new(&replicas, Project::Home, &[], origin),
            Watcher::new(&replicas, Project::Sibling, &[], origin),
            Watcher::new(&sidecar, Project::Home, &[], origin),
            Watcher::new(&[replicas, sidecar].concat(), Project::Home, &["page", "quiet"], origin),
        ];
        let watchers = Vec::from(watchers.map(Arc::new));

        let mut tasks = JoinSet::new();
        for _ in 0..2 {
            tasks.spawn(workload.clone().keep_writing(rng.fork()));
        }
        tasks.spawn(workload.clone().keep_revoking(rng.fork()));
        for node in &workload.nodes {
            for demanding in [false, true] {
                tasks.spawn(workload.clone().keep_reading(node.clone(), demanding, rng.fork()));
            }
        }
        for watcher in &watchers {
            tasks.spawn(watcher.clone().keep_watching(workload.clone(), rng.fork()));
        }
        Self { tasks, deployment, workload, watchers }
    }

    pub(super) async fn head(&self) -> usize {
        self.workload.recorder.read_log().await
    }

    pub(super) async fn write_for(&self, revisions: usize) {
        self.workload.writing.store(true, Ordering::SeqCst);
        let head = self.head().await;
        eventually("writes go on", async || {
            self.workload.acknowledged.load(Ordering::SeqCst) >= head + revisions
                && self.head().await >= head + revisions
        })
        .await;
    }

    /// So that no later write can cover up an invalidation that was lost.
    pub(super) fn stop_writing(&self) {
        self.workload.writing.store(false, Ordering::SeqCst);
    }

    /// Waits for every cache and watcher to agree with the database, and records what they then
    /// hold. False if they never do.
    pub(super) async fn settle(&self) -> bool {
        self.stop_writing();
        let (recorder, deadline) = (&self.workload.recorder, Instant::now() + DEADLINE);
        let nodes = self.workload.nodes.iter();
        let queries =
            Vec::from_iter(nodes.flat_map(|node| node.queries().into_iter().map(move |query| (node, query))));
        // An answer that agrees is not asked for again, unless a write that was under way changes it.
        let mut reads: Vec<Option<Read>> = vec![None; queries.len()];
        let mut settlement = loop {
            let missing = reads.iter_mut().zip(&queries).filter(|(read, _)| read.is_none());
            join_all(
                missing.map(async |(read, (node, query))| *read = Some(recorder.read(node, *query).await)),
            )
            .await;
            let head = self.head().await;
            let settlement = Settlement {
                at: recorder.tick(),
                timeline: recorder.timeline(),
                head,
                reads: reads.iter().flatten().cloned().collect(),
                cursors: self.watchers.iter().map(|watcher| *watcher.cursor.lock()).collect(),
                revoked_keys: Vec::new(),
            };
            {
                let mut history = recorder.history.lock();
                let model = Model::replay(&history.timelines[settlement.timeline], &history.writes);
                if settlement.agrees_with(&history, &model).is_ok() {
                    break settlement;
                }
                if Instant::now() > deadline {
                    history.settlements.push(settlement);
                    return false;
                }
                for read in &mut reads {
                    read.take_if(|read| !read.is_current(head, &model));
                }
            }
            tokio::time::sleep(Duration::from_millis(150)).await;
        };
        settlement.revoked_keys = self.workload.try_revoked_keys().await;
        recorder.history.lock().settlements.push(settlement);
        true
    }

    /// Stops the load, and panics unless the history passes every checker and `also`.
    pub(super) async fn judge(mut self, also: impl FnOnce(&History) -> Option<String>) -> History {
        self.tasks.abort_all();
        while let Some(ended) = self.tasks.join_next().await {
            assert!(ended.is_err_and(|error| error.is_cancelled()), "a writer, reader or watcher panicked");
        }
        self.head().await;
        let recorder = &self.workload.recorder;
        let history = std::mem::take(&mut *recorder.history.lock());
        let logs = self.deployment.logs();

        let mut findings: Vec<_> = history::check(&history).iter().map(ToString::to_string).collect();
        findings.extend(also(&history));
        findings
            .extend(recorder.wrong_errors.lock().first().map(|error| format!("no fault excuses {error:?}")));
        findings.extend(
            logs.iter()
                .filter(|(_, log)| log.contains("panicked"))
                .map(|(name, _)| format!("{name} panicked")),
        );
        if findings.is_empty() {
            return history;
        }
        let folder =
            tempfile::TempDir::with_prefix_in("history-", env!("CARGO_TARGET_TMPDIR")).unwrap().keep();
        std::fs::write(folder.join("history.json"), serde_json::to_vec(&history).unwrap()).unwrap();
        for (name, log) in logs {
            std::fs::write(folder.join(name).with_extension("log"), log).unwrap();
        }
        // Dropped in a panic, the processes would bury the findings under their logs.
        drop(self);
        panic!("{}\nThe history and the logs are in {}", findings.join("\n"), folder.display());
    }
}
