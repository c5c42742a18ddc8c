//! The faults, and how each is brought about.

use std::sync::atomic::Ordering;
use std::time::Duration;

use cuebook_tests::{Standby, eventually};
use rand::prelude::*;
use rustix::process::Signal;

use super::abandon::GivingUp;
use super::prompts::TEXT_MARK;
use super::trial::Trial;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fault {
    KillReplica,
    FreezeReplica,
    KillSidecar,
    RestartPostgres,
    RestartPooler,
    CutListen,
    SilenceDatabase,
    LoseCommitReply,
    KillRedis,
    FreezeRedis,
    CutRedisInWrite,
    StallWatchers,
    SilenceClients,
    LoseClientReplies,
    HangUpAtLock,
    DeadlineAtLock,
    HangUnderTraffic,
    SlowReaders,
    NoisyTenant,
    RestoreBehindHead,
    RestorePastHead,
    Failover,
}

impl Fault {
    pub(super) const ALL: [Self; 22] = [
        Self::KillReplica,
        Self::FreezeReplica,
        Self::KillSidecar,
        Self::RestartPostgres,
        Self::RestartPooler,
        Self::CutListen,
        Self::SilenceDatabase,
        Self::LoseCommitReply,
        Self::KillRedis,
        Self::FreezeRedis,
        Self::CutRedisInWrite,
        Self::StallWatchers,
        Self::SilenceClients,
        Self::LoseClientReplies,
        Self::HangUpAtLock,
        Self::DeadlineAtLock,
        Self::HangUnderTraffic,
        Self::SlowReaders,
        Self::NoisyTenant,
        Self::RestoreBehindHead,
        Self::RestorePastHead,
        Self::Failover,
    ];

    /// These wait for writes or replies, which another fault might have stopped.
    fn needs_calm(self) -> bool {
        matches!(self, Self::CutRedisInWrite | Self::LoseCommitReply | Self::StallWatchers)
            || self.ends_itself()
    }

    /// These are over once they have been brought about.
    fn ends_itself(self) -> bool {
        matches!(
            self,
            Self::HangUpAtLock
                | Self::DeadlineAtLock
                | Self::HangUnderTraffic
                | Self::SlowReaders
                | Self::NoisyTenant
        )
    }

    fn is_restore(self) -> bool {
        matches!(self, Self::RestoreBehindHead | Self::RestorePastHead)
    }

    /// A standby is of use for one failover, and only while its primary has not been restored.
    fn may_follow(self, first: Self) -> bool {
        let rewinds = |fault: Self| fault.is_restore() || fault == Self::Failover;
        let spoils_standby = rewinds(first) && rewinds(self) && [first, self].contains(&Self::Failover);
        !self.needs_calm() && !spoils_standby
    }
}

/// At least `count` faults, in rounds of one or two at a time. Each of `kinds` comes before any repeats.
pub(super) fn schedule(kinds: &[Fault], count: usize, rng: &mut StdRng) -> Vec<Vec<Fault>> {
    let mut rounds: Vec<Vec<Fault>> = Vec::new();
    for _ in 0..count.div_ceil(kinds.len()) {
        let mut deck = kinds.to_vec();
        deck.shuffle(rng);
        for fault in deck {
            match rounds.last_mut() {
                Some(round) if round.len() == 1 && fault.may_follow(round[0]) && rng.random() => {
                    round.push(fault)
                }
                _ => rounds.push(vec![fault]),
            }
        }
    }
    rounds
}

/// The earlier states of the database that a round's faults go back to.
#[derive(Default)]
struct Copies {
    backup: String,
    standby: Option<Standby>,
}

impl Trial {
    /// Brings about `faults`, lets them last a while, and ends them.
    pub(super) async fn suffer(&mut self, faults: &[Fault], rng: &mut StdRng) {
        self.write_for(2).await;
        let mut copies = Copies::default();
        if faults.iter().any(|fault| fault.is_restore()) {
            copies.backup = self.deployment.database.dump().await;
            self.write_for(rng.random_range(1..8)).await;
        }
        if faults.contains(&Fault::Failover) {
            copies.standby = Some(self.lagging_standby().await);
            self.write_for(rng.random_range(1..8)).await;
        }
        for &fault in faults {
            self.inject(fault, &copies, rng).await;
            // Some faults end before any timeout can notice them, and some outlast the timeouts.
            let millis =
                if rng.random_bool(0.2) { rng.random_range(2000..3500) } else { rng.random_range(0..600) };
            if !fault.ends_itself() {
                tokio::time::sleep(Duration::from_millis(millis)).await;
            }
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

    async fn inject(&mut self, fault: Fault, copies: &Copies, rng: &mut StdRng) {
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
            Fault::RestartPooler => {
                deployment.pooler.kill();
                deployment.pooler_needs_restart = true;
            }
            Fault::CutListen => victims.iter().for_each(|replica| replica.listen.refuse()),
            Fault::SilenceDatabase => {
                for proxy in victims.iter().flat_map(|replica| [&replica.pool, &replica.listen]) {
                    if for_good { proxy.abandon() } else { proxy.silence() }
                }
            }
            Fault::LoseCommitReply => {
                let pool = &victims[0].pool;
                // A small write sends its text and its COMMIT together.
                pool.silence_at(TEXT_MARK);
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
                self.write_for(20).await;
            }
            Fault::SilenceClients if for_good => victims.iter().for_each(|replica| replica.front.abandon()),
            Fault::SilenceClients => victims.iter().for_each(|replica| replica.front.silence()),
            Fault::LoseClientReplies => {
                victims.iter().for_each(|replica| replica.front.silence_replies());
                tokio::time::sleep(Duration::from_millis(300)).await;
                victims.iter().for_each(|replica| replica.front.refuse());
            }
            Fault::HangUpAtLock => self.abandon_writes(GivingUp::HangUp, rng).await,
            Fault::DeadlineAtLock => self.abandon_writes(GivingUp::Deadline, rng).await,
            Fault::HangUnderTraffic => self.hang_under_traffic(rng).await,
            Fault::SlowReaders => self.leave_replies_unread(rng).await,
            Fault::NoisyTenant => self.host_a_noisy_tenant(rng).await,
            Fault::RestoreBehindHead => self.restore_behind_head(&copies.backup).await,
            Fault::RestorePastHead => self.restore_past_head(&copies.backup, rng).await,
            Fault::Failover => self.fail_over(copies.standby.as_ref().unwrap()).await,
        }
    }
}
