//! Random writes, after which an environment must be an exact preview.

use std::collections::BTreeMap;

use cuebook_tests::{Api, Server};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use tonic::Code;

use super::set_environment;
use crate::rpc::{Rpc, include};

const NAMES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];
const CHAIN: [&str; 3] = ["dev", "staging", "production"];

/// Every read goes through the cache, so a write that fails to announce a change shows here too.
async fn served(api: &Api, label: &str) -> BTreeMap<&'static str, String> {
    let mut texts = BTreeMap::new();
    for name in NAMES {
        match api.call("Resolve", json!({"ref": {"name": name, "label": label}})).await {
            Ok(reply) => drop(texts.insert(name, reply["prompt"]["text"].as_str().unwrap().to_owned())),
            Err(status) => assert_eq!(status.code(), Code::NotFound, "{name}@{label}: {status}"),
        }
    }
    texts
}

/// Many are refused, as for a cycle or a missing part. Gives whether this one was made.
async fn write_at_random(api: &Api, rng: &mut StdRng, step: usize) -> bool {
    let (name, label) = (*NAMES.choose(rng).unwrap(), *CHAIN.choose(rng).unwrap());
    let version = rng.random_range(1..4);
    let (rpc, request) = match rng.random_range(0..10) {
        0 => ("UpdateLabels", json!({"name": name, "version": version, "remove": [label]})),
        1 => ("UpdateLabels", json!({"name": name, "version": version, "add": [label]})),
        2 => ("DeleteVersion", json!({"name": name, "version": version})),
        _ => {
            let mut text = format!("{name}{step}");
            for _ in 0..rng.random_range(0..3) {
                let selector = if rng.random_bool(0.85) { "production" } else { "1" };
                text += &format!("({})", include(&format!("{}@{selector}", NAMES.choose(rng).unwrap())));
            }
            ("CreateVersion", json!({"name": name, "text": text, "labels": [label]}))
        }
    };
    let outcome = api.call(rpc, request).await;
    assert!(!outcome.as_ref().is_err_and(|status| status.code() == Code::Internal), "{outcome:?}");
    outcome.is_ok()
}

#[tokio::test]
async fn after_a_full_promotion_a_label_serves_byte_for_byte_what_its_preview_did() {
    let server = Server::start().await;
    let (mut changed, mut composed) = (0, 0);
    for seed in 0..8 {
        let api = server.api().new_project(&format!("seed-{seed}")).await;
        let mut rng = StdRng::seed_from_u64(seed);
        set_environment(&api, "staging", "production").await;
        set_environment(&api, "dev", "staging").await;
        for step in 0..60 {
            if write_at_random(&api, &mut rng, step).await {
                for label in CHAIN {
                    served(&api, label).await;
                }
            }
            if step % 15 != 14 {
                continue;
            }
            let (from, to) = *[("staging", "production"), ("dev", "staging"), ("dev", "production")]
                .choose(&mut rng)
                .unwrap();
            let (previewed, before) = (served(&api, from).await, served(&api, to).await);
            let promotion = json!({"from": from, "to": to, "delete_blocking_versions": true});
            match api.call("Promote", promotion).await {
                Ok(reply) => {
                    assert_eq!(served(&api, to).await, previewed, "seed {seed}, step {step}");
                    assert!(
                        !super::warnings(&reply).iter().any(|line| line.starts_with("UNTESTED")),
                        "seed {seed}: {reply}"
                    );
                    changed += usize::from(before != previewed);
                    composed += previewed
                        .values()
                        .filter(|text| text.contains("(") && !before.values().any(|old| old == *text))
                        .count();
                }
                // Going past staging may leave what it still holds in a cycle with the new production.
                Err(status) => assert!(
                    (from, to) == ("dev", "production") && status.message().contains("staging"),
                    "seed {seed}, step {step}: {status}"
                ),
            }
        }
    }
    assert!(changed >= 16 && composed >= 16, "{changed} promotions changed {composed} composed texts");
}
