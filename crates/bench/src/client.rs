//! What a hit costs in the Rust client.

use std::time::Instant;

use cuebook_client::Client;
use cuebook_tests::BOOTSTRAP_KEY;
use futures_util::FutureExt;

use crate::allocations;
use crate::reads::{NAMES, save_plain};
use crate::report::Target::AtMost;
use crate::report::{ROUNDS, Samples, absolute, millis_since};
use crate::rig::Rig;

const HITS: usize = 2_000_000;

pub(crate) async fn hits(rig: &Rig) {
    save_plain(&rig.server.api()).await;
    let client = Client::builder(&rig.server.url, BOOTSTRAP_KEY).connect().await.unwrap();
    let names: Vec<String> = (0..NAMES).map(|n| format!("plain/{n}")).collect();
    for name in &names {
        client.get(name).await.unwrap();
    }
    for (threads, work) in [(1, "A hit in the Rust client"), (2, "A hit in the Rust client, on two threads")]
    {
        let (mut nanos, mut allocated) = (Samples::default(), 0);
        for _ in 0..ROUNDS {
            std::thread::scope(|scope| {
                for thread in Vec::from_iter((0..threads).map(|_| scope.spawn(|| read(&client, &names)))) {
                    let (time, count) = thread.join().unwrap();
                    nanos.add(time);
                    allocated += count;
                }
            });
        }
        absolute(work, nanos.median(), "ns", AtMost(200.0));
        absolute(work, allocated as f64, "allocations", AtMost(0.0));
    }
}

/// Gives the nanoseconds for each hit, and the allocations of them all.
fn read(client: &Client, names: &[String]) -> (f64, u64) {
    let hit = |name: &String| {
        let prompt = client.get(name).into_future().now_or_never().expect("a hit never waits").unwrap();
        assert!(prompt.text().unwrap().starts_with(name));
    };
    // A thread's first read may set up its own state.
    hit(&names[0]);
    let (start, before) = (Instant::now(), allocations::on_this_thread());
    names.iter().cycle().take(HITS).for_each(hit);
    (millis_since(start) * 1e6 / HITS as f64, allocations::on_this_thread() - before)
}
