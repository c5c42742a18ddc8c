//! The folder that holds one `dev` registry: its lock and its secrets, beside the database.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cuebook_localdb::Cluster;
use cuebook_registry::operator::check_bootstrap_key;
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use crate::exit::Exit;
use crate::output;

const LOCK: &str = "dev.lock";
const SECRETS: &str = "secrets.json";

pub(super) struct DataDir {
    path: PathBuf,
    secrets: Secrets,
    _lock: File,
}

#[derive(Serialize, Deserialize)]
struct Secrets {
    api_key: String,
    postgres_password: String,
}

impl DataDir {
    /// Takes the folder for this process alone, making it if it is new.
    pub(super) fn open(path: &Path, chosen_key: Option<&str>) -> Result<Self> {
        let chosen_key = chosen_key.map(str::trim).filter(|key| !key.is_empty());
        // A key that the server would refuse must not be saved.
        chosen_key.map(check_bootstrap_key).transpose().context("CUEBOOK_BOOTSTRAP_KEY")?;
        let path = std::path::absolute(path)?;
        let lock = lock(&path).with_context(|| format!("can't use {} as the data folder", path.display()))?;
        let file = path.join(SECRETS);
        let secrets = secrets(&path, chosen_key).with_context(|| format!("can't use {}", file.display()))?;
        if chosen_key.is_some_and(|key| key != secrets.api_key) {
            output::warning("this data folder already has a key, so CUEBOOK_BOOTSTRAP_KEY is ignored");
        }
        Ok(Self { path, secrets, _lock: lock })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn key(&self) -> &str {
        &self.secrets.api_key
    }

    pub(super) fn postgres_password(&self) -> &str {
        &self.secrets.postgres_password
    }
}

fn lock(path: &Path) -> Result<File> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    let is_visible = |name: &str| !name.starts_with('.') && name != "lost+found";
    let has_files =
        fs::read_dir(path)?.flatten().any(|entry| is_visible(&entry.file_name().to_string_lossy()));
    if has_files && !path.join(LOCK).exists() && !path.join(SECRETS).exists() {
        return Err(Exit::Invalid.because("it holds other files; give a new or an empty folder"));
    }
    let lock = File::options().create(true).append(true).open(path.join(LOCK))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => Err(Exit::Conflict
            .because("another `cuebook dev` is running on it; stop that, or give another --data-dir")),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

fn secrets(folder: &Path, chosen_key: Option<&str>) -> Result<Secrets> {
    match fs::read(folder.join(SECRETS)) {
        Ok(bytes) => return Ok(serde_json::from_slice(&bytes)?),
        // New secrets would not open an old database.
        Err(error) if error.kind() == io::ErrorKind::NotFound && Cluster::major_in(folder).is_none() => {}
        Err(error) => return Err(error.into()),
    }
    let random = || hex::encode(rand::random::<[u8; 16]>());
    let api_key = chosen_key.map_or_else(|| format!("dev_{}", random()), str::to_owned);
    let secrets = Secrets { api_key, postgres_password: random() };
    let mut file = NamedTempFile::new_in(folder)?;
    file.write_all(&serde_json::to_vec_pretty(&secrets)?)?;
    file.as_file().sync_all()?;
    file.persist(folder.join(SECRETS))?;
    Ok(secrets)
}
