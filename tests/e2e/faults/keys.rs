//! Keys that are made, used, and revoked in the middle of their writes.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use cuebook_proto::v1;
use cuebook_tests::history::{KeyTried, Project, Revocation};
use futures_util::future::join_all;
use rand::prelude::*;
use tokio::time::{sleep, timeout};
use tonic::{Code, Status};

use super::node::Node;
use super::prompts::BUSY;
use super::workload::Workload;

/// How long a replica in touch may go on taking a revoked key. The promise is a second; the rest is for a busy machine.
const REFUSED_WITHIN: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(super) struct Key {
    pub(super) number: usize,
    pub(super) secret: String,
    id: String,
}

impl Workload {
    pub(super) async fn keep_revoking(self: Arc<Self>, mut rng: StdRng) {
        for number in 0.. {
            sleep(Duration::from_millis(rng.random_range(0..1200))).await;
            if self.writing.load(Ordering::SeqCst)
                && let Some(key) = self.create_key(number, self.replicas.choose(&mut rng).unwrap()).await
            {
                self.use_and_revoke(&key, &mut rng).await;
            }
        }
    }

    async fn create_key(&self, number: usize, node: &Node) -> Option<Key> {
        let request = v1::CreateKeyRequest { name: format!("key {number}"), role: v1::Role::Writer.into() };
        let reply = node.call(node.api(Project::Home).admin().create_key(request)).await;
        let reply = reply.inspect_err(|status| self.recorder.judge_status(status)).ok()?.into_inner();
        Some(Key { number, secret: reply.secret, id: reply.key.unwrap().id })
    }

    async fn use_and_revoke(&self, key: &Key, rng: &mut StdRng) {
        // Each replica then holds the key, and has to be told.
        join_all(self.replicas.iter().map(|node| read_with(key, node))).await;
        let write = async |mut rng: StdRng| {
            let changes = vec![BUSY.create(true, &mut rng)];
            self.write(&self.replicas, Project::Home, Some(key), changes, &mut rng).await;
        };
        let (racing, revoking) = (rng.fork(), rng.fork());
        let (_, revoked) = tokio::join!(write(racing), self.revoke(key, revoking));
        if revoked.is_some() {
            write(rng.fork()).await;
        }
    }

    async fn revoke(&self, key: &Key, mut rng: StdRng) -> Option<()> {
        sleep(Duration::from_millis(rng.random_range(0..20))).await;
        let recorder = &self.recorder;
        let timeline = recorder.timeline();
        let node = self.replicas.choose(&mut rng).unwrap();
        let request = v1::RevokeKeyRequest { id: key.id.clone() };
        let reply = node.call(node.api(Project::Home).admin().revoke_key(request)).await;
        reply.inspect_err(|status| recorder.judge_status(status)).ok()?;
        let returned = recorder.tick();
        let head = recorder.log.head().await.ok()?;
        (timeline == recorder.timeline()).then(|| {
            recorder.history.lock().revocations.push(Revocation {
                key: key.number,
                returned,
                timeline,
                head,
            });
            self.revoked.lock().push((key.clone(), timeline));
        })
    }

    /// Reads with each key that has been revoked since the last call, until each replica refuses it.
    /// The replicas must be in touch.
    pub(super) async fn try_revoked_keys(&self) -> Vec<KeyTried> {
        let mut revoked = std::mem::take(&mut *self.revoked.lock());
        revoked.retain(|(_, timeline)| *timeline == self.recorder.timeline());
        let pairs = revoked.iter().flat_map(|(key, _)| self.replicas.iter().map(move |node| (key, node)));
        join_all(pairs.map(async |(key, node)| {
            let refusal = async {
                while !read_with(key, node).await.is_err_and(|status| status.code() == Code::Unauthenticated)
                {
                    sleep(Duration::from_millis(50)).await;
                }
            };
            let refused = timeout(REFUSED_WITHIN, refusal).await.is_ok();
            KeyTried { process: node.process(), key: key.number, refused }
        }))
        .await
    }
}

async fn read_with(key: &Key, node: &Node) -> Result<v1::ResolveResponse, Status> {
    node.call(node.api(Project::Home).with_key(&key.secret).resolve(BUSY.name)).await
}
