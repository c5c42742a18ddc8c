//! The files in the sidecar's folder. Everything here blocks.
//!
//! The rule: once a withdrawal has been noted, no snapshot on disk gives it back. Either the note lies beside the
//! snapshot, or the snapshot was copied from the cache after the note, or there is no snapshot.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use cuebook_client::engine::Image;
use cuebook_core::{Error, Result};
use prost::Message;

use super::format::{self, Owner, Unusable};
use super::withdrawal::{self, Withdrawal};

const FILE: &str = "snapshot";
const DRAFT: &str = "snapshot.new";
const NOTES: &str = "snapshot.withdrawn";

/// A folder that this process has to itself.
pub(super) struct Disk {
    pub(super) dir: PathBuf,
    owner: Owner,
    /// How many times withdrawals have been noted. It changes only under `notes`.
    noted: AtomicU64,
    /// Held while a note is added, a snapshot is put in place or the notes are cleared, but not while a draft is
    /// written. Otherwise a note could be added just before the clearing, and be lost.
    notes: Mutex<Notes>,
    /// Keeps other sidecars out of the folder until it is closed.
    _folder_lock: File,
}

/// Points in the count of notes.
#[derive(Default)]
struct Notes {
    /// The snapshot on disk reflects those up to here.
    reflected: u64,
    /// The last that could not be written.
    lost: u64,
}

impl Disk {
    /// Makes the folder if need be, and claims it.
    pub(super) fn open(dir: &Path, owner: Owner) -> Result<Self> {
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
        let noted = AtomicU64::new(dir.join(NOTES).exists().into());
        Ok(Self { dir: dir.to_owned(), owner, noted, notes: Mutex::default(), _folder_lock: lock })
    }

    pub(super) fn noted(&self) -> u64 {
        self.noted.load(Ordering::SeqCst)
    }

    /// The snapshot without what has been withdrawn from it, if there is one.
    pub(super) fn read(&self) -> Result<Option<Image>, Unusable> {
        let contents = |file| match fs::read(self.dir.join(file)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some).map_err(|error| Unusable::Damaged(format!("{file}: {error}"))),
        };
        let Some(bytes) = contents(FILE)? else { return Ok(None) };
        let mut image = format::read(&bytes, &self.owner)?;
        withdrawal::apply(&contents(NOTES)?.unwrap_or_default(), &mut image);
        Ok(Some(image))
    }

    /// Notes withdrawals beside the snapshot. If that fails, the snapshot is removed.
    pub(super) fn note(&self, withdrawals: &[Withdrawal]) -> io::Result<()> {
        let bytes: Vec<u8> = withdrawals.iter().flat_map(Message::encode_length_delimited_to_vec).collect();
        let mut notes = self.lock_notes();
        let count = self.noted.fetch_add(1, Ordering::SeqCst) + 1;
        let append = || {
            let mut file =
                File::options().append(true).create(true).mode(0o600).open(self.dir.join(NOTES))?;
            file.write_all(&bytes)?;
            file.sync_all()?;
            self.sync()
        };
        append().inspect_err(|_| {
            notes.lost = count;
            self.remove_snapshot();
        })
    }

    /// Replaces the snapshot with `image`, which was copied after `noted` notes. Returns its size.
    pub(super) fn write(&self, image: &Image, noted: u64) -> io::Result<u64> {
        let draft = self.dir.join(DRAFT);
        let replace = || {
            let file = File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
            let mut file = BufWriter::with_capacity(64 << 10, file);
            format::write(&mut file, image, &self.owner)?;
            let file = file.into_inner()?;
            file.sync_all()?;
            let notes = self.lock_notes();
            if notes.lost > noted {
                return Err(io::Error::other("it may hold what was deleted while it was written"));
            }
            fs::rename(&draft, self.dir.join(FILE))?;
            self.sync()?;
            Ok(file.metadata()?.len())
        };
        replace().inspect_err(|_| {
            let _ = fs::remove_file(&draft);
            // Withdrawn text must leave the disk, and on a full one no new snapshot will take its place.
            if image.refusal.is_some() || self.lock_notes().reflected < self.noted() {
                self.remove_snapshot();
            }
        })
    }

    /// Whether the snapshot was removed, since it was last written, for a note that could not be.
    pub(super) fn lost_a_note(&self) -> bool {
        let notes = self.lock_notes();
        notes.lost > notes.reflected
    }

    /// Clears the notes if the snapshot, which reflects `noted` of them, needs none.
    pub(super) fn clear_notes(&self, noted: u64) {
        let mut notes = self.lock_notes();
        if notes.reflected < noted && noted == self.noted() {
            let _ = fs::remove_file(self.dir.join(NOTES));
        }
        notes.reflected = noted;
    }

    /// This needs no free space.
    fn remove_snapshot(&self) {
        let dir = self.dir.display();
        match fs::remove_file(self.dir.join(FILE)).and_then(|()| self.sync()) {
            Ok(()) => tracing::warn!(%dir, "removed the snapshot, which may hold what must not be served"),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => tracing::error!(%dir, %error, "could not remove the outdated snapshot; remove it"),
        }
    }

    fn sync(&self) -> io::Result<()> {
        File::open(&self.dir)?.sync_all()
    }

    fn lock_notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
