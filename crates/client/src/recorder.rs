//! Sends calls and scores in the background, in batches, from a bounded queue.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use cuebook_core::{ErrorKind, Result};
use cuebook_proto::v1;
use parking_lot::Mutex;
use prost::Message;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::backoff::Backoff;
use crate::cache::Cache;

const BATCH_RECORDS: usize = 1000;
const BATCH_BYTES: usize = 1 << 20;
/// More than any valid record takes. It bounds the queue in bytes too.
const RECORD_BYTES: usize = 8 << 10;
/// How long a record waits for others to share its request.
const LINGER: Duration = Duration::from_millis(100);
/// The registry knows a repeat for a day. Past that, one that it had stored would count twice.
const MAX_AGE: Duration = Duration::from_secs(23 * 3600);

#[derive(Debug)]
pub(crate) enum Record {
    Call(v1::Call),
    Score(v1::Score),
}

impl Record {
    fn size(&self) -> usize {
        match self {
            Self::Call(call) => call.encoded_len(),
            Self::Score(score) => score.encoded_len(),
        }
    }

    pub(crate) fn score(call_id: Uuid, name: String, value: f64) -> Self {
        Self::Score(v1::Score {
            call_id: call_id.to_string(),
            name,
            value: Some(value),
            ..v1::Score::default()
        })
    }
}

pub(crate) struct Recorder {
    cache: Arc<Cache>,
    /// A record leaves only once the registry has stored or refused it. If a batch were taken out to be sent,
    /// a `flush` that is cancelled mid-request would lose it.
    queue: Mutex<VecDeque<(Instant, Record)>>,
    capacity: usize,
    dropped: AtomicU64,
    /// How many records have left the queue. It changes only while `queue` is locked. Otherwise `flush` could see
    /// a batch gone but not yet counted, set its goal too low, and return with records unsent.
    settled: AtomicU64,
    /// Held by the one task that sends. Two would copy the same batch and each remove that many records, so the
    /// second would remove records that nobody sent. Lock order: this, then `queue`.
    sending: tokio::sync::Mutex<()>,
    arrived: Notify,
}

impl Recorder {
    pub(crate) fn start(cache: Arc<Cache>, capacity: usize, stop: CancellationToken) -> Arc<Self> {
        let recorder = Arc::new(Self {
            cache,
            queue: Mutex::default(),
            capacity,
            dropped: AtomicU64::new(0),
            settled: AtomicU64::new(0),
            sending: tokio::sync::Mutex::new(()),
            arrived: Notify::new(),
        });
        let background = recorder.clone();
        tokio::spawn(async move {
            stop.run_until_cancelled(background.run()).await;
            if let Err(error) = background.flush().await {
                tracing::warn!(%error, count = background.counts().0, "records were lost with the client");
            }
        });
        recorder
    }

    /// Queues a record if there is one and it fits, and counts it as dropped otherwise.
    pub(crate) fn push(&self, record: Option<Record>) {
        let mut queue = self.queue.lock();
        match record.filter(|record| queue.len() < self.capacity && record.size() <= RECORD_BYTES) {
            Some(record) => {
                queue.push_back((Instant::now(), record));
                self.arrived.notify_one();
            }
            None => self.count_dropped(1),
        }
    }

    /// The records that wait, and those that were dropped.
    pub(crate) fn counts(&self) -> (usize, u64) {
        (self.queue.lock().len(), self.dropped.load(Ordering::Relaxed))
    }

    fn count_dropped(&self, count: usize) {
        self.dropped.fetch_add(count as u64, Ordering::Relaxed);
    }

    async fn run(&self) {
        loop {
            self.arrived.notified().await;
            if self.counts().0 < BATCH_RECORDS {
                sleep(LINGER).await;
            }
            let mut backoff = Backoff::default();
            while let Err(error) = self.flush().await {
                tracing::debug!(%error, "could not send records; they stay queued");
                sleep(backoff.next()).await;
            }
        }
    }

    /// Settles the records that are queued now.
    pub(crate) async fn flush(&self) -> Result<()> {
        let goal = {
            let queue = self.queue.lock();
            self.settled.load(Ordering::Relaxed) + queue.len() as u64
        };
        let _sending = self.sending.lock().await;
        let mut most = BATCH_RECORDS;
        while self.settled.load(Ordering::Relaxed) < goal {
            let batch = self.batch(most);
            let refused = match self.send(&batch).await {
                Ok(refused) => refused,
                Err(error) if error.kind() != ErrorKind::InvalidArgument => return Err(error),
                // The registry's limit may be below ours.
                Err(error) if error.reason() == "LIMIT_EXCEEDED" && batch.taken > 1 => {
                    most = batch.taken / 2;
                    continue;
                }
                Err(error) => {
                    tracing::warn!(%error, count = batch.taken, "the registry refused a batch of records");
                    batch.calls.len() + batch.scores.len()
                }
            };
            self.count_dropped(refused + batch.expired);
            let mut queue = self.queue.lock();
            queue.drain(..batch.taken);
            self.settled.fetch_add(batch.taken as u64, Ordering::Relaxed);
        }
        Ok(())
    }

    fn batch(&self, most: usize) -> Batch {
        let mut batch = Batch::default();
        let mut bytes = 0;
        for (queued, record) in self.queue.lock().iter().take(most) {
            batch.taken += 1;
            match record {
                _ if queued.elapsed() > MAX_AGE => batch.expired += 1,
                Record::Call(call) => batch.calls.push(call.clone()),
                Record::Score(score) => batch.scores.push(score.clone()),
            }
            bytes += record.size();
            if bytes >= BATCH_BYTES {
                break;
            }
        }
        batch
    }

    /// Returns how many records the registry refused.
    async fn send(&self, batch: &Batch) -> Result<usize> {
        let upstream = self.cache.upstream();
        let mut refused = 0;
        let mut note = |count: i32, refusals: Vec<v1::Refusal>| {
            if let Some(first) = refusals.first() {
                tracing::warn!(count, first = first.message, "the registry refused records");
            }
            refused += usize::try_from(count).unwrap_or(0);
        };
        if !batch.calls.is_empty() {
            let reply = upstream.record_calls(&v1::RecordCallsRequest { calls: batch.calls.clone() }).await?;
            note(reply.refused_count, reply.refusals);
        }
        if !batch.scores.is_empty() {
            let reply =
                upstream.record_scores(&v1::RecordScoresRequest { scores: batch.scores.clone() }).await?;
            note(reply.refused_count, reply.refusals);
        }
        Ok(refused)
    }
}

/// A copy of the records at the front of the queue.
#[derive(Default)]
struct Batch {
    taken: usize,
    expired: usize,
    calls: Vec<v1::Call>,
    scores: Vec<v1::Score>,
}
