//! Callers who give up on their writes while the organization's lock is held, and then write something else.

use std::slice;
use std::time::Duration;

use cuebook_proto::v1;
use cuebook_tests::history::Project;
use futures_util::future::join_all;
use rand::prelude::*;
use tokio::time::{sleep, timeout};

use super::log::ORGANIZATION;
use super::prompts::{BUSY, in_bulk};
use super::requests;
use super::trial::Trial;

/// One waits at the lock and the rest in the replica. If those were not dropped, they would take turns with the
/// other replica's writes, and the last would come after the later one.
const SMALL_WRITES: usize = 5;

#[derive(Clone, Copy)]
pub(super) enum GivingUp {
    HangUp,
    Deadline,
}

impl Trial {
    pub(super) async fn abandon_writes(&self, how: GivingUp, rng: &mut StdRng) {
        let recorder = &self.workload.recorder;
        let mut replicas = self.deployment.replicas.each_ref();
        replicas.shuffle(rng);
        let [first, second] = replicas;
        // A connection with no proxy on it, so that nothing holds back the news.
        let api = first.server.api();
        let patience = Duration::from_millis(rng.random_range(100..400));
        let mut writes = Vec::from_iter((0..SMALL_WRITES).map(|_| vec![BUSY.create(true, rng)]));
        if rng.random() {
            writes.push(in_bulk(vec![BUSY.create(true, rng)], rng));
        }

        let holder = self.deployment.database.connect().await;
        let lock = format!("BEGIN; SELECT FROM organizations WHERE id = {ORGANIZATION} FOR NO KEY UPDATE");
        holder.batch_execute(&lock).await.unwrap();
        let ids =
            Vec::from_iter(writes.into_iter().map(|changes| recorder.plan(Project::Home, None, changes)));
        join_all(ids.iter().map(async |&id| {
            let write = recorder.history.lock().writes[id].clone();
            let reply = match how {
                GivingUp::HangUp => timeout(patience, requests::send(&api, id, &write, None)).await.ok(),
                GivingUp::Deadline => Some(requests::send(&api, id, &write, Some(patience)).await),
            };
            assert!(!matches!(reply, Some(Ok(_))), "write {id} succeeded without the lock");
        }))
        .await;
        // The news goes down the connection ahead of these calls. The pauses let the replica's other threads act on it.
        for _ in 0..2 {
            sleep(Duration::from_millis(50)).await;
            api.admin().get_caller(v1::GetCallerRequest {}).await.unwrap();
        }
        ids.iter().for_each(|&id| recorder.note_abandoned(id));

        let changes = vec![BUSY.create(true, rng)];
        let mut rng = rng.fork();
        let later =
            self.workload.write(slice::from_ref(&second.node), Project::Home, None, changes, &mut rng);
        let release = async {
            sleep(Duration::from_millis(50)).await;
            holder.batch_execute("COMMIT").await.unwrap();
        };
        tokio::join!(later, release);
    }
}
