//! What one organization feels while another floods the same replica with each class of work.

use std::cell::Cell;
use std::time::Duration;

use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_tests::{Api, Cli};
use futures_util::future::join_all;
use tokio::sync::oneshot;
use tokio::time::sleep;
use tonic::{Code, Status};
use uuid::Uuid;

use crate::pace::{Mover, Timings};
use crate::report::Target::AtMost;
use crate::report::{absolute, ratio};
use crate::rig::{PROMPT_BYTES, Rig, padded, push, save_all, text_of};

const CONNECTIONS: usize = 4;
const CALLERS: usize = 64;
const MEASURED_FOR: Duration = Duration::from_secs(4);

/// The flooder's prompts. Two versions of each make more events than a replica keeps in memory.
const PROMPTS: usize = 4000;

#[derive(Debug, Clone, Copy)]
enum Class {
    CachedReads,
    UncachedReads,
    Searches,
    Watchers,
    BadKeys,
    Intake,
    SmallWrites,
    Bulk,
}

/// Those that write come last, so that the others all meet the same data.
const CLASSES: [(Class, &str); 8] = [
    (Class::CachedReads, "cached reads"),
    (Class::UncachedReads, "uncached reads"),
    (Class::Searches, "searches"),
    (Class::Watchers, "watchers that catch up"),
    (Class::BadKeys, "calls with no valid key"),
    (Class::Intake, "recorded calls"),
    (Class::SmallWrites, "small writes"),
    (Class::Bulk, "bulk pushes"),
];

fn prompts(count: usize, start: &str) -> impl Iterator<Item = (String, String)> {
    (0..count).map(move |n| (format!("p/{n}"), padded(start, PROMPT_BYTES)))
}

impl Class {
    async fn call(self, api: &Api) -> Result<(), Status> {
        let unique = || Uuid::new_v4().simple().to_string();
        let expecting = |code, status: Status| if status.code() == code { Ok(()) } else { Err(status) };
        match self {
            Self::CachedReads => api.resolve("p/0").await.map(drop),
            Self::UncachedReads => {
                expecting(Code::NotFound, api.resolve(&format!("p/{}", unique())).await.unwrap_err())
            }
            Self::Searches => {
                let request = v1::ListPromptsRequest {
                    query: format!("briefly cite {}", unique()),
                    ..Default::default()
                };
                api.authoring().list_prompts(request).await.map(drop)
            }
            Self::Watchers => {
                let request = v1::WatchRequest {
                    after_revision: Some(0),
                    names: vec!["p/0".into()],
                    ..Default::default()
                };
                let mut stream = api.try_watch(request).await?.0;
                while stream.message().await?.is_some_and(|message| message.revision < message.head_revision)
                {
                }
                Ok(())
            }
            Self::BadKeys => {
                expecting(Code::Unauthenticated, api.with_key(&unique()).resolve("p/0").await.unwrap_err())
            }
            Self::Intake => {
                let call = |_| v1::Call { id: unique(), prompt: "p/0@1".into(), ..Default::default() };
                let request = v1::RecordCallsRequest { calls: (0..100).map(call).collect() };
                ComparisonServiceClient::new(api.channel()).record_calls(request).await.map(drop)
            }
            Self::SmallWrites => api.try_create("written", &padded("", PROMPT_BYTES), &[]).await.map(drop),
            Self::Bulk => push(api, prompts(200, &unique()), false).await.map(drop),
        }
    }

    /// Calls without a pause, but for a short one after a refusal, until `stop` is dropped. It has a runtime of
    /// its own, or the calls that are timed would queue behind it in the benchmark itself.
    #[tokio::main(flavor = "current_thread")]
    async fn flood(self, api: Api, stop: oneshot::Receiver<()>) {
        let connections = Vec::from_iter((0..CONNECTIONS).map(|_| api.at(api.url())));
        let served = Cell::new(0);
        let keep_calling = async |api| {
            loop {
                match self.call(api).await {
                    Ok(()) => served.set(served.get() + 1),
                    Err(status) if matches!(status.code(), Code::ResourceExhausted | Code::Unavailable) => {
                        sleep(Duration::from_millis(10)).await;
                    }
                    Err(status) => panic!("{self:?}: {status}"),
                }
            }
        };
        tokio::select! {
            _ = join_all(connections.iter().cycle().take(CALLERS).map(keep_calling)) => {}
            _ = stop => {}
        }
        assert!(served.get() > 0, "no call of the flood of {self:?} was served");
    }
}

pub(crate) async fn beside_floods(rig: &Rig) {
    let api = rig.server.api();
    let operator = Cli::default().env("CUEBOOK_DATABASE_URL", rig.database_url());
    let flooder = api.with_key(operator.ok(&["operator", "create-organization", "flooder"]).await.trim());
    for start in ["one", "two"] {
        save_all(&flooder, prompts(PROMPTS, start)).await;
    }
    let text = padded("", PROMPT_BYTES);
    api.create("read", &text, &["production"]).await;
    let mover = Mover::new(rig.server.api(), "moved").await;
    rig.settle().await;

    let read = async || api.resolve("read").await.is_ok_and(|reply| text_of(&reply) == text);
    assert!(read().await);
    let measure = async || {
        let reads = Timings::of(&read, Duration::from_millis(4), sleep(MEASURED_FOR));
        tokio::join!(reads, mover.until(Duration::from_millis(20), sleep(MEASURED_FOR)))
    };
    let (idle_reads, idle_moves) = measure().await;
    let mut failures = idle_reads.failures + idle_moves.failures;
    for (class, name) in CLASSES {
        let (running, stop) = oneshot::channel();
        let flooder = flooder.clone();
        let flood = std::thread::spawn(move || class.flood(flooder, stop));
        // For the queues to fill, and afterwards to empty.
        let pause = || sleep(Duration::from_millis(500));
        pause().await;
        let (reads, moves) = measure().await;
        drop(running);
        pause().await;
        flood.join().unwrap();

        let work = format!("A cached read during another tenant's flood of {name}, p99");
        ratio(&work, reads.p99(), ("idle", idle_reads.p99()), "ms", AtMost(3.0));
        ratio("The same for a move", moves.p99(), ("idle", idle_moves.p99()), "ms", AtMost(3.0));
        failures += reads.failures + moves.failures;
    }
    absolute("Of all those reads and moves, failed", failures as f64, "calls", AtMost(0.0));
}
