//! Cuebook's benchmarks. Every figure is a median, taken in turn with its peer's in the same run.
//!
//! Linux only: CPU time and memory come from `/proc`.
#![allow(clippy::unwrap_used)]

mod allocations;
mod calls;
mod client;
mod etcd;
mod feed;
mod floor;
mod reads;
mod report;
mod rig;
mod scale;

use rig::Rig;

#[global_allocator]
static ALLOCATOR: allocations::Counting = allocations::Counting;

const QUICK: [&str; 6] = ["reads", "client", "feed", "watchers", "round-trips", "calls"];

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
            "feed" => feed::latency(&rig).await,
            "watchers" => feed::many_watchers(&rig).await,
            "round-trips" => reads::round_trips(&rig).await,
            "calls" => calls::recording(&rig).await,
            "history" => scale::long_history(&rig).await,
            "lists" => scale::many_prompts(&rig).await,
            "dependents" => scale::many_dependents(&rig).await,
            "comparisons" => calls::comparing(&rig).await,
            other => panic!("there is no group {other}"),
        }
    }
}
