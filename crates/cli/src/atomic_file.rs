//! Writing a file aside and renaming it into place.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};

/// Replaces a file in one step, so that a crash or a full disk leaves the old one whole.
pub(crate) fn write_atomically(path: &Path, text: &str) -> Result<()> {
    put_in_place(write_beside(path, text)?, path)
}

/// `text` in a hidden file that can be renamed to `path`.
pub(crate) fn write_beside(path: &Path, text: &str) -> Result<tempfile::NamedTempFile> {
    let mut file = temporary_beside(path)?;
    file.write_all(text.as_bytes()).with_context(|| format!("can't write {}", path.display()))?;
    Ok(file)
}

/// A hidden file that can be renamed to `path`.
pub(crate) fn temporary_beside(path: &Path) -> Result<tempfile::NamedTempFile> {
    let make = || {
        let parent = path.parent().unwrap_or(Path::new(""));
        std::fs::create_dir_all(parent)?;
        let mut builder = tempfile::Builder::new();
        // As for any new file: the umask decides.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let file = builder.prefix(".cuebook-").tempfile_in(parent)?;
        if let Some(old) = std::fs::symlink_metadata(path).ok().filter(std::fs::Metadata::is_file) {
            file.as_file().set_permissions(old.permissions())?;
        }
        std::io::Result::Ok(file)
    };
    make().with_context(|| format!("can't write {}", path.display()))
}

pub(crate) fn put_in_place(file: tempfile::NamedTempFile, path: &Path) -> Result<()> {
    let persisted = file.as_file().sync_data().and_then(|()| file.persist(path).map_err(|error| error.error));
    persisted.map(drop).with_context(|| format!("can't write {}", path.display()))
}
