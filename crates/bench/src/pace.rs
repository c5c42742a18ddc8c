//! Calls that start at a steady pace, and how long they take.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use cuebook_tests::Api;
use futures_util::StreamExt;
use tokio_stream::wrappers::IntervalStream;

use crate::report::{Samples, millis_since};
use crate::rig::{PROMPT_BYTES, padded, save_all};

#[derive(Default)]
pub(crate) struct Timings {
    pub(crate) millis: Samples,
    pub(crate) failures: usize,
}

impl Timings {
    /// Starts a call at every tick until `end`, whether or not the last has returned. A caller that waited
    /// would take one sample of a long stall, and the p99 would miss it.
    pub(crate) async fn of(call: impl AsyncFn() -> bool, tick: Duration, end: impl Future) -> Self {
        let timed = async |_| {
            let start = Instant::now();
            let succeeded = call().await;
            (millis_since(start), succeeded)
        };
        let ticks = IntervalStream::new(tokio::time::interval(tick)).take_until(end);
        let calls: Vec<_> = ticks.map(timed).buffer_unordered(usize::MAX).collect().await;
        Self {
            millis: Samples(calls.iter().map(|(millis, _)| *millis).collect()),
            failures: calls.iter().filter(|(_, succeeded)| !succeeded).count(),
        }
    }

    pub(crate) fn p99(&self) -> f64 {
        self.millis.quantile(0.99)
    }
}

/// Moves the labels of many prompts in turn, so that moves which overlap each have something to change.
pub(crate) struct Mover {
    api: Api,
    folder: &'static str,
    moves: AtomicUsize,
}

impl Mover {
    const PROMPTS: usize = 500;

    pub(crate) async fn new(api: Api, folder: &'static str) -> Self {
        for version in ["one", "two"] {
            save_all(
                &api,
                (0..Self::PROMPTS).map(|n| (format!("{folder}/{n}"), padded(version, PROMPT_BYTES))),
            )
            .await;
        }
        Self { api, folder, moves: 0.into() }
    }

    /// Whether a label moved.
    pub(crate) async fn move_one(&self) -> bool {
        let count = self.moves.fetch_add(1, Ordering::Relaxed);
        let name = format!("{}/{}", self.folder, count % Self::PROMPTS);
        let version = [1, 2][count / Self::PROMPTS % 2];
        let reply = self.api.try_label(&name, version, "production").await;
        reply.is_ok_and(|reply| reply.effects.unwrap().event_count > 0)
    }

    pub(crate) async fn until(&self, tick: Duration, end: impl Future) -> Timings {
        Timings::of(async || self.move_one().await, tick, end).await
    }
}
