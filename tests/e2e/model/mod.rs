//! Random writes against a small in-memory model, with a cache that knows only the feed.

mod world;

use std::collections::{BTreeMap, BTreeSet};

use cuebook_proto::v1::{self, batch_resolve_result};
use cuebook_tests::{Api, Server, Watcher};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use self::world::{Change, Selector, World};
use crate::rpc::Rpc;

const NAMES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];
const LABELS: [&str; 2] = ["production", "1"];
const STEPS: usize = 120;

type Key = (&'static str, Selector, bool);
type Reply = Option<(v1::PromptVersion, Option<v1::Graph>)>;

fn random_selector(rng: &mut StdRng, world: &World, project: usize, name: &str) -> Selector {
    let existing = world.selectors(project, name);
    match existing.choose(rng) {
        Some(selector) if rng.random_ratio(9, 10) => *selector,
        _ => Selector::Version(rng.random_range(1..4)),
    }
}

fn random_change(rng: &mut StdRng, world: &World, project: usize, name: &str, step: usize) -> Change {
    let number = rng.random_range(1..=world.last_number(project, name).max(1));
    let label = *LABELS.choose(rng).unwrap();
    match rng.random_range(0..20) {
        0..8 => {
            let children =
                (0..rng.random_range(0..3)).map(|_| *NAMES.choose(rng).unwrap()).collect::<Vec<_>>();
            let live = children
                .into_iter()
                .filter(|child| !world.selectors(project, child).is_empty() || step.is_multiple_of(10));
            let includes = live.map(|child| (child, random_selector(rng, world, project, child))).collect();
            Change::Create {
                text: format!("<{step} {{{{v{step}}}}}>"),
                includes,
                label: rng.random_bool(0.6).then_some(label),
            }
        }
        8..12 => Change::AddLabel(number, label),
        12 => Change::RemoveLabel(number, label),
        13 => Change::Rollback(number),
        14 | 15 => Change::DeleteVersion(number),
        16 => Change::DeletePrompt,
        17 => Change::Undelete(number),
        18 => Change::Share(rng.random_bool(0.7)),
        _ => Change::Tag(format!("t{step}")),
    }
}

/// Every reference that a project could ask for, composed and raw.
fn keys(world: &World) -> Vec<Key> {
    let selectors = |name| {
        let numbers = 1..=world.last_number(0, name).max(world.last_number(1, name)) + 1;
        LABELS
            .into_iter()
            .chain(["latest"])
            .map(Selector::Label)
            .chain(numbers.map(Selector::Version))
            .map(move |s| (name, s))
    };
    NAMES
        .into_iter()
        .flat_map(selectors)
        .flat_map(|(name, selector)| [(name, selector, false), (name, selector, true)])
        .collect()
}

async fn read(api: &Api, keys: &[Key], min_revision: i64) -> BTreeMap<Key, Reply> {
    let mut replies = BTreeMap::new();
    for raw in [false, true] {
        let keys: Vec<Key> = keys.iter().copied().filter(|key| key.2 == raw).collect();
        let refs = keys.iter().map(|&(name, selector, _)| selector.to_ref(name)).collect();
        let request = v1::BatchResolveRequest { refs, raw, min_revision, ..Default::default() };
        let results = api.resolver().batch_resolve(request).await.unwrap().into_inner().results;
        for (key, result) in keys.into_iter().zip(results) {
            let reply = match result.result.unwrap() {
                batch_resolve_result::Result::Response(reply) => Some((reply.prompt.unwrap(), reply.graph)),
                batch_resolve_result::Result::Error(error) if error.code == tonic::Code::NotFound as i32 => {
                    None
                }
                batch_resolve_result::Result::Error(error) => panic!("{key:?}: {error:?}"),
            };
            replies.insert(key, reply);
        }
    }
    replies
}

/// A project's cache. It reads a name again only after an event for it.
struct Follower {
    api: Api,
    watcher: Watcher,
    held: BTreeMap<Key, Reply>,
}

impl Follower {
    async fn follow(&mut self, keys: &[Key], revision: i64) {
        let events = self.watcher.events_until(revision).await;
        let changed: BTreeSet<&str> = events.iter().map(|event| event.name.as_str()).collect();
        let wanted: Vec<Key> = keys
            .iter()
            .copied()
            .filter(|key| changed.contains(key.0) || !self.held.contains_key(key))
            .collect();
        let fresh = read(&self.api, &wanted, revision).await;
        for event in events.iter().filter(|event| event.cause() == v1::EventCause::Dependency) {
            let differs =
                fresh.iter().any(|(key, reply)| key.0 == event.name && self.held.get(key) != Some(reply));
            assert!(differs, "a dependent whose replies are all the same got an event: {event:?}");
        }
        self.held.extend(fresh);
    }
}

async fn run(seed: u64) {
    let server = Server::start().await;
    let uncached = Server::builder().database(server.database()).env("CUEBOOK_CACHE_BYTES", 0).start().await;
    let mut followers = Vec::new();
    for api in [server.api(), server.api().new_project("second").await] {
        followers.push(Follower { watcher: api.watch(None).await, api, held: BTreeMap::new() });
    }
    let (mut rng, mut world) = (StdRng::seed_from_u64(seed), World::default());
    let (mut revision, mut refusals, mut dependents) = (0, 0, 0);
    for step in 0..STEPS {
        let (project, name) = (usize::from(rng.random_ratio(1, 4)), *NAMES.choose(&mut rng).unwrap());
        let change = random_change(&mut rng, &world, project, name, step);
        let delete_blocking = rng.random_ratio(1, 3);
        let context = format!("seed {seed}, step {step}: {change:?} of {name} in project {project}");

        let (rpc, request) = change.request(name, delete_blocking);
        let (expected, result) = (
            world.after(project, name, &change, delete_blocking),
            followers[project].api.call(rpc, request).await,
        );
        assert_eq!(result.is_ok(), expected.is_some(), "{context}: {result:?}");
        let (Some(next), Ok(reply)) = (expected, &result) else {
            assert_ne!(result.unwrap_err().code(), tonic::Code::Internal, "{context}");
            refusals += 1;
            continue;
        };
        revision += i64::from(next != world);
        assert_eq!(reply["revision"], revision, "{context}");
        dependents += reply["effects"]["events"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|event| event["dependency"] != "")
            .count();
        if std::mem::replace(&mut world, next) == world {
            continue;
        }

        let keys = keys(&world);
        for (project, follower) in followers.iter_mut().enumerate() {
            follower.follow(&keys, revision).await;
            for (&(name, selector, raw), reply) in &follower.held {
                let found = reply.as_ref().map(|(version, _)| world::Seen::of(version));
                assert_eq!(found, world.read(project, name, selector, raw), "{context}: {name} {selector:?}");
            }
            assert_eq!(
                follower.held,
                read(&follower.api.at(&uncached.url()), &keys, revision).await,
                "{context}"
            );
        }
    }
    assert!(
        revision > 40 && refusals > 10 && dependents > 3,
        "too tame: {revision}, {refusals}, {dependents}"
    );
}

#[tokio::test]
async fn a_cache_that_replays_the_feed_always_equals_the_model_and_a_fresh_read() {
    match std::env::var("CUEBOOK_TEST_SEED") {
        Ok(seed) => run(seed.parse().unwrap()).await,
        Err(_) => drop(tokio::join!(run(1), run(2))),
    }
}
