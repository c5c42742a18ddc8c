//! Keeps the cache on disk: one file with the prompts and their cursor, replaced whole.

mod format;
#[cfg(test)]
mod tests;

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, BufWriter};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use cuebook_client::engine::{Cache, FeedState, Image};
use cuebook_core::{Error, Result};
use prometheus_client::metrics::counter::Counter;
use tokio::sync::Mutex;
use tokio::time::{sleep, timeout};

pub(crate) use self::format::Owner;
use self::format::Unusable;

const FILE: &str = "snapshot";
const DRAFT: &str = "snapshot.new";
/// How long a change waits for its refresh and for other changes, to be written with them.
const LINGER: Duration = Duration::from_millis(200);
const RETRY: Duration = Duration::from_secs(2);

/// The snapshot in a folder that this process has to itself.
pub(crate) struct SnapshotFile {
    dir: PathBuf,
    owner: Owner,
    /// The edition of the cache that is on disk.
    saved_edition: AtomicU64,
    /// Held from copying the cache until that copy is on disk. Otherwise two saves would write into one draft, or
    /// the one with the older copy could finish last and put back text that has been purged.
    save_lock: Arc<Mutex<()>>,
    pub(crate) failures: Counter,
    /// Keeps other sidecars out of the folder until it is closed.
    _folder_lock: File,
}

impl SnapshotFile {
    /// Makes the folder if need be, and claims it.
    pub(crate) fn open(dir: &Path, owner: Owner) -> Result<Self> {
        let unusable = |cause: &dyn std::fmt::Display| {
            Error::invalid("data_dir", format!("can't use {}: {cause}", dir.display()))
        };
        DirBuilder::new().recursive(true).mode(0o700).create(dir).map_err(|error| unusable(&error))?;
        let lock = File::create(dir.join("snapshot.lock")).map_err(|error| unusable(&error))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                unusable(&"another sidecar is using it; give each its own --data-dir")
            }
            TryLockError::Error(error) => unusable(&error),
        })?;
        // A crash may have left a draft. Only the next save would replace it, so until then it could hold text
        // that has been purged.
        let _ = fs::remove_file(dir.join(DRAFT));
        Ok(Self {
            dir: dir.to_owned(),
            owner,
            saved_edition: AtomicU64::new(0),
            save_lock: Arc::default(),
            failures: Counter::default(),
            _folder_lock: lock,
        })
    }

    /// What is on disk, or nothing if that can't be trusted. The next save replaces it.
    pub(crate) fn load(&self) -> Image {
        let path = self.dir.join(FILE);
        let read = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Image::default(),
            Err(error) => Err(Unusable::Damaged(error.to_string())),
            Ok(bytes) => format::read(&bytes, &self.owner),
        };
        let path = path.display();
        match &read {
            Ok(image) => tracing::info!(%path, entries = image.prompts.len(), "opened the snapshot"),
            Err(Unusable::Foreign(whose)) => {
                tracing::warn!(%path, "the snapshot is for {whose}; rebuilding it")
            }
            Err(Unusable::Damaged(cause)) => {
                self.failures.inc();
                tracing::error!(%path, cause, "the snapshot is damaged; rebuilding it");
            }
        }
        read.unwrap_or_default()
    }

    /// Saves the cache soon after each change, for as long as it is polled.
    pub(crate) async fn save_on_change(self: Arc<Self>, cache: Arc<Cache>) {
        loop {
            cache.until_edited(self.saved_edition.load(Ordering::Relaxed)).await;
            // Stop lingering when the registry refuses the key. The old snapshot still has the prompts, so a sidecar
            // that was killed during the wait and restarted in an outage would serve them to a revoked key.
            let _ =
                timeout(LINGER, cache.until_health(|health| matches!(health.feed, FeedState::Refused(_))))
                    .await;
            if !self.save(&cache).await {
                sleep(RETRY).await;
            }
        }
    }

    /// Writes the cache if it has changed. Returns whether the disk has it now.
    pub(crate) async fn save(self: &Arc<Self>, cache: &Cache) -> bool {
        let save_guard = self.save_lock.clone().lock_owned().await;
        let (image, edition) = cache.image();
        if edition == self.saved_edition.load(Ordering::Relaxed) {
            return true;
        }
        let snapshot = self.clone();
        // The lock moves into the blocking task, which carries on even if this future is dropped, as at shutdown.
        // If the future held it, the last save could start while this one was still writing the same draft.
        let writing = tokio::task::spawn_blocking(move || {
            let _save_guard = save_guard;
            let written = snapshot.write(&image);
            match &written {
                Ok(()) => snapshot.saved_edition.store(edition, Ordering::Relaxed),
                Err(error) => {
                    snapshot.failures.inc();
                    tracing::error!(dir = %snapshot.dir.display(), %error, "could not write the snapshot");
                    let _ = fs::remove_file(snapshot.dir.join(DRAFT));
                }
            }
            written.is_ok()
        });
        writing.await.unwrap_or(false)
    }

    fn write(&self, image: &Image) -> io::Result<()> {
        let (path, draft) = (self.dir.join(FILE), self.dir.join(DRAFT));
        if image.refusal.is_some() {
            // A refused key's prompts must leave the disk. On a full disk the write below fails, and would leave
            // the old snapshot in place; removing it needs no space.
            let _ = fs::remove_file(&path);
        }
        let file = File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
        let mut file = BufWriter::with_capacity(64 << 10, file);
        format::write(&mut file, image, &self.owner)?;
        file.into_inner()?.sync_all()?;
        fs::rename(draft, path)?;
        File::open(&self.dir)?.sync_all()
    }
}
