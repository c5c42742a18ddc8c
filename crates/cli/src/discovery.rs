//! How client commands find a running `cuebook dev`.
//!
//! Each one keeps a locked file in the user's state folder. The lock goes with the process, so a
//! file that a crash left behind never sends a key to whatever listens on that port now.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

#[derive(Serialize, Deserialize)]
pub(crate) struct Dev {
    pub(crate) url: String,
    pub(crate) key: String,
}

/// Makes `dev` findable until the returned file is dropped.
pub(crate) fn announce(dev: &Dev) -> Result<NamedTempFile> {
    let folder = folder().context("HOME is not set")?;
    DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
    let file = NamedTempFile::with_suffix_in(".json", &folder)?;
    file.as_file().lock()?;
    serde_json::to_writer(file.as_file(), dev)?;
    Ok(file)
}

/// The user's running `dev` servers.
pub(crate) fn running() -> Vec<Dev> {
    let entries = folder().and_then(|folder| fs::read_dir(folder).ok());
    entries.into_iter().flatten().flatten().filter_map(|entry| read_if_live(&entry.path())).collect()
}

fn read_if_live(path: &Path) -> Option<Dev> {
    let file = File::open(path).ok()?;
    // Read first: a file is written only once it is locked, so a whole one without a lock is dead.
    let dev = serde_json::from_reader(&file).ok()?;
    match file.try_lock_shared() {
        Err(TryLockError::WouldBlock) => Some(dev),
        _ => {
            let _ = fs::remove_file(path);
            None
        }
    }
}

fn folder() -> Option<PathBuf> {
    Some(user_folder("XDG_STATE_HOME", ".local/state")?.join("running"))
}

/// Cuebook's folder under an XDG base directory.
pub(crate) fn user_folder(variable: &str, under_home: &str) -> Option<PathBuf> {
    let base = std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(base.or_else(|| Some(std::env::home_dir()?.join(under_home)))?.join("cuebook"))
}
