//! The faults, and how each is brought about.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use cuebook_tests::{DEADLINE, Server, eventually};
use rand::prelude::*;
use rustix::process::Signal;

use super::node::Node;
use super::trial::Trial;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fault {
    KillReplica,
    FreezeReplica,
    KillSidecar,
    RestartPostgres,
    CutListen,
    SilenceDatabase,
    LoseCommitReply,
    KillRedis,
    FreezeRedis,
    CutRedisInWrite,
    StallWatchers,
    SilenceClients,
    LoseClientReplies,
    RestoreBehindHead,
    RestorePastHead,
}

impl Fault {
    pub(super) const ALL: [Self; 15] = [
        Self::KillReplica,
        Self::FreezeReplica,
        Self::KillSidecar,
        Self::RestartPostgres,
        Self::CutListen,
        Self::SilenceDatabase,
        Self::LoseCommitReply,
        Self::KillRedis,
        Self::FreezeRedis,
        Self::CutRedisInWrite,
        Self::StallWatchers,
        Self::SilenceClients,
        Self::LoseClientReplies,
        Self::RestoreBehindHead,
        Self::RestorePastHead,
    ];

    /// These wait for writes, which another fault might have stopped.
    fn needs_calm(self) -> bool {
        matches!(self, Self::CutRedisInWrite | Self::LoseCommitReply | Self::StallWatchers)
    }

    fn is_restore(self) -> bool {
        matches!(self, Self::RestoreBehindHead | Self::RestorePastHead)
    }
}

/// At least `count` faults, in rounds of one or two at a time. Every kind comes before any repeats.
pub(super) fn schedule(count: usize, rng: &mut StdRng) -> Vec<Vec<Fault>> {
    let mut rounds: Vec<Vec<Fault>> = Vec::new();
    for _ in 0..count.div_ceil(Fault::ALL.len()) {
        let mut deck = Fault::ALL;
        deck.shuffle(rng);
        for fault in deck {
            match rounds.last_mut() {
                Some(round) if round.len() == 1 && !fault.needs_calm() && rng.random() => round.push(fault),
                _ => rounds.push(vec![fault]),
            }
        }
    }
    rounds
}

impl Trial {
    /// Brings about `faults`, lets them last a while, and ends them.
    pub(super) async fn suffer(&mut self, faults: &[Fault], rng: &mut StdRng) {
        self.write_for(2).await;
        let mut backup = String::new();
        if faults.iter().any(|fault| fault.is_restore()) {
            backup = self.deployment.database.dump().await;
            self.write_for(rng.random_range(1..12)).await;
        }
        for &fault in faults {
            self.inject(fault, &backup, rng).await;
            // Some faults end before any timeout can notice them, and some outlast the timeouts.
            let millis =
                if rng.random_bool(0.25) { rng.random_range(2000..3500) } else { rng.random_range(0..700) };
            tokio::time::sleep(Duration::from_millis(millis)).await;
        }
        let quietly = rng.random();
        if quietly {
            self.stop_writing();
        }
        self.watchers.iter().for_each(|watcher| watcher.stalled.store(false, Ordering::SeqCst));
        self.deployment.heal().await;
        if !quietly {
            self.write_for(3).await;
        }
    }

    async fn inject(&mut self, fault: Fault, backup: &str, rng: &mut StdRng) {
        let deployment = &mut self.deployment;
        let victims = &mut deployment.replicas[[0..1, 1..2, 0..2].choose(rng).unwrap().clone()];
        let for_good: bool = rng.random();
        match fault {
            Fault::KillReplica => victims.iter_mut().for_each(|replica| replica.kill()),
            Fault::FreezeReplica => {
                victims.iter_mut().for_each(|replica| replica.server.process().signal(Signal::STOP))
            }
            Fault::KillSidecar => deployment.sidecar.kill(),
            Fault::RestartPostgres => {
                deployment.postgres.stop().await;
                deployment.postgres_is_stopped = true;
            }
            Fault::CutListen => victims.iter().for_each(|replica| replica.listen.refuse()),
            Fault::SilenceDatabase => {
                for proxy in victims.iter().flat_map(|replica| [&replica.pool, &replica.listen]) {
                    if for_good { proxy.abandon() } else { proxy.silence() }
                }
            }
            Fault::LoseCommitReply => {
                let pool = &victims[0].pool;
                pool.silence_at("COMMIT\0");
                eventually("a write commits", async || pool.is_silent()).await;
                pool.silence_replies();
                tokio::time::sleep(Duration::from_millis(50)).await;
                pool.cut();
                pool.heal();
            }
            Fault::KillRedis => {
                deployment.redis.kill();
                deployment.redis_needs_restart = true;
            }
            Fault::FreezeRedis => deployment.redis.freeze(),
            Fault::CutRedisInWrite => {
                let links = deployment.replicas.each_ref().map(|replica| &replica.redis);
                links.iter().for_each(|link| link.silence_at("SMEMBERS"));
                eventually("a write clears its keys", async || links.iter().any(|link| link.is_silent()))
                    .await;
                links.iter().for_each(|link| link.refuse());
                // Locks would have lapsed in a longer outage, and would hide the old keys until they did.
                let unlock =
                    "for _, key in ipairs(redis.call('KEYS', '*:lock')) do redis.call('DEL', key) end";
                deployment.redis.cli(&["EVAL", unlock, "0"]).await;
                deployment.redis.save().await;
                deployment.redis_needs_restart = true;
                self.write_for(5).await;
            }
            Fault::StallWatchers => {
                self.watchers.iter().for_each(|watcher| watcher.stalled.store(true, Ordering::SeqCst));
                self.write_for(30).await;
            }
            Fault::SilenceClients if for_good => victims.iter().for_each(|replica| replica.front.abandon()),
            Fault::SilenceClients => victims.iter().for_each(|replica| replica.front.silence()),
            Fault::LoseClientReplies => {
                victims.iter().for_each(|replica| replica.front.silence_replies());
                tokio::time::sleep(Duration::from_millis(300)).await;
                victims.iter().for_each(|replica| replica.front.refuse());
            }
            Fault::RestoreBehindHead => {
                self.restore(backup).await;
                self.deployment.replicas.iter().for_each(|replica| replica.pool.heal());
            }
            Fault::RestorePastHead => {
                deployment.replicas.iter().for_each(|replica| replica.front.refuse());
                let old_head = self.restore(backup).await;
                let server = Server::builder().database(&self.deployment.database).start().await;
                let process = format!("replica of the restore at tick {}", self.workload.recorder.tick());
                let nodes = [Arc::new(Node::grpc(&process, server.api(), DEADLINE))];
                // How many writes this takes depends on timing, which must not change later choices.
                let mut rng = rng.fork();
                while self.head().await <= old_head {
                    self.workload.write(&nodes, &mut rng).await;
                }
            }
        }
    }

    /// Cuts the replicas off from Postgres, restores it, and gives the head that it had.
    async fn restore(&mut self, backup: &str) -> usize {
        for replica in &self.deployment.replicas {
            replica.pool.refuse();
            replica.listen.refuse();
        }
        self.deployment.start_postgres().await;
        let connection = self.deployment.database.connect().await;
        let others = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
            WHERE datname = current_database() AND pid <> pg_backend_pid()";
        eventually("no write is under way", async || connection.query(others, &[]).await.unwrap().is_empty())
            .await;
        let old_head = self.head().await;
        self.workload.recorder.end_timeline();
        self.deployment.database.restore(backup).await;
        old_head
    }
}
