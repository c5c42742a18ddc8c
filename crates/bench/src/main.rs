//! Cuebook's benchmarks. Every figure is taken in the same run as its peer's. See docs/performance.md.
//!
//! Linux only: CPU time and memory come from `/proc`.
#![allow(clippy::unwrap_used)]

mod allocations;
mod calls;
mod client;
mod etcd;
mod feed;
mod floor;
mod pace;
mod reads;
mod report;
mod rig;
mod scale;
mod templates;
mod tenants;
mod writes;

use rig::Rig;

#[global_allocator]
static ALLOCATOR: allocations::Counting = allocations::Counting;

const QUICK: [&str; 12] = [
    "reads",
    "client",
    "templates",
    "feed",
    "refetch",
    "sidecar",
    "watchers",
    "round-trips",
    "distance",
    "bulk",
    "calls",
    "tenants",
];

#[tokio::main]
async fn main() {
    let mut groups: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    match groups.first().map(String::as_str) {
        Some(floor::GRPC) => return floor::serve_grpc().await,
        Some(floor::HTTP) => return floor::serve_http().await,
        Some(_) => {}
        None => groups = QUICK.map(String::from).into(),
    }
    report::heading();
    for group in groups {
        let rig = Rig::start().await;
        match group.as_str() {
            "reads" => reads::cached(&rig).await,
            "client" => client::hits(&rig).await,
            "templates" => templates::with_a_loop(),
            "feed" => feed::to_watchers(&rig).await,
            "refetch" => feed::to_caches(&rig).await,
            "sidecar" => feed::to_a_sidecar(&rig).await,
            "watchers" => feed::many_watchers(&rig).await,
            "round-trips" => reads::round_trips(&rig).await,
            "distance" => writes::at_a_distance(&rig).await,
            "bulk" => writes::beside_bulk(&rig).await,
            "tenants" => tenants::beside_floods(&rig).await,
            "calls" => calls::recording(&rig).await,
            "history" => scale::long_history(&rig).await,
            "lists" => scale::many_prompts(&rig).await,
            "dependents" => scale::many_dependents(&rig).await,
            "comparisons" => calls::comparing(&rig).await,
            other => panic!("there is no group {other}"),
        }
    }
}
