//! Real processes under load and faults, judged by what everyone saw. See docs/testing.md.

mod abandon;
mod deployment;
mod fault;
mod keys;
mod log;
mod node;
mod overload;
mod prompts;
mod recorder;
mod requests;
mod restores;
mod rewind;
mod trial;
mod watcher;
mod workload;

use std::time::{Duration, Instant};

use cuebook_tests::history::{History, Project};
use rand::prelude::*;

use self::deployment::Limits;
use self::fault::Fault;
use self::trial::Trial;

/// How long callers wait under faults: short, so that many faults fit in a run.
const PATIENCE: Duration = Duration::from_secs(2);

fn setting<T: std::str::FromStr>(name: &str, default: T) -> T {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} is no number")))
}

/// The faults that `FAULT_KINDS` names, or all.
fn kinds() -> Vec<Fault> {
    let named = |name| {
        let fault = Fault::ALL.into_iter().find(|fault| format!("{fault:?}") == name);
        fault.unwrap_or_else(|| panic!("there is no fault {name}"))
    };
    match std::env::var("FAULT_KINDS").unwrap_or_default().as_str() {
        "" => Fault::ALL.into(),
        names => names.split(',').map(named).collect(),
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_guarantee_holds_through_faults() {
    let seed = setting("FAULT_SEED", 1);
    let mut rng = StdRng::seed_from_u64(seed);
    let kinds = kinds();
    let mut trial =
        Trial::start(&mut rng, Limits { patience: PATIENCE, max_in_flight: overload::MAX_IN_FLIGHT }).await;
    let (mut count, began) = (0, Instant::now());
    for faults in fault::schedule(&kinds, setting("FAULT_COUNT", kinds.len()), &mut rng.fork()) {
        println!("seed {seed}, {:.0?}, tick {}: {faults:?}", began.elapsed(), trial.workload.recorder.tick());
        trial.suffer(&faults, &mut rng).await;
        count += faults.len();
        if !trial.settle().await {
            break;
        }
    }
    let history = trial.judge(|history| unexercised(history).filter(|_| kinds == Fault::ALL)).await;
    println!("seed {seed}: {count} faults, {}", summary(&history));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_rolling_restart_loses_no_event_and_fails_no_read_through_a_client_or_the_sidecar() {
    let limits = Limits { patience: cuebook_tests::DEADLINE, max_in_flight: 1024 };
    let mut trial = Trial::start(&mut StdRng::seed_from_u64(1), limits).await;
    trial.settle().await;
    let began = trial.workload.recorder.tick();
    for index in [0, 1, 0, 1] {
        trial.write_for(10).await;
        trial.deployment.replicas[index].terminate().await;
        trial.write_for(10).await;
        trial.deployment.replicas[index].revive().await;
    }
    trial.settle().await;
    let history = trial
        .judge(|history| {
            let mut reads = history.reads.iter().filter(|read| read.started > began);
            let failed = reads.find(|read| !read.process.starts_with("replica") && read.outcome.is_err());
            failed.map(|read| format!("a read failed: {read:?}"))
        })
        .await;
    println!("{}", summary(&history));
}

/// Checkers pass a history in which nothing happened, so a run must show that things did.
fn unexercised(history: &History) -> Option<String> {
    let answers = || history.reads.iter().filter_map(|read| Some((read, read.outcome.as_ref().ok()?)));
    let found = || answers().filter_map(|(read, answer)| Some((read, answer.found.as_ref()?)));
    let acknowledged = || history.writes.iter().filter(|write| write.acknowledged.is_some());
    let expected = [
        ("answer to the sibling", found().any(|(read, _)| read.project == Project::Sibling)),
        ("arm of an experiment", found().any(|(_, found)| found.experiment_id.is_some())),
        ("cached read under load", answers().any(|(read, _)| read.cached)),
        ("small push", acknowledged().any(|write| (2..=100).contains(&write.changes.len()))),
        ("bulk push", acknowledged().any(|write| write.changes.len() > 100)),
        ("abandoned write", history.writes.iter().any(|write| write.abandoned.is_some())),
        ("write with a key that was revoked later", acknowledged().any(|write| write.key.is_some())),
        ("revoked key", history.settlements.iter().any(|settlement| !settlement.revoked_keys.is_empty())),
        ("stale answer", answers().any(|(_, answer)| answer.stale)),
        ("answer to a min_revision", answers().any(|(read, _)| read.min_revision > 0)),
        ("read of an own write", answers().any(|(read, _)| read.own_write.is_some())),
        ("reset", history.streams.iter().flat_map(|stream| &stream.messages).any(|message| message.reset)),
    ];
    expected.iter().find(|(_, seen)| !seen).map(|(what, _)| format!("the run saw no {what}"))
}

fn summary(history: &History) -> String {
    let writes = history.writes.iter().filter(|write| write.acknowledged.is_some()).count();
    let answers: Vec<_> = history.reads.iter().filter_map(|read| read.outcome.as_ref().ok()).collect();
    let stale = answers.iter().filter(|answer| answer.stale).count();
    let messages = history.streams.iter().flat_map(|stream| &stream.messages);
    let events: usize = messages.map(|message| message.events.len()).sum();
    let (answers, streams) = (answers.len(), history.streams.len());
    let bulk = history
        .writes
        .iter()
        .filter(|write| write.acknowledged.is_some() && write.changes.len() > 100)
        .count();
    let abandoned = history.writes.iter().filter(|write| write.abandoned.is_some()).count();
    let revocations = history.revocations.len();
    format!(
        "{writes} acknowledged writes ({bulk} in bulk), {abandoned} abandoned or refused, {revocations} revocations, \
         {answers} answers ({stale} stale), {events} events on {streams} streams"
    )
}
