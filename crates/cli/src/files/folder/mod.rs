//! A folder of prompt files: which files count, what they are called in the registry, and writing them.

mod lock;
mod paths;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cuebook_core::PromptName;
use cuebook_core::text::quote;
use cuebook_files::document::{Document, Form};
use walkdir::{DirEntry, WalkDir};

pub(super) use self::lock::{Lock, Seen};
pub(super) use self::paths::{Places, name_at};
use crate::exit::{self, Exit};
use crate::input::{self, Encoding};
use crate::output;

/// More than the largest request could take with every character escaped.
const MAX_FILE_BYTES: usize = 32 * 1024 * 1024;

pub(super) struct File {
    /// Relative to the folder.
    pub(super) path: PathBuf,
    pub(super) form: Form,
    pub(super) document: Document,
}

pub(super) struct Folder {
    pub(super) files: BTreeMap<PromptName, File>,
    pub(super) places: Places,
}

impl Folder {
    /// Reads every prompt file, and reports all that are wrong.
    pub(super) fn read(root: &Path, encoding: Encoding) -> Result<Self> {
        if !root.is_dir() {
            return Err(input::invalid(root, "is not a folder"));
        }
        let mut folder = Self { files: BTreeMap::new(), places: Places::default() };
        let mut faults = Vec::new();
        let mut entries = WalkDir::new(root).min_depth(1).sort_by_file_name().into_iter();
        while let Some(entry) = entries.next() {
            let entry = entry.map_err(|error| Exit::Invalid.because(error.to_string()))?;
            let path = entry.path().strip_prefix(root)?.to_owned();
            let is_dir = entry.file_type().is_dir();
            let is_stray = paths::is_stray(&entry.file_name().to_string_lossy());
            folder.places.occupy(&path, is_dir && !is_stray);
            if is_stray && is_dir {
                entries.skip_current_dir();
            } else if !is_stray
                && !is_dir
                && let Err(fault) = folder.add(&entry, path, encoding)
            {
                faults.push(fault);
            }
        }
        let Some(last) = faults.pop() else { return Ok(folder) };
        faults.iter().for_each(|fault| output::error(exit::describe(fault)));
        Err(last)
    }

    fn add(&mut self, entry: &DirEntry, path: PathBuf, encoding: Encoding) -> Result<()> {
        let invalid = |cause: String| input::invalid(entry.path(), cause);
        let file_name = entry.file_name().to_string_lossy();
        let kind = paths::split_extension(&file_name);
        // A link could send a file from anywhere to the registry, or let `pull` write there.
        if entry.path_is_symlink() && (kind.is_some() || entry.path().is_dir()) {
            return Err(invalid("is a symbolic link, which is never followed; copy it here".into()));
        }
        let Some((stem, form)) = kind else {
            if paths::looks_meant(&file_name) {
                output::warning(format_args!(
                    "{}: skipped; prompts are .md, .txt and .prompt.yaml files",
                    entry.path().display()
                ));
            }
            return Ok(());
        };
        if form == Form::Plain && paths::is_readme(stem) {
            return Ok(());
        }
        if !entry.file_type().is_file() {
            return Err(invalid("is not a regular file".into()));
        }

        let text = encoding.read(entry.path(), MAX_FILE_BYTES)?;
        let (name, document) = Document::read(form, &text).map_err(|fault| invalid(fault.to_string()))?;
        let name =
            name.map_or_else(|| name_at(&path), Ok).map_err(|error| invalid(format!("its name {error}")))?;
        if let Some(other) = self.files.get(&name) {
            return Err(invalid(format!(
                "is the prompt {}, and so is {}",
                quote(&name),
                other.path.display()
            )));
        }
        self.files.insert(name, File { path, form, document });
        Ok(())
    }
}

/// Replaces a file in one step, so that a crash or a full disk leaves the old one whole.
pub(super) fn write_atomically(path: &Path, text: &str) -> Result<()> {
    let mut file = temporary_beside(path)?;
    file.write_all(text.as_bytes()).with_context(|| format!("can't write {}", path.display()))?;
    put_in_place(file, path)
}

/// A hidden file that can be renamed to `path`.
pub(super) fn temporary_beside(path: &Path) -> Result<tempfile::NamedTempFile> {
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

pub(super) fn put_in_place(file: tempfile::NamedTempFile, path: &Path) -> Result<()> {
    let persisted = file.as_file().sync_data().and_then(|()| file.persist(path).map_err(|error| error.error));
    persisted.map(drop).with_context(|| format!("can't write {}", path.display()))
}
