//! Keeps the cache on disk: one file with the prompts and their cursor, replaced whole. This decides when.

mod disk;
mod format;
#[cfg(test)]
mod tests;
mod withdrawal;

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use cuebook_client::engine::{Cache, FeedState, Health, Image, Watcher};
use cuebook_core::Result;
use cuebook_core::feed::{Position, Revision, WatchOptions};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::{Mutex, Notify, watch};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use self::disk::Disk;
pub(crate) use self::format::Owner;
use self::format::Unusable;
use self::withdrawal::Withdrawal;

/// How long a change waits for its refresh and for other changes, to be written with them.
const LINGER: Duration = Duration::from_millis(200);
const RETRY: Duration = Duration::from_secs(2);
/// How long a reader waits for a note. A disk that hangs must not stop the answers.
const NOTE_PATIENCE: Duration = Duration::from_millis(500);
/// The pause after a snapshot keeps the writing to this rate, however often prompts change.
const BYTES_PER_SECOND: f64 = 4.0 * 1024.0 * 1024.0;
/// An edition that no cache has, for a disk that must be written whatever the cache holds.
const OUTDATED: u64 = u64::MAX;

/// The snapshot in a folder that this process has to itself.
pub(crate) struct SnapshotFile {
    disk: Disk,
    /// The cursor of the snapshot that the sidecar started from.
    restored_at: OnceLock<Position>,
    /// The edition of the cache that is on disk.
    saved_edition: AtomicU64,
    /// When the pause after the last save ends. Held from copying the cache until that copy is on disk. Otherwise
    /// two saves would write into one draft, or the one with the older copy could finish last and put back text
    /// that has been purged.
    save_lock: Arc<Mutex<Instant>>,
    withdrawn: Notify,
    /// The withdrawals up to this revision have been noted.
    noted_through: watch::Sender<Revision>,
    pub(crate) failures: Counter,
    pub(crate) failing: Gauge,
    pub(crate) written_bytes: Counter,
}

impl SnapshotFile {
    /// Makes the folder if need be, and claims it.
    pub(crate) fn open(dir: &Path, owner: Owner) -> Result<Self> {
        let disk = Disk::open(dir, owner)?;
        Ok(Self {
            restored_at: OnceLock::new(),
            saved_edition: AtomicU64::new(if disk.noted() > 0 { OUTDATED } else { 0 }),
            save_lock: Arc::new(Mutex::new(Instant::now())),
            withdrawn: Notify::new(),
            noted_through: watch::Sender::default(),
            failures: Counter::default(),
            failing: Gauge::default(),
            written_bytes: Counter::default(),
            disk,
        })
    }

    /// What is on disk, or nothing if that can't be trusted. The next save replaces it.
    pub(crate) fn load(&self) -> Image {
        let dir = self.disk.dir.display();
        match self.disk.read() {
            Ok(Some(image)) => {
                tracing::info!(%dir, entries = image.prompts.len(), "opened the snapshot");
                if let Some(cursor) = image.cursor {
                    let _ = self.restored_at.set(cursor);
                    self.noted_through.send_replace(cursor.revision);
                }
                return image;
            }
            Ok(None) => {}
            Err(Unusable::Foreign(whose)) => {
                tracing::warn!(%dir, "the snapshot is for {whose}; rebuilding it")
            }
            Err(Unusable::Damaged(cause)) => {
                self.failures.inc();
                tracing::error!(%dir, cause, "the snapshot is damaged; rebuilding it");
            }
        }
        Image::default()
    }

    /// Keeps the disk up with the cache, for as long as it is polled.
    pub(crate) async fn save_on_change(self: Arc<Self>, cache: Arc<Cache>) {
        tokio::join!(self.note_withdrawals(&cache), self.save_between_pauses(&cache));
    }

    async fn note_withdrawals(self: &Arc<Self>, cache: &Arc<Cache>) {
        let from = self.restored_at.get();
        let options = WatchOptions {
            after: from.map(|cursor| cursor.revision),
            token: from.map(|cursor| cursor.token),
            ..WatchOptions::default()
        };
        let mut watcher = Watcher::new(cache.clone(), options);
        loop {
            match watcher.next().await {
                Ok(messages) => {
                    self.note(Withdrawal::all_in(&messages)).await;
                    if let Some(last) = messages.last() {
                        self.noted_through.send_replace(last.position.revision);
                    }
                }
                // The key is refused, or events went by that the registry is not there to repeat.
                Err(_) => {
                    // A cache that is closing fails in the same way. This task is dropped before the wait ends.
                    if !is_refused(&cache.health()) {
                        sleep(RETRY).await;
                    }
                    watcher = Watcher::new(cache.clone(), WatchOptions::default());
                    self.note(vec![Withdrawal::everything()]).await;
                    cache.until_health(|health| !is_refused(health)).await;
                }
            }
        }
    }

    /// Waits until the disk knows of every withdrawal that the cache has heard of. A reader is told NOT_FOUND only
    /// after this. Otherwise a kill and a restart in an outage could serve it the prompt that it was told is gone.
    pub(crate) async fn until_noted(&self, cache: &Cache) {
        let heard = cache.health().revision;
        let _ =
            timeout(NOTE_PATIENCE, self.noted_through.subscribe().wait_for(|noted| *noted >= heard)).await;
    }

    async fn note(self: &Arc<Self>, withdrawals: Vec<Withdrawal>) {
        if withdrawals.is_empty() {
            return;
        }
        let snapshot = self.clone();
        if let Ok(Err(error)) = spawn_blocking(move || snapshot.disk.note(&withdrawals)).await {
            self.report(&error);
        }
        self.withdrawn.notify_one();
    }

    async fn save_between_pauses(self: &Arc<Self>, cache: &Cache) {
        loop {
            tokio::select! {
                () = cache.until_edited(self.saved_edition.load(Ordering::Relaxed)) => {}
                () = self.withdrawn.notified() => {}
            }
            let due = (*self.save_lock.lock().await).max(Instant::now() + LINGER);
            // A refused key's prompts leave the disk without a pause: the snapshot that says so is tiny.
            let _ = timeout_at(due, cache.until_health(is_refused)).await;
            while !self.save(cache).await {
                sleep(RETRY).await;
            }
        }
    }

    /// Writes the cache if it has changed. Returns whether the disk has it now.
    pub(crate) async fn save(self: &Arc<Self>, cache: &Cache) -> bool {
        let mut pause_end = self.save_lock.clone().lock_owned().await;
        // The count is read first. The cache drops a prompt before its withdrawal is noted, so the copy reflects
        // every note that is counted. The other way round, a note could be cleared that the copy still needs.
        let noted = self.disk.noted();
        let (image, edition) = cache.image();
        let snapshot = self.clone();
        // The lock moves into the blocking task, which carries on even if this future is dropped, as at shutdown.
        // If the future held it, the last save could start while this one was still writing the same draft.
        let writing = spawn_blocking(move || {
            if edition != snapshot.saved_edition.load(Ordering::Relaxed) || snapshot.disk.lost_a_note() {
                let size = snapshot.disk.write(&image, noted).inspect_err(|error| {
                    snapshot.saved_edition.store(OUTDATED, Ordering::Relaxed);
                    snapshot.report(error);
                })?;
                *pause_end = Instant::now() + Duration::from_secs_f64(size as f64 / BYTES_PER_SECOND);
                snapshot.saved_edition.store(edition, Ordering::Relaxed);
                snapshot.written_bytes.inc_by(size);
                snapshot.failing.set(0);
            }
            snapshot.disk.clear_notes(noted);
            io::Result::Ok(())
        });
        matches!(writing.await, Ok(Ok(())))
    }

    fn report(&self, error: &io::Error) {
        self.failures.inc();
        self.failing.set(1);
        tracing::error!(dir = %self.disk.dir.display(), %error, "could not write the snapshot");
    }
}

fn is_refused(health: &Health) -> bool {
    matches!(health.feed, FeedState::Refused(_))
}
